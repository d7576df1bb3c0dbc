"""Dividing a figure's rows among its panels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from coverlab.common.errors import InputError
from coverlab.report.figures.request import Request
from coverlab.report.selection import count, groups

MOST_PANELS, MOST_COLUMNS = 30, 6
MOST_ACROSS, MOST_ACROSS_IF_NARROW = 4, 2  # in reading order
FAIRLY_FULL = 0.6  # of a grid's places; with more holes than that, reading order looks better


class TooManyPanelsError(InputError):
    pass


class Shape(NamedTuple):
    rows: int
    columns: int


class Place(NamedTuple):
    row: int
    column: int


def divide(request: Request, by: Sequence[str], across: int) -> tuple[dict[Place, pd.DataFrame], Shape]:
    """A grid of two facets where that is asked for or fairly full, else panels in reading order."""
    rows, panels = request.rows, count(request.rows, by)
    if panels > MOST_PANELS:
        raise TooManyPanelsError(
            f"this figure needs {panels} panels, one for each {' and '.join(by)}, and {MOST_PANELS} fit; "
            f"select some, as in --where {by[0]}=VALUE (in Python, where={{{by[0]!r}: ...}})"
        )
    parts = [part for _, part in groups(rows, by)]
    sideways = _sideways(request, by)
    downward = [name for name in by if name not in sideways]
    grid = Shape(count(rows, downward), count(rows, sideways))
    if request.facets or (across > 1 and sideways and panels > FAIRLY_FULL * grid.rows * grid.columns):
        row_of, column_of = _group_numbers(rows, downward), _group_numbers(rows, sideways)
        return {Place(row_of[part.index[0]], column_of[part.index[0]]): part for part in parts}, grid

    n_rows = math.ceil(panels / min(across, MOST_ACROSS_IF_NARROW if request.width == "single" else MOST_ACROSS))
    n_columns = math.ceil(panels / n_rows)  # so that the rows are about equally full
    return {Place(*divmod(k, n_columns)): part for k, part in enumerate(parts)}, Shape(n_rows, n_columns)


def _sideways(request: Request, by: Sequence[str]) -> list[str]:
    """The facet of the columns, if any: the one asked for, or the one with the most values that fit."""
    if request.col:
        return [request.col]
    values = {name: count(request.rows, [name]) for name in by if name not in (request.row, "target")}
    fitting = [name for name in values if values[name] <= MOST_COLUMNS]
    return [max(fitting, key=values.__getitem__)] if len(by) > 1 and fitting else []


def _group_numbers(rows: pd.DataFrame, by: Sequence[str]) -> dict[int, int]:
    """By the rows' index."""
    return {label: number for number, (_, part) in enumerate(groups(rows, by)) for label in part.index}
