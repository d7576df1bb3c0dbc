"""Drawing the data of any design. Sizes are drawn first, then the values, and then some of those are lost."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from coverlab.models.distributions import Shape, Shapes
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.covariates import Covariate
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.rows import Cells, Rows
from coverlab.models.mixed.structure import Structure
from coverlab.models.one_way.population import gamma_with_mean_1
from coverlab.models.streams import Streams, chunk_of
from coverlab.numerics.arrays import Floats, Ints

IN_CACHE = 4  # a chunk is so many times smaller than others, so that its arrays stay in the cache together
REFERENCE_SEED = 0  # of the covariates that are drawn to check a design


@dataclass(frozen=True)
class Covariates:
    """Those that a study describes; a layout's own columns are not among them."""

    described: Mapping[str, Covariate]
    shapes: Shapes

    def of(self, rng: np.random.Generator, cells: Cells, cell: Ints, place: Ints | None, n: int) -> dict[str, Floats]:
        """For n data sets. place: each row's within its cell."""
        columns = {}
        for name, covariate in self.described.items():
            if not covariate.distribution:
                columns[name] = covariate.dealt(cells, cell, place)
            elif covariate.per:
                levels = cells.levels(covariate.sharing)
                drawn = self.shapes[covariate.distribution].draw(rng, (n, levels.number))
                columns[name] = at_levels(drawn, levels.of_cell[cell])
            else:
                columns[name] = self.shapes[covariate.distribution].draw(rng, (n, cell.shape[1]))
        return columns

    def planned(self, cells: Cells, J: int) -> Rows:
        """One data set with J rows in each cell. A drawn covariate has its true mean, 0."""
        cell, place = np.divmod(np.arange(cells.number * J)[None], J)
        columns = self.of(np.random.default_rng(REFERENCE_SEED), cells, cell, place, 1)
        centred = {name: own - own.mean() for name, own in columns.items() if self.described[name].distribution}
        return Rows(cells, cell, columns | centred, np.zeros(cell.shape))

    @property
    def need_places(self) -> bool:
        return any(covariate.values and not covariate.per for covariate in self.described.values())


def at_levels(effects: Floats, level: Ints) -> Floats:
    """Each row's effect, from (replicates, levels)."""
    if len(level) == 1:
        return np.asarray(effects.take(level[0], axis=1))
    return np.asarray(effects.take(level + effects.shape[1] * np.arange(len(effects))[:, None]))


def random_part(
    structure: Structure, rows: Rows, root: Floats, draw: Callable[[Factors, tuple[int, ...]], Floats]
) -> Floats:
    """Zu, for effects whose covariance matrix is root root′. `draw` gives a group's independent ones, for a size."""
    total = np.zeros(rows.y.shape)
    for block, span in zip(structure.formula.blocks, structure.random.blocks.spans, strict=True):
        level, levels = rows.level(block.group), rows.cells.levels(block.group).number
        independent = draw(block.group, (len(total), len(block.effects), levels))
        for covariates, effects in zip(block.effects, (root[span, span] @ independent).swapaxes(0, 1), strict=True):
            total += at_levels(effects, level) * rows.product(covariates) if covariates else at_levels(effects, level)
    return total


@dataclass
class Sampler:
    structure: Structure
    covariates: Covariates
    beta: Floats
    root: Floats  # of the random effects' covariance matrix
    shapes: Mapping[Factors, Shape]  # of each group's effects; under () the errors'
    sigma2_w: float
    missing: float
    J: int
    J_cv: float
    streams: Streams

    def data(self, start: int, stop: int) -> MixedData:
        is_complete = not (self.missing or self.J_cv)
        return MixedData(self.structure, stop - start, lambda: self._rows(start, stop), is_complete)

    @cached_property
    def _varying(self) -> list[str]:
        """The covariates that differ between replicates."""
        return [name for name, own in self.covariates.described.items() if own.distribution or self.J_cv]

    def _rows(self, start: int, stop: int) -> Rows:
        planned = self.structure.reference
        chunk = chunk_of(IN_CACHE * planned.y.size)
        y, *columns = self.streams.rows("rows", chunk, self._draw, start, stop, pad=chain([np.nan], repeat(0)))
        cell: Any = columns.pop() if self.J_cv else planned.cell
        return Rows(planned.cells, cell, {**planned.covariates, **dict(zip(self._varying, columns, strict=True))}, y)

    def _draw(self, rng: np.random.Generator, _: int, n: int) -> tuple[Any, ...]:
        planned = self.structure.reference
        cell = planned.cell
        place: Ints | None = np.arange(planned.y.size)[None] % self.J
        if self.J_cv:
            drawn = self.J * gamma_with_mean_1(rng, self.J_cv, (n, planned.cells.number))
            sizes = np.maximum(np.rint(drawn), 1).astype(int)
            ends = np.cumsum(sizes, axis=1)
            cell, place = _cells_of(ends), None
            if self.covariates.need_places:
                place = np.arange(cell.shape[1]) - np.take_along_axis(ends - sizes, cell, axis=1)
        covariates = self.covariates.of(rng, planned.cells, cell, place, n)

        y = self.shapes[()].draw(rng, (n, cell.shape[1]))
        y *= math.sqrt(self.sigma2_w)
        rows = Rows(planned.cells, cell, {**planned.covariates, **covariates}, y)
        y += random_part(self.structure, rows, self.root, lambda group, size: self.shapes[group].draw(rng, size))
        y += self.structure.fixed.mean(self.beta, rows)
        if self.missing:
            y[rng.random(y.shape) < self.missing] = np.nan
        if self.J_cv:
            y[np.arange(y.shape[1]) >= ends[:, -1:]] = np.nan
        return y, *(covariates[name] for name in self._varying), *([cell] if self.J_cv else [])


def _cells_of(ends: Ints) -> Ints:
    """Each row's cell, from where each cell's rows end. The last cell fills a data set up to the longest."""
    sizes = np.diff(ends, axis=1, prepend=0)
    sizes[:, -1] += ends[:, -1].max() - ends[:, -1]
    return np.repeat(np.tile(np.arange(ends.shape[1]), len(ends)), sizes.ravel()).reshape(len(ends), -1)
