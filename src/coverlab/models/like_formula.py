"""A user's generator for a formula: an array with an axis a factor, or the rows of any design."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from coverlab.common.errors import CoverlabError, InputError
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData, statistics_of
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import Formula
from coverlab.models.like import Like
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.model import MOST_STRUCTURES, Mixed, too_many_pairs
from coverlab.models.mixed.own_rows import Coding, covariates_in
from coverlab.models.mixed.rows import Rows
from coverlab.models.plug_in import Definition, Drawn
from coverlab.models.streams import Columns, chunk_of
from coverlab.numerics.arrays import Floats
from coverlab.plugins.generators import global_generators_seeded


def covariates_of_rows(definition: Definition, formula: Formula, values: Mapping[str, Any]) -> tuple[str, ...] | None:
    """None if the generator returns no rows in this scenario."""
    drawn = _probe(definition, 2, values)
    given = [name for name in formula.variables if name in drawn]
    if np.ndim(drawn[formula.response]) != 2 or not given:
        return None
    # What is forgotten gets its own message later.
    return covariates_in(formula, {**dict.fromkeys(formula.variables, 0), **drawn})


def _probe(definition: Definition, replicates: int, values: Mapping[str, Any]) -> Mapping[str, Any]:
    with global_generators_seeded(0):
        drawn = definition.draw(np.random.default_rng(replicates), replicates, **values)
    if not isinstance(drawn, Mapping):
        raise InputError('it must return a dict of arrays, as in {"y": y}')
    return drawn


class LikeFormula(Like):
    def design(self, values: Mapping[str, Any]) -> Hashable:
        """Any parameter may change it."""
        return repr(values)

    def _further(
        self, data: Data, drawn: Drawn, rows: dict[str, Any], constants: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """An entry with a value for each of the response's stays beside it."""
        if not isinstance(data, MixedData):
            return rows, constants
        shape = drawn.rows[self.responses[0]].shape
        beside = {name: own.reshape(len(own), -1) for name, own in rows.items() if own.shape == shape}
        beside |= {
            name: own.ravel()
            for name, own in constants.items()
            if isinstance(own, np.ndarray) and own.shape == shape[1:]
        }
        aligned = {name: data._aligned(own) for name, own in beside.items()}
        data._splits = not (rows or constants)  # they may be padded, or stand in for an entry that is
        return rows | aligned, {name: own for name, own in constants.items() if name not in aligned}


class LikeArray(LikeFormula):
    """Complete data is that of a balanced design. If a trial draw has NaN, all of the scenario's data is rows."""

    base: Balanced

    def __init__(self, definition: Definition, base: Balanced, content: float) -> None:
        super().__init__(definition, base, content)
        self.responses = (base.formula.response,)
        self.axes = (*(f"n_{factor}" for factor in base.formula.factors), "J")
        self.yields = ("n", "levels", "columns")

    @property
    def _wanted(self) -> str:
        return f"{super()._wanted}; or as (replicates, rows), with each variable"

    def _sizes_of(self, y: Floats) -> dict[str, int]:
        return dict(zip(self.axes, y.shape[1:], strict=True))

    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns:
        (y,) = responses
        if y.shape[1:] != first_shape:
            raise InputError(
                "an array for a formula must have one shape in every call; fill it with NaN, or return rows"
            )
        if min(y.shape[1:-1]) < 2:
            raise InputError(f"the shape {y.shape} gives a factor one level; {self._wanted}")
        design = self.base.layout(self._sizes_of(y))
        design.check_degrees_of_freedom()
        return statistics_of(design, y)

    def _data(self, values: Mapping[str, Any], responses: list[Floats], statistics: Columns) -> Data:
        (y,) = responses
        is_ragged = self._is_ragged.get(repr(values))  # None during the trial
        if not (is_ragged or np.isnan(statistics[0]).any()):
            return DesignData(self.base.layout(self._sizes_of(y)), statistics, lambda: y)
        if is_ragged is False:  # the methods were chosen for balanced data, and some have other formulas for it
            raise CoverlabError(
                f"the model {self.name} gave NaN at {values}, but none in {self._chunk(values):,} trial data sets. "
                "Where values are so seldom lost, return rows: the response and each factor as (replicates, rows)"
            )
        structure = self.base.general.structure(self._sizes_of(y))
        rows = Rows(structure.reference.cells, structure.reference.cell, {}, y.reshape(len(y), -1))
        return MixedData(structure, len(y), lambda: rows, is_complete=False)


class LikeRows(LikeFormula):
    base: Mixed
    axes = ("rows",)

    def __init__(self, definition: Definition, base: Mixed, content: float) -> None:
        super().__init__(definition, base, content)
        self.responses = (base.formula.response, *base.formula.variables)
        self._codings: dict[str, Coding] = {}  # of the latest scenarios

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_codings": {}}

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        if target not in self.base.targets or not target.startswith(("mean_", "difference_")):
            return None
        coding = self._coding(values)
        fixed = coding.structure.fixed
        own = set(fixed.term(target).factors)
        # A covariate's main effect moves all means alike, and so leaves their differences.
        moving = [coded for coded in fixed.terms if target.startswith("mean_") or own & set(coded.factors)]
        if not coding.is_shared and (names := [name for coded in moving for name in coded.covariates]):
            return (
                f"{target} is taken at the mean of {names[0]}, which is not known where the design differs between "
                "replicates; take the coefficients as targets"
            )
        return too_many_pairs(fixed, target)

    def _coding(self, values: Mapping[str, Any]) -> Coding:
        if repr(values) not in self._codings:
            formula = self.base.formula
            two, three = (_probe(self.definition, n, values) for n in (2, 3))
            for name in formula.variables:
                _check_shared(name, two.get(name), three.get(name))
            if np.shape(three.get(formula.response, ()))[:1] != (3,):
                raise InputError(f"{formula.response!r} must have the shape (replicates, rows)")
            count = max(3, chunk_of(max(1, np.size(three[formula.response]) // 3)))
            covariates = tuple(name for name in formula.variables if name not in self.base.factors)
            coding = Coding(formula, covariates, self.base.part_term, _probe(self.definition, count, values))
            self._codings = dict(list(self._codings.items())[1 - MOST_STRUCTURES :]) | {repr(values): coding}
        return self._codings[repr(values)]

    def _draw(self, rng: np.random.Generator, replicates: int, values: Mapping[str, Any]) -> Mapping[str, Any]:
        coding = self._coding(values)
        drawn = super()._draw(rng, replicates, values)
        return {**drawn, **coding.coded(drawn)}

    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns:
        return ()

    def _data(self, values: Mapping[str, Any], responses: list[Floats], statistics: Columns) -> Data:
        coding, columns = self._coding(values), dict(zip(self.responses, responses, strict=True))
        return MixedData(coding.structure, len(responses[0]), lambda: coding.rows(columns), is_complete=False)


def _check_shared(name: str, one: Any, other: Any) -> None:
    """A design that is drawn once a call would make the replicates of a call depend on each other."""
    if np.ndim(one) == np.ndim(other) == 1:
        rows = min(len(one), len(other))
        if (np.asarray(one)[:rows].astype(str) != np.asarray(other)[:rows].astype(str)).any():
            raise InputError(f"{name!r} is random, so it must be an array with one row a replicate")
