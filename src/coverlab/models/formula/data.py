"""Data sets of a balanced design, as methods see them."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coverlab.models.base import Combination, Data
from coverlab.models.formula.design import RESIDUAL, Design
from coverlab.models.formula.parser import Term
from coverlab.models.streams import Columns, frozen
from coverlab.numerics.arrays import Floats, Ints


def statistics_of(design: Design, y: Floats) -> Columns:
    """The mean, each term's sum of squares and the residual's, then each fixed term's effects."""
    parts = dict(design.sweep(y))
    squares = [design.sum_of_squares(parts[name]) for name in design.df]
    return parts[""].reshape(-1), *squares, *(parts[term.name] for term in design.fixed)


class DesignData(Data):
    """`ss`, `ms` and `df` are keyed by the terms' names, as in the ANOVA table."""

    per_replicate = frozenset({"mean", "ss", "ms", "y", "columns", "n"})
    _constants = frozenset({"df", "factors", "levels"})

    def __init__(
        self,
        design: Design,
        statistics: Columns,
        y: Callable[[], Floats],
        labels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        super().__init__(len(statistics[0]))
        self.design, self.df, self.factors, self.mean = design, dict(design.df), design.factors, statistics[0]
        self.ss = dict(zip(self.df, statistics[1:], strict=False))
        self.ms = {name: frozen(ss / self.df[name]) for name, ss in self.ss.items()}
        self.effects = dict(zip(design.fixed, statistics[1 + len(self.df) :], strict=True))
        self._y, self._labels = y, labels or {}

    @cached_property
    def y(self) -> Floats:
        """(replicates, an axis for each of `factors`, J)"""
        return frozen(self._y())

    @cached_property
    def n(self) -> Ints:
        return frozen(np.full(self.replicates, self.design.N))

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        return {factor: [str(k + 1) for k in range(self.design.levels[factor])] for factor in self.factors}

    @cached_property
    def columns(self) -> dict[str, Any]:
        """As for any design: each variable as (replicates, rows)."""
        y = self.y.reshape(self.replicates, -1)
        codes = np.indices(self.design.shape).reshape(len(self.design.shape), -1)
        factors = {factor: np.broadcast_to(own, y.shape) for factor, own in zip(self.factors, codes, strict=False)}
        return factors | {self.design.response: y}

    def _table(self, row: int) -> dict[str, Any]:
        levels = (np.indices(self.design.shape).reshape(len(self.design.shape), -1) + 1).astype(str).tolist()
        response = {self.design.response: self.y[row].ravel().tolist()}
        return (
            dict(zip(self.factors, levels, strict=False))
            | response
            | self._attached_at(row, np.ones(self.design.shape, bool))
        )

    def combination(self, target: str) -> Combination:
        return self.of_components(self.design.variance(target))

    def of_components(self, components: Floats) -> Combination:
        strata, c = self.design.strata, self.design.in_mean_squares(components)
        return Combination.of(tuple(c.tolist()), tuple(self.ms[s] for s in strata), tuple(self.df[s] for s in strata))

    def term(self, target: str) -> Term:
        """The term that a target such as `mean_a_b` is about; the empty term for `mu`."""
        return Term((), False) if target == "mu" else self.design.by_key[target.partition("_")[2]]

    def cell_effects(self, term: Term) -> Floats:
        """A fixed term's cell means less the mean: (replicates, cells)."""
        return self.design.flat(
            sum((self.effects[inner] for inner in self.design.within(term)), self.effects[term]), term
        )

    def members(self, target: str) -> Sequence[str]:
        if not target.startswith(("mean_", "difference_")):
            return ()
        term = self.term(target)
        numbered = itertools.product(*(range(1, self.design.levels[factor] + 1) for factor in term.factors))
        cells = self._labels.get(term.name) or [":".join(map(str, cell)) for cell in numbered]
        return cells if target.startswith("mean_") else [f"{b} - {a}" for a, b in itertools.combinations(cells, 2)]

    @property
    def residual(self) -> Floats:
        return self.ms[RESIDUAL]


def differences(cells: Floats) -> Floats:
    """Each later cell less each earlier one, in the order of `members`."""
    earlier, later = np.triu_indices(cells.shape[1], 1)
    return cells[:, later] - cells[:, earlier]
