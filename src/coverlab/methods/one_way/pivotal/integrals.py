"""Quantiles of each target, by integration over the x of `law`.

Given x, every event below has the form aχ + bZ ≤ c, with χ² on ν degrees of freedom and Z standard normal. So a
distribution function is a weighted mean over the nodes in x, and a quantile is its root.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from coverlab.methods.one_way.pivotal.law import Law, Mixture
from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.chi_normal import chi_normal
from coverlab.numerics.roots import increasing_root

# The error in probability at which a table stops refining. Its estimate is cautious: the promise is 2e-4.
ALLOWED, ALLOWED_OF_A_TAIL = 1e-4, 5e-3
ROOT_TOLERANCE = 2e-6  # in normal scores, far below that
LEAST_TAIL = 1e-7  # a quantile farther out, which is then next to 0, is not told from the one there
LEAST_OUTER_SHARE = 1e-6  # likewise, of the tail asked for, for a CV that is about to change sign
LARGEST_LOG = 300  # its exponential, squared, still fits a double
WIDEST_STEP = 0.5  # in x; the trapezoid rule's error for a logistic density is then below 1e-15
MOST_CERTAIN = 1e-15  # a probability nearer to 0 or 1 has no finite normal score


class Quantiles(NamedTuple):
    """Arrays (probabilities, points)."""

    values: Floats
    tolerance: Floats  # the error that a table may add to them


# From values y of the target and their points, the probability of not exceeding y at each node.
Conditional = Callable[[Floats, Ints], Floats]


def log_variance(law: Law, target: str, p: Floats, points: Floats) -> Quantiles:
    """The log of the p-quantiles of σw², σb² or their sum. Given x, each is g/χ², which is ≤ eʸ if χ² ≥ g/eʸ."""
    chi = chi_normal(law.nu)

    def solve(which: Ints, nodes: Mixture) -> Quantiles:
        g = nodes.w
        if target != "sigma2_w":
            g = g * (nodes.psi if target == "sigma2_b" else 1 + nodes.psi)
        root_g = np.sqrt(g)

        def conditional(y: Floats, rows: Ints) -> Floats:
            return chi.cdf(-1.0, 0.0, -np.exp(-y / 2) * root_g[rows])

        centre, spread = _moments(np.log(g / law.nu), nodes.weight, extra_variance=2 / law.nu)  # that of log χ²
        return _quantiles(conditional, nodes, _for_points(p, which), centre, spread)

    return _over(law, points, p, _fine_step(law), solve)


def signed_between(law: Law, p: Floats, points: Floats) -> Quantiles:
    """The pivot's σb² = (ηb − σw²)/J, over MSb + MSw.

    Its positive part is the Jeffreys posterior, and its negative part the same with the two sums of squares exchanged.
    """
    ssb, ssw = special.expit(points[0]), special.expit(-points[0])
    unit = ssb / law.dfb + (1 - ssb) / law.dfw
    below_0 = special.betainc(law.dfw / 2, law.dfb / 2, ssw)
    posterior = replace(law, prior="jeffreys")
    values, tolerance = np.empty((2, len(p), len(ssb)))

    def fill(sign: int, side: Law, chosen: Bools, mass: Floats) -> None:
        row, point = np.nonzero(chosen)
        if not len(point):
            return
        within_side = np.maximum(np.abs(p[row, 0] - below_0[point]) / mass[point], LEAST_TAIL)
        (log_size,), (log_tolerance,) = log_variance(side, "sigma2_b", within_side[None], sign * points[:, point])
        size = np.exp(log_size) / unit[point]
        values[chosen] = sign * size
        tolerance[chosen] = size * log_tolerance / _allowed(within_side) * _allowed(p[row, 0]) / mass[point]

    fill(1, posterior, p > below_0, 1 - below_0)
    fill(-1, replace(posterior, dfb=law.dfw, dfw=law.dfb), p <= below_0, below_0)
    return Quantiles(values, tolerance)


def log_ratio(law: Law, p: Floats, points: Floats) -> Quantiles:
    """The log of a posterior's p-quantiles of ψ. That is x itself, so its distribution function is inverted."""

    def solve(which: Ints, nodes: Mixture) -> Quantiles:
        f, step = nodes.weight, nodes.x[:, 1] - nodes.x[:, 0]
        cdf = np.cumsum(f, axis=1) - f / 2 - np.gradient(f, axis=1) / 12  # by Euler and Maclaurin's formula
        wanted, rows = _for_points(p, which), np.arange(len(which))
        k = np.clip((cdf < wanted[..., None]).sum(axis=-1) - 1, 0, f.shape[1] - 2)  # the node before the quantile

        # Within one step the density is taken as straight, so that the place is the root of a quadratic.
        left, rise = f[rows, k], f[rows, k + 1] - f[rows, k]
        rest = (wanted - cdf[rows, k]) / (cdf[rows, k + 1] - cdf[rows, k]) * (left + rise / 2)
        density = np.sqrt(np.maximum(left**2 + 2 * rise * rest, 0))
        return Quantiles(nodes.x[rows, k] + step * 2 * rest / (left + density), _allowed(wanted) * step / density)

    return _over(law, points, p, _coarse_step(law) / 12, solve)  # short enough for the density to be straight


def location(law: Law, target: str, z: float, p: Floats, points: Floats) -> Quantiles:
    """The p-quantiles of μ − ȳ, of a new observation less ȳ, or of μ + zσ − ȳ, as asinh(√(νN) · quantile).

    Given x, √(νN) times the target is (noise · Z + shift)/χ.
    """
    chi = chi_normal(law.nu)

    def solve(which: Ints, nodes: Mixture) -> Quantiles:
        own_variance = law.N * (1 + nodes.psi) if target == "new_observation" else 0
        noise = np.sqrt(nodes.w * law.nu * (nodes.lam + own_variance))
        shift = z * np.sqrt(nodes.w * law.nu * law.N * (1 + nodes.psi))

        def conditional(y: Floats, rows: Ints) -> Floats:
            return chi.cdf(-np.sinh(y), noise[rows], -shift[rows])

        # The search starts from a normal law with the geometric means of the two, widened for few groups.
        logs = np.log([noise, np.abs(shift) + 1e-100])  # the shift may be 0
        typical_noise, typical_shift = np.exp(np.sum(nodes.weight * logs, axis=-1)) / chi.mean
        sd = typical_noise * (1 + 1 / law.dfb) + typical_shift * np.sqrt(0.5 / law.dfb)
        wanted = _for_points(p, which)
        guess = np.sign(z) * typical_shift + special.ndtri(wanted) * sd
        spread = sd / np.hypot(1, guess)  # on the scale of asinh
        return _quantiles(conditional, nodes, wanted, np.arcsinh(guess) - special.ndtri(wanted) * spread, spread)

    return _over(law, points, p, _fine_step(law) if z else _coarse_step(law), solve)


def log_inverse_cv(law: Law, p: Floats, negative: bool, mean: Floats, points: Floats) -> Quantiles:
    """−log|p-quantiles of σ/μ| for ȳ = mean ≥ 0; `negative` says that the first of them is below 0.

    The law of δ = μ/σ is smooth. For d > 0, P(σ/μ > 1/d) = P(0 < δ < d) and P(σ/μ < −1/d) = P(−d < δ < 0).
    """
    chi = chi_normal(law.nu)
    signs = np.where(negative & (np.arange(len(p)) == 0), -1.0, 1.0)[:, None]

    def solve(which: Ints, nodes: Mixture) -> Quantiles:
        # Given x, δ = aχ + bZ.
        a = mean[which, None] / np.sqrt(nodes.w * (1 + nodes.psi))
        b = np.sqrt(nodes.lam / (law.N * (1 + nodes.psi)))
        below_0 = np.sum(nodes.weight * chi.cdf(a, b, 0.0), axis=1)
        # Solve for the outer tail, which vanishes as a limit is about to change sign.
        outer = np.maximum(signs * (p - below_0), LEAST_OUTER_SHARE * p.min())
        size = np.hypot(a * chi.mean, b)
        centre, spread = _moments(np.log(size), nodes.weight, extra_variance=0.5 / law.nu)  # that of log χ
        spread = np.hypot(spread, np.sum(nodes.weight * b / size, axis=1))

        def of_side(sign: float) -> Quantiles:
            def conditional(y: Floats, rows: Ints) -> Floats:
                return chi.cdf(sign * a[rows], b[rows], np.exp(y))

            return _quantiles(conditional, nodes, 1 - outer[signs[:, 0] == sign], centre, spread)

        values, tolerance = np.empty((2, *outer.shape))
        for sign in np.unique(signs):
            values[signs[:, 0] == sign], tolerance[signs[:, 0] == sign] = of_side(sign)
        return Quantiles(values, tolerance / _allowed(outer) * _allowed(p))

    return _over(law, points, p, _fine_step(law), solve)


def _allowed(p: Floats) -> Floats:
    return np.minimum(ALLOWED, ALLOWED_OF_A_TAIL * np.minimum(p, 1 - p))


def _fine_step(law: Law) -> float:
    """About the standard deviation of log χ²(ν): with few large groups, that is far less than x's own."""
    return float(min(WIDEST_STEP, 1.2 * np.sqrt(2 / law.nu)))


def _coarse_step(law: Law) -> float:
    """Somewhat over half of x's standard deviation, which is enough where Z smooths the event."""
    return float(min(WIDEST_STEP, 0.6 * np.sqrt(2 / law.dfb + 2 / law.dfw)))


def _over(law: Law, points: Floats, p: Floats, step: float, solve: Callable[[Ints, Mixture], Quantiles]) -> Quantiles:
    """Solve for each group of points that need about as many nodes."""
    values, tolerance = np.empty((2, len(p), points.shape[1]))
    least_tail = np.minimum(p, 1 - p).min(axis=0)
    for which, nodes in law.mixtures(points, least_tail, step):
        values[:, which], tolerance[:, which] = solve(which, nodes)
    return Quantiles(values, tolerance)


def _for_points(p: Floats, which: Ints) -> Floats:
    """p has one column for all points, or one for each."""
    return p[:, which] if p.shape[1] > 1 else np.repeat(p, len(which), axis=1)


def _moments(y: Floats, weight: Floats, extra_variance: float) -> tuple[Floats, Floats]:
    """The mean and the standard deviation over the nodes."""
    centre = np.sum(weight * y, axis=1)
    return centre, np.sqrt(np.sum(weight * (y - centre[:, None]) ** 2, axis=1) + extra_variance)


def _quantiles(conditional: Conditional, nodes: Mixture, p: Floats, centre: Floats, spread: Floats) -> Quantiles:
    """Solved in normal scores, where a distribution function is nearly straight. centre, spread: a first guess."""
    z, count = special.ndtri(p), p.shape[1]

    def excess(y: Floats, equations: Ints) -> Floats:
        rows = equations % count
        at_nodes = conditional(np.clip(y, -LARGEST_LOG, LARGEST_LOG)[:, None], rows)
        cdf = np.einsum("ij,ij->i", nodes.weight[rows], at_nodes)
        return np.asarray(special.ndtri(np.clip(cdf, MOST_CERTAIN, 1 - MOST_CERTAIN)) - z.flat[equations])

    start, step = centre + z * spread, np.broadcast_to(spread, p.shape)
    y, slope = increasing_root(excess, start.ravel(), step.ravel(), ROOT_TOLERANCE)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * np.abs(slope.reshape(p.shape))
    return Quantiles(y.reshape(p.shape), _allowed(p) / density)
