"""The rows that a user's generator returns, as numbers that the fitter takes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.parser import Factors, Formula, Term
from coverlab.models.mixed.rows import Cells, Rows
from coverlab.models.mixed.structure import Structure
from coverlab.numerics.arrays import Bools, Floats, Ints

CANDIDATES = 20  # data sets that are tried as the typical one
WANTED = "(replicates, rows), or (rows,) if all replicates share it"


def covariates_in(formula: Formula, drawn: Mapping[str, Any]) -> Factors:
    """As in R: a grouping variable is a factor, and any other is a covariate if it is numbers."""
    groups = {name for block in formula.blocks for name in block.group}
    return tuple(name for name in formula.variables if name not in groups and _is_numbers(_entry(drawn, name)))


class Coding:
    """Learnt from a trial draw. A fixed factor keeps its levels; a data set's groups are numbered afresh."""

    def __init__(self, formula: Formula, covariates: Factors, part: Term | None, trial: Mapping[str, Any]) -> None:
        self.formula, self.covariates = formula, covariates
        self.factors = tuple(name for name in formula.variables if name not in covariates)
        present = ~np.isnan(y := self._response(trial))
        if not present.any():
            raise InputError(f"{formula.response!r} is NaN throughout")
        fixed = {name for term in formula.fixed for name in term.factors}
        self.labels = {
            name: _in_order(trial[name], _labels(self._values(trial, name, present))[0])
            for name in self.factors
            if name in fixed
        }

        columns = self.coded(trial)
        shared = {name: np.fmax.reduce(own) for name, own in columns.items()}
        self.is_shared = all((columns[name] == shared[name])[present].all() for name in formula.variables)
        most_rows_first = np.argsort(-present.sum(axis=1), kind="stable")[: min(len(y), CANDIDATES)]
        candidates = ({name: own[k] for name, own in columns.items()} for k in most_rows_first)
        self.structure = self._first_structure([shared] if self.is_shared else candidates, part)

    def coded(self, drawn: Mapping[str, Any]) -> dict[str, Floats]:
        """The response and each variable as (replicates, rows), with NaN wherever the response has none."""
        y = self._response(drawn)
        present, columns = ~np.isnan(y), {self.formula.response: y}
        if covariates_in(self.formula, drawn) != self.covariates:
            raise InputError("each variable must be numbers in every call and scenario, or text in every one")
        for name in self.formula.variables:
            values = self._values(drawn, name, present)
            if name in self.labels:
                values = self._among_its_levels(name, values)
            elif name in self.factors:
                values = _numbered_in_each(np.nonzero(present)[0], values)
            columns[name] = np.full(y.shape, np.nan)
            columns[name][present] = values
        return columns

    def rows(self, columns: Mapping[str, Floats]) -> Rows:
        """Of coded columns. The typical data set's cells are always there, so no level depends on the batch."""
        return self._rows(columns, self.structure.reference.cells.codes)

    def _rows(self, columns: Mapping[str, Floats], typical: Mapping[str, Ints]) -> Rows:
        y = columns[self.formula.response]
        present = ~np.isnan(y)
        codes = {f: np.append(columns[f][present], typical.get(f, [])).astype(int) for f in self.factors}
        labels = {f: self.labels.get(f) or [str(k + 1) for k in range(own.max() + 1)] for f, own in codes.items()}
        count = max(map(len, codes.values()), default=present.sum())
        combination, number = Cells(count, codes, labels).levels(self.factors)
        some_row = np.zeros(number, int)
        some_row[combination] = np.arange(count)
        cell = np.zeros(y.shape, int)
        cell[present] = combination[: present.sum()]
        cells = Cells(number, {factor: own[some_row] for factor, own in codes.items()}, labels)
        return Rows(cells, cell, {name: np.nan_to_num(columns[name]) for name in self.covariates}, y)

    def _first_structure(self, candidates: Iterable[Mapping[str, Floats]], part: Term | None) -> Structure:
        """By chance, one data set may lack a level, or may not bear the formula."""
        problems = []
        for columns in candidates:
            present = ~np.isnan(columns[self.formula.response])
            rows = self._rows({name: own[None, present] for name, own in columns.items()}, {})
            try:
                for factor, labels in self.labels.items():
                    if rows.cells.levels((factor,)).number < len(labels):
                        raise InputError(f"the fixed factor {factor} must have the same levels in each data set")
                return Structure(self.formula, rows, part)
            except InputError as error:
                problems.append(error)
        raise problems[0]

    def _response(self, drawn: Mapping[str, Any]) -> Floats:
        name = self.formula.response
        y = _entry(drawn, name)
        if np.ndim(y) != 2 or not _is_numbers(y):
            raise InputError(f"{name!r} must be numbers of shape (replicates, rows), with NaN where there is no value")
        return np.ma.filled(np.ma.asarray(y, float), np.nan)

    def _values(self, drawn: Mapping[str, Any], name: str, present: Bools) -> np.ndarray:
        """In the rows that have a response. The others may hold anything."""
        entry = _entry(drawn, name)
        if np.shape(entry) not in (present.shape, present.shape[1:]):
            raise InputError(
                f"{name!r} has the shape {np.shape(entry)}, and {self.formula.response!r} {present.shape}; "
                f"it must be {WANTED}"
            )
        values = np.broadcast_to(np.asarray(entry), present.shape)[present]
        is_lost = np.broadcast_to(np.ma.getmask(entry), present.shape)[present]
        if values.dtype.kind == "f":
            is_lost = is_lost | ~np.isfinite(values)
        elif values.dtype == object:
            is_lost = is_lost | np.array([value is None or value != value for value in values], bool)
            if name not in self.formula.sloped and not is_lost.any():
                values = np.array(values.tolist())
        if is_lost.any():
            raise InputError(
                f"{name!r} is missing or infinite in a row that has a response; make the response NaN there"
            )
        return np.asarray(values)

    def _among_its_levels(self, name: str, values: np.ndarray) -> Ints:
        labels, place = _labels(values)
        known = {label: k for k, label in enumerate(self.labels[name])}
        for label in (label for label in labels if label not in known):
            raise InputError(
                f"the fixed factor {name} has a level {label!r} that no data set of a trial had; "
                "its levels must be the same in each"
            )
        return np.array([known[label] for label in labels], int)[place]


def _entry(drawn: Mapping[str, Any], name: str) -> Any:
    if name not in drawn:
        raise InputError(f"it returns no {name!r}; beside rows of the response, each variable is needed as {WANTED}")
    return drawn[name]


def _categories(entry: Any) -> Any:
    """Of a pandas Categorical; else None."""
    return getattr(getattr(entry, "dtype", None), "categories", None)


def _is_numbers(entry: Any) -> bool:
    if _categories(entry) is not None:
        return False
    values = np.asarray(entry)
    return not any(isinstance(v, str) for v in values.flat) if values.dtype == object else values.dtype.kind in "fiub"


def _labels(values: np.ndarray) -> tuple[list[str], Ints]:
    """The distinct values as text, and each value's place among them."""
    distinct, place = np.unique(values, return_inverse=True)
    return list(map(_text, distinct.tolist())), place


def _text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _in_order(entry: Any, labels: list[str]) -> list[str]:
    """As in a data file: a Categorical's own order, else the numerical or the alphabetical one."""
    if (categories := _categories(entry)) is not None:
        return [label for label in map(_text, categories) if label in labels]
    try:
        return sorted(labels, key=float)
    except ValueError:
        return sorted(labels, key=lambda label: (label.casefold(), label))


def _numbered_in_each(replicate: Ints, values: np.ndarray) -> Ints:
    """From 0 in each replicate, so that labels which never repeat between replicates cost nothing."""
    distinct, place = np.unique(values, return_inverse=True)
    pairs, pair = np.unique(replicate * len(distinct) + place, return_inverse=True)
    return np.asarray(pair - np.searchsorted(pairs, replicate * len(distinct)))
