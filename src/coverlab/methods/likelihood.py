"""Likelihood intervals and the likelihood ratio test for the one-way model."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.deviance import Fit, Likelihood, fitted
from coverlab.methods.registry import FAST, Interval, method
from coverlab.models.one_way_data import OneWayData
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.minimum import minimum
from coverlab.numerics.quantiles import t_quantile, z_quantile
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.table import Table

TARGETS = ("mu", "sigma2_b", "sigma2_w")
WALD: dict[str, Any] = {
    "targets": TARGETS,
    "reference": "Pinheiro and Bates (2000), as in nlme's intervals",
    "assumes": "Normal effects, and a fit well away from the boundary.",
    "fails": "No interval for the between variance when its estimate is 0; near that, a very wide one.",
    **FAST,
}


@method("ml_wald", **WALD)
def ml_wald(data: OneWayData, target: str, level: float) -> Interval:
    """Wald limits for each log standard deviation at the maximum likelihood fit, and a t interval for the mean."""
    return _wald(data, target, level, reml=False)


@method("reml_wald", **WALD)
def reml_wald(data: OneWayData, target: str, level: float) -> Interval:
    """Wald limits for each log standard deviation at the REML fit, and a t interval for the mean."""
    return _wald(data, target, level, reml=True)


def _wald(data: OneWayData, target: str, level: float, reml: bool) -> Interval:
    likelihood, fit = fitted(data, reml)
    b, w = fit.sigma2_b, fit.sigma2_w
    if target == "mu":
        half = t_quantile((1 + level) / 2, data.dfw) * np.sqrt(w / likelihood.terms(b / w)[3])
        return data.mean + fit.mu - half, data.mean + fit.mu + half, data.mean + fit.mu

    # The observed information, by central differences in units that do not vanish with σb².
    h, unit = 5e-4, b + w / data.sizes.max()

    def at(i: int, j: int) -> Floats:
        determinant, form, _, _ = likelihood.terms((b + i * h * unit) / (w + j * h * w))
        return np.asarray(determinant + (likelihood.N - reml) * np.log1p(j * h) + form / (w + j * h * w)) / (2 * h * h)

    bb, ww = at(1, 0) - 2 * at(0, 0) + at(-1, 0), at(0, 1) - 2 * at(0, 0) + at(0, -1)
    bw = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
    if target == "sigma2_b":
        estimate, se = b, np.where(b > 0, unit / b / np.sqrt(bb - bw**2 / ww), np.nan)
    else:  # on the boundary, σw² is the only variance left
        estimate, se = w, 1 / np.sqrt(np.where(b > 0, ww - bw**2 / bb, ww))
    factor = np.exp(z_quantile((1 + level) / 2) * se)
    return estimate / factor, estimate * factor, estimate


@method(
    "lrt",
    targets=["sigma2_b"],
    test=True,
    reference="Self and Liang (1987)",
    assumes="Normal effects, and many groups.",
    fails="Rejects too seldom with few groups.",
    **FAST,
)
def lrt(data: OneWayData, target: str, level: float) -> Floats:
    """The likelihood ratio test of no between variance, against the equal mixture of χ²(0) and χ²(1)."""
    likelihood, fit = fitted(data, reml=False)
    psi = fit.sigma2_b / fit.sigma2_w
    statistic = np.maximum(likelihood.deviance(np.zeros(len(psi))) - likelihood.deviance(psi), 0)
    return np.where(psi == 0, 1, special.ndtr(-np.sqrt(statistic)))


@method(
    "profile",
    targets=TARGETS,
    reference="Bates, Mächler, Bolker and Walker (2015), as in lme4's confint",
    assumes="Normal effects, and many groups.",
    fails="Covers too seldom with few groups.",
    **FAST,
)
def profile(data: OneWayData, target: str, level: float) -> Interval:
    """Where the profiled maximum likelihood deviance has risen by the χ²(1) quantile."""
    likelihood, fit = fitted(data, reml=False)
    if data.layout.balanced:
        limits = _table(data.I, data.J, target, level)(np.maximum(np.log([data.ssb / data.ssw]), -100))
    else:
        limits = _profile_limits(likelihood, fit, target, level)
    estimate = getattr(fit, target) + (data.mean if target == "mu" else 0)
    lower, upper = _unstandardised(limits, likelihood, fit, target)
    if target == "mu":
        return data.mean + lower, data.mean + upper, estimate
    return np.maximum(lower, 0), upper, estimate


def _unstandardised(y: Floats, likelihood: Likelihood, fit: Fit, target: str) -> Floats:
    """A scale on which the root of the deviance is nearly straight, and 0 is the fit."""
    eta = fit.sigma2_b + fit.sigma2_w * likelihood.I / likelihood.N
    if target == "mu":
        return np.asarray(fit.mu + np.sinh(y) * np.sqrt(eta))
    return np.asarray(fit.sigma2_w * np.exp(y) if target == "sigma2_w" else fit.sigma2_b + eta * np.expm1(y))


def _profile_limits(likelihood: Likelihood, fit: Fit, target: str, level: float) -> Floats:
    least = likelihood.deviance(fit.sigma2_b / fit.sigma2_w, fit.sigma2_w)
    z, step = z_quantile((1 + level) / 2), np.sqrt(2 / (likelihood.N if target == "sigma2_w" else likelihood.I))
    limits = np.full((2, len(least)), np.nan)
    for side, sign in enumerate((-1, 1)):

        def excess(log_distance: Floats, which: Ints, sign: int = sign) -> Floats:
            part = likelihood[which]
            value = _unstandardised(sign * np.exp(log_distance), part, Fit(*(v[which] for v in fit)), target)
            rise = np.sqrt(np.maximum(_profiled(part, target, value) - least[which], 0)) - z
            # Where σb² = 0 is still inside the interval, the root is put there.
            return np.maximum(rise, -value / fit.sigma2_w[which]) if target == "sigma2_b" else rise

        limits[side] = sign * np.exp(increasing_root(excess, np.full(len(least), np.log(z * step)), 1 / z, 1e-9)[0])
    if target == "sigma2_b":
        limits[0, likelihood.deviance(np.zeros(len(least))) - least <= z * z] = -800  # well below σb² = 0
    return limits


def _profiled(likelihood: Likelihood, target: str, value: Floats) -> Floats:
    if target != "sigma2_b":
        return likelihood.best_ratio(24, **{target: value})[1]
    b, pooled = np.maximum(value, 0), likelihood.terms(np.zeros(len(value)))[1]
    low, high = np.log(likelihood.ssw / likelihood.N), np.log(pooled / (likelihood.N - likelihood.I))
    return minimum(lambda x: likelihood.deviance(b / np.exp(x), np.exp(x)), low, high, 24)[1]


@lru_cache(maxsize=256)
def _table(I: int, J: int, target: str, level: float) -> Table:
    """With equal sizes the limits depend on SSb/SSw alone. The table refines itself around their kinks."""

    def direct(points: Floats) -> tuple[Floats, Floats]:
        zeros, column = np.zeros_like(points), np.ones((1, 1))
        likelihood = Likelihood(J * column, I * column, zeros, np.exp(points) / J, zeros[0] + 1, reml=False)
        limits = _profile_limits(likelihood, likelihood.fit(), target, level)
        return limits, np.full(limits.shape, 1e-5 / np.sqrt(I * J))

    return Table(direct, 2, [4.0])
