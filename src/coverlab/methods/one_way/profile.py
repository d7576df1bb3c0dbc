"""The one-way model's profile likelihood: its intervals, and its ratio statistics."""

from functools import lru_cache

import numpy as np

from coverlab.methods.one_way.likelihood import Fit, Likelihood, fitted
from coverlab.methods.one_way.resamples import estimate_of
from coverlab.methods.one_way.t_and_f import as_target
from coverlab.methods.registry import Named
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.minimum import minimum
from coverlab.numerics.quantiles import z_quantile
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.table import Table

STEPS = 24  # golden sections; only the least deviance is needed, which has twice the digits of its place
FAR_BELOW_0 = -800.0  # a standardised limit that stands for σb² = 0
WIDTH = 4.0  # of a table's panels
AXIS = np.array([-100, 0, WIDTH, WIDTH + 800])  # the places of a table's knots; below the first, nothing changes


def profile_interval(data: OneWayData, target: str, level: float) -> Named:
    likelihood, fit = fitted(data, reml=False)
    profiled = "ratio" if target == "icc" else target
    if data.layout.balanced and target == "sigma2_b":  # the other two are then profiled in closed form
        knots, table = _between_table(data.I, data.J, level)
        limits = table(np.interp(np.log([data.ssb / data.ssw]), knots, AXIS, right=np.nan))
    else:
        limits = _profile_limits(likelihood, fit, profiled, level)
    estimate = estimate_of(fit, target) + (data.mean if target == "mu" else 0)
    lower, upper = _unstandardised(limits, likelihood, fit, profiled)
    lower, upper = (data.mean + lower, data.mean + upper) if target == "mu" else (np.maximum(lower, 0), upper)
    if target == "icc":
        lower, upper = as_target(lower, target), as_target(upper, target)
    return {"lower": lower, "upper": upper, "estimate": estimate, "singular": fit.singular}


def ratio_statistic(data: OneWayData, target: str) -> tuple[Floats, Floats]:
    """The rise in deviance when σb² or μ is 0; and whether the fit is singular."""
    likelihood, fit = fitted(data, reml=False)
    psi = fit.sigma2_b / fit.sigma2_w
    if target == "sigma2_b":
        return np.where(psi == 0, 0, likelihood.ratio_statistic(fit)), fit.singular
    return np.maximum(_profiled(likelihood, "mu", -data.mean) - likelihood.deviance(psi), 0), fit.singular


def _unstandardised(y: Floats, likelihood: Likelihood, fit: Fit, target: str) -> Floats:
    """A scale on which the root of the deviance is nearly straight, and 0 is the fit."""
    eta = fit.sigma2_b + fit.sigma2_w * likelihood.I / likelihood.N
    if target == "mu":
        return np.asarray(fit.mu + np.sinh(y) * np.sqrt(eta))
    if target in ("sigma2_w", "sigma2_total"):
        return np.asarray(estimate_of(fit, target) * np.exp(y))
    between = fit.sigma2_b + eta * np.expm1(y)
    return np.asarray(between / fit.sigma2_w if target == "ratio" else between)


def _profile_limits(likelihood: Likelihood, fit: Fit, target: str, level: float) -> Floats:
    least, n = likelihood.deviance(fit.sigma2_b / fit.sigma2_w, fit.sigma2_w), len(fit.mu)
    z, step = z_quantile((1 + level) / 2), np.sqrt(2 / (likelihood.N if target == "sigma2_w" else likelihood.I))
    limits, solved = np.full((2, n), FAR_BELOW_0), np.ones((2, n), bool)
    can_be_0 = target in ("sigma2_b", "ratio")
    if can_be_0:
        solved[0] = ~(likelihood.ratio_statistic(fit) <= z * z)
    side, data_set = np.nonzero(solved)
    signs = np.where(side, 1.0, -1.0)

    def excess(log_distance: Floats, equations: Ints) -> Floats:
        which = data_set[equations]
        part = likelihood[which]
        value = _unstandardised(signs[equations] * np.exp(log_distance), part, Fit(*(v[which] for v in fit)), target)
        rise = np.sqrt(np.maximum(_profiled(part, target, value) - least[which], 0)) - z
        # Below σb² = 0 the deviance stays level, which would not lead back to the root.
        return np.maximum(rise, -value / (1 if target == "ratio" else fit.sigma2_w[which])) if can_be_0 else rise

    log_distance, _ = increasing_root(excess, np.broadcast_to(np.log(z * step), n)[data_set], 1 / z, 1e-9)
    limits[solved] = signs * np.exp(log_distance)
    return limits


def _profiled(likelihood: Likelihood, target: str, value: Floats) -> Floats:
    if target == "ratio":
        return likelihood.deviance(np.maximum(value, 0))
    if target == "sigma2_total":  # over x = log(σ²/σw²), as far as σw² is well below its own estimate
        high = np.log1p(4 * value * likelihood.N / likelihood.ssw)
        return minimum(lambda x: likelihood.deviance(np.expm1(x), value / np.exp(x)), 0 * high, high, 2 * STEPS)[1]
    if target != "sigma2_b":
        return likelihood.best_ratio(STEPS, **{target: value})[1]
    b, pooled = np.maximum(value, 0), likelihood.terms(np.zeros(len(value))).form
    low, high = np.log(likelihood.ssw / likelihood.N), np.log(pooled / (likelihood.N - likelihood.I))
    return minimum(lambda x: likelihood.deviance(b / np.exp(x), np.exp(x)), low, high, STEPS)[1]


@lru_cache(maxsize=256)
def _between_table(I: int, J: int, level: float) -> tuple[Floats, Table]:
    """With equal sizes the limits of σb² depend on t = log(SSb/SSw) alone.

    They have kinks where the fit leaves 0, and where the lower limit does. The table's axis is t, stretched so
    that these two knots fall on the edges of panels.
    """

    def at(t: Floats) -> Likelihood:
        zeros, column = np.zeros((1, len(t))), np.ones((1, 1))
        return Likelihood(J * column, I * column, zeros, np.exp(t)[None] / J, zeros[0] + 1, reml=False)

    def excess(t: Floats, _: Ints) -> Floats:
        return np.asarray(at(t).ratio_statistic(at(t).fit()) - z_quantile((1 + level) / 2) ** 2)

    def direct(points: Floats) -> tuple[Floats, Floats]:
        likelihood = at(np.interp(points[0], AXIS, knots))
        limits = _profile_limits(likelihood, likelihood.fit(), "sigma2_b", level)
        return limits, np.full(limits.shape, 1e-5 / np.sqrt(I * J))

    boundary = np.array([-np.log(J - 1)])
    leaves = increasing_root(excess, boundary + np.sqrt(2 / I), 1.0, 1e-10)[0]
    knots = np.r_[boundary + AXIS[:2], leaves + AXIS[2:] - WIDTH]
    return knots, Table(direct, 2, [WIDTH])
