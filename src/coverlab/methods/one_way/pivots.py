"""The exact t, χ² and F pivots of the one-way model."""

from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.components.linear import chi2_interval
from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import f_quantile, t_quantile
from coverlab.numerics.roots import increasing_root


def from_lambda(lam: Floats, J: float, target: str) -> Floats:
    """The ratio ψ or the ICC, from λ = 1 + Jψ."""
    return as_target((lam - 1) / J, target)


def as_target(psi: Floats, target: str) -> Floats:
    return psi if target == "ratio" else 1 / (1 + 1 / psi)  # ψ/(1 + ψ), but 1 at ψ = ∞


def mean_interval(data: OneWayData, level: float) -> Interval:
    half = t_quantile((1 + level) / 2, data.dfb) * np.sqrt(data.msb / (data.I * data.J))
    return data.mean - half, data.mean + half, data.mean


@method(
    "exact",
    targets=["mu", "sigma2_w", "ratio", "icc"],
    reference="Scheffé (1959); Wald (1940) for the ratio with unequal sizes",
    assumes="Normal effects. With unequal sizes the interval for the mean is approximate.",
    fails="Limits for the ratio and the ICC can be negative.",
    **CLOSED_FORM,
)
def exact(data: OneWayData, target: str, level: float) -> Interval:
    """The t interval for the mean, the χ² interval for the within variance, the F interval for the ratio and ICC."""
    if target == "mu":
        return mean_interval(data, level)
    if target == "sigma2_w":
        return chi2_interval(data.combination(target), level)
    F, tail = data.msb / data.msw, (1 - level) / 2
    lower, upper = (as_target(_ratio_at(data, f_quantile(p, data.dfb, data.dfw)), target) for p in (1 - tail, tail))
    return lower, upper, from_lambda(F, data.J, target)


def _ratio_at(data: OneWayData, quantile: float) -> Floats:
    """The ψ at which Wald's statistic, Σ w_i (ȳ_i − ȳ_w)²/(dfb MSw) with w_i = n_i/(1 + n_i ψ), is this quantile."""
    if data.layout.balanced:
        return (data.msb / (data.msw * quantile) - 1) / data.J
    n, largest = data.sizes, data.sizes.max()

    def shortfall(x: Floats, which: Any) -> Floats:  # x = log(1 + ψ max n)
        w, d = 1 / (1 / n - 1 / largest + np.exp(x)[:, None] / largest), data.deviations[which]
        centre = np.sum(w * d, axis=1, keepdims=True) / w.sum(axis=1, keepdims=True)
        return np.asarray(np.log(quantile * data.dfb * data.msw[which] / np.sum(w * (d - centre) ** 2, axis=1)))

    # The statistic can stay below the quantile all the way down to −1/max n, the least ψ of a covariance matrix.
    start = np.log(data.msb / (data.msw * quantile))
    inside = np.flatnonzero((shortfall(np.full(len(start), -30.0), slice(None)) < 0) & np.isfinite(start))
    x = np.where(start < np.inf, -np.inf, start)
    x[inside] = increasing_root(lambda x, which: shortfall(x, inside[which]), start[inside], 1.0, 1e-10)[0]
    return np.asarray(np.expm1(x) / largest)


@method(
    "f_test",
    targets=["sigma2_b"],
    test=True,
    reference="Fisher (1925)",
    assumes="Normal errors.",
    fails="Has little power with few, small groups.",
    **CLOSED_FORM,
)
def f_test(data: OneWayData, target: str, level: float) -> Floats:
    """The ANOVA F test that the variance is 0."""
    return np.asarray(special.fdtrc(data.dfb, data.dfw, data.weighted[1] / data.dfb / data.msw))
