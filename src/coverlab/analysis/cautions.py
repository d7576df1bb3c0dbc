"""Why an interval that a method did return must not be taken at face value."""

import math

from coverlab.methods.applying import Use
from coverlab.models.base import ROUNDING, Data, Target
from coverlab.models.formula.data import DesignData
from coverlab.models.one_way.data import OneWayData

FEW_DF = 1  # below it, a χ² is so skewed that its mean lies far out in its tail


def caution(use: Use, data: Data, target: Target, lower: float, upper: float, estimate: float) -> str | None:
    sentences = []
    if target.side == "both" and max(lower - estimate, estimate - upper) > ROUNDING * abs(estimate):
        sentences.append(f"The interval does not hold its own estimate: {_cause(use, data, target)}.")
    if upper < target.space[0] or lower > target.space[1]:
        sentences.append(
            "It holds no value that is possible, so this data is unusual under the model, or the model is wrong."
        )
    elif use.options.get("truncate") and lower == upper and lower in target.space:
        sentences.append(
            "It has no width, as it was truncated: it held no other value that is possible. That is no certainty."
        )
    elif upper - lower <= ROUNDING * abs(upper) < math.inf:
        sentences.append(
            "It has no width, as the data has no spread where the method looks for it: that is no certainty."
        )
    elif target.side == "both" and math.isinf(upper - lower):
        sentences.append("It is unbounded.")
    if target.name == "cv" and isinstance(data, OneWayData) and lower < 0 < upper:
        sentences.append("The mean may be 0, and then the CV can be of any size: these limits do not bound it.")
    if target.name == "reliability" and isinstance(data, OneWayData) and not data.layout.balanced:
        sentences.append(f"Group sizes differ, so this is for a mean of k = {data.J:.4g} values, their harmonic mean.")
    return " ".join(sentences) or None


def _cause(use: Use, data: Data, target: Target) -> str:
    name = use.method.name if use.method.built_in else None
    if name == "satterthwaite" and isinstance(data, OneWayData | DesignData):
        if target.name.startswith(("icc_", "reliability_")):
            return "Satterthwaite's approximation has next to no degrees of freedom, as the estimate is near or below 0"
        if (df := float(data.combination(target.root_of or target.name).effective_df[0])) < FEW_DF:
            return (
                f"the estimate is so near 0 that Satterthwaite's approximation has {df:.1g} degrees of freedom; use mls"
            )
    if (
        name == "exact"
        and isinstance(data, OneWayData)
        and not data.layout.balanced
        and target.name in ("ratio", "icc", "reliability")
    ):
        return "with unequal sizes, the limits weight each group by its precision, and the estimate weights all alike"
    if name == "reml_satterthwaite":
        return "the estimate is so near 0 that Satterthwaite's approximation has under 1 degree of freedom; use profile"
    if name in ("parametric_bootstrap", "cluster_bootstrap"):
        return "nearly all resamples fall on one side of it"
    if name == "mls" and target.name == "percent_rr":
        return "the parts differ so little that Leiva and Graybill's approximation breaks down"
    if name:
        return "the estimate is biased, or its law is skewed, by more than an interval at this level allows for"
    return "the method gives it so"
