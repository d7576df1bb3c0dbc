"""Which model a formula and its data make, and the tables that need no interval method."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.analysis import components, one_way
from coverlab.analysis.balance import design_data
from coverlab.analysis.measurement import measurement_tables
from coverlab.common.errors import InputError
from coverlab.models.base import Data, Model
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import Formula, Term, quoted
from coverlab.models.formula.part import NO_GAUGE, is_hierarchy
from coverlab.models.one_way.model import OneWay
from coverlab.models.two_sample import TwoSample
from coverlab.plugins.catalog import catalog, named


class Fitted(NamedTuple):
    model: Model
    data: Data
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    degeneracy: str | None  # why some limits may be undefined
    sizes: dict[str, Any]  # the design, as a scenario's parameters


def fit(frame: pd.DataFrame, formula: Formula, methods: Collection[str], part: str | None) -> Fitted:
    with np.errstate(all="ignore"):
        if not (formula.one_way or _is_two_sample(frame, formula, methods)):
            return _design(frame, formula, part)
        if part is not None:
            raise InputError(f"part: {NO_GAUGE}")
        return _one_factor(frame, formula)


def _design(frame: pd.DataFrame, written: Formula, part_name: str | None) -> Fitted:
    formula, part, data = design_data(frame, written, part_name)
    tables = {"anova": components.anova(data), "components": components.design_components(data)}
    notes = _numeric_factors(frame, written)
    notes += [
        f"The data nests {old.name} in another factor, so its term is {new.name}."
        for old, new in zip(written.terms, formula.terms, strict=True)
        if old != new
    ]
    notes += _nested_but_fixed(formula)
    if part:
        more_tables, more_notes = measurement_tables(formula, part, part_name is not None, data, tables["components"])
        tables |= more_tables
        notes += more_notes
    model = Balanced(formula.text, formula, {}, part.name if part else None)
    sizes = {f"n_{factor}": n for factor, n in data.design.levels.items()} | {"J": data.design.J}
    return Fitted(model, data, tables, notes, None if data.residual[0] else "The residual has no variation.", sizes)


def _nested_but_fixed(formula: Formula) -> list[str]:
    """Nested levels, such as a site's days, are most often a sample, and the brackets were forgotten."""
    fixed = sorted((term for term in formula.terms if not term.random), key=lambda term: len(term.factors))
    alone = {term.factors[0] for term in fixed if len(term.factors) == 1}
    nested = [term for term in fixed if not set(term.factors) <= alone]
    if not (nested and alone):
        return []
    factors = dict.fromkeys(factor for term in fixed for factor in term.factors if factor in nested[-1].factors)
    if len(factors) == len(fixed) and is_hierarchy(Formula("", tuple(Term(term.factors, True) for term in fixed))):
        advice = f"(1|{'/'.join(map(quoted, factors))})"
    else:
        advice = " + ".join(Term(term.factors, random=True).text for term in nested)
    return [
        f"{nested[-1].name} is fixed, so its levels are compared. If they are a sample, and you want variance "
        f"components, write {advice}."
    ]


def _numeric_factors(frame: pd.DataFrame, formula: Formula) -> list[str]:
    return [
        f"{factor} holds numbers, and is treated as a factor with {len(levels)} levels, not as a covariate."
        for factor in formula.factors
        if pd.to_numeric(levels := frame[factor].cat.categories, errors="coerce").notna().all()
    ]


def _is_two_sample(frame: pd.DataFrame, formula: Formula, methods: Collection[str]) -> bool:
    if len(formula.factors) > 1:
        return False
    sizes = frame[formula.factors[0]].value_counts()
    return bool(named(catalog(), "method", "two-sample").keys() & set(methods)) or (len(sizes) == sizes.nunique() == 2)


def _one_factor(frame: pd.DataFrame, formula: Formula) -> Fitted:
    (factor,), groups = formula.factors, one_way.one_way_data(frame, formula)
    tables, degeneracy = {"anova": one_way.anova(groups, factor, formula.one_way)}, one_way.degeneracy(groups)
    if not formula.one_way:
        data = one_way.two_sample_data(groups)
        first, second = frame[factor].cat.categories
        note = f"{factor} is treated as a factor; the difference is {second} - {first}."
        return Fitted(TwoSample(), data, tables, [note], degeneracy, {"n1": data.n1, "n2": data.n2})
    tables["components"], notes = one_way.variance_components(groups, factor), _numeric_factors(frame, formula)
    if not groups.layout.balanced:
        notes.append(
            f"Group sizes differ ({groups.sizes.min()} to {groups.sizes.max()}). Most intervals use unweighted sums of "
            f"squares with the harmonic mean size {groups.J:.3g}, and are approximate."
        )
    sizes = {"I": groups.I, "J": groups.J} if groups.layout.balanced else {"sizes": tuple(groups.sizes.tolist())}
    return Fitted(OneWay(named(catalog(), "distribution")), groups, tables, notes, degeneracy, sizes)
