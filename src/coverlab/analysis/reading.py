"""The columns that an analysis needs, as numbers and labels. Nothing is guessed in silence."""

import os
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from coverlab.analysis.sheets import Sheet, folded, read_sheet
from coverlab.errors import InputError, shown, unknown

DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
MISSING = ["", "na", "n/a", "nan", "null", "#n/a", "."]
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}
LARGEST = 1e60  # fourth powers must fit a double


class Columns(NamedTuple):
    """`frame` has the columns under the names asked for: numbers as floats, labels as ordered categoricals of text."""

    frame: pd.DataFrame
    notes: list[str]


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
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal: {shown(decimal)} is not allowed; it must be '.' or ','")
    wanted = [] if wide else [*numbers, *labels]
    cells, delimiter, said = (
        Sheet(source) if isinstance(source, pd.DataFrame) else read_sheet(source, wanted, encoding, sheet)
    )
    notes = list(said)
    if wide:
        cells = _stacked(cells, numbers, labels, notes)
    columns = {name: _numbers(_column(cells, name), delimiter, decimal, gaps) for name in numbers}
    frame = pd.DataFrame(columns | {name: _labels(_column(cells, name), notes) for name in labels}, cells.index)
    complete = frame.dropna(subset=labels if gaps else None).copy()
    if complete.empty:
        raise InputError("the data has no complete row")
    for name in labels:
        complete[name] = complete[name].cat.remove_unused_categories()
        for label in () if gaps else (label for label in complete[name].cat.categories if folded(label) in TOTALS):
            if len(rows := complete.index[complete[name] == label]) == 1:
                raise InputError(f"row {rows[0]}: {label!r} looks like a summary, not a group; remove or rename it")
    if dropped := len(frame) - len(complete):
        notes.append(f"Dropped {dropped:,} of {len(frame):,} {'cells' if wide else 'rows'} with a missing value.")
    return Columns(complete if complete.index.is_unique else complete.reset_index(drop=True), notes)


def _column(cells: pd.DataFrame, name: str) -> pd.Series:
    names = [str(column).strip() for column in cells.columns]
    found = [k for k, n in enumerate(names) if n == name] or [
        k for k, n in enumerate(names) if folded(n) == folded(name)
    ]
    if not found:
        raise InputError(
            unknown("column", name, filter(None, names)) + ". If each group has its own column, add --wide."
        )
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
    if "" in cells.columns:
        notes.append("Columns without a heading are left out.")
    cells = cells.loc[:, cells.columns != ""]
    if cells.empty:
        raise InputError("the data has no column with a heading")
    return pd.concat(pd.DataFrame({numbers[0]: _column(cells, name), labels[0]: name}) for name in cells.columns)


def _numbers(column: pd.Series, delimiter: str, decimal: str | None, gaps: bool) -> np.ndarray:
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        text = column.astype(str).where(column.notna(), "").str.strip().str.lower().str.replace("−", "-")
        present = ~text.isin(MISSING).to_numpy()
        values = np.full(len(column), np.nan)
        values[present] = _parsed(text[present], column[present], delimiter, decimal)
    if not gaps and (wrong := np.abs(values) > LARGEST).any():
        k = wrong.argmax()
        raise InputError(
            f"row {column.index[k]}: {column.name} is {values[k]:g}; it must be finite, and below {LARGEST:g}"
        )
    if not gaps and 0 < np.abs(np.nan_to_num(values)).max(initial=0) < 1 / LARGEST:
        raise InputError(f"{column.name} is below {1 / LARGEST:g} throughout; use smaller units")
    return np.asarray(values)


def _parsed(text: pd.Series, cells: pd.Series, delimiter: str, decimal: str | None) -> np.ndarray:
    """By the decimal mark under which every cell is a number."""
    grouping = {".": "[, '\u00a0\u202f]", ",": "[. '\u00a0\u202f]"}
    fits = {
        mark: text.str.fullmatch(
            f"[+-]?(inf|(([0-9]+|[1-9][0-9]{{0,2}}({grouping[mark]}[0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)(e[+-]?[0-9]+)?)"
        ).to_numpy(bool)
        for mark in decimal or ".,"
    }
    mark = max(fits, key=lambda m: fits[m].sum())
    if not fits[mark].all():
        k = fits[mark].argmin()
        raise InputError(f"row {cells.index[k]}: {cells.name} is {shown(cells.iloc[k])}, which is not a number")
    if len(fits) == 2 and fits[","].all() and fits["."].all():
        # Such as 1,234 throughout. Semicolons go with decimal commas, and the other delimiters with points.
        mark, other = ",." if delimiter == ";" else ".,"
        if (doubtful := text.str.contains(other, regex=False).to_numpy(bool)).any():
            k = doubtful.argmax()
            raise InputError(
                f"row {cells.index[k]}: in {shown(cells.iloc[k])}, {other!r} could mark decimals or thousands; "
                "say which mark is the decimal one with --decimal . or --decimal ,"
            )
    return np.asarray(
        text.str.replace(grouping[mark], "", regex=True).str.replace(mark, ".").to_numpy(object).astype(float)
    )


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
