"""Drawing the data of a balanced design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from coverlab.models.distributions import Shape
from coverlab.models.formula.data import DesignData, statistics_of
from coverlab.models.formula.design import RESIDUAL, Design
from coverlab.models.streams import BLOCK, Columns, Streams, chunk_of, rescaled
from coverlab.numerics.arrays import Floats


@dataclass
class NormalSampler:
    """Mean squares and fixed effects are drawn directly, and raw values only on request, given those."""

    design: Design
    variances: Floats  # of each random term, then of the residual
    shapes: Sequence[Shape]  # likewise
    means: Floats  # the fixed part of each cell
    streams: Streams

    def data(self, start: int, stop: int) -> DesignData:
        return DesignData(self.design, self.statistics(start, stop), partial(self.y, start, stop))

    def statistics(self, start: int, stop: int) -> Columns:
        d = self.design

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            mean = rng.normal(self.means.mean(), math.sqrt(d.ems(()) @ self.variances / d.N), n)
            ss = {
                name: (ems @ self.variances) * rng.chisquare(d.df[name], n)
                for name, ems in zip(d.strata, d.ems_table, strict=True)
            }
            effects = []
            for term in d.fixed:
                sd = math.sqrt(d.ems(term.factors) @ self.variances * d.cells(term.factors) / d.N)
                effects.append(
                    d.own_part(d.margin(self.means, term) + sd * rng.standard_normal((n, *d.shape_of(term))), term)
                )
                ss[term.name] = d.sum_of_squares(effects[-1])
            return mean, *(ss[name] for name in d.df), *effects

        cells = sum(d.cells(term.factors) for term in d.fixed)
        return self.streams.rows("statistics", BLOCK if cells < 20 else chunk_of(cells), draw, start, stop)

    def y(self, start: int, stop: int) -> Floats:
        d = self.design

        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            data = self.data(first, first + n)
            y = sum(data.effects.values(), data.mean.reshape(n, *[1] * len(d.shape)))
            for name, noise in d.sweep(rng.standard_normal((n, *d.shape))):
                if name in d.strata:
                    y = y + rescaled(noise.reshape(n, -1), data.ss[name] * noise[0].size / d.N).reshape(noise.shape)
            return (y,)

        return self.streams.rows("values", chunk_of(d.N), draw, start, stop)[0]


class RawSampler(NormalSampler):
    """For effects that are not normal."""

    def statistics(self, start: int, stop: int) -> Columns:
        def summarise(_: np.random.Generator, first: int, n: int) -> Columns:
            return statistics_of(self.design, self.y(first, first + n))

        return self.streams.rows("statistics", chunk_of(self.design.N), summarise, start, stop)

    def y(self, start: int, stop: int) -> Floats:
        d = self.design
        sizes = {term.name: d.shape_of(term) for term in d.random} | {RESIDUAL: d.shape}

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            parts = zip(self.variances, self.shapes, sizes.values(), strict=True)
            return (
                sum((math.sqrt(variance) * shape.draw(rng, (n, *size)) for variance, shape, size in parts), self.means),
            )

        return self.streams.rows("values", chunk_of(d.N), draw, start, stop)[0]
