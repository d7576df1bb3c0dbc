"""`worst`: a method's lowest coverage in a design, whatever the ICC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from coverlab.api.keywords import Entries, checks_keywords
from coverlab.common import checks
from coverlab.common.errors import InputError, tell
from coverlab.engines.in_memory import question, study_keys_among, summary_of
from coverlab.report.digits import coverage_text, percent
from coverlab.report.remarks import left_out

# The search is over the ratio ψ = σb²/σw², so that ICC = ψ/(1 + ψ).
LEAST_RATIO, MOST_RATIO = 1e-7, 1e7  # beyond these, coverage has all but reached its limits
# Ten points a decade between them; and the two ends, where 1e12 stands for an ICC of 1.
RATIOS = np.r_[0, 1e-12, np.logspace(-7, 7, 141), 1e12]
REFINEMENTS, REFINED_POINTS = 3, 21  # each makes the grid around the lowest point ten times as fine
ICC_DIGITS = 11  # to which the last ratio's ICC rounds to 1
TIE = 1e-6  # of α: coverages closer than this differ only by the error of integration


@checks_keywords
def worst(
    parameters: Mapping[str, Any],
    target: str,
    method: str,
    *,
    options: Mapping[str, Any] | None = None,
    level: float = 0.95,
    content: float = 0.9,
    model: str = "one-way",
    part: str | None = None,
    null_values: Mapping[str, float] | None = None,
    plugins: str | Sequence[str] | None = None,
    seed: int = 1,
    # The other keys of a study, which a question seldom needs.
    methods: str | Sequence[str | Mapping[str, Any]] | None = None,
    targets: str | Sequence[str] | None = None,
    scenarios: Entries | None = None,
    name: str | None = None,
    replicates: int | Mapping[str, float] | None = None,
    keep_replicates: bool | None = None,
    baseline: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    layout: Any = None,
    figures: Entries | None = None,
    tables: Entries | None = None,
) -> dict[str, float]:
    """Find a method's lowest coverage over the ICC from 0 to 1, in the balanced normal one-way model.

    The coverage is integrated, so the method must be one that quadrature accepts: see docs/exact.md.

    Parameters
    ----------
    parameters : dict
        `I` and `J`.
    target, method : str
        What is estimated, and by which method.
    options : dict, optional
        The method's options.
    level : float, default 0.95
        The confidence level.
    content : float, default 0.9
        The share of the population that tolerance limits hold.
    model : str, default "one-way"
        Or a formula for it, such as "y ~ (1|batch)".
    plugins : str or list of str, optional
        Python files that register methods, models or distributions.
    part, null_values, seed : optional
        As in a study file. The coverage does not depend on them.
    methods : optional
        A study's entry for one method, which then takes the place of `method` and `options`.
    targets, scenarios, name, replicates, keep_replicates, baseline, figures, tables : optional
        The other keys of a study file. They are accepted, and do not change the answer.
    covariates, layout : optional
        Refused, since they belong to other models.

    Returns
    -------
    dict
        The lowest `coverage` of the intervals returned, the `icc` where it is, and the `failure_rate` there.

    Examples
    --------
    >>> import coverlab
    >>> round(coverlab.worst({"I": 5, "J": 3}, "mu", "exact", level=0.9)["coverage"], 6)  # the t interval is exact
    0.9
    """
    keys = study_keys_among(locals())
    if covariates is not None or layout is not None:
        raise InputError("worst is for the balanced one-way model, so it takes no `covariates` and no `layout`")
    if parameters.keys() & {"icc", "sigma2_b"}:
        raise InputError("the ICC is what is searched over; set only I and J")
    document = question(parameters, target, method, options, **keys, engine="quadrature")
    within = checks.named("sigma2_w", checks.positive, parameters.get("sigma2_w", 1))

    def at(ratios: Any) -> pd.DataFrame:
        rows = summary_of(document | {"scenarios": {**parameters, "sigma2_b": within * ratios}})
        if rows["coverage"].isna().all():
            raise InputError(f"{method} gives no interval, so it has no coverage")
        return rows

    everywhere = rows = at(RATIOS)
    for _ in range(REFINEMENTS):
        ratios = rows["sigma2_b"].to_numpy() / within
        k = _lowest(rows)
        if ratios[k] < LEAST_RATIO or ratios[k] > MOST_RATIO:
            break
        before = ratios[max(k - 1, 0)]
        after = ratios[min(k + 1, len(ratios) - 1)]
        rows = at(np.geomspace(before, after, REFINED_POINTS))
    lowest = rows.iloc[_lowest(rows)]
    _warn_of_failures(method, everywhere)
    return {
        "coverage": float(lowest["coverage"]),
        "icc": round(float(lowest["icc"]), ICC_DIGITS),
        "failure_rate": float(lowest["failure_rate"]),
    }


def _lowest(rows: pd.DataFrame) -> int:
    """The position of the lowest coverage. An end of the range wins a tie, and 0 wins over 1."""
    tie = TIE * (1 - rows["level"])
    at_zero = rows["icc"] == 0
    at_one = rows["icc"] > 1 - 10**-ICC_DIGITS
    return int((rows["coverage"] - 2 * tie * at_zero - tie * at_one).argmin())


def _warn_of_failures(method: str, rows: pd.DataFrame) -> None:
    if not left_out(rows, "coverage").any():
        return
    failing = rows.loc[rows["failure_rate"].idxmax()]
    coverage = coverage_text(rows["coverage_unconditional"].min(), failing["level"], digits=2)
    tell(
        f"Warning: {method} gives no interval for up to {percent(failing['failure_rate'])} of data sets, at an ICC "
        f"of {round(failing['icc'], 6):.3g}. With those as misses, its coverage falls to {coverage}."
    )
