"""The ML deviance of any mixed model with one quantity held, and where it has risen by z².

With few groups the deviance often has several minima once a quantity is held, so searches have several starts.
"""

from collections.abc import Iterator

import numpy as np

from coverlab.methods.mixed import fitting
from coverlab.methods.mixed.estimates import Estimates, quadratic
from coverlab.methods.mixed.problem import Piece
from coverlab.methods.mixed.surface import Searches, Surface
from coverlab.models.mixed.parameters import Correlation, Quantity, Ratio, Smooth, Variance
from coverlab.models.mixed.products import Products
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.covariances import Blocks, Minimum, minimise
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.stacks import outer

TOLERANCE = 1e-5  # in the root of the deviance's rise
OTHER_MINIMUM = 1e-3  # likewise: a rise that is less by this much is that of another minimum
MOST_RESTARTS = 4
LEAST_SE = 1e-4  # of a correlation, as a first guess at its profile; at ±1 it can be 0
LOWER, UPPER = 0, 1
SIDES = np.array([-1.0, 1.0])


def _held(piece: Piece, contrasts: Floats, values: Floats, replicate: Ints) -> Products:
    products = piece.products.take(replicate)
    return products.given(contrasts, values - products.origin @ contrasts.T)


def _least(piece: Piece, held: Products, start: Floats, also_afresh: bool) -> Minimum:
    random = piece.structure.random
    near = minimise(fitting.deviance_of(held, reml=False), random.blocks, start)
    if not also_afresh:
        return near
    afresh = fitting.fit(held, random, reml=False)
    is_lower = np.isnan(near.value) | (afresh.value < near.value)
    return Minimum(np.where(is_lower[:, None], afresh.point, near.point), np.fmin(afresh.value, near.value))


def rise_without_contrasts(piece: Piece, fit: Estimates, contrasts: Floats) -> Floats:
    """When they are all 0."""
    held = _held(piece, contrasts, np.zeros(len(contrasts)), np.arange(len(fit.psi)))
    return np.maximum(_least(piece, held, fit.psi, also_afresh=True).value - fit.deviance, 0)


def rise_without_variances(piece: Piece, fit: Estimates, variances: Floats) -> Floats:
    """When the marked ones are 0."""
    random = piece.structure.random
    all_large = random.start + np.abs(fit.psi).max(axis=1, keepdims=True) * random.blocks.is_diagonal
    near, far = (fitting.fit_without(piece.products, random, variances, psi).value for psi in (fit.psi, all_large))
    return np.maximum(np.fmin(near, far) - fit.deviance, 0)


def rise_without_either(piece: Piece, fit: Estimates, correlation: Correlation) -> Floats:
    """When one of its two variances is 0, so that the correlation can be anything."""
    first, second = (rise_without_variances(piece, fit, own) for own in (correlation.first, correlation.second))
    return np.minimum(first, second)


def rise_without_correlation(piece: Piece, fit: Estimates, correlation: Correlation) -> Floats:
    """Its covariance is held at 0 instead, which is smooth even where a variance is 0."""
    covariance = Variance(correlation.covariance)
    se = standard_error(piece, fit, covariance.core(fit.theta).gradient)

    def h(theta: Floats, replicate: Ints) -> Smooth:
        value, gradient, hessian = covariance.core(theta)
        return Smooth(value / se[replicate], gradient / se[replicate, None], hessian)

    return np.maximum(np.minimum(Surface(piece, fit).rise_at_0(h), rise_without_either(piece, fit, correlation)), 0)


def contrast_limits(piece: Piece, fit: Estimates, contrast: Floats, z: float) -> Floats:
    """(2, replicates)"""
    estimate, se = fit.beta @ contrast, np.sqrt(quadratic(fit.Phi, contrast[None]))[:, 0]
    side, replicate = np.nonzero(np.tile(np.isfinite(estimate), (2, 1)))
    psi = fit.psi[replicate]  # each search starts from its last

    def at(log_distance: Floats, equations: Ints) -> Floats:
        own = replicate[equations]
        return np.asarray(estimate[own] + SIDES[side[equations]] * se[own] * np.exp(log_distance))

    def excess(log_distance: Floats, equations: Ints, also_afresh: bool = False) -> Floats:
        own = replicate[equations]
        held = _held(piece, contrast[None], at(log_distance, equations)[:, None], own)
        psi[equations], deviance = _least(piece, held, psi[equations], also_afresh)
        return np.asarray(np.sqrt(np.maximum(deviance - fit.deviance[own], 0)) - z)

    def roots(start: Floats, equations: Ints) -> Floats:
        return increasing_root(lambda x, which: excess(x, equations[which]), start, 1 / z, TOLERANCE)[0]

    limits = np.full((2, len(estimate)), np.nan)
    equations, log_distance = np.arange(len(side)), np.full(len(side), np.log(z))
    for _ in range(MOST_RESTARTS):
        if not len(equations):
            break
        log_distance = roots(log_distance, equations)
        is_off = np.abs(excess(log_distance, equations, also_afresh=True)) > OTHER_MINIMUM
        limits[side[equations], replicate[equations]] = np.where(is_off, np.nan, at(log_distance, equations))
        equations, log_distance = equations[is_off], log_distance[is_off]
    return limits


def core_limits(piece: Piece, fit: Estimates, quantity: Quantity, z: float) -> Floats:
    """(2, replicates), before the quantity is `reported`."""
    if isinstance(quantity, Correlation):
        return _correlation_limits(piece, fit, quantity, z)
    limits = np.full((2, len(fit.psi)), np.nan)
    if not quantity.weights[-1]:
        limits[LOWER, rise_without_variances(piece, fit, quantity.weights) <= z * z] = 0
    for side, wider in ((LOWER, np.fmin), (UPPER, np.fmax)):
        replicate = np.flatnonzero(np.isfinite(fit.deviance) & (limits[side] != 0))
        found, point = _limit(piece, fit, quantity, z, side, replicate)
        for multiples in _other_correlations(quantity, piece.structure.random.blocks):
            start = np.column_stack([point[:, :-1] @ piece.structure.random.rescaling(multiples), point[:, -1]])
            found = wider(found, _limit(piece, fit, quantity, z, side, replicate, start, is_at_cut=False)[0])
        for variance in _rivals(quantity, side, piece.structure.random.blocks):
            _, start = _limit(piece, fit, Variance(variance), z, UPPER, replicate)
            found = wider(found, _limit(piece, fit, quantity, z, side, replicate, start)[0])
        limits[side, replicate] = found
    return limits


def _other_correlations(quantity: Variance | Ratio, blocks: Blocks) -> Iterator[Floats]:
    """Multiples of the effects. A variance can grow with its partners in step, against it, or staying near 0."""
    is_own = quantity.weights[:-1][blocks.is_diagonal] > 0
    for span in blocks.spans:
        if is_own[span].any() and not is_own[span].all():
            for partners in (0, -1):
                multiples = np.ones(blocks.order)
                multiples[span] = np.where(is_own[span], 1, partners)
                yield multiples


def _rivals(quantity: Variance | Ratio, side: int, blocks: Blocks) -> Floats:
    """The variances of which any one, by being large, can take a quantity to this side. Each way has its own minimum.

    They are the terms of a sum for its upper limit, and of a denominator for the lower limit of its quotient. And σw²
    is small if any other variance takes its place.
    """
    each = np.eye(len(quantity.weights))
    if side == LOWER and np.array_equal(quantity.weights, each[-1]):
        return np.asarray(each[:-1][blocks.is_diagonal])
    terms, own_side = (quantity.below, LOWER) if isinstance(quantity, Ratio) else (quantity.weights, UPPER)
    return each[terms > 0] if side == own_side and np.count_nonzero(terms) > 1 else each[:0]


def _limit(
    piece: Piece,
    fit: Estimates,
    of: Variance | Ratio,
    z: float,
    side: int,
    replicate: Ints,
    start: Floats | None = None,
    is_at_cut: bool = True,
) -> tuple[Floats, Floats]:
    """And the point that has it. start: instead of the fit; as a rule another limit's point, which is at the cut."""
    surface, (estimate, gradient, _) = Surface(piece, fit), of.core(fit.theta)
    se = standard_error(piece, fit, gradient)

    def h(theta: Floats, own: Ints) -> Smooth:
        """A log scale, on which the profile is nearly a parabola; shifted, so that it reaches 0."""
        value, gradient, hessian = of.core(theta)
        shifted = value + se[own]
        gradient = gradient / shifted[:, None]
        return Smooth(np.log1p(value / se[own]), gradient, hessian / shifted[:, None, None] - outer(gradient, gradient))

    searches = Searches(
        replicate=replicate,
        point=surface.fitted[replicate] if start is None else start,
        slope=SIDES[side] * 2 * z * (1 + estimate / se)[replicate],
        end=np.full(len(replicate), 0 if side == LOWER else np.inf),
        forbidden=np.full(len(replicate), np.inf),
    )
    found, points = surface.farthest(h, searches, z * z, is_at_cut=is_at_cut and start is not None)
    return se[replicate] * np.expm1(np.maximum(found, 0)), points


def _correlation_limits(piece: Piece, fit: Estimates, correlation: Correlation, z: float) -> Floats:
    surface, forbidden = Surface(piece, fit), rise_without_either(piece, fit, correlation)
    limits = np.where(forbidden <= z * z, SIDES[:, None], np.nan)
    side, replicate = np.nonzero(np.tile(forbidden > z * z, (2, 1)))
    se = np.clip(standard_error(piece, fit, correlation.core(fit.theta).gradient), LEAST_SE, 1)
    slope = SIDES[side] * 2 * z / se[replicate]
    searches = Searches(replicate, surface.fitted[replicate], slope, SIDES[side], forbidden[replicate])
    limits[side, replicate], _ = surface.farthest(lambda theta, _: correlation.core(theta), searches, z * z)
    return np.clip(limits, -1, 1)


def standard_error(piece: Piece, fit: Estimates, gradient: Floats) -> Floats:
    """Of a function of θ; by the expected information, which serves on the boundary too."""
    return np.sqrt(fit.theta_variance(piece.structure.random, gradient, fit.expected))
