"""A user's own design: a table with a row for each observation."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.common.encodings import read_bytes
from coverlab.common.errors import InputError, shown, tell
from coverlab.datafiles.columns import read_columns
from coverlab.datafiles.missing import FILL_DOWN
from coverlab.datafiles.table import MOST_BYTES
from coverlab.models.base import MOST_VALUES
from coverlab.models.formula.parser import Formula
from coverlab.models.mixed.rows import Cells, Rows

FOLDER = "layout"  # of the results, for the copy
INSTEAD_OF_FLAGS = {  # the reader's advice names options of `analyze`, which a study lacks
    "give --encoding": "save it as UTF-8",
    "choose one with --sheet": "save the layout in a file of its own",
    "say which mark is the decimal one with --decimal . or --decimal ,": "write numbers with a point and no other mark",
    ". If each group has its own column, add --wide": "",
    ". If raters, parts or trials run across the columns, name them with --across.": "",
    "Give --drop-summaries to leave it out, or --keep-all if it is all data": "Remove or rename it",
    "Give --drop-summaries to leave them out, or --keep-all if it is all data": "Remove or rename them",
    FILL_DOWN: "Write it in each row",
    " or give --missing NA": "",
    ". If it means that the value is missing, name it with --missing": "",
}


class Layout(NamedTuple):
    rows: Rows
    path: str  # of the copy, within the results
    content: bytes


def read_layout(source: Any, formula: Formula, covariates: Sequence[str], folder: Path) -> Layout:
    """source: a file or a DataFrame. A column with a random slope is a covariate, named or not."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame) or (isinstance(source, str) and source == "-"):
        raise InputError(f"{shown(source)} is not allowed; it must be a data file, or in Python a DataFrame")
    numbers = list(dict.fromkeys([*covariates, *formula.sloped]))
    factors = [name for name in formula.variables if name not in numbers]
    table = source if isinstance(source, pd.DataFrame) else folder / Path(source).expanduser()
    try:
        frame, notes, _ = read_columns(table, numbers, factors)
    except InputError as error:
        raise InputError(_without_flags(str(error))) from None
    if len(frame) > MOST_VALUES:
        raise InputError(f"these are {len(frame):,} values in a data set; the limit is {MOST_VALUES:,}")
    for note in [*notes, *numbers_as_factors(frame, formula)]:
        tell(f"The layout: {_without_flags(note)}")

    if isinstance(table, Path):
        return Layout(rows_of(frame), f"{FOLDER}/{table.name}", read_bytes(table, MOST_BYTES))
    copy = io.BytesIO()
    frame.to_parquet(copy, index=False)  # which keeps the order of the levels
    return Layout(rows_of(frame), f"{FOLDER}/layout.parquet", copy.getvalue())


def _without_flags(message: str) -> str:
    for flag, fix in INSTEAD_OF_FLAGS.items():
        message = message.replace(flag, fix)
    return message


def rows_of(frame: pd.DataFrame, response: str | None = None) -> Rows:
    """From what `read_columns` gives: its categorical columns are the factors. Each row is a cell of its own."""
    factors = {name: column.cat for name, column in frame.items() if isinstance(column.dtype, pd.CategoricalDtype)}
    codes = {name: own.codes.to_numpy(int) for name, own in factors.items()}
    cells = Cells(len(frame), codes, {name: list(own.categories) for name, own in factors.items()})
    numbers = {name: frame[name].to_numpy(float)[None] for name in frame if name not in factors}
    y = numbers.pop(response) if response else np.zeros((1, len(frame)))
    return Rows(cells, np.arange(len(frame))[None], numbers, y)


def numbers_as_factors(frame: pd.DataFrame, formula: Formula) -> list[str]:
    """A remark on each fixed factor whose labels are all numbers."""
    groups = {name for block in formula.blocks for name in block.group}
    return [
        f"{name} holds numbers, and is treated as a factor with {len(levels)} levels; for a covariate, list it in "
        "`covariates`."
        for name in formula.variables
        if name not in groups and isinstance(frame[name].dtype, pd.CategoricalDtype)
        if pd.to_numeric(levels := frame[name].cat.categories, errors="coerce").notna().all()
    ]
