"""Profile likelihood intervals for the one-way model."""

from functools import lru_cache

import numpy as np

from coverlab.methods.one_way.likelihood import Fit, Likelihood, fitted
from coverlab.methods.one_way.wald_and_lrt import TARGETS
from coverlab.methods.registry import FAST, Named, method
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


@method(
    "profile",
    targets=TARGETS,
    reference="Bates, Mächler, Bolker and Walker (2015), as in lme4's confint",
    assumes="Normal effects, and many groups.",
    fails="Covers too seldom with few groups.",
    **FAST,
)
def profile(data: OneWayData, target: str, level: float) -> Named:
    """Where the profiled maximum likelihood deviance has risen by the χ²(1) quantile.

        the θ for which  (least deviance with the target held at θ) − (least deviance) ≤ χ²(1 − α; 1)

    The lower limit of σb² is 0 if the deviance there has risen by less.

    Departures: lme4 interpolates its profile by a spline; these limits are roots.
    """
    likelihood, fit = fitted(data, reml=False)
    if data.layout.balanced and target == "sigma2_b":  # the other two are then profiled in closed form
        knots, table = _between_table(data.I, data.J, level)
        limits = table(np.interp(np.log([data.ssb / data.ssw]), knots, AXIS, right=np.nan))
    else:
        limits = _profile_limits(likelihood, fit, target, level)
    estimate = getattr(fit, target) + (data.mean if target == "mu" else 0)
    lower, upper = _unstandardised(limits, likelihood, fit, target)
    lower, upper = (data.mean + lower, data.mean + upper) if target == "mu" else (np.maximum(lower, 0), upper)
    return {"lower": lower, "upper": upper, "estimate": estimate, "singular": fit.singular}


def _unstandardised(y: Floats, likelihood: Likelihood, fit: Fit, target: str) -> Floats:
    """A scale on which the root of the deviance is nearly straight, and 0 is the fit."""
    eta = fit.sigma2_b + fit.sigma2_w * likelihood.I / likelihood.N
    if target == "mu":
        return np.asarray(fit.mu + np.sinh(y) * np.sqrt(eta))
    return np.asarray(fit.sigma2_w * np.exp(y) if target == "sigma2_w" else fit.sigma2_b + eta * np.expm1(y))


def _profile_limits(likelihood: Likelihood, fit: Fit, target: str, level: float) -> Floats:
    least, n = likelihood.deviance(fit.sigma2_b / fit.sigma2_w, fit.sigma2_w), len(fit.mu)
    z, step = z_quantile((1 + level) / 2), np.sqrt(2 / (likelihood.N if target == "sigma2_w" else likelihood.I))
    limits, solved = np.full((2, n), FAR_BELOW_0), np.ones((2, n), bool)
    if target == "sigma2_b":
        solved[0] = ~(likelihood.ratio_statistic(fit) <= z * z)
    side, data_set = np.nonzero(solved)
    signs = np.where(side, 1.0, -1.0)

    def excess(log_distance: Floats, equations: Ints) -> Floats:
        which = data_set[equations]
        part = likelihood[which]
        value = _unstandardised(signs[equations] * np.exp(log_distance), part, Fit(*(v[which] for v in fit)), target)
        rise = np.sqrt(np.maximum(_profiled(part, target, value) - least[which], 0)) - z
        # Below σb² = 0 the deviance stays level, which would not lead back to the root.
        return np.maximum(rise, -value / fit.sigma2_w[which]) if target == "sigma2_b" else rise

    log_distance, _ = increasing_root(excess, np.broadcast_to(np.log(z * step), n)[data_set], 1 / z, 1e-9)
    limits[solved] = signs * np.exp(log_distance)
    return limits


def _profiled(likelihood: Likelihood, target: str, value: Floats) -> Floats:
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
