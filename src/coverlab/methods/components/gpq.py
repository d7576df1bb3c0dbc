"""Generalised pivotal quantities."""

from coverlab.common import checks
from coverlab.methods.components.combinations import VARIANCES, MeanSquares
from coverlab.methods.designs.generalised import drawn_pivot, integrated_pivot
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.one_way.pivotal import limits as one_way
from coverlab.methods.registry import Interval, drawing_batch, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.sobol import FEWEST_POINTS, MOST_POINTS

DESIGN_BATCH = 500
_drawing_batch = drawing_batch("draws", numbers=100_000, most=100)


@method(
    "gpq",
    targets={"one-way": one_way.TARGETS, "formula": [*VARIANCES, "ratio_*", "icc_*", "percent_rr"]},
    batch={
        "one-way": one_way.BATCH,
        "formula": lambda options: _drawing_batch(options) if options["draws"] else DESIGN_BATCH,
    },
    raw=False,
    options={"draws": checks.integer(2, one_way.MOST_DRAWS), "points": checks.integer(FEWEST_POINTS, MOST_POINTS)},
    if_named={"formula": ["reliability_*"]},
    refuses=needs_balance,
    reference="Weerahandi (1993); Krishnamoorthy and Mathew (2009)",
    assumes="Normal effects.",
    fails="Limits for a component, a ratio or an ICC can be negative.",
)
def gpq(
    data: MeanSquares, target: str, level: float, content: float, draws: int | None = None, points: int | None = None
) -> Interval:
    """Quantiles of the generalised pivotal quantity; the estimate is its median.

    Every target is computed from these, with independent χ² and standard normal variables:

        E[MS_k] = SS_k/χ²(df_k)      μ = ȳ + Z √(E[MSb]/(IJ))      a new observation = μ + Z′ σ

    The upper tolerance limit is the 1 − α quantile of μ + z(content) σ.

    Departures: the sources draw; here the quantiles are integrated unless `draws` is given. A negative component is
    not set to 0. The one-way model is integrated to 2e-4 in tail probability, and has no use for `points`.

    A design is integrated on Sobol's `points`, rounded up to a power of 2: by default 8,192, and more above a level of
    0.96 or with over four mean squares. At 0.95 a limit's tail probability is then off by about 5e-4, where 10,000
    draws give 16e-4. The points are fixed, so that error does not average out over replicates. For a coverage with a
    Monte Carlo error below 0.001, give `points: 65536`, which leaves about 2e-4. `analyze` takes 262,144.
    Where the denominator of a reliability is not positive, its pivot is taken as infinite, not with the other sign.
    """
    if isinstance(data, OneWayData):
        return one_way.limits("gpq", data, target, level, content, draws)
    return drawn_pivot(data, target, level, draws) if draws else integrated_pivot(data, target, level, points)
