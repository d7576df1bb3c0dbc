"""Drawing one-way data: y_ij = μ + a_i + e_ij."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coverlab.models.one_way.data import Between, Layout, OneWayData
from coverlab.models.one_way.population import Population
from coverlab.models.streams import BLOCK, Columns, Streams, chunk_of, rescaled
from coverlab.numerics.arrays import Floats


class Statistics(NamedTuple):
    mean: Floats
    ssb: Floats
    ssw: Floats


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
            self.statistics(start, stop),
            lambda: self.deviations(start, stop),
            lambda: self.residuals(start, stop),
        )

    def statistics(self, start: int, stop: int) -> Statistics:
        """With equal sizes, independently: SSw = σw² χ²(N − I),  ȳ ~ N(μ, E[MSb]/N),  SSb = E[MSb] χ²(I − 1)."""
        if not self.layout.balanced:
            mean, ssb, ssw, _ = self._unbalanced(start, stop)
            return Statistics(mean, ssb, ssw)
        layout, p = self.layout, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            expected_msb = p.sigma_w**2 + layout.J * p.sigma_b**2
            ssw = p.sigma_w**2 * rng.chisquare(layout.count - layout.I, n)
            mean = rng.normal(p.mu, math.sqrt(expected_msb / layout.count), n)
            ssb = expected_msb * rng.chisquare(layout.I - 1, n)
            return mean, ssb, ssw

        return Statistics(*self.streams.rows("statistics", BLOCK, draw, start, stop))

    def _unbalanced(self, start: int, stop: int) -> Columns:
        """ȳ and SSb are then not sufficient, so ȳ_i ~ N(μ, σb² + σw²/n_i) are drawn. Their deviations come last."""
        layout, p = self.layout, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            ssw = p.sigma_w**2 * rng.chisquare(layout.count - layout.I, n)
            means = rng.standard_normal((n, layout.I)) * np.sqrt(p.sigma_b**2 + p.sigma_w**2 / layout.sizes)
            between = layout.between(means)
            return p.mu + between.mean, between.ssb, ssw, between.deviations

        return self.streams.rows("statistics", chunk_of(layout.I), draw, start, stop)

    def deviations(self, start: int, stop: int) -> Floats:
        """Given SSb, their direction is uniform: that of any centred normal sample."""
        if not self.layout.balanced:
            *_, deviations = self._unbalanced(start, stop)
            return deviations

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            direction = self.layout.between(rng.standard_normal((n, self.layout.I))).deviations
            return (rescaled(direction, self.statistics(first, first + n).ssb / self.layout.J),)

        (deviations,) = self.streams.rows("group means", chunk_of(self.layout.I), draw, start, stop)
        return deviations

    def residuals(self, start: int, stop: int) -> Floats:
        """Likewise, given SSw."""

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            direction = self.layout.split(rng.standard_normal((n, self.layout.count))).residuals
            return (rescaled(direction, self.statistics(first, first + n).ssw),)

        (residuals,) = self.streams.rows("residuals", chunk_of(self.layout.count), draw, start, stop)
        return residuals

    def true_means(self, start: int, stop: int) -> Floats:
        """Given ȳ_i,  μ + a_i ~ N(μ + w (ȳ_i − μ), (1 − w) σb²),  where w = σb²/(σb² + σw²/n_i)."""
        p = self.population
        w = p.sigma_b**2 / (p.sigma_b**2 + p.sigma_w**2 / self.layout.sizes)

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            observed = self.data(first, first + n).group_means
            return (p.mu + w * (observed - p.mu) + p.sigma_b * np.sqrt(1 - w) * rng.standard_normal(observed.shape),)

        (means,) = self.streams.rows("true means", chunk_of(self.layout.I), draw, start, stop)
        return means


class Parts(NamedTuple):
    effects: Floats  # a_i
    mean_errors: Floats  # of each group
    residuals: Floats  # the errors' deviations from those


class RawSampler(NormalSampler):
    """From the bottom up, for effects that are not normal, or within variances that differ."""

    def statistics(self, start: int, stop: int) -> Statistics:
        def summarise(_rng: np.random.Generator, first: int, n: int) -> Columns:
            parts = self._parts(first, first + n)
            between = self._between(parts)
            return self.population.mu + between.mean, between.ssb, np.sum(parts.residuals**2, axis=1)

        return Statistics(*self.streams.rows("statistics", chunk_of(self.layout.count), summarise, start, stop))

    def deviations(self, start: int, stop: int) -> Floats:
        return self._between(self._parts(start, stop)).deviations

    def residuals(self, start: int, stop: int) -> Floats:
        return self._parts(start, stop).residuals

    def true_means(self, start: int, stop: int) -> Floats:
        return self.population.mu + self._parts(start, stop).effects

    def _between(self, parts: Parts) -> Between:
        return self.layout.between(parts.effects + parts.mean_errors)

    def _parts(self, start: int, stop: int) -> Parts:
        layout, p = self.layout, self.population

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            effects = p.sigma_b * p.between.draw(rng, (n, layout.I))
            sds = p.within_sds(rng, (n, layout.I))[:, layout.group] if p.sigma2_w_cv else p.sigma_w
            errors = sds * p.within.draw(rng, (n, layout.count))
            return Parts(effects, *layout.split(errors))

        return Parts(*self.streams.rows("effects", chunk_of(layout.count), draw, start, stop))
