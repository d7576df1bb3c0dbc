"""The parameters that could have made a data set, over which advice judges a method."""

import math
from typing import NamedTuple

import numpy as np

from coverlab.analysis.estimated import Point, estimated, is_covariance, within_reach
from coverlab.analysis.fit import Fitted
from coverlab.methods.components.combinations import chi2_interval
from coverlab.methods.components.mls import mls_interval
from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.profiles import core_limits, standard_error
from coverlab.methods.one_way.t_and_f import mean_interval, ratio_interval
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import key_of
from coverlab.models.mixed.model import Mixed
from coverlab.models.one_way.data import OneWayData
from coverlab.models.two_sample import TwoSampleData
from coverlab.numerics.quantiles import f_quantile, z_quantile

LEVEL = 0.95  # of the limits within which a value is plausible
TAIL = (1 - LEVEL) / 2
RATIOS = {True: 9, False: 5}  # points over ψ, by whether the sizes are equal: if not, all is simulated
LARGEST_RATIO = 1e12
FARTHEST_MEAN = 1e8  # within-group standard deviations; beyond it, nothing but rounding changes
NEAR_ZERO = 0.01  # standard errors: how μ = 0 is tried, where the CV has no value


class Plausible(NamedTuple):
    """Most methods cover alike whatever the mean and the unit, so those are varied only for the others."""

    estimates: Point
    ratios: list[Point]  # of the variances
    means: list[Point]
    units: list[Point]


@np.errstate(all="ignore")
def plausible(fitted: Fitted) -> Plausible:
    data = fitted.data
    if isinstance(fitted.model, Mixed):
        return _mixed(fitted.model, Problem(data, None), within_reach(fitted.model, {}, estimated(fitted)))
    if isinstance(data, OneWayData):
        return _one_way(data)
    if isinstance(data, TwoSampleData):
        return _two_samples(data)
    assert isinstance(data, DesignData)
    return _design(data)


def _one_way(data: OneWayData) -> Plausible:
    within, J = float(data.msw[0]), data.J
    lower, upper, estimate = np.clip(np.ravel(ratio_interval(data, "ratio", LEVEL)), 0, LARGEST_RATIO)
    # An F far below 1 is bad luck, not proof that ψ = 0: the range is never shorter than that at F = 1.
    upper = max(upper, (1 / f_quantile(TAIL, data.dfb, data.dfw) - 1) / J)
    ratios = (np.geomspace(1 + J * lower, 1 + J * upper, RATIOS[data.layout.balanced]) - 1) / J
    ratios[[0, -1]] = lower, upper  # to the last bit, so that no scenario comes twice

    interval = mean_interval(data, LEVEL)
    low, high, mean = (interval[name][0] for name in ("lower", "upper", "estimate"))
    small = math.copysign(NEAR_ZERO * math.sqrt(within / (data.I * J) * (1 + J * estimate)), mean)

    def point(ratio: float, mu: float = mean, sigma2_w: float = within) -> Point:
        mu = float(np.clip(mu or small, *FARTHEST_MEAN * math.sqrt(sigma2_w) * np.array([-1, 1])))
        return {"sigma2_b": ratio * sigma2_w, "sigma2_w": sigma2_w, "mu": mu}

    means = [low, high, *([small] if low <= 0 <= high else [])]
    units = np.ravel(chi2_interval(data.combination("sigma2_w"), LEVEL))[:2]
    return Plausible(
        point(estimate),
        [point(ratio) for ratio in ratios],
        [point(ratio, mu=mu) for mu in means for ratio in (lower, estimate, upper)],
        [point(ratio, sigma2_w=unit) for unit in units for ratio in (lower, upper)],
    )


def _two_samples(data: TwoSampleData) -> Plausible:
    estimates = {"sigma2_1": data.var1[0], "sigma2_2": data.var2[0], "difference": data.mean2[0] - data.mean1[0]}
    quantiles = (f_quantile(p, data.n1 - 1, data.n2 - 1) for p in (TAIL, 1 - TAIL))
    return Plausible(estimates, [estimates | {"sigma2_1": data.var1[0] / F} for F in quantiles], [], [])


def _design(data: DesignData) -> Plausible:
    """Each component at either limit; and at its upper one with the others at their lower, where it dominates."""
    design = data.design
    names = [f"sigma2_{key_of(term)}" for term in design.random]
    observed = {name: np.maximum(np.ravel(mls_interval(data.combination(name), LEVEL)), 0) for name in names}
    centre = {name: estimate for name, (_, _, estimate) in observed.items()} | {"sigma2_w": data.residual[0]}
    lower = {name: limits[0] for name, limits in observed.items()}

    # As for ψ: a mean square far below its expectation must not shorten the range.
    expected = tuple(design.ems_table @ np.array(list(centre.values()))[:, None])
    df = tuple(data.df[stratum] for stratum in design.strata)
    upper = {}
    for name in names:
        theta = Combination.of(tuple(design.in_mean_squares(design.variance(name))), expected, df)
        upper[name] = max(observed[name][1], mls_interval(theta, LEVEL)[1][0])

    farthest = FARTHEST_MEAN * math.sqrt(data.residual[0])
    centre["mu"] = np.clip(data.mean[0], -farthest, farthest)
    changes = [{name: limit[name]} for name in names for limit in (lower, upper)]
    changes += [lower | {name: upper[name]} for name in names]
    return Plausible(centre, [centre | change for change in changes], [], [])


def _mixed(model: Mixed, problem: Problem, centre: Point) -> Plausible:
    """As in a balanced design, by profile limits; and each correlation at either of its limits."""
    (piece,), ml, reml = problem.pieces(), estimates(problem, reml=False), estimates(problem, reml=True)
    z, lower, upper, correlations = z_quantile(1 - TAIL), {}, {}, []
    for name in model.theta.names[:-1]:
        quantity = model.theta.quantities[name]
        low, high = core_limits(piece, ml, quantity, z)[:, 0]
        if name.startswith("rho_"):
            correlations += [_toward(model, centre, name, end) for end in (np.fmax(low, -1), np.fmin(high, 1))]
            continue
        # Groups that are far more alike than chance would have them must not shorten the range.
        se = standard_error(piece, reml, quantity.core(reml.theta).gradient)[0]
        lower[name], upper[name] = float(np.fmax(low, 0)), float(np.fmax(high, centre[name] + z * se))
    changes = [{name: limit[name]} for name in lower for limit in (lower, upper)]
    changes += [lower | {name: upper[name]} for name in lower]
    return Plausible(centre, [centre | change for change in [*changes, *correlations]], [], [])


def _toward(model: Mixed, centre: Point, name: str, limit: float) -> Point:
    """A correlation as near to its limit as the other correlations allow."""
    values = np.linspace(limit, centre[name], 11).tolist()
    return next({name: value} for value in values if is_covariance(model, centre | {name: value}))
