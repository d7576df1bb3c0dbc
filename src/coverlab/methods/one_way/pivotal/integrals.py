"""Quantiles of each target by integration over x. Each function returns values and the error that a table may add.

Given x, every event below has the form aχ + bZ ≤ c, with χ² on ν degrees of freedom and Z standard normal.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from coverlab.methods.one_way.pivotal.law import Law, Mixture
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.chi_normal import chi_normal
from coverlab.numerics.roots import increasing_root

Tabulated = tuple[Floats, Floats]
# From values y of the target and their rows, the probability of not exceeding y at each node.
Conditional = Callable[[Floats, Ints], Floats]


def log_variance(law: Law, target: str, p: Floats, points: Floats) -> Tabulated:
    """The log of the p-quantiles of σw², σb² or their sum, each of which is g/χ²."""
    chi = chi_normal(law.nu)

    def solve(which: Ints, m: Mixture) -> Tabulated:
        g = m.w * (1 if target == "sigma2_w" else m.psi if target == "sigma2_b" else 1 + m.psi)
        root_g = np.sqrt(g)
        centre, spread = _moments(np.log(g / law.nu), m.weight, 2 / law.nu)
        return _quantiles(
            lambda y, rows: chi.cdf(-1.0, 0.0, -np.exp(-y / 2) * root_g[rows]), m, _own(p, which), centre, spread
        )

    return _over(law, points, p, _sharp(law), solve)


def signed_between(law: Law, p: Floats, points: Floats) -> Tabulated:
    """The pivot's σb² = (ηb − σw²)/J, over MSb + MSw.

    Its positive part is the Jeffreys posterior, and its negative part the same with the two sums of squares exchanged.
    """
    share = special.expit(points[0])
    negative = special.betainc(law.dfw / 2, law.dfb / 2, special.expit(-points[0]))
    posterior = replace(law, prior="jeffreys")
    values, tolerance = np.empty((2, len(p), len(share)))
    sides = (
        (1, posterior, p > negative, 1 - negative),
        (-1, replace(posterior, dfb=law.dfw, dfw=law.dfb), p <= negative, negative),
    )
    for sign, side, chosen, mass in sides:
        row, which = np.nonzero(chosen)
        if len(which):
            inner = np.maximum(np.abs(p[row, 0] - negative[which]) / mass[which], 1e-7)
            (y,), (slack,) = log_variance(side, "sigma2_b", inner[None], sign * points[:, which])
            size = np.exp(y) / (share / law.dfb + (1 - share) / law.dfw)[which]
            values[chosen] = sign * size
            tolerance[chosen] = size * slack / _allowed(inner) * _allowed(p[row, 0]) / mass[which]
    return values, tolerance


def log_ratio(law: Law, p: Floats, points: Floats) -> Tabulated:
    """The log of a posterior's p-quantiles of ψ, which is x itself: its distribution function is inverted."""

    def solve(which: Ints, m: Mixture) -> Tabulated:
        f, step = m.weight, m.x[:, 1] - m.x[:, 0]
        cdf = np.cumsum(f, axis=1) - f / 2 - np.gradient(f, axis=1) / 12  # Euler–Maclaurin
        wanted, rows = _own(p, which), np.arange(len(which))
        k = np.clip((cdf < wanted[..., None]).sum(axis=-1) - 1, 0, f.shape[1] - 2)
        left, rise, mass = f[rows, k], f[rows, k + 1] - f[rows, k], cdf[rows, k + 1] - cdf[rows, k]
        rest = (wanted - cdf[rows, k]) / mass * (left + rise / 2)
        density = np.sqrt(np.maximum(left**2 + 2 * rise * rest, 0))  # linear within one step
        return m.x[rows, k] + step * 2 * rest / (left + density), _allowed(wanted) * step / density

    return _over(law, points, p, _smooth(law) / 12, solve)


def location(law: Law, target: str, z: float, p: Floats, points: Floats) -> Tabulated:
    """The p-quantiles of μ − ȳ, of a new observation less ȳ, or of μ + zσ − ȳ, as asinh(√(νN) · quantile)."""
    chi = chi_normal(law.nu)

    def solve(which: Ints, m: Mixture) -> Tabulated:
        # The target is (noise · Z + shift)/χ.
        noise = np.sqrt(m.w * law.nu * (m.lam + (law.N * (1 + m.psi) if target == "new_observation" else 0)))
        shift = z * np.sqrt(m.w * law.nu * law.N * (1 + m.psi))
        typical = np.exp(np.sum(m.weight * np.log([noise, np.abs(shift) + 1e-100]), axis=-1)) / chi.mean
        wanted = _own(p, which)
        sd = typical[0] * (1 + 1 / law.dfb) + typical[1] * np.sqrt(0.5 / law.dfb)
        start = np.sign(z) * typical[1] + special.ndtri(wanted) * sd
        spread = sd / np.hypot(1, start)
        return _quantiles(
            lambda y, rows: chi.cdf(-np.sinh(y), noise[rows], -shift[rows]),
            m,
            wanted,
            np.arcsinh(start) - special.ndtri(wanted) * spread,
            spread,
        )

    return _over(law, points, p, _sharp(law) if z else _smooth(law), solve)


def log_inverse_cv(law: Law, p: Floats, negative: bool, mean: Floats, points: Floats) -> Tabulated:
    """−log|p-quantiles of σ/μ| for ȳ = mean ≥ 0; `negative` says that the first of them is below 0.

    The law of δ = μ/σ is smooth. For d > 0, P(σ/μ > 1/d) = P(0 < δ < d) and P(σ/μ < −1/d) = P(−d < δ < 0).
    """
    chi = chi_normal(law.nu)
    signs = np.where(negative & (np.arange(len(p)) == 0), -1.0, 1.0)[:, None]

    def solve(which: Ints, m: Mixture) -> Tabulated:
        a, b = mean[which, None] / np.sqrt(m.w * (1 + m.psi)), np.sqrt(m.lam / (law.N * (1 + m.psi)))  # δ = aχ + bZ
        below_0 = np.sum(m.weight * chi.cdf(a, b, 0.0), axis=1)
        # Solve for the outer tail, which vanishes as a limit is about to change sign.
        outer = np.maximum(signs * (p - below_0), 1e-6 * p.min())
        centre, spread = _moments(np.log(np.hypot(a * chi.mean, b)), m.weight, 0.5 / law.nu)
        spread = np.hypot(spread, np.sum(m.weight * b / np.hypot(a * chi.mean, b), axis=1))
        y, tolerance = np.empty((2, *outer.shape))
        for sign in np.unique(signs):
            side = signs[:, 0] == sign
            y[side], tolerance[side] = _quantiles(
                lambda y, rows, s=sign: chi.cdf(s * a[rows], b[rows], np.exp(y)),  # type: ignore[misc]
                m,
                1 - outer[side],
                centre,
                spread,
            )
        return y, tolerance / _allowed(outer) * _allowed(p)

    return _over(law, points, p, _sharp(law), solve)


def _allowed(p: Floats) -> Floats:
    """The error in probability at which a table stops refining. Its estimate is cautious: the promise is 2e-4."""
    return np.minimum(1e-4, 5e-3 * np.minimum(p, 1 - p))


def _sharp(law: Law) -> float:
    """A step that resolves χ² as well as x: with few large groups, χ² is by far the narrower."""
    return float(min(0.5, 1.2 * np.sqrt(2 / law.nu)))


def _smooth(law: Law) -> float:
    return float(min(0.5, 0.6 * np.sqrt(2 / law.dfb + 2 / law.dfw)))


def _over(law: Law, points: Floats, p: Floats, step: float, solve: Callable[[Ints, Mixture], Tabulated]) -> Tabulated:
    values, tolerance = np.empty((2, len(p), points.shape[1]))
    tail = np.minimum(p, 1 - p).min(axis=0)
    for which, mixture in law.mixtures(points, tail, step):
        values[:, which], tolerance[:, which] = solve(which, mixture)
    return values, tolerance


def _own(p: Floats, which: Ints) -> Floats:
    """The probabilities for some points, where p has one column for all or one for each."""
    return p[:, which] if p.shape[1] > 1 else np.repeat(p, len(which), axis=1)


def _moments(y: Floats, weight: Floats, extra_variance: float) -> tuple[Floats, Floats]:
    centre = np.sum(weight * y, axis=1)
    return centre, np.sqrt(np.sum(weight * (y - centre[:, None]) ** 2, axis=1) + extra_variance)


def _quantiles(conditional: Conditional, m: Mixture, p: Floats, centre: Floats, spread: Floats) -> Tabulated:
    """Solve on the probit scale, where a distribution function is nearly straight."""
    z, n = special.ndtri(p), p.shape[1]

    def excess(y: Floats, which: Ints) -> Floats:
        rows = which % n
        cdf = np.einsum("ij,ij->i", m.weight[rows], conditional(np.clip(y, -300, 300)[:, None], rows))
        return np.asarray(special.ndtri(np.clip(cdf, 1e-15, 1 - 1e-15)) - z.flat[which])

    y, slope = increasing_root(excess, (centre + z * spread).ravel(), np.broadcast_to(spread, p.shape).ravel(), 2e-6)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * np.abs(slope.reshape(p.shape))
    return y.reshape(p.shape), _allowed(p) / density
