"""The ML deviance of any mixed model with one quantity held, and where it has risen by z²."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coverlab.methods.mixed import fitting
from coverlab.methods.mixed.estimates import Estimates, quadratic
from coverlab.methods.mixed.fitting import deviance_of, fit_without, noise_in
from coverlab.methods.mixed.problem import Piece
from coverlab.models.mixed.likelihood import Likelihood, bordered
from coverlab.models.mixed.parameters import Correlation, Quantity, Smooth
from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.covariances import Blocks, Local, Minimum, minimise
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.stacks import applied_to, outer, transposed

TOLERANCE = 1e-5  # in the root of the deviance's rise
STIFFNESS = 25  # of the pull on a quantity, relative to the deviance's own curvature at the fit
MOST_MISS = 0.01  # likewise: a root that is further off lies where the search jumped between two local minima
NEAR_ONE = 1e-9  # a correlation this near ±1 is on the boundary
SIDES = np.array([-1.0, 1.0])


def held_contrasts(piece: Piece, contrasts: Floats, values: Floats, which: Ints, start: Floats) -> Minimum:
    """Of these replicates."""
    products = piece.products.take(which).given(contrasts, values - piece.ordinary.beta[which] @ contrasts.T)
    return minimise(deviance_of(products, reml=False), piece.structure.random.blocks, start)


def best_with_contrasts(piece: Piece, contrasts: Floats, values: Floats, which: Ints, start: Floats) -> Floats:
    """The least deviance, where the values may be so far from the fit that its ψ is a poor start."""
    products = piece.products.take(which).given(contrasts, values - piece.ordinary.beta[which] @ contrasts.T)
    afresh = fitting.fit(products, piece.structure.random, reml=False)
    return np.fmin(afresh.value, held_contrasts(piece, contrasts, values, which, start).value)


def contrast_limits(piece: Piece, fit: Estimates, contrast: Floats, z: float) -> Floats:
    """(2, replicates)"""
    estimate, se = fit.beta @ contrast, np.sqrt(quadratic(fit.Phi, contrast[None]))[:, 0]
    side, replicate = np.nonzero(np.tile(np.isfinite(estimate), (2, 1)))
    psi = fit.psi[replicate]  # each search starts from its last

    def at(log_distance: Floats, equations: Ints) -> Floats:
        own = replicate[equations]
        return np.asarray(estimate[own] + SIDES[side[equations]] * se[own] * np.exp(log_distance))

    def excess(log_distance: Floats, equations: Ints) -> Floats:
        own = replicate[equations]
        found = held_contrasts(piece, contrast[None], at(log_distance, equations)[:, None], own, psi[equations])
        psi[equations] = found.point
        return np.asarray(np.sqrt(np.maximum(found.value - fit.deviance[own], 0)) - z)

    limits = np.full((2, len(estimate)), np.nan)
    if len(side):
        log_distance, _ = increasing_root(excess, np.full(len(side), np.log(z)), 1 / z, TOLERANCE)
        limits[side, replicate] = at(log_distance, np.arange(len(side)))
    return limits


class Pulled(NamedTuple):
    h: Floats
    rise: Floats  # of the deviance
    slope: Floats  # of the profile, by h


class Puller:
    """Points on the profile of a function h of θ.

    Whatever minimises deviance + w (h − t)² has the least deviance for its own h. So each pull toward some t gives an
    exact point of the profile, by the search that fits the model, and on the boundary too. That search has one more
    variance here: v, which is σw² over its estimate.
    """

    def __init__(
        self, piece: Piece, fit: Estimates, h: Callable[[Floats, Ints], Smooth], weight: Floats, replicate: Ints
    ) -> None:
        """h: of θ and of which replicates. replicate: that of each equation."""
        self.piece, self.fit, self.h, self.weight, self.replicate = piece, fit, h, weight, replicate
        self.random = piece.structure.random
        self.blocks = Blocks([*self.random.blocks.sizes, 1])
        self.points = np.column_stack([fit.psi, np.ones(len(fit.psi))])[replicate]  # each search starts from its last
        n, sigma2 = piece.products.n, fit.theta[:, -1]
        self.least = fit.deviance - n * np.log(n * sigma2) + n  # `_deviance` at the fit

    def pulled(self, toward: Floats, equations: Ints) -> Pulled:
        own = self.replicate[equations]

        def objective(points: Floats, which: Ints) -> Local:
            deviance, h = self._deviance(points, own[which]), self._h(points, own[which])
            gap, w = h.value - toward[which], self.weight[own[which]]
            curvature = outer(h.gradient, h.gradient) + gap[:, None, None] * h.hessian
            return Local(
                value=deviance.value + w * gap**2,
                gradient=deviance.gradient + (2 * w * gap)[:, None] * h.gradient,
                hessian=deviance.hessian + 2 * w[:, None, None] * curvature,
                noise=deviance.noise,
            )

        points = self.points[equations] = minimise(objective, self.blocks, self.points[equations]).point
        h, v = self._h(points, own).value, points[:, -1]
        likelihood = Likelihood(self.piece.products.take(own), points[:, :-1], reml=False)
        deviance = likelihood.log_det + likelihood.df * np.log(v) + likelihood.residual / (self.fit.theta[own, -1] * v)
        return Pulled(h, np.maximum(deviance - self.least[own], 0), 2 * self.weight[own] * (toward - h))

    def _deviance(self, points: Floats, own: Ints) -> Local:
        """log|V| + n log v + y′Py/σw²"""
        likelihood, v = Likelihood(self.piece.products.take(own), points[:, :-1], reml=False), points[:, -1]
        n, sigma2 = likelihood.df, self.fit.theta[own, -1] * v
        form = likelihood.residual / sigma2
        first = likelihood.of_residuals.first / sigma2[:, None]
        second = likelihood.of_residuals.second / sigma2[:, None, None]
        return Local(
            value=likelihood.log_det + n * np.log(v) + form,
            gradient=np.column_stack([likelihood.traces.first - first, (n - form) / v]),
            hessian=bordered(2 * second - likelihood.traces.second, first / v[:, None], (2 * form - n) / v**2),
            noise=noise_in(likelihood),
        )

    def _h(self, points: Floats, own: Ints) -> Smooth:
        """By the chain rule, through θ = σ̂w² v (ψ @ to_theta, 1)."""
        unit, v, to_theta = self.fit.theta[own, -1], points[:, -1], self.random.to_theta
        by_v = self.random.theta(points[:, :-1], unit)
        h = self.h(by_v * v[:, None], own)
        slopes = np.zeros(h.hessian.shape)  # of θ, a row for each coordinate
        slopes[:, :-1, :-1], slopes[:, -1] = (unit * v)[:, None, None] * to_theta, by_v
        hessian = slopes @ h.hessian @ transposed(slopes)
        mixed = unit[:, None] * (h.gradient[:, :-1] @ to_theta.T)
        hessian[:, -1, :-1] += mixed
        hessian[:, :-1, -1] += mixed
        return Smooth(h.value, applied_to(slopes, h.gradient), hessian)


def rise_without(piece: Piece, fit: Estimates, variances: Floats) -> Floats:
    """When the marked variances are 0."""
    return np.maximum(fit_without(piece.products, piece.structure.random, variances, fit.psi).value - fit.deviance, 0)


def standard_error(piece: Piece, fit: Estimates, gradient: Floats) -> Floats:
    """By the expected information, which serves on the boundary too."""
    return np.sqrt(fit.theta_variance(piece.structure.random, gradient, fit.expected))


def core_limits(piece: Piece, fit: Estimates, quantity: Quantity, z: float) -> Floats:
    """(2, replicates)"""
    if isinstance(quantity, Correlation):
        return _correlation_limits(piece, fit, quantity, z)
    estimate, gradient, _ = quantity.core(fit.theta)
    se = standard_error(piece, fit, gradient)

    def h(theta: Floats, own: Ints) -> Smooth:
        """A log scale, on which the profile is nearly a parabola; shifted, so that it reaches 0."""
        value, slopes, curvature = quantity.core(theta)
        shifted = value + se[own]
        slopes = slopes / shifted[:, None]
        return Smooth(np.log(shifted), slopes, curvature / shifted[:, None, None] - outer(slopes, slopes))

    is_open = np.tile(np.isfinite(se), (2, 1))
    reaches_0 = np.zeros(len(se), bool) if quantity.weights[-1] else rise_without(piece, fit, quantity.weights) <= z * z
    is_open[0] &= ~reaches_0
    limits = np.exp(_limits_of(piece, fit, h, se / (estimate + se), is_open, z)) - se
    limits[0, reaches_0] = 0
    return np.maximum(limits, 0)


def _correlation_limits(piece: Piece, fit: Estimates, quantity: Correlation, z: float) -> Floats:
    """Where either variance may be 0, any correlation may be."""
    is_free = np.minimum(rise_without(piece, fit, quantity.first), rise_without(piece, fit, quantity.second)) <= z * z
    estimate, gradient, _ = quantity.core(fit.theta)
    is_at_end = SIDES[:, None] * estimate > 1 - NEAR_ONE
    se = np.clip(standard_error(piece, fit, gradient), 1e-4, 1)
    is_open = ~(is_free | is_at_end) & np.isfinite(estimate)
    limits = _limits_of(piece, fit, lambda theta, _: quantity.core(theta), se, is_open, z, end=1 - NEAR_ONE)
    return np.where(is_free | is_at_end, SIDES[:, None], np.clip(limits, -1, 1))


def _limits_of(
    piece: Piece,
    fit: Estimates,
    h: Callable[[Floats, Ints], Smooth],
    se: Floats,
    is_open: Bools,
    z: float,
    end: float = np.inf,
) -> Floats:
    """Of h, for the open sides and replicates. end: the |h| that it cannot pass."""
    limits = np.full(is_open.shape, np.nan)
    side, replicate = np.nonzero(is_open)
    if not len(side):
        return limits
    puller = Puller(piece, fit, h, STIFFNESS / se**2, replicate)
    centre, reach = h(fit.theta[replicate], replicate).value, SIDES[side] * se[replicate]

    def excess(log_distance: Floats, equations: Ints) -> Floats:
        point = puller.pulled(centre[equations] + reach[equations] * np.exp(log_distance), equations)
        miss = np.sqrt(point.rise) - z
        has_ended = (SIDES[side[equations]] * point.h >= end) & (miss <= 0)
        # The profile's slope is known, so a last Newton step is free.
        last = np.where(np.abs(miss) < MOST_MISS, point.h - 2 * z * miss / point.slope, np.nan)
        limits[side[equations], replicate[equations]] = np.where(has_ended, SIDES[side[equations]], last)
        return np.where(has_ended, 0, miss)

    increasing_root(excess, np.full(len(side), np.log(z)), 1 / z, np.sqrt(TOLERANCE) / 10)
    return limits


def rise_without_covariance(piece: Piece, fit: Estimates, correlation: Correlation) -> Floats:
    """When a correlation is 0. Its covariance is pulled instead, which is smooth even where a variance is 0."""
    gradient = np.broadcast_to(correlation.covariance, fit.theta.shape)
    se, everyone = standard_error(piece, fit, gradient), np.arange(len(fit.theta))

    def h(theta: Floats, own: Ints) -> Smooth:
        return Smooth(theta @ correlation.covariance / se[own], gradient[own] / se[own, None], 0 * outer(theta, theta))

    puller, rise = Puller(piece, fit, h, np.full(len(se), float(STIFFNESS)), everyone), np.full(len(se), np.nan)

    def covariance(toward: Floats, equations: Ints) -> Floats:
        point = puller.pulled(toward, equations)
        rise[equations] = np.where(np.abs(point.h) < MOST_MISS, point.rise - point.slope * point.h, np.nan)
        return point.h

    increasing_root(covariance, np.zeros(len(se)), 1.0, TOLERANCE)
    return np.asarray(np.maximum(rise, 0))
