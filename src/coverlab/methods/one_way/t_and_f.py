"""The t and F pivots of the one-way model."""

from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.registry import Interval, Named, around
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import f_quantile, t_quantile
from coverlab.numerics.roots import increasing_root

NEAR_THE_BOUND = -30.0  # of log(1 + ψ max n): ψ is then −1/max n to 13 digits


def from_lambda(lam: Floats, J: float, target: str) -> Floats:
    """The ratio ψ or the ICC, from λ = 1 + Jψ."""
    return as_target((lam - 1) / J, target)


def as_target(psi: Floats, target: str) -> Floats:
    return psi if target == "ratio" else 1 / (1 + 1 / psi)  # ψ/(1 + ψ), but 1 at ψ = ∞


def mean_interval(data: OneWayData, level: float) -> Named:
    se = np.sqrt(data.msb / (data.I * data.J))
    return around(data.mean, t_quantile((1 + level) / 2, data.dfb), se)


def ratio_interval(data: OneWayData, target: str, level: float) -> Interval:
    """For the ratio or the ICC."""
    tail = (1 - level) / 2
    lower = _ratio_at(data, f_quantile(1 - tail, data.dfb, data.dfw))
    upper = _ratio_at(data, f_quantile(tail, data.dfb, data.dfw))
    return as_target(lower, target), as_target(upper, target), from_lambda(data.msb / data.msw, data.J, target)


def reliability_interval(data: OneWayData, level: float) -> Interval:
    """1 − 1/λ, with λ = 1 + Jψ."""
    F, tail = data.msb / data.msw, (1 - level) / 2

    def at(p: float) -> Floats:
        quantile = f_quantile(p, data.dfb, data.dfw)
        lam = F / quantile if data.layout.balanced else 1 + data.J * _ratio_at(data, quantile)
        return np.asarray(1 - 1 / lam)

    return at(1 - tail), at(tail), 1 - 1 / F


def p_value(data: OneWayData) -> Floats:
    """Of the ordinary F test, with the weighted SSb."""
    _, ssb = data.weighted
    return np.asarray(special.fdtrc(data.dfb, data.dfw, ssb / data.dfb / data.msw))


def _ratio_at(data: OneWayData, quantile: Floats | float) -> Floats:
    """The ψ at which Wald's statistic, Σ w_i (ȳ_i − ȳ_w)²/(dfb MSw) with w_i = n_i/(1 + n_i ψ), is this quantile."""
    if data.layout.balanced:
        return np.asarray((data.msb / (data.msw * quantile) - 1) / data.J)
    n = np.broadcast_to(data.sizes, data.deviations.shape)
    largest = n.max(axis=1, keepdims=True)
    critical = quantile * data.dfb * data.msw

    def shortfall(x: Floats, which: Any) -> Floats:
        """log(quantile/statistic) at x = log(1 + ψ max n)."""
        w = 1 / (1 / n[which] - 1 / largest[which] + np.exp(x)[:, None] / largest[which])
        means = data.deviations[which]
        centre = np.sum(w * means, axis=1, keepdims=True) / w.sum(axis=1, keepdims=True)
        return np.asarray(np.log(critical[which] / np.sum(w * (means - centre) ** 2, axis=1)))

    # The statistic can stay below the quantile all the way down to −1/max n, the least ψ of a covariance matrix.
    start = np.log(data.msb / (data.msw * quantile))
    reaches_it = shortfall(np.full(len(start), NEAR_THE_BOUND), slice(None)) < 0
    solved = np.flatnonzero(reaches_it & np.isfinite(start))
    x = np.where(start < np.inf, -np.inf, start)
    x[solved], _ = increasing_root(lambda x, which: shortfall(x, solved[which]), start[solved], 1.0, 1e-10)
    return np.asarray(np.expm1(x) / largest[:, 0])
