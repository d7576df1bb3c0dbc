"""A column of labels, as the levels of a factor."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.datafiles.missing import as_text
from coverlab.datafiles.table import folded

DOT = re.compile(r"\s*(\.[a-z_]?|#N/A)\s*", re.IGNORECASE)  # a missing value, as SAS, Stata and Excel write it
EXCEL_ERRORS = {"#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}


def with_value_labels(column: pd.Series, named: Mapping[float, str]) -> pd.Series:
    """In the order of the codes. Two codes with one label stay two levels."""
    codes = sorted(column.dropna().unique())
    texts = [str(named.get(code, "")).strip() or str(code) for code in codes]
    texts = [f"{text} ({code})" if texts.count(text) > 1 else text for code, text in zip(codes, texts, strict=True)]
    return column.astype(pd.CategoricalDtype(codes)).cat.rename_categories(texts)


def levels_of(column: pd.Series, notes: list[str]) -> pd.Categorical:
    """Levels are in a DataFrame's own order, else in numerical or alphabetical order, as in R."""
    text = as_text(column)
    raw = [name for name in text.unique() if name.strip() and not DOT.fullmatch(name)]
    for error in sorted(EXCEL_ERRORS.intersection(raw)):
        row = column.index[(text == error).argmax()]
        raise InputError(f"row {row}: {column.name} is {error}, a spreadsheet's error; mend it, or empty the cell")
    alike: dict[str, list[str]] = {}
    for name in raw:
        alike.setdefault(folded(name).replace(" ", ""), []).append(name)
    for names in [names for names in alike.values() if len(names) > 1][:5]:
        notes.append(
            f"Warning: in {column.name}, {' and '.join(map(repr, names))} differ only in case or spaces, "
            "and are kept apart."
        )
    if "NA" in raw:
        notes.append(
            f"In {column.name}, NA is taken as a name; if it is missing, leave the cell empty or give --missing NA."
        )
    if any("\n" in name for name in raw):
        notes.append(f"Warning: a label in {column.name} runs over several lines; is a quote left open?")
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = [name for name in column.cat.categories.astype(str) if name.strip() and not DOT.fullmatch(name)]
    else:
        order = sorted(raw, key=lambda name: (name.strip().casefold(), name))
        if (numbers := pd.to_numeric(pd.Series(order, dtype=object), errors="coerce")).notna().all():
            order = [order[k] for k in np.argsort(numbers.to_numpy(float), kind="stable")]
    levels = pd.Categorical.from_codes(pd.Index(order, dtype=object).get_indexer(text), order, ordered=True)
    trimmed = [name.strip() for name in order]
    return levels.rename_categories(trimmed) if len(set(trimmed)) == len(order) else levels
