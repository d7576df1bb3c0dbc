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


@dataclass(frozen=True)
class Population:
    mu: float
    sigma_b: float
    sigma_w: float
    between: Shape
    within: Shape

    @property
    def normal(self) -> bool:
        return self.between.name == self.within.name == "normal"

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
        parts = self.sigma_b * _quantiles(self.between), self.sigma_w * _quantiles(self.within)
        narrow, wide = sorted(parts, key=lambda q: q[7500] - q[5500])
        weight, cdf = np.exp(-(Z**2) / 2), special.ndtr(Z)
        return np.array([np.average(np.interp(at - narrow, wide, cdf), weights=weight) for at in x])


@lru_cache(maxsize=32)
def _quantiles(shape: Shape) -> Floats:
    return shape.quantiles(special.ndtr(Z))


@lru_cache(maxsize=32)
def _tabulated(p: Population) -> tuple[Floats, Floats]:
    """Knots are placed twice: by the sum of the parts' quantiles, then evenly in the normal score that this finds."""
    knots = (p.sigma_b * _quantiles(p.between) + p.sigma_w * _quantiles(p.within))[::40]
    scores = special.ndtri(np.clip(p._convolved(knots), 1e-12, 1 - 1e-12))
    knots = np.union1d(knots, np.interp(np.linspace(-4.5, 4.5, 1001), scores, knots))
    return knots, p._convolved(knots)
