"""Intervals for a linear combination of expected mean squares, θ = Σ c_k E[MS_k]."""

import numpy as np

from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import chi2_quantile, df_over_chi2, f_quantile, t_quantiles, z_quantile

VARIANCES = ("sigma2_b", "sigma2_w", "sigma2_total")
DESIGN_VARIANCES = ("sigma2_*", "ems_*", "repeatability", "reproducibility", "gauge")
NOT_POSITIVE = "No interval when the estimate is not positive."


def chi2_interval(theta: Combination, level: float) -> Interval:
    """νθ̂/χ²: exact for one mean square, and with Satterthwaite's ν for more."""
    estimate, tail = theta.estimate, (1 - level) / 2
    if len(theta.df) == 1:
        df = theta.df[0]
        return estimate * (df / chi2_quantile(1 - tail, df)), estimate * (df / chi2_quantile(tail, df)), estimate
    positive, nu = _positive(estimate), theta.effective_df
    return positive * df_over_chi2(1 - tail, nu), positive * df_over_chi2(tail, nu), estimate


@method(
    "satterthwaite",
    targets=[*VARIANCES, "new_observation"],
    reference="Satterthwaite (1946); Lin and Liao (2008) for a new observation",
    assumes="Normal effects, and an estimate that is near a scaled χ².",
    fails=NOT_POSITIVE + " Just above 0, both limits grow without bound.",
    **CLOSED_FORM,
)
def satterthwaite(data: OneWayData, target: str, level: float) -> Interval:
    """The χ² or t interval, with degrees of freedom estimated by matching two moments."""
    theta = data.combination(target)
    if target == "new_observation":
        half = t_quantiles((1 + level) / 2, theta.effective_df) * np.sqrt(theta.estimate)
        return data.mean - half, data.mean + half, data.mean
    return chi2_interval(theta, level)


@method(
    "wald",
    targets=DESIGN_VARIANCES,
    model=["one-way", "formula"],
    reference="Searle, Casella and McCulloch (1992)",
    assumes="Normal effects, and many degrees of freedom.",
    fails="Covers too seldom with few groups; the lower limit can be negative.",
    **CLOSED_FORM,
)
def wald(data: OneWayData | DesignData, target: str, level: float) -> Interval:
    """The ANOVA estimate, plus or minus z standard errors."""
    theta = data.combination(target)
    estimate, half = theta.estimate, z_quantile((1 + level) / 2) * np.sqrt(theta.variance)
    return estimate - half, estimate + half, estimate


@method(
    "wald_sqrt",
    targets=DESIGN_VARIANCES,
    model=["one-way", "formula"],
    reference="The delta method",
    assumes="Normal effects, and many degrees of freedom.",
    fails=NOT_POSITIVE,
    **CLOSED_FORM,
)
def wald_sqrt(data: OneWayData | DesignData, target: str, level: float) -> Interval:
    """The Wald interval for the standard deviation, squared."""
    theta = data.combination(target)
    estimate, h = theta.estimate, z_quantile((1 + level) / 2) / np.sqrt(2 * theta.effective_df)
    positive = _positive(estimate)
    return positive * np.maximum(1 - h, 0) ** 2, positive * (1 + h) ** 2, estimate


@method(
    "mls",
    targets=VARIANCES,
    reference="Graybill and Wang (1980); Ting, Burdick, Graybill, Jeyaratnam and Lu (1990)",
    assumes="Normal effects.",
    fails="Limits for a difference of mean squares can be negative.",
    **CLOSED_FORM,
)
def mls(data: OneWayData, target: str, level: float) -> Interval:
    """The modified large-sample interval, which is exact when one mean square dominates."""
    return mls_interval(data.combination(target), level)


def mls_interval(theta: Combination, level: float) -> Interval:
    tail, t, df = (1 - level) / 2, theta.terms, theta.df
    G = [1 - d / chi2_quantile(1 - tail, d) for d in df]
    H = [d / chi2_quantile(tail, d) - 1 for d in df]
    positive = [k for k, c in enumerate(theta.c) if c > 0]
    negative = [k for k, c in enumerate(theta.c) if c < 0]
    V_L = sum((G[q] * t[q]) ** 2 for q in positive) + sum((H[r] * t[r]) ** 2 for r in negative)
    V_U = sum((H[q] * t[q]) ** 2 for q in positive) + sum((G[r] * t[r]) ** 2 for r in negative)
    for q in positive:
        for r in negative:
            U, L = f_quantile(1 - tail, df[q], df[r]), f_quantile(tail, df[q], df[r])
            product = np.abs(t[q] * t[r])
            V_L = V_L + ((U - 1) ** 2 - (G[q] * U) ** 2 - H[r] ** 2) / U * product
            V_U = V_U + ((1 - L) ** 2 - (H[q] * L) ** 2 - G[r] ** 2) / L * product
    estimate = theta.estimate
    return estimate - np.sqrt(np.maximum(V_L, 0)), estimate + np.sqrt(np.maximum(V_U, 0)), estimate


def _positive(estimate: Floats) -> Floats:
    return estimate if estimate.min() > 0 else np.where(estimate > 0, estimate, np.nan)
