"""Generalised pivotal quantities."""

from coverlab.common import checks
from coverlab.methods.components.combinations import VARIANCES, MeanSquares
from coverlab.methods.designs.pivots import drawn_pivot
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.one_way.pivotal import limits as one_way
from coverlab.methods.registry import Interval, drawing_batch, method
from coverlab.models.one_way.data import OneWayData

DESIGN_DRAWS = 10_000  # unless `draws` is given
_design_batch = drawing_batch("draws", numbers=100_000, most=100)


@method(
    "gpq",
    targets={"one-way": one_way.TARGETS, "formula": [*VARIANCES, "ratio_*", "icc_*", "percent_rr"]},
    batch={
        "one-way": one_way.BATCH,
        "formula": lambda options: _design_batch({"draws": options["draws"] or DESIGN_DRAWS}),
    },
    raw=False,
    options={"draws": checks.integer(2, one_way.MOST_DRAWS)},
    if_named={"formula": ["reliability_*"]},
    refuses=needs_balance,
    reference="Weerahandi (1993); Krishnamoorthy and Mathew (2009)",
    assumes="Normal effects.",
    fails="Limits for a component, a ratio or an ICC can be negative.",
)
def gpq(data: MeanSquares, target: str, level: float, content: float, draws: int | None = None) -> Interval:
    """Quantiles of the generalised pivotal quantity; the estimate is its median.

    Every target is computed from these, with independent χ² and standard normal variables:

        E[MS_k] = SS_k/χ²(df_k)      μ = ȳ + Z √(E[MSb]/(IJ))      a new observation = μ + Z′ σ

    The upper tolerance limit is the 1 − α quantile of μ + z(content) σ.

    Departures: the sources draw. In the one-way model the quantiles are integrated instead, to 2e-4 in tail
    probability, unless `draws` is given. A design draws 10,000 times by default. A negative component is not set to 0.
    """
    if isinstance(data, OneWayData):
        return one_way.limits("gpq", data, target, level, content, draws)
    return drawn_pivot(data, target, level, draws or DESIGN_DRAWS)
