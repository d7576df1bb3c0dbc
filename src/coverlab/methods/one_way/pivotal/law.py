"""The one shape that the pivotal and Bayesian distributions of the one-way model share.

With ψ = σb²/σw² and λ = 1 + Jψ: σw² given ψ is w/χ²(ν); μ given both is N(ȳ, σw² λ/N); and x, which is log λ for the
pivot and log ψ for the posteriors, has density ∝ prior · λ^(−dfb/2) w^(−ν/2). Every target's law is thus a mixture
over x. Units are such that SSb + SSw = 1, so a data set is a point whose first coordinate is log(SSb/SSw).
A gamma prior adds 2b to SSw; on the between precision too, it adds 2b/ψ to w, and the coordinate log(2b/SSw).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats, Ints, at_rows


class Mixture(NamedTuple):
    """Quadrature nodes in x: one row a data set."""

    x: Floats
    weight: Floats
    psi: Floats
    lam: Floats
    w: Floats


@dataclass(frozen=True)
class Law:
    prior: str  # "pivot", "jeffreys", "gamma" or "uniform_icc"
    dfb: float
    # For ragged data these three are arrays. Such a law is drawn from, but is integrated only by `of_replicate`.
    dfw: Any
    J: Any
    N: Any
    a: float = 0  # the shape and the rate of a gamma prior on a precision
    b: float = 0
    tabulated: bool = True  # a table does not repay a law that few data sets have

    def of_replicate(self, k: int) -> "Law":
        return replace(self, dfw=at_rows(self.dfw, k), J=at_rows(self.J, k), N=at_rows(self.N, k))

    @property
    def nu(self) -> float:
        return float(self.dfb + self.dfw + self.a * (4 if self.prior == "gamma" else 2))

    def at(self, x: Floats, points: Floats) -> Mixture:
        """The nodes x (n, nodes) for points (axes, n), with the log density in place of the weight."""
        ssb, ssw = special.expit(points[0, :, None]), special.expit(-points[0, :, None])
        if self.prior == "pivot":
            lam = np.exp(x)
            psi, log_lam, log_prior = (lam - 1) / self.J, x, np.zeros(1)
        else:
            psi = np.exp(x)
            lam = 1 + self.J * psi
            log_lam = np.log(lam)
            log_prior = (
                -self.a * x
                if self.prior == "gamma"
                else x - (log_lam if self.prior == "jeffreys" else 2 * np.log1p(psi))
            )
        w = ssw + ssb / lam
        if self.prior == "gamma":
            w += ssw * np.exp(points[1, :, None] - x)
        return Mixture(x, log_prior - self.dfb / 2 * log_lam - self.nu / 2 * np.log(w), psi, lam, w)

    def mixtures(self, points: Floats, tail: Floats, step: float) -> Iterator[tuple[Ints, Mixture]]:
        """Trapezoid rules with at most this step, for groups of points that need about as many nodes.

        The integrands are smooth and die away at both ends, so the error falls as exp(−2π² (width/step)²).
        """
        low, high = self._support(points, depth=11 - np.log(tail))
        counts = np.ceil(1.25 ** np.ceil(np.log((high - low) / step + 8) / np.log(1.25))).astype(int)
        for count in np.unique(counts):
            group = np.flatnonzero(counts == count)
            for which in np.array_split(group, min(len(group), 1 + len(group) * count // 6000)):  # stays in cache
                nodes = self.at(np.linspace(low[which], high[which], count, axis=1).copy(), points[:, which])
                weight = np.exp(nodes.weight - nodes.weight.max(axis=1, keepdims=True))
                yield which, nodes._replace(weight=weight / weight.sum(axis=1, keepdims=True))

    def _support(self, points: Floats, depth: Floats) -> tuple[Floats, Floats]:
        """Where the log density is within `depth` of its peak, by zooming in."""
        low, high = np.minimum(points.min(axis=0), 0) - 80, np.maximum(points.max(axis=0), 0) + 90
        rows, last = np.arange(points.shape[1]), 23
        for _ in range(3 if self.dfb < 200 else 5):
            x = np.linspace(low, high, last + 1, axis=1)
            density = self.at(x, points).weight
            inside = density >= density.max(axis=1, keepdims=True) - depth[:, None]
            low = x[rows, np.maximum(inside.argmax(axis=1) - 1, 0)]
            high = x[rows, np.minimum(last + 1 - inside[:, ::-1].argmax(axis=1), last)]
        return low, high
