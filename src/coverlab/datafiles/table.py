"""From numbered rows of text to a table under its header, whatever the file's format."""

import itertools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from coverlab.common.errors import InputError

MOST_BYTES, MOST_CELLS = 500 * 10**6, 5 * 10**7
LEAST_COLUMNS = 5  # that a row counts as: it takes memory of its own, however few its cells
TITLE_ROWS = 50  # among which the header is sought
UNCOMPUTED = "\0formula"  # stands for a formula without a stored value; no file's text holds a NUL


class Row(NamedTuple):
    number: int  # in the file
    cells: list[str]


class Sheet(NamedTuple):
    cells: pd.DataFrame  # indexed by the rows' numbers in the file
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    value_labels: Mapping[str, Mapping[float, str]] = {}  # of Stata and SPSS: for a column, what its codes stand for
    has_headings_above: bool = False  # that were not read


class Likeness(NamedTuple):
    """Of a row to the header. The greater is the likelier."""

    wanted_names: int
    is_full: bool  # about as full as any row, which a title is not


class Header(NamedTuple):
    likeness: Likeness
    place: int  # among the rows that are not empty
    is_second: bool = False  # the row above has several cells too


def folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").split()).casefold()


def some(texts: Sequence[str], most: int = 8) -> str:
    """For a message."""
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Header:
    """The first row with the most of the wanted names, or else the first full one."""
    top = [cells for _, cells in itertools.islice(rows, TITLE_ROWS)]
    if not top:
        return Header(Likeness(0, False), 0)
    names = {folded(name) for name in wanted}
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in top]
    full = max(2, max(filled) - 1)
    likeness = [
        Likeness(len(names & set(map(folded, cells))), count >= full) for cells, count in zip(top, filled, strict=True)
    ]
    place = likeness.index(max(likeness))
    return Header(likeness[place], place, place > 0 and filled[place - 1] >= 2)


def under_header(rows: Iterable[Row], place: int, row_names: bool = False, pad: bool = True) -> pd.DataFrame:
    """row_names: a first column may lack its heading. pad: a short row may be filled with empty cells."""
    rows = itertools.islice(rows, place, None)
    header = next(rows, Row(0, [])).cells
    body = list(itertools.islice(rows, 1 + MOST_CELLS // max(LEAST_COLUMNS, len(header))))
    if not body:
        raise InputError("the file has no data under a header")
    check_size(len(body), len(header))
    if row_names and _has_row_names(body, len(header)):
        header = ["", *header]
    for number, cells in body:
        if len(cells) != len(header):
            if "".join(cells[len(header) :]).strip() or not pad:
                hint = "quote a value that holds the delimiter, such as a decimal comma"
                raise InputError(f"row {number} has {len(cells)} fields, but the header has {len(header)}; {hint}")
            cells[:] = [*cells, *[""] * len(header)][: len(header)]
    return pd.DataFrame([row.cells for row in body], [row.number for row in body], header, dtype=object)


def _has_row_names(body: Sequence[Row], headings: int) -> bool:
    return (
        all(len(row.cells) == headings + 1 for row in body)
        and any(row.cells[-1].strip() for row in body)  # not just a delimiter at each line's end
        and len({row.cells[0] for row in body}) == len(body)
    )


def check_size(rows: int, columns: int) -> None:
    if rows * max(LEAST_COLUMNS, columns) > MOST_CELLS:
        most_rows = MOST_CELLS // LEAST_COLUMNS
        raise InputError(f"the table is too large; the limit is {MOST_CELLS:,} cells and {most_rows:,} rows")
