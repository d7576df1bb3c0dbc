"""Options and data sets, in the form in which R gets them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Column(NamedTuple):
    """What data sets have in common, however many rows each has."""

    name: str
    values: tuple[Any, ...] | None = None  # for text or flags; each row then holds its place among these
    are_in_order: bool = False  # else R sorts a factor's levels


class Frame(NamedTuple):
    """A data set."""

    columns: tuple[Column, ...]
    rows: int
    numbers: bytes  # doubles, column after column


def frame_of(data: Any) -> Frame:
    levels, columns, numbers = _levels(data), [], []
    for name, values in data.table().items():
        if isinstance(values[0], str | bool):
            seen, order = dict.fromkeys(values), levels.get(name)
            are_in_order = bool(order and seen.keys() <= set(order))
            distinct = tuple(level for level in order if level in seen) if order and are_in_order else tuple(seen)
            place = {value: k + 1 for k, value in enumerate(distinct)}
            columns.append(Column(name, distinct, are_in_order))
            numbers.append([place[value] for value in values])
        else:
            columns.append(Column(name))
            numbers.append(values)
    table = np.array(numbers, float)
    if table.ndim != 2:
        raise TypeError("an entry of the data holds lists, and cannot be a column of a data frame in R")
    return Frame(tuple(columns), table.shape[1], table.tobytes())


def columns_literal(columns: Sequence[Column]) -> str:
    """A list with NULL for a column of numbers, and else the values in which its rows are looked up."""

    def values_of(column: Column) -> str:
        values = literal(column.values)
        if column.values is None or isinstance(column.values[0], bool):
            return values
        return f"factor({values}, levels = {values})" if column.are_in_order else f"factor({values})"

    return f"list({', '.join(f'{literal(column.name)} = {values_of(column)}' for column in columns)})"


def _levels(data: Any) -> Mapping[str, Sequence[str]]:
    """Each factor's levels, in the order of a family's members. R's own would put 10 before 2."""
    if groups := data.members("group_mean"):
        return {"group": groups}
    levels = getattr(data, "levels", None)
    return levels if isinstance(levels, Mapping) else {}


def literal(value: Any) -> str:
    """A value as R code. Text is escaped character by character, and numbers keep every bit."""
    if isinstance(value, str):
        return '"' + "".join(c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in value) + '"'
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{literal(k)} = {literal(v)}' for k, v in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(literal, value))})"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return float(value).hex() if math.isfinite(value) else {"inf": "Inf", "-inf": "-Inf"}.get(str(value), "NA")
