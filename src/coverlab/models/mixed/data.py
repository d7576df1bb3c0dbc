"""Data sets of any design, as methods see them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coverlab.models.base import Data
from coverlab.models.mixed.rows import Rows
from coverlab.models.mixed.structure import Structure
from coverlab.models.streams import frozen
from coverlab.numerics.arrays import Bools, Floats, Ints

TOO_FEW_VALUES = "TooLittleData: no more values are left than there are coefficients"
FILLINGS = {"i": -1, "b": False, "U": "", "O": None}  # by the kind of array; NaN for any other
OF_BALANCED_DATA = ("ss", "ms", "df", "mean", "effects", "design")


class MixedData(Data):
    """`columns` has each variable as (replicates, rows); a factor's levels count from 0, in the order of `levels`.

    A data set's `n` rows come first. Those after them hold NaN, or −1 for a factor.
    """

    per_replicate = frozenset({"y", "columns", "n"})
    _padded = frozenset({"y", "columns"})

    def __init__(self, structure: Structure, replicates: int, rows: Callable[[], Rows], is_complete: bool) -> None:
        """rows: called when they are first needed. is_complete: no data set can be too small."""
        super().__init__(replicates)
        self._structure, self._draw_rows, self._is_complete = structure, rows, is_complete

    def __getattr__(self, name: str) -> Any:
        hint = ", which only a balanced design has; it has `y`, `columns` and `table()`" * (name in OF_BALANCED_DATA)
        raise AttributeError(f"this data has no {name!r}{hint}")

    @cached_property
    def _rows(self) -> Rows:
        return self._draw_rows()

    @cached_property
    def n(self) -> Ints:
        return frozen(self._kept("n", lambda: (self._rows.n,))[0])

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        return {factor: list(labels) for factor, labels in self._rows.cells.labels.items()}

    @cached_property
    def y(self) -> Floats:
        return np.asarray(self._packed(self._rows.y, np.nan))

    @cached_property
    def columns(self) -> dict[str, Any]:
        rows = self._rows
        factors = {factor: self._packed(codes[rows.cell], -1) for factor, codes in rows.cells.codes.items()}
        covariates = {name: self._packed(values, np.nan) for name, values in rows.covariates.items()}
        return factors | covariates | {self._structure.formula.response: self.y}

    def _lengths(self) -> Ints:
        return self.n

    def _aligned(self, entry: Any) -> Any:
        """A generator's further entry with a value a row, moved as the rows of `y` are."""
        return self._packed(entry, FILLINGS.get(entry.dtype.kind, np.nan))

    def _packed(self, values: Any, filling: Any) -> Any:
        present = self._rows.present
        packed = np.full((self.replicates, self.n.max()), filling, np.result_type(values, np.asarray(filling)))
        packed[np.arange(packed.shape[1]) < self.n[:, None]] = np.broadcast_to(values, present.shape)[present]
        return frozen(packed)

    def _table(self, row: int) -> dict[str, Any]:
        own = {name: values[row, : self.n[row]].tolist() for name, values in self.columns.items()}
        labelled = {factor: [labels[code] for code in own[factor]] for factor, labels in self.levels.items()}
        return own | labelled | self._attached_at(row, np.arange(self.y.shape[1]) < self.n[row])

    def members(self, target: str) -> Sequence[str]:
        structure = self._structure
        return structure.fixed.members(target) if structure.has(target) and structure.is_family(target) else ()

    def too_little(self) -> dict[str, Bools]:
        return {} if self._is_complete else {TOO_FEW_VALUES: self.n <= self._structure.fixed.p}

    def take(self, rows: Ints) -> "MixedData":
        return self._with_entries(MixedData(self._structure, len(rows), lambda: self._rows.take(rows), True), rows)
