"""The columns that an analysis needs, as numbers and labels. Nothing is guessed in silence."""

import os
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError, unknown
from coverlab.datafiles.numerals import Numerals
from coverlab.datafiles.opening import read_sheet
from coverlab.datafiles.table import Sheet, folded

DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}
LARGEST = 1e60  # fourth powers must fit a double


class Columns(NamedTuple):
    """`frame` has the columns under the names asked for: numbers as floats, labels as ordered categoricals of text."""

    frame: pd.DataFrame
    notes: list[str]
    numerals: Numerals  # for labels that may be numbers too


def read_columns(
    source: DataSource,
    numbers: Sequence[str],
    labels: Sequence[str],
    *,
    gaps: bool = False,
    wide: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Columns:
    """gaps: numbers may be missing or infinite. wide: each column is a level of the only label."""
    wanted = [] if wide else [*numbers, *labels]
    cells, delimiter, said = (
        Sheet(source) if isinstance(source, pd.DataFrame) else read_sheet(source, wanted, encoding, sheet)
    )
    notes, numerals = list(said), Numerals.of(cells, delimiter, decimal)
    if wide:
        cells = _stacked(cells, numbers, labels, notes)
    hint = ". If each group has its own column, add --wide." if len(numbers) == len(labels) == 1 else ""
    columns = {name: _numbers(_column(cells, name, hint), numerals, gaps) for name in numbers}
    frame = pd.DataFrame(columns | {name: _labels(_column(cells, name, hint), notes) for name in labels}, cells.index)
    complete = frame.dropna(subset=labels if gaps else None).copy()
    if complete.empty:
        blank = [name for name in frame if len(frame) and frame[name].isna().all()]
        raise InputError("the data has no complete row" + (f": {blank[0]} is missing throughout" if blank else ""))
    for name in labels:
        complete[name] = complete[name].cat.remove_unused_categories()
        for label in () if gaps else (label for label in complete[name].cat.categories if folded(label) in TOTALS):
            if len(rows := complete.index[complete[name] == label]) == 1:
                raise _summary(f"row {rows[0]}: {label!r}")
    if dropped := len(frame) - len(complete):
        notes.append(f"Dropped {dropped:,} of {len(frame):,} {'cells' if wide else 'rows'} with a missing value.")
    return Columns(complete if complete.index.is_unique else complete.reset_index(drop=True), notes, numerals)


def _summary(what: str) -> InputError:
    return InputError(f"{what} looks like a summary, not data; remove or rename it")


def _column(cells: pd.DataFrame, name: str, hint: str = "") -> pd.Series:
    names = [str(column).strip() for column in cells.columns]
    found = [k for k, n in enumerate(names) if n == name] or [
        k for k, n in enumerate(names) if folded(n) == folded(name)
    ]
    if not found:
        raise InputError(unknown("column", name, filter(None, names)) + hint)
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
    return cells.iloc[:, found[0]].rename(name)


def _stacked(cells: pd.DataFrame, numbers: Sequence[str], labels: Sequence[str], notes: list[str]) -> pd.DataFrame:
    if len(labels) != 1:
        raise InputError("--wide is for one factor, as in 'y ~ (1|group)'")
    cells = cells.rename(columns=lambda name: str(name).strip())
    counts = len(cells) > 2 and cells.iloc[:, 0].astype(str).str.strip().tolist() == [
        str(k + 1) for k in range(len(cells))
    ]
    if counts and cells.columns[0]:
        raise InputError(
            f"the column {cells.columns[0]!r} counts 1, 2, 3, ... and may be row numbers, not a group; "
            "remove it or its heading, or if it is a group, move it after another"
        )
    for name in (name for name in cells.columns if folded(name) in TOTALS):
        raise _summary(f"the column {name!r}")
    if "" in cells.columns:
        for row, headless in cells.loc[:, cells.columns == ""].iloc[-20:].iterrows():
            for name in (name for name in headless if folded(name) in TOTALS):
                raise _summary(f"row {row}: {name!r}")
        notes.append("Columns without a heading are left out.")
    cells = cells.loc[:, cells.columns != ""]
    if cells.empty:
        raise InputError("the data has no column with a heading")
    parts = {name: pd.DataFrame({numbers[0]: _column(cells, name), labels[0]: name}) for name in cells.columns}
    return pd.concat(part.set_axis(part.index.astype(str) + f", column {name!r}") for name, part in parts.items())


def _numbers(column: pd.Series, numerals: Numerals, gaps: bool) -> np.ndarray:
    values = numerals.numbers(column)
    if not gaps and (wrong := np.abs(values) > LARGEST).any():
        k = wrong.argmax()
        raise InputError(
            f"row {column.index[k]}: {column.name} is {values[k]:g}; it must be finite, and below {LARGEST:g}"
        )
    if not gaps and 0 < np.abs(np.nan_to_num(values)).max(initial=0) < 1 / LARGEST:
        raise InputError(f"{column.name} is below {1 / LARGEST:g} throughout; use smaller units")
    return np.asarray(values)


def _labels(column: pd.Series, notes: list[str]) -> pd.Categorical:
    """Levels are in a DataFrame's own order, else in numerical or alphabetical order, as in R."""
    text = column.astype(str).where(column.notna(), "")
    raw = [name for name in text.unique() if name.strip()]
    alike: dict[str, list[str]] = {}
    for name in raw:
        alike.setdefault(folded(name).replace(" ", ""), []).append(name)
    for names in [names for names in alike.values() if len(names) > 1][:5]:
        notes.append(
            f"Warning: in {column.name}, {' and '.join(map(repr, names))} differ only in case or spaces, "
            "and are kept apart."
        )
    if "NA" in raw:
        notes.append(f"In {column.name}, NA is taken as a name; leave the cell empty if it is missing.")
    if any("\n" in name for name in raw):
        notes.append(f"Warning: a label in {column.name} runs over several lines; is a quote left open?")
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = list(column.cat.categories.astype(str))
    else:
        order = sorted(raw, key=lambda name: (name.strip().casefold(), name))
        if (numbers := pd.to_numeric(pd.Series(order, dtype=object), errors="coerce")).notna().all():
            order = [order[k] for k in np.argsort(numbers.to_numpy(float), kind="stable")]
    levels = pd.Categorical.from_codes(pd.Index(order, dtype=object).get_indexer(text), order, ordered=True)
    trimmed = [name.strip() for name in order]
    return levels.rename_categories(trimmed) if len(set(trimmed)) == len(order) else levels
