"""From any data with random effects to the rows and the formula that a mixed-model method fits."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from coverlab.methods.registry import Named
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import Design
from coverlab.models.formula.parser import parse
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.products import LeastSquares, Products, products_of
from coverlab.models.mixed.rows import Cells, Rows
from coverlab.models.mixed.structure import Structure
from coverlab.models.one_way.data import OneWayData

T = TypeVar("T", bound=tuple[Any, ...])
AT_ONCE = 2**24  # numbers that the fitter holds at most: enough replicates to share Python's overhead
ONE_WAY = parse("y ~ (1|b)")  # so that its variance is sigma2_b
ONE_WAY_NAMES = {"icc": "icc_b", "ratio": "ratio_b"}


class Piece:
    """Some replicates of a problem."""

    def __init__(self, structure: Structure, rows: Rows, which: slice) -> None:
        self.structure, self.rows, self.which = structure, rows, which

    @cached_property
    def ordinary(self) -> LeastSquares:
        return LeastSquares(self.structure.fixed, self.rows)

    @cached_property
    def products(self) -> Products:
        return products_of(self.structure.fixed, self.structure.random, self.rows)


class Problem:
    """A batch, and the formula to fit to it. Raises InputError if the design cannot bear that formula."""

    def __init__(self, data: Data, fit: str | None) -> None:
        self.data, self.fit = data, fit
        self.structure = _structure_of(data).fitted_as(fit)

    def name(self, target: str) -> str:
        """As the formula has it."""
        return ONE_WAY_NAMES.get(target, target) if isinstance(self.data, OneWayData) else target

    @property
    def rows(self) -> Rows:
        return self.data._rows if isinstance(self.data, MixedData) else self.data.shared("rows", self._from_array)

    def _from_array(self) -> Rows:
        assert isinstance(self.data, OneWayData | DesignData)
        y = self.data.y
        cells = (
            self.structure.reference.cells if isinstance(self.data, DesignData) else Cells.crossing({"b": y.shape[1]})
        )
        return Rows(cells, np.arange(y[0].size)[None] // y.shape[-1], {}, y.reshape(len(y), -1))

    def pieces(self, more: int = 0) -> Iterator[Piece]:
        """more: numbers that a method holds for each replicate, beyond the fitter's."""
        rows = self.rows
        size = self.structure.size * max(1, rows.y.shape[1] / self.structure.reference.y.size) + more
        count = int(np.ceil(len(rows.y) / max(1, AT_ONCE // size)))
        edges = np.arange(count + 1) * len(rows.y) // count
        for which in map(slice, edges.tolist(), edges[1:].tolist()):
            yield Piece(self.structure, rows.take(which), which)

    def kept(self, key: Hashable, compute: Callable[[Piece], T]) -> T:
        """A named tuple of arrays with a row a replicate, computed once for all methods."""

        def of_all() -> T:
            parts = [compute(piece) for piece in self.pieces()]
            return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))

        return self.data._kept((key, self.structure.formula), of_all)

    def answered(self, compute: Callable[[Piece], Named], more: int = 0) -> Named:
        parts = [compute(piece) for piece in self.pieces(more)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def shaped(self, target: str, answer: Named) -> Named:
        """From a column a contrast: a single coefficient has no axis for members."""
        if self.structure.is_family(target):
            return answer
        return {name: values[:, 0] if values.ndim == 2 else values for name, values in answer.items()}


def _structure_of(data: Data) -> Structure:
    if isinstance(data, MixedData):
        return data._structure
    return _of_a_design(data.design) if isinstance(data, DesignData) else _one_way()


@lru_cache(maxsize=8)
def _of_a_design(design: Design) -> Structure:
    cell = np.arange(design.N)[None] // design.J
    reference = Rows(Cells.crossing({f: design.levels[f] for f in design.factors}), cell, {}, np.zeros(cell.shape))
    return Structure(design.formula, reference, design.part)


@lru_cache(maxsize=1)
def _one_way() -> Structure:
    """The reference only sets the fitter's units, which must not depend on a batch's drawn sizes."""
    groups, size = 2, 8
    cell = np.arange(groups * size)[None] // size
    return Structure(ONE_WAY, Rows(Cells.crossing({"b": groups}), cell, {}, np.zeros(cell.shape)))
