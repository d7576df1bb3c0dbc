"""The exact t, χ² and F pivots of the one-way model."""

import numpy as np
from scipy import special

from coverlab.methods.linear import chi2_interval
from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.one_way_data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import f_quantile, t_quantile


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
    reference="Scheffé (1959)",
    assumes="Normal effects.",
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
    lower, upper = (from_lambda(F / f_quantile(p, data.dfb, data.dfw), data.J, target) for p in (1 - tail, tail))
    return lower, upper, from_lambda(F, data.J, target)


@method("f_test", targets=["sigma2_b"], test=True, reference="Fisher (1925)", assumes="Normal errors.", **CLOSED_FORM)
def f_test(data: OneWayData, target: str, level: float) -> Floats:
    """The ANOVA F test that the variance is 0."""
    return np.asarray(special.fdtrc(data.dfb, data.dfw, data.msb / data.msw))
