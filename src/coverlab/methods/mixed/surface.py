"""The ML deviance over all the variances, σw² too, and searches on it for the profile of any function h of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from coverlab.methods.mixed.estimates import Estimates
from coverlab.methods.mixed.fitting import noise_in
from coverlab.methods.mixed.problem import Piece
from coverlab.models.mixed.likelihood import Likelihood, bordered
from coverlab.models.mixed.parameters import Smooth
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.covariances import Blocks, Local, minimise
from coverlab.numerics.stacks import applied_to, outer, transposed

MOST_ROUNDS = 20  # of a search; most need three
THICKEST, THINNEST = 0.5, 0.02  # a wall's thickness, relative to the cut
THINNING = 4  # with each round
CLEARANCE = 12  # thicknesses, between the cut and a rise that a search must never reach
NEAR = 2e-3  # a miss in the rise, relative to the cut's root. A last Newton step leaves about its square
INSIDE = 0.2  # the weight of the rise itself, without which all would be flat inside the wall
MOST_NOISE = 100  # times the deviance's; or a step far up the wall would pass for rounding
AT_END = 1e-9  # an h this near to the end of its range has reached it
STIFFNESS = 25  # of a spring, relative to the deviance's own curvature at the fit
AT_0 = 1e-4  # in standard errors

OfTheta = Callable[[Floats, Ints], Smooth]  # of θ, and of the replicate that each row belongs to


class Searches(NamedTuple):
    """A row for each search for a limit of h."""

    replicate: Ints
    point: Floats  # where it starts
    slope: Floats  # a guess at that of the profile at the limit; negative for a lower limit
    end: Floats  # of h's range, on that side
    forbidden: Floats  # a rise from which h may have no derivatives


class Surface:
    """A point is (ψ, v), where v is σw² over its estimate. To the minimiser, v is one more variance."""

    def __init__(self, piece: Piece, fit: Estimates) -> None:
        self.products, self.random = piece.products, piece.structure.random
        self.blocks = Blocks([*self.random.blocks.sizes, 1])
        self.fitted = np.column_stack([fit.psi, np.ones(len(fit.psi))])
        self._sigma2, n = fit.theta[:, -1], self.products.n
        self._least = fit.deviance - n * np.log(n * self._sigma2) + n

    def farthest(self, h: OfTheta, searches: Searches, cut: float, is_at_cut: bool = False) -> tuple[Floats, Floats]:
        """The extreme h at which the deviance has risen by no more than the cut, and the point that has it.

        Whatever minimises  a × rise + (1 − a) τ exp((rise − cut)/τ) − slope × h  is on the profile of h, and tells
        the profile's slope there. That slope serves in the next round, against a thinner wall τ, as in the exponential
        method of multipliers. Unlike a search for a root along h, it cannot step over a kink of the profile.

        is_at_cut: the starts are; so the wall is thin at once, which keeps each search by its own local minimum.
        """
        limits = np.full(len(searches.replicate), np.nan)
        points, slope = searches.point.copy(), searches.slope.copy()
        which = np.arange(len(limits))
        for count in range(MOST_ROUNDS):
            if not len(which):
                break
            own = Searches._make(values[which] for values in searches._replace(point=points, slope=slope))
            thickness = THINNEST if is_at_cut else max(THICKEST / THINNING**count, THINNEST)
            tau = np.minimum(thickness * cut, (own.forbidden - cut) / CLEARANCE)
            points[which] = minimise(partial(self._pushed, h, own, cut, tau), self.blocks, own.point).point
            miss = self._rise(points[which], own.replicate).value - cut
            value = self._of(h, points[which], own.replicate).value
            slope[which] /= INSIDE + (1 - INSIDE) * np.exp(miss / tau)

            is_near = np.abs(miss) < NEAR * np.sqrt(cut)
            has_ended = (np.abs(value - own.end) < AT_END) & (is_near | (miss < 0))
            limits[which] = np.select([has_ended, is_near], [own.end, value - miss / slope[which]], np.nan)
            which = which[~(has_ended | is_near | np.isnan(miss))]
        return limits, points

    def _pushed(self, h: OfTheta, searches: Searches, cut: float, tau: Floats, points: Floats, which: Ints) -> Local:
        replicate, slope, tau = searches.replicate[which], searches.slope[which], tau[which]
        rise, own = self._rise(points, replicate), self._of(h, points, replicate)
        wall = (1 - INSIDE) * np.exp((rise.value - cut) / tau)
        by_rise, of_wall = INSIDE + wall, (wall / tau)[:, None, None] * outer(rise.gradient, rise.gradient)
        return Local(
            value=INSIDE * rise.value + tau * wall - slope * own.value,
            gradient=by_rise[:, None] * rise.gradient - slope[:, None] * own.gradient,
            hessian=by_rise[:, None, None] * rise.hessian + of_wall - slope[:, None, None] * own.hessian,
            noise=rise.noise * np.clip(by_rise, 1, MOST_NOISE),
        )

    def rise_at_0(self, h: OfTheta) -> Floats:
        """The least rise at which h is 0, for an h in standard errors.

        Whatever minimises  rise + w (h − t)²  is on the profile too. Each round moves t by the miss, and stiffens w.
        """
        rises, points = np.full(len(self.fitted), np.nan), self.fitted.copy()
        slope, which = np.zeros(len(rises)), np.arange(len(rises))
        for count in range(MOST_ROUNDS):
            if not len(which):
                break
            w = STIFFNESS * 2.0**count
            objective = partial(self._pulled, h, which, slope[which] / (2 * w), w)
            points[which] = minimise(objective, self.blocks, points[which]).point
            miss = self._of(h, points[which], which).value
            slope[which] -= 2 * w * miss
            is_near = np.abs(miss) < AT_0
            rises[which] = np.where(is_near, self._rise(points[which], which).value - slope[which] * miss, np.nan)
            which = which[~(is_near | np.isnan(miss))]
        return rises

    def _pulled(self, h: OfTheta, replicate: Ints, toward: Floats, w: float, points: Floats, which: Ints) -> Local:
        rise, own = self._rise(points, replicate[which]), self._of(h, points, replicate[which])
        gap = own.value - toward[which]
        return Local(
            value=rise.value + w * gap**2,
            gradient=rise.gradient + 2 * w * gap[:, None] * own.gradient,
            hessian=rise.hessian + 2 * w * (outer(own.gradient, own.gradient) + gap[:, None, None] * own.hessian),
            noise=rise.noise,
        )

    def _rise(self, points: Floats, replicate: Ints) -> Local:
        """log|V| + n log v + y′Py/σw², less its value at the fit."""
        likelihood, v = Likelihood(self.products.take(replicate), points[:, :-1], reml=False), points[:, -1]
        n, sigma2 = likelihood.df, self._sigma2[replicate] * v
        form = likelihood.residual / sigma2
        first = likelihood.of_residuals.first / sigma2[:, None]
        second = likelihood.of_residuals.second / sigma2[:, None, None]
        return Local(
            value=likelihood.log_det + n * np.log(v) + form - self._least[replicate],
            gradient=np.column_stack([likelihood.traces.first - first, (n - form) / v]),
            hessian=bordered(2 * second - likelihood.traces.second, first / v[:, None], (2 * form - n) / v**2),
            noise=noise_in(likelihood),
        )

    def _of(self, h: OfTheta, points: Floats, replicate: Ints) -> Smooth:
        """By the chain rule, through θ = σ̂w² v (ψ @ to_theta, 1)."""
        unit, v, to_theta = self._sigma2[replicate], points[:, -1], self.random.to_theta
        by_v = self.random.theta(points[:, :-1], unit)
        own = h(by_v * v[:, None], replicate)
        slopes = np.zeros(own.hessian.shape)  # of θ, a row for each coordinate
        slopes[:, :-1, :-1], slopes[:, -1] = (unit * v)[:, None, None] * to_theta, by_v
        hessian = slopes @ own.hessian @ transposed(slopes)
        mixed = unit[:, None] * (own.gradient[:, :-1] @ to_theta.T)
        hessian[:, -1, :-1] += mixed
        hessian[:, :-1, -1] += mixed
        return Smooth(own.value, applied_to(slopes, own.gradient), hessian)
