"""From the rows of a real data set to the array of a balanced design, or to the reason why there is none."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.datafiles.numerals import rounding_in
from coverlab.models.formula.data import DesignData, statistics_of
from coverlab.models.formula.design import Design, check_terms
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.formula.part import Part, part_of
from coverlab.models.streams import frozen

REMEDY = "Complete or drop those cells, or fit the model with a tool for unbalanced data, such as lme4."


def design_data(
    frame: pd.DataFrame, written: Formula, part_name: str | None
) -> tuple[Formula, Part | None, DesignData]:
    """The formula with the nesting that the data shows, its part, and the data."""
    codes = pd.DataFrame({factor: frame[factor].cat.codes for factor in written.factors})
    for factor in written.factors:
        if codes[factor].nunique() < 2:
            raise InputError(f"{factor!r} has only one level, {frame[factor].iloc[0]!r}; drop it from the formula")
    formula = _with_nesting(written, codes)
    check_terms(formula)
    parents = _parents(formula)
    index = pd.DataFrame({f: _within(frame, codes, f, parents[f]) for f in formula.factors})
    levels = {factor: int(index[factor].max()) + 1 for factor in formula.factors}
    part = checks.named("part", lambda name: part_of(formula, name, written), part_name)
    design = Design(formula, levels, _cell_size(frame, index, levels, parents), part.term if part else None)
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
    return formula, part, DesignData(design, statistics, lambda: values, labels)


def _with_nesting(formula: Formula, codes: pd.DataFrame) -> Formula:
    """A factor whose every label occurs under one level of another is nested in it, whatever the formula says."""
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


def _within(frame: pd.DataFrame, codes: pd.DataFrame, factor: str, parents: list[str]) -> pd.Series:
    """Number a factor's levels from 0 within each cell of its parents."""
    if not parents:
        return codes[factor]
    groups = codes.groupby(parents)[factor]
    counts = groups.transform("nunique")
    if counts.min() < counts.max():
        short = frame.loc[counts < counts.max(), parents].drop_duplicates()
        listed = [f"{_cell(row)} has {counts[label]}" for label, row in short.head(9).iterrows()]
        raise _unbalanced(f"each {':'.join(parents)} should have {counts.max()} levels of {factor}", listed, len(short))
    return groups.rank(method="dense").astype(int) - 1


def _cell_size(
    frame: pd.DataFrame, index: pd.DataFrame, levels: Mapping[str, int], parents: Mapping[str, Sequence[str]]
) -> int:
    counts, cells = index.value_counts(), math.prod(levels.values())
    most = int(counts.max())
    if cells * most == len(frame):
        return most

    def label(factor: str, cell: Mapping[str, int]) -> str:
        key = [factor, *parents[factor]]
        found = frame.loc[(index[key] == [cell[name] for name in key]).all(axis=1), factor]
        return str(found.iloc[0]) if len(found) else "any"

    sizes, listed = counts.to_dict(), []
    for place in itertools.product(*map(range, levels.values())):
        if sizes.get(place, 0) < most:
            cell = dict(zip(levels, place, strict=True))
            listed.append(f"{_cell({factor: label(factor, cell) for factor in cell})} has {sizes.get(place, 0)}")
            if len(listed) == 9:
                break
    raise _unbalanced(f"each cell should have {most} values", listed, cells - int((counts == most).sum()))


def _cell(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{factor}={label}" for factor, label in labels.items())


def _unbalanced(rule: str, listed: list[str], count: int) -> InputError:
    more = [f"and {count - len(listed):,} more"] if count > len(listed) else []
    return InputError(
        "\n  ".join([f"the data is unbalanced: {rule}, but these are short:", *listed, *more]) + "\n" + REMEDY
    )
