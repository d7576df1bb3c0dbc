"""Which of a formula's variables are covariates, and which are factors."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError, unknown
from coverlab.datafiles.columns import DataSource, read_columns
from coverlab.datafiles.numerals import NotANumberError
from coverlab.datafiles.table import folded
from coverlab.models.formula.parser import Factors, Formula
from coverlab.models.mixed.structure import check_roles


def read_variables(
    source: DataSource, formula: Formula, covariates: Sequence[str], **reading: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The formula's columns, and notes on them. A variable with a random slope is a covariate, named or not."""
    named = [checks.named("covariates", lambda given: _variable(given, formula), name) for name in covariates]
    numbers = tuple(name for name in formula.variables if name in named or name in formula.sloped)
    check_roles(formula, numbers)
    factors = [name for name in formula.variables if name not in numbers]
    try:
        frame, notes, _ = read_columns(source, [formula.response, *numbers], factors, **reading)
    except NotANumberError as error:
        if error.column not in named:
            still_numbers = tuple(name for name in numbers if name != error.column)
            checks.named(str(error), lambda own: check_roles(formula, own), still_numbers)
        raise
    notes += [f"{name} has a random slope, so it is taken as a covariate." for name in numbers if name not in named]
    return frame, notes


def _variable(given: Any, formula: Formula) -> str:
    """As the formula writes it."""
    name = checks.text(given)
    if name == formula.response:
        raise InputError(f"{name} is the response")
    alike = [own for own in formula.variables if folded(own) == folded(name)]
    if name not in alike and len(alike) != 1:
        raise InputError(unknown("variable of the formula", name, formula.variables))
    return name if name in alike else alike[0]


def covariates_in(frame: pd.DataFrame, formula: Formula) -> Factors:
    return tuple(name for name in formula.variables if not isinstance(frame[name].dtype, pd.CategoricalDtype))


def fixed_factors(frame: pd.DataFrame, formula: Formula) -> list[str]:
    """Those that could be covariates instead: they are in no random term."""
    others = {*covariates_in(frame, formula), *(name for block in formula.blocks for name in block.group)}
    return [name for name in formula.variables if name not in others]


def numeric_factors(frame: pd.DataFrame, formula: Formula, factors: Iterable[str]) -> list[str]:
    """A remark on each of these factors whose labels are all numbers."""
    numeric = [factor for factor in factors if _are_numbers(frame[factor].cat.categories)]
    fixed, notes = fixed_factors(frame, formula), []
    for factor in numeric:
        levels, names = frame[factor].nunique(), ",".join([*covariates_in(frame, formula), factor])
        remedy = f" To make it one, give --covariates {names}." if factor in fixed else ""
        notes.append(
            f"{factor} holds numbers, and is treated as a factor with {levels} levels, not as a covariate.{remedy}"
        )
    return notes


def _are_numbers(labels: pd.Index) -> bool:
    """Also with decimal commas, or beside R's mark for a missing value."""
    return bool(pd.to_numeric(labels.drop("NA", errors="ignore").str.replace(",", "."), errors="coerce").notna().all())


@contextmanager
def hinting_at_covariates(frame: pd.DataFrame, formula: Formula) -> Iterator[None]:
    """A model that cannot be fitted has most often taken a covariate for a factor."""
    try:
        yield
    except InputError as error:
        several = [factor for factor in fixed_factors(frame, formula) if frame[factor].nunique() > 2]
        raise InputError("\n".join([str(error), *numeric_factors(frame, formula, several)])) from None
