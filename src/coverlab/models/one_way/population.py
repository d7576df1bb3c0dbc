"""The law of a + e, from which tolerance limits take their truth."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.models.distributions import Shape
from coverlab.numerics.arrays import Floats
from coverlab.numerics.roots import increasing_root

Z = np.linspace(-6.5, 6.5, 13_001)  # quantiles are taken at these normal scores


def gamma_with_mean_1(rng: np.random.Generator, cv: float, size: tuple[int, ...]) -> Floats:
    return rng.gamma(cv**-2, cv**2, size)


@dataclass(frozen=True)
class Population:
    mu: float
    sigma_b: float
    sigma_w: float
    between: Shape
    within: Shape
    sigma2_w_cv: float = 0  # of the groups' own within variances, whose mean is σw²

    def within_sds(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        """Of so many new groups."""
        if not self.sigma2_w_cv:
            return np.full(size, self.sigma_w)
        return self.sigma_w * np.sqrt(gamma_with_mean_1(rng, self.sigma2_w_cv, size))

    @property
    def normal(self) -> bool:
        return self.between.name == self.within.name == "normal" and not self.sigma2_w_cv

    def quantile(self, p: float) -> float:
        sd, z = math.hypot(self.sigma_b, self.sigma_w), special.ndtri(np.array([p]))
        if self.normal:
            return float(self.mu + sd * z[0])
        return float(self.mu + increasing_root(lambda x, _: self._convolved(x) - p, sd * z, 5 * sd, 1e-10)[0][0])

    def cdf(self, y: Floats) -> Floats:
        if self.normal:
            return np.asarray(special.ndtr((y - self.mu) / math.hypot(self.sigma_b, self.sigma_w)))
        return np.interp(y - self.mu, *_tabulated(self))

    def _convolved(self, x: Floats) -> Floats:
        """P(a + e ≤ x), as the wider part's distribution function averaged over the other's quantiles."""
        parts = self.sigma_b * _quantiles(self.between), self.sigma_w * _quantiles(self.within, self.sigma2_w_cv)
        narrow, wide = sorted(parts, key=lambda q: q[7500] - q[5500])
        weight, cdf = np.exp(-(Z**2) / 2), special.ndtr(Z)
        return np.array([np.average(np.interp(at - narrow, wide, cdf), weights=weight) for at in x])


@lru_cache(maxsize=32)
def _quantiles(shape: Shape, variance_cv: float = 0) -> Floats:
    """Of e √G, where e has this shape and G is gamma with mean 1:  P(e √G ≤ x) = E F(x/√G)."""
    plain, cdf = shape.quantiles(special.ndtr(Z)), special.ndtr(Z)
    if not variance_cv:
        return plain
    scores = Z[::20]
    sds = np.sqrt(np.maximum(special.gammaincinv(variance_cv**-2, special.ndtr(scores)) * variance_cv**2, 1e-300))
    # Knots of even ratio, since with a large CV much of the mass lies very near 0.
    distances = np.geomspace(1e-9, np.abs(plain).max() * sds.max(), 6000)
    knots = np.r_[-distances[::-1], distances]
    weights = np.exp(-(scores**2) / 2)
    mixed = sum(weight * np.interp(knots / sd, plain, cdf) for sd, weight in zip(sds, weights, strict=True))
    return np.asarray(np.interp(cdf, mixed / weights.sum(), knots))


@lru_cache(maxsize=32)
def _tabulated(p: Population) -> tuple[Floats, Floats]:
    """Knots are placed twice: by the sum of the parts' quantiles, then evenly in the normal score that this finds."""
    knots = (p.sigma_b * _quantiles(p.between) + p.sigma_w * _quantiles(p.within, p.sigma2_w_cv))[::40]
    scores = special.ndtri(np.clip(p._convolved(knots), 1e-12, 1 - 1e-12))
    knots = np.union1d(knots, np.interp(np.linspace(-4.5, 4.5, 1001), scores, knots))
    return knots, p._convolved(knots)
