"""A batch of data sets as rows, one an observation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from coverlab.models.formula.parser import Factors
from coverlab.numerics.arrays import Bools, Floats, Ints


class Levels(NamedTuple):
    of_cell: Ints  # counted from 0
    number: int


class Cells:
    """The combinations of the factors' levels that can hold an observation."""

    def __init__(self, number: int, codes: Mapping[str, Ints], labels: Mapping[str, Sequence[str]]) -> None:
        """codes: for each factor, each cell's place among its labels."""
        self.number, self.codes, self.labels = number, codes, labels
        self._levels: dict[Factors, Levels] = {}

    @classmethod
    def crossing(cls, levels: Mapping[str, int]) -> "Cells":
        """Every combination, the last factor varying fastest."""
        number = math.prod(levels.values())
        codes = np.indices(tuple(levels.values())).reshape(len(levels), number)
        labels = {factor: [str(k + 1) for k in range(count)] for factor, count in levels.items()}
        return cls(number, dict(zip(levels, codes, strict=True)), labels)

    def levels(self, factors: Factors) -> Levels:
        """Of a term such as a:b: the combinations that occur, the last factor varying fastest."""
        if factors not in self._levels:
            level = np.zeros(self.number, int)
            for factor in factors:
                _, level = np.unique(level * len(self.labels[factor]) + self.codes[factor], return_inverse=True)
            self._levels[factors] = Levels(level, int(level.max()) + 1)
        return self._levels[factors]

    def within(self, factor: str, parents: Factors) -> Levels:
        """A nested factor's levels, counted afresh in each of its parents."""
        parent, own = self.levels(parents), self.levels((*parents, factor))
        first = np.full(parent.number, own.number)
        np.minimum.at(first, parent.of_cell, own.of_cell)
        level = own.of_cell - first[parent.of_cell]
        return Levels(level, int(level.max()) + 1)

    def is_nested(self, inner: Factors, outer: Factors) -> bool:
        """Whether each level of one term lies within one level of another."""
        return self.levels(tuple(dict.fromkeys([*inner, *outer]))).number == self.levels(inner).number

    def label(self, cell: int, factors: Iterable[str]) -> str:
        return ":".join(self.labels[factor][self.codes[factor][cell]] for factor in factors)


@dataclass(frozen=True, eq=False)
class Rows:
    """Arrays are (replicates, rows); or (1, rows), for what all replicates share."""

    cells: Cells
    cell: Ints  # of each row
    covariates: Mapping[str, Floats]  # finite, even where there is no observation
    y: Floats  # NaN where there is no observation

    @cached_property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.y))

    @cached_property
    def n(self) -> Ints:
        return np.asarray(np.count_nonzero(self.present, axis=1))

    def level(self, factors: Factors) -> Ints:
        return self.cells.levels(factors).of_cell[self.cell]

    def product(self, covariates: Iterable[str]) -> Floats:
        columns = [self.covariates[name] for name in covariates]
        return reduce(np.multiply, columns) if columns else np.ones((1, 1))

    def take(self, which: slice | Ints) -> "Rows":
        def own(array: np.ndarray) -> np.ndarray:
            return array if len(array) == 1 else array[which]

        covariates = {name: own(values) for name, values in self.covariates.items()}
        return replace(self, cell=own(self.cell), covariates=covariates, y=self.y[which])

    def varies_within(self, values: Floats, factors: Factors) -> bool:
        """In the first data set: whether a column of values differs within any level of a term."""
        level = self.level(factors)[0]
        values = np.broadcast_to(values, level.shape)
        some_value = np.zeros(self.cells.levels(factors).number)
        some_value[level] = values
        return bool((values != some_value[level]).any())
