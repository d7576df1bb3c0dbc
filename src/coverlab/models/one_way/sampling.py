"""Drawing one-way data."""

import math
from dataclasses import dataclass

import numpy as np

from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.one_way.population import Population
from coverlab.models.streams import BLOCK, Columns, Streams, chunk_of, rescaled
from coverlab.numerics.arrays import Floats


@dataclass
class NormalSampler:
    """From the top down: the statistics, the group means given them, the values given those.

    A method that asks for raw values therefore changes no other method's numbers.
    """

    layout: Layout
    population: Population
    streams: Streams

    def data(self, start: int, stop: int) -> OneWayData:
        return OneWayData(
            self.layout,
            self.statistics(start, stop)[:3],
            lambda: self.deviations(start, stop),
            lambda: self.residuals(start, stop),
        )

    def statistics(self, start: int, stop: int) -> Columns:
        """ȳ, SSb and SSw. With unequal sizes these are not sufficient, and the group means' deviations follow."""
        layout, p = self.layout, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            ssw = p.sigma_w**2 * rng.chisquare(layout.count - layout.I, n)
            if layout.balanced:
                eta_b = p.sigma_w**2 + layout.J * p.sigma_b**2
                return rng.normal(p.mu, math.sqrt(eta_b / layout.count), n), eta_b * rng.chisquare(layout.I - 1, n), ssw
            means = rng.standard_normal((n, layout.I)) * np.sqrt(p.sigma_b**2 + p.sigma_w**2 / layout.sizes)
            mean, ssb, deviations = layout.between(means)
            return p.mu + mean, ssb, ssw, deviations

        return self.streams.rows("statistics", BLOCK if layout.balanced else chunk_of(layout.I), draw, start, stop)

    def deviations(self, start: int, stop: int) -> Floats:
        if not self.layout.balanced:
            return self.statistics(start, stop)[3]

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            noise = self.layout.between(rng.standard_normal((n, self.layout.I)))[2]
            return (rescaled(noise, self.statistics(first, first + n)[1] / self.layout.J),)

        return self.streams.rows("group means", chunk_of(self.layout.I), draw, start, stop)[0]

    def residuals(self, start: int, stop: int) -> Floats:
        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            noise = self.layout.split(rng.standard_normal((n, self.layout.count)))[1]
            return (rescaled(noise, self.statistics(first, first + n)[2]),)

        return self.streams.rows("residuals", chunk_of(self.layout.count), draw, start, stop)[0]

    def true_means(self, start: int, stop: int) -> Floats:
        """μ + a_i, given the observed group means."""
        p = self.population
        w = p.sigma_b**2 / (p.sigma_b**2 + p.sigma_w**2 / self.layout.sizes)

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            observed = self.data(first, first + n).group_means
            return (p.mu + w * (observed - p.mu) + p.sigma_b * np.sqrt(1 - w) * rng.standard_normal(observed.shape),)

        return self.streams.rows("true means", chunk_of(self.layout.I), draw, start, stop)[0]


class RawSampler(NormalSampler):
    """From the bottom up, for effects that are not normal."""

    def statistics(self, start: int, stop: int) -> Columns:
        def summarise(_rng: np.random.Generator, first: int, n: int) -> Columns:
            effects, means, residuals = self._parts(first, first + n)
            mean, ssb, _ = self.layout.between(effects + means)
            return self.population.mu + mean, ssb, np.sum(residuals**2, axis=1)

        return self.streams.rows("statistics", chunk_of(self.layout.count), summarise, start, stop)

    def deviations(self, start: int, stop: int) -> Floats:
        effects, means, _ = self._parts(start, stop)
        return self.layout.between(effects + means)[2]

    def residuals(self, start: int, stop: int) -> Floats:
        return self._parts(start, stop)[2]

    def true_means(self, start: int, stop: int) -> Floats:
        return self.population.mu + self._parts(start, stop)[0]

    def _parts(self, start: int, stop: int) -> Columns:
        """The effects a_i, each group's mean error, and the errors' deviations from those."""
        layout, p = self.layout, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            effects = p.sigma_b * p.between.draw(rng, (n, layout.I))
            return effects, *layout.split(p.sigma_w * p.within.draw(rng, (n, layout.count)))

        return self.streams.rows("effects", chunk_of(layout.count), draw, start, stop)
