"""The columns that an analysis needs, as numbers and labels. Nothing is guessed in silence."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.datafiles import missing as gaps_in
from coverlab.datafiles.numerals import Numerals
from coverlab.datafiles.opening import read_sheet
from coverlab.datafiles.reader import Reader
from coverlab.datafiles.screening import Screen
from coverlab.datafiles.table import Sheet, folded

DataSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Listed: TypeAlias = str | float | Sequence[str | float] | None  # a list, or text with commas


class Columns(NamedTuple):
    """`frame` has the columns under the names asked for: numbers as floats, labels as ordered categoricals of text."""

    frame: pd.DataFrame
    notes: list[str]
    numerals: Numerals  # for labels that may be numbers too


def read_columns(
    source: DataSource,
    numbers: Sequence[str],
    labels: Sequence[str],
    optional: Sequence[str] = (),
    *,
    gaps: bool = False,
    wide: bool = False,
    across: str | None = None,
    ignore: Listed = None,
    missing: Listed = None,
    fill_down: bool = False,
    drop_summaries: bool = False,
    keep_all: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Columns:
    """The first of the numbers is the response. The keywords are those of `analyze`.

    optional: labels for which a missing cell is the level "". gaps: numbers may be missing or infinite.
    """
    if wide and across is not None:
        raise InputError("give --wide or --across, not both")
    if drop_summaries and keep_all:
        raise InputError("give --drop-summaries or --keep-all, not both")
    if wide and (len(labels) != 1 or len(numbers) != 1):
        raise InputError(
            "--wide is for one factor, as in 'y ~ (1|group)'. If other columns hold labels or covariates, "
            "give --across with the name of what runs across, as in --across rater"
        )
    factor = labels[0] if wide else None if across is None else _factor_across(across, numbers, labels)
    is_across = wide or across is not None
    wanted = [name for name in (*numbers[is_across:], *labels) if name != factor]
    opened = Sheet(source) if isinstance(source, pd.DataFrame) else read_sheet(source, wanted, encoding, sheet)
    notes = list(opened.notes)
    reader = Reader(
        sheet=opened,
        numerals=Numerals.of(opened.cells, opened.delimiter, decimal),
        codes=checks.named("missing", _listed, missing),
        gaps=gaps,
        screen=Screen(drop_summaries, keep_all, notes),
        notes=notes,
    )
    ignored = [k for name in checks.named("ignore", _listed, ignore) for k in reader.places(name)]
    hint = "" if is_across or gaps or not numbers else _on_other_layouts(numbers, labels)
    if is_across and reader.headings[:1] == [""]:
        hint = ". The first column has no heading; if it holds these labels, give it one."
    places = {name: reader.place(name, hint) for name in wanted}
    if both := [name for name, k in places.items() if k in ignored]:
        raise InputError(f"ignore: {both[0]} is needed, so it cannot be passed over")
    reader.check_one_header([places[name] for name in labels if name in places] if is_across else [])
    if is_across:
        of_values = reader.places_of_values([*places.values(), *ignored], wide)
    else:
        of_values = [places[name] for name in numbers[:1]]

    columns = reader.completed(places, labels, optional, of_values, numbers[0] if numbers else "", fill_down)
    frame = pd.DataFrame(
        {name: reader.numbers(column) for name, column in columns.items() if name not in labels}
        | {
            name: reader.labels(column, places[name], name in optional)
            for name, column in columns.items()
            if name in labels
        },
        opened.cells.index,
    )
    if is_across:
        frame = reader.unstacked(frame, of_values, numbers[0], factor, wide)[[*numbers, *labels]]
    else:
        naming = [] if gaps else [places[name] for name in labels]
        frame = reader.without_summaries(frame, labels, numbers[:1], [places[name] for name in numbers], naming)
    return Columns(_complete(frame, labels, gaps, "cells" if is_across else "rows", notes), notes, reader.numerals)


def _listed(given: Any) -> list[str]:
    each = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(one, str | int | float) for one in each) and given is not None:
        raise InputError("it must be a list of texts or numbers, or one text with commas between them")
    return [str(one).strip() for one in each if one is not None and str(one).strip()]


def _factor_across(across: str, numbers: Sequence[str], labels: Sequence[str]) -> str | None:
    """None if the formula lacks it, so that the columns are repeats."""
    name = folded(checks.named("across", checks.text, across))
    if name in map(folded, numbers):
        raise InputError(f"across: {across} is a number in the formula, but headings can only be a factor's levels")
    return next((label for label in labels if folded(label) == name), None)


def _on_other_layouts(numbers: Sequence[str], labels: Sequence[str]) -> str:
    wide = ". If each group has its own column, add --wide" if len(numbers) == len(labels) == 1 else ""
    return f"{wide}. If raters, parts or trials run across the columns, name them with --across."


def _complete(frame: pd.DataFrame, labels: Sequence[str], gaps: bool, unit: str, notes: list[str]) -> pd.DataFrame:
    complete = frame.dropna(subset=labels if gaps else None).copy()
    if complete.empty:
        blank = [name for name in frame if len(frame) and frame[name].isna().all()]
        raise InputError("the data has no complete row" + (f": {blank[0]} is missing throughout" if blank else ""))
    if dropped := len(frame) - len(complete):
        notes.append(f"Dropped {dropped:,} of {len(frame):,} {unit} with a missing value.")
        notes += gaps_in.on_lost_levels(frame, complete, labels)
    for name in labels:
        complete[name] = complete[name].cat.remove_unused_categories()
    return complete if complete.index.is_unique else complete.reset_index(drop=True)
