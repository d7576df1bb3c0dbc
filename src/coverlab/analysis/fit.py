"""Which model a formula and its data make, and the tables that need no interval method."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.analysis import components, mixed, mixed_notes, one_way
from coverlab.analysis.balance import Places, design_data, places_in, with_nesting
from coverlab.analysis.measurement import measurement_tables
from coverlab.analysis.raters import Ratings, on_the_names, ratings_in
from coverlab.analysis.variables import covariates_in, fixed_factors, hinting_at_covariates, numeric_factors
from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.methods.mixed.problem import Problem
from coverlab.models.base import Data, Model
from coverlab.models.formula.design import check_terms
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import Formula, Term, quoted
from coverlab.models.formula.part import NO_GAUGE, is_hierarchy, part_of
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.model import Mixed
from coverlab.models.one_way.model import OneWay
from coverlab.models.two_sample import TwoSample
from coverlab.plugins.catalog import catalog, named
from coverlab.study.layouts import rows_of


class Fitted(NamedTuple):
    model: Model
    data: Data
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    degeneracy: str | None  # why some limits may be undefined
    sizes: dict[str, Any]  # the design, as a scenario's parameters; none where the model has the data's layout
    ratings: Ratings | None = None

    @property
    def has_no_fit(self) -> bool:
        return self.degeneracy not in (None, one_way.EQUAL_MEANS)


def fit(frame: pd.DataFrame, formula: Formula, methods: Collection[str], part: str | None) -> Fitted:
    """frame: its categorical columns are the factors, and the others the response and the covariates."""
    with np.errstate(all="ignore"):
        if covariates_in(frame, formula):
            return _mixed(frame, formula, formula, part, [])
        if not (formula.one_way or _is_two_sample(frame, formula, methods)):
            return _of_factors(frame, formula, part)
        if part is not None:
            raise InputError(f"part: {NO_GAUGE}")
        with hinting_at_covariates(frame, formula):
            return _one_factor(frame, formula)


def _of_factors(frame: pd.DataFrame, written: Formula, part_name: str | None) -> Fitted:
    for factor in written.factors:
        if frame[factor].nunique() < 2:
            raise InputError(f"{factor!r} has only one level, {frame[factor].iloc[0]!r}; drop it from the formula")
    with hinting_at_covariates(frame, written):
        nested = with_nesting(frame, written)
    places = places_in(frame, nested)
    if places.imbalance:
        fitted = _mixed(frame, written, nested, part_name, [f"The data is unbalanced: {places.imbalance}."])
    else:
        fitted = _balanced(frame, written, nested, places, part_name)
    return fitted._replace(notes=fitted.notes + on_the_names(fitted.ratings, nested))


def _balanced(frame: pd.DataFrame, written: Formula, formula: Formula, places: Places, part_name: str | None) -> Fitted:
    with hinting_at_covariates(frame, written):
        check_terms(formula)
    part = checks.named("part", lambda name: part_of(formula, name, written), part_name)
    with hinting_at_covariates(frame, written):
        data = design_data(frame, formula, places, part)
    tables = {"anova": components.anova(data), "components": components.design_components(data)}
    notes = numeric_factors(frame, written, written.factors)
    notes += [
        f"The data nests {old.name} in another factor, so its term is {new.name}."
        for old, new in zip(written.terms, formula.terms, strict=True)
        if old != new
    ]
    notes += _nested_but_fixed(formula)
    if part:
        estimates = tables["components"].set_index("term")["estimate"]
        more_tables, more_notes = measurement_tables(
            formula.terms, formula, part, part_name is not None, estimates, float(data.mean[0]), data.y
        )
        tables |= more_tables
        notes += more_notes
    model = Balanced(formula.text, formula, {}, part.name if part else None)
    sizes = {f"n_{factor}": n for factor, n in data.design.levels.items()} | {"J": data.design.J}
    degeneracy = None if data.residual[0] else "The residual has no variation."
    return Fitted(model, data, tables, notes, degeneracy, sizes, ratings_in(data, formula, part_name is not None))


def _mixed(frame: pd.DataFrame, formula: Formula, nested: Formula, part_name: str | None, notes: list[str]) -> Fitted:
    """nested: the formula with the nesting that the data shows. Terms keep their names as written."""
    covariates = covariates_in(frame, formula)
    rows = rows_of(_in_order(frame, formula), formula.response)
    if formula.slopes and part_name is not None:
        raise InputError(f"part: {NO_GAUGE}, without random slopes")
    part = checks.named("part", lambda name: part_of(formula, name, covariates=covariates), part_name)
    model = Mixed(formula.text, formula, {}, part_name, layout=rows)
    with hinting_at_covariates(frame, formula):
        data = MixedData(model.structure({}), 1, lambda: rows, is_complete=True)

    problem = Problem(data, None)
    failure = mixed.failure(problem)
    tables = mixed.tables(problem, has_failed=bool(failure))
    notes = [*notes, *numeric_factors(frame, formula, fixed_factors(frame, formula))]
    notes += [] if covariates else _nested_but_fixed(formula)
    if failure:
        return Fitted(model, data, tables, [*notes, f"Warning: there is no fit. {failure}"], failure, {})
    notes += mixed_notes.on_the_fit(problem)
    if part and model.part:
        estimates, mu = tables["components"].set_index("term")["estimate"], tables["coefficients"]["estimate"].iloc[0]
        more_tables, more_notes = measurement_tables(
            formula.terms, nested, part, part_name is not None, estimates, mu, rows.y
        )
        tables |= more_tables
        notes += more_notes
    return Fitted(model, data, tables, notes, None, {})


def _in_order(frame: pd.DataFrame, formula: Formula) -> pd.DataFrame:
    """Sorted, so that the answer is independent of the order of the rows, to the last bit."""
    if not np.isfinite(frame.select_dtypes("number")).all(axis=None):
        raise InputError("`gaps` kept values that are missing or infinite, which a mixed model cannot be fitted to")
    covariates = covariates_in(frame, formula)
    factors = [name for name in formula.variables if name not in covariates]
    return frame.reset_index(drop=True).sort_values([*factors, *covariates, formula.response])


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
        notes = [f"{factor} is treated as a factor; the difference is {second} - {first}."]
        notes += numeric_factors(frame, formula, [factor])
        return Fitted(TwoSample(), data, tables, notes, degeneracy, {"n1": data.n1, "n2": data.n2})
    tables["components"], notes = one_way.variance_components(groups, factor), numeric_factors(frame, formula, [factor])
    if not groups.layout.balanced:
        notes.append(
            f"Group sizes differ ({groups.sizes.min()} to {groups.sizes.max()}). Most intervals use unweighted sums of "
            f"squares with the harmonic mean size {groups.J:.3g}, and are approximate."
        )
    sizes = {"I": groups.I, "J": groups.J} if groups.layout.balanced else {"sizes": tuple(groups.sizes.tolist())}
    model = OneWay(named(catalog(), "distribution"))
    return Fitted(model, groups, tables, notes, degeneracy, sizes, ratings_in(groups, formula))
