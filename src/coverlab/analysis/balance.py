"""Whether a real data set is balanced; and if it is, the array of its design."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.datafiles.numerals import rounding_in
from coverlab.models.formula.data import DesignData, statistics_of
from coverlab.models.formula.design import Design
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.formula.part import Part
from coverlab.models.streams import frozen

MOST_LISTED = 3  # of the short cells


class Places(NamedTuple):
    index: pd.DataFrame  # each row's level of each factor, counted within the factor's parents
    levels: dict[str, int]
    imbalance: str | None  # where the data is short


def places_in(frame: pd.DataFrame, formula: Formula) -> Places:
    parents = _parents(formula)
    index = pd.DataFrame({factor: _within(frame, factor, parents[factor]) for factor in formula.factors})
    levels = {factor: int(index[factor].max()) + 1 for factor in formula.factors}
    short_parents = (_short_parents(frame, factor, parents[factor]) for factor in formula.factors if parents[factor])
    return Places(index, levels, next(filter(None, short_parents), None) or _short_cells(frame, index, levels, parents))


def design_data(frame: pd.DataFrame, formula: Formula, places: Places, part: Part | None) -> DesignData:
    """Of balanced data."""
    index, levels, _ = places
    design = Design(formula, levels, len(frame) // math.prod(levels.values()), part.term if part else None)
    design.check_degrees_of_freedom()

    y = frame[formula.response].to_numpy()
    order = np.lexsort((y, *index.to_numpy().T[::-1]))
    values, rows = y[order].reshape(1, *design.shape), order.reshape(1, *design.shape)
    labels = {}
    for term in design.fixed:
        corner = rows[(slice(None), *(slice(n) for n in design.shape_of(term)))]
        labels[term.name] = [
            ":".join(cell) for cell in frame[list(term.factors)].iloc[design.flat(corner, term)[0]].to_numpy()
        ]
    mean, *rest = statistics_of(design, values)
    squares = [np.where(ss > rounding_in(y), ss, 0.0) for ss in rest[: len(design.df)]]
    statistics = tuple(map(frozen, [mean, *squares, *rest[len(design.df) :]]))
    return DesignData(design, statistics, lambda: values, labels)


def with_nesting(frame: pd.DataFrame, formula: Formula) -> Formula:
    """A factor whose every label occurs under one level of another is nested in it, whatever the formula says."""
    codes = pd.DataFrame({factor: frame[factor].cat.codes for factor in formula.factors})
    outer: dict[str, list[str]] = {factor: [] for factor in formula.factors}
    for inner, other in itertools.permutations(formula.factors, 2):
        if len(codes[[inner, other]].drop_duplicates()) == codes[inner].nunique():
            if codes[inner].nunique() == codes[other].nunique():
                raise InputError(f"{inner!r} and {other!r} have the same groups under other names; drop one of them")
            outer[inner].append(other)
    terms: dict[frozenset[str], Term] = {}
    for term in formula.terms:
        added = [o for factor in term.factors for o in outer[factor] if o not in term.factors]
        nested = Term(tuple(dict.fromkeys([*added, *term.factors])), term.random)
        if terms.setdefault(frozenset(nested.factors), nested) is not nested:
            raise InputError(
                f"the data nests its factors so that {nested.name} is in the formula twice; drop {term.name}"
            )
    return Formula(formula.response, tuple(terms.values()))


def _parents(formula: Formula) -> dict[str, list[str]]:
    """The factors without which each one never appears. Of two that always go together, the first is the parent."""
    order = formula.factors
    beside = {f: set(order).intersection(*(t.factors for t in formula.terms if f in t.factors)) for f in order}
    return {
        f: [g for g in order if g in beside[f] and (f not in beside[g] or order.index(g) < order.index(f))]
        for f in order
    }


def _within(frame: pd.DataFrame, factor: str, parents: list[str]) -> pd.Series:
    """Number a factor's levels from 0 within each cell of its parents."""
    codes = frame[factor].cat.codes
    if not parents:
        return codes
    return codes.groupby([frame[parent] for parent in parents], observed=True).rank(method="dense").astype(int) - 1


def _short_parents(frame: pd.DataFrame, factor: str, parents: list[str]) -> str | None:
    counts = frame.groupby(parents, observed=True)[factor].nunique()
    short = counts[counts < counts.max()]
    if short.empty:
        return None
    cells = short.index[:MOST_LISTED].to_frame().to_dict("records")
    listed = [f"{_cell(cell)} has {count}" for cell, count in zip(cells, short, strict=False)]
    return _listed(f"the fullest {':'.join(parents)} has {counts.max()} levels of {factor}", listed, len(short))


def _short_cells(
    frame: pd.DataFrame, index: pd.DataFrame, levels: Mapping[str, int], parents: Mapping[str, Sequence[str]]
) -> str | None:
    counts, cells = index.value_counts(), math.prod(levels.values())
    most = int(counts.max())
    if cells * most == len(frame):
        return None

    def label(factor: str, cell: Mapping[str, int]) -> str:
        key = [factor, *parents[factor]]
        found = frame.loc[(index[key] == [cell[name] for name in key]).all(axis=1), factor]
        return str(found.iloc[0]) if len(found) else "any"

    sizes, listed = counts.to_dict(), []
    for place in itertools.product(*map(range, levels.values())):
        if sizes.get(place, 0) < most:
            cell = dict(zip(levels, place, strict=True))
            listed.append(f"{_cell({factor: label(factor, cell) for factor in cell})} has {sizes.get(place, 0)}")
            if len(listed) == MOST_LISTED:
                break
    rule = f"the fullest cell has {most} value{'s' * (most > 1)}"
    return _listed(rule, listed, cells - int((counts == most).sum()))


def _cell(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{factor}={label}" for factor, label in labels.items())


def _listed(rule: str, listed: list[str], count: int) -> str:
    more = [f"and {count - len(listed):,} more are short"] if count > len(listed) else []
    return f"{rule}, but {'; '.join([*listed, *more])}"
