"""Reading the columns that an analysis needs from a file or a DataFrame."""

import os
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from coverlab.errors import InputError, shown, unknown

DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


class Columns(NamedTuple):
    """`frame` has the columns under the names asked for: numbers as floats, labels as ordered categoricals of text."""

    frame: pd.DataFrame
    notes: list[str]


def read_columns(source: DataSource, numbers: Sequence[str], labels: Sequence[str]) -> Columns:
    table = source if isinstance(source, pd.DataFrame) else _read_csv(source)
    for name in (*numbers, *labels):
        if list(table.columns).count(name) != 1:
            twice = name in table.columns
            raise InputError(f"two columns are called {name!r}" if twice else unknown("column", name, table.columns))
    frame = pd.DataFrame({name: _numbers(table[name]) for name in numbers} | {n: _labels(table[n]) for n in labels})
    complete = frame.dropna()
    if complete.empty:
        raise InputError("the data has no complete row")
    for name in labels:
        complete[name] = complete[name].cat.remove_unused_categories()
    dropped = len(frame) - len(complete)
    return Columns(complete, [f"Dropped {dropped:,} of {len(frame):,} rows with a missing value."] if dropped else [])


def _read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            cells = pd.read_csv(file, dtype=str, keep_default_na=False, header=None)
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a CSV file in UTF-8: {str(error).strip()}") from None
    return cells.iloc[1:].set_axis(cells.iloc[0], axis=1).set_axis(range(2, len(cells) + 1))


def _numbers(column: pd.Series) -> np.ndarray:
    values = np.empty(len(column))
    for k, (row, cell) in enumerate(column.items()):
        try:
            values[k] = np.nan if pd.isna(cell) or str(cell).strip() in ("", "NA") else float(cell)
        except (TypeError, ValueError):
            values[k] = np.inf
        if np.isinf(values[k]):
            raise InputError(f"row {row}: {column.name} is {shown(cell)}, which is not a finite number")
    return values


def _labels(column: pd.Series) -> pd.Categorical:
    text = column.astype(str).where(column.notna() & (column.astype(str) != ""))
    names = pd.Series(sorted(text.dropna().unique()), dtype=object)
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = pd.Series(column.cat.categories.astype(str))
    elif (numbers := pd.to_numeric(names, errors="coerce")).notna().all():
        names = names.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    return pd.Categorical(text, names, ordered=True)
