"""The intervals that invert a t, χ² or F pivot."""

from collections.abc import Mapping
from typing import Any

from coverlab.methods.components.combinations import MeanSquares, chi2_interval, combination
from coverlab.methods.designs import pivots as design_pivots
from coverlab.methods.designs.means import is_a_mean, mean_intervals
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.one_way import t_and_f
from coverlab.methods.registry import CLOSED_FORM, Interval, Named, method
from coverlab.models.base import NO_COMMON_K, Data
from coverlab.models.formula.model import Balanced
from coverlab.models.one_way.data import OneWayData
from coverlab.models.one_way.ragged import RaggedData


def _refusal(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if target == "reliability" and isinstance(data, RaggedData):
        return NO_COMMON_K
    return needs_balance(data, target, options)


@method(
    "exact",
    targets={
        "one-way": ["mu", "sigma2_w", "ratio", "icc"],
        "formula": ["mu", "sigma2_w", "repeatability", "ems_*", "ratio_*", "mean_*"],
    },
    applies=lambda model, target: not isinstance(model, Balanced) or design_pivots.has_pivot(model.structure, target),
    if_named={"one-way": ["reliability"], "formula": ["icc_*", "reliability_*"]},
    refuses=_refusal,
    reference="Scheffé (1959); Wald (1940) for the ratio with unequal sizes",
    assumes="Normal effects. With unequal sizes the interval for the mean is approximate.",
    fails="Limits for the ratio, the ICC and the reliability can be negative.",
    **CLOSED_FORM,
)
def exact(data: MeanSquares, target: str, level: float) -> Interval | Named:
    """The t, χ² or F interval: for one mean square, a ratio of two, or a mean whose variance is one.

        μ:      ȳ ∓ t(1 − α/2; dfb) √(MSb/(IJ))
        σw²:    SSw/χ²(1 − α/2; dfw)  to  SSw/χ²(α/2; dfw),  and likewise any E[MS]
        ψ:      (F/F(1 − α/2; dfb, dfw) − 1)/J  to  (F/F(α/2; dfb, dfw) − 1)/J;  the ICC is ψ/(1 + ψ)
        reliability:  Jψ/(1 + Jψ), at the limits of ψ

    In a design, a mean is its estimate ∓ t(1 − α/2; df) √θ̂, where its variance θ is a multiple of one E[MS].
    For ψ, the term's mean square takes the place of MSb, and the values in each of its cells that of J.
    A design's ICC and reliability are served where their term is the only random one.
    With unequal sizes, the limits of ψ are where Wald's statistic equals those two quantiles:

        Σ w_i (ȳ_i − ȳ_w)² / (dfb MSw),  with w_i = n_i/(1 + n_i ψ)

    Departures: Wald keeps ψ at 0 or above. Here it goes down to −1/(largest size), the limit when there is no root.
    """
    if isinstance(data, OneWayData):
        if target == "mu":
            return t_and_f.mean_interval(data, level)
        if target in ("ratio", "icc"):
            return t_and_f.ratio_interval(data, target, level)
        if target == "reliability":
            return t_and_f.reliability_interval(data, level)
    elif is_a_mean(target):
        return mean_intervals(data, target, level)
    elif target.startswith(("ratio_", "icc_", "reliability_")):
        return design_pivots.ratio_interval(data, target, level)
    return chi2_interval(combination(data, target), level)
