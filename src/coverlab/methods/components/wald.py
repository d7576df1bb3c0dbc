"""Wald intervals around the ANOVA estimates."""

import numpy as np

from coverlab.methods.components.combinations import NOT_POSITIVE, VARIANCES, MeanSquares, combination, where_positive
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.registry import CLOSED_FORM, Interval, Named, around, method
from coverlab.numerics.quantiles import z_quantile


@method(
    "wald",
    targets=VARIANCES,
    model=["one-way", "formula"],
    refuses=needs_balance,
    reference="Searle, Casella and McCulloch (1992)",
    assumes="Normal effects, and many degrees of freedom.",
    fails="Covers too seldom with few groups; the lower limit can be negative.",
    **CLOSED_FORM,
)
def wald(data: MeanSquares, target: str, level: float) -> Named:
    """The ANOVA estimate, plus or minus z standard errors.

        θ̂ ∓ z(1 − α/2) SE

    Departures: SE² divides by df, where the source's unbiased estimate of the variance divides by df + 2.
    """
    theta = combination(data, target)
    return around(theta.estimate, z_quantile((1 + level) / 2), np.sqrt(theta.variance))


@method(
    "wald_sqrt",
    targets=VARIANCES,
    model=["one-way", "formula"],
    refuses=needs_balance,
    reference="The delta method",
    assumes="Normal effects, and many degrees of freedom.",
    fails=NOT_POSITIVE,
    **CLOSED_FORM,
)
def wald_sqrt(data: MeanSquares, target: str, level: float) -> Interval:
    """The Wald interval for the standard deviation, squared.

        θ̂ max(1 − h, 0)²  to  θ̂ (1 + h)²,  with h = z(1 − α/2)/√(2ν) and ν = 2θ̂²/SE²

    The standard error of σ̂ is σ/√(2ν); some teaching texts misprint it as σ/ν.
    """
    theta = combination(data, target)
    h = z_quantile((1 + level) / 2) / np.sqrt(2 * theta.effective_df)
    positive = where_positive(theta.estimate)
    return positive * np.maximum(1 - h, 0) ** 2, positive * (1 + h) ** 2, theta.estimate
