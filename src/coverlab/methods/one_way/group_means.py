"""Intervals for each group's own mean, μ + a_i. Every estimate is w ȳ_i + (1 − w) ȳ."""

from typing import Any

import numpy as np

from coverlab.methods.one_way.likelihood import fitted
from coverlab.methods.one_way.t_and_f import p_value
from coverlab.methods.registry import Interval, Named, around, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import as_column
from coverlab.numerics.quantiles import t_quantile, z_quantile

GROUPS: dict[str, Any] = {"targets": ["group_mean"], "batch": 1000}


@method("unpooled", reference="Scheffé (1959)", assumes="Normal errors.", fails="Wide for small groups.", **GROUPS)
def unpooled(data: OneWayData, target: str, level: float) -> Interval:
    """Each group's own mean, with the pooled within variance.

    ȳ_i ∓ t(1 − α/2; dfw) √(MSw/n_i)
    """
    half = as_column(t_quantile((1 + level) / 2, data.dfw)) * np.sqrt(data.msw[:, None] / data.sizes)
    return data.group_means - half, data.group_means + half, data.group_means


@method(
    "pooled",
    reference="Student (1908)",
    assumes="No differences between groups.",
    fails="Covers too seldom as soon as groups differ.",
    **GROUPS,
)
def pooled(data: OneWayData, target: str, level: float) -> Interval:
    """The t interval for a mean that all values share.

    ȳ ∓ t(1 − α/2; N − 1) √((SSb + SSw)/((N − 1) N)),  with the mean of all values and the weighted SSb
    """
    (mean, ssb), N = data.weighted, data.N
    half = t_quantile((1 + level) / 2, N - 1) * np.sqrt((ssb + data.ssw) / (N - 1) / N)
    lower, upper, estimate = np.repeat(np.array([mean - half, mean + half, mean])[..., None], data.I, axis=-1)
    return lower, upper, estimate


@method(
    "pretest",
    reference="Bancroft (1944)",
    assumes="Normal errors.",
    fails="Covers too seldom where the F test has middling power.",
    **GROUPS,
)
def pretest(data: OneWayData, target: str, level: float) -> Interval:
    """A group's own mean if the groups differ significantly, else the common one.

        `unpooled` if `f_test` gives p ≤ α, else `pooled`

    Departures: Bancroft studies the estimate. The interval here ignores that a test was made, as is usual in practice.
    """
    rejects = (p_value(data) <= 1 - level)[:, None]
    lower, upper, estimate = np.where(rejects, unpooled(data, target, level), pooled(data, target, level))
    return lower, upper, estimate


@method(
    "shrinkage",
    reference="Henderson (1975)",
    assumes="Normal effects, and that the REML variances are the true ones.",
    fails="Covers too seldom with few groups or a small between variance.",
    **GROUPS,
)
def shrinkage(data: OneWayData, target: str, level: float) -> Named:
    """The best linear unbiased predictor at the REML fit, plus or minus z times its prediction error.

        w_i ȳ_i + (1 − w_i) μ̂  ∓  z(1 − α/2) √(σb² (1 − w_i) + (1 − w_i)²/Σ(1/v_j))
        v_i = σb² + σw²/n_i,  w_i = σb²/v_i

    Departures: Henderson's variances are known. Nothing is added here for having estimated them.
    """
    _, fit = fitted(data, reml=True)
    mu, sigma2_b, sigma2_w = (v[:, None] for v in fit)
    variance = sigma2_b + sigma2_w / data.sizes  # of a group's mean
    w = sigma2_b / variance
    estimate = data.mean[:, None] + w * data.deviations + (1 - w) * mu
    error = sigma2_b * (1 - w) + (1 - w) ** 2 / np.sum(1 / variance, axis=1, keepdims=True)
    return around(estimate, z_quantile((1 + level) / 2), np.sqrt(error)) | {"singular": fit.singular}
