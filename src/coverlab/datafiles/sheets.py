"""From a data file to a table of cells under its header. Rows are indexed by their number in the file."""

import csv
import io
import itertools
import os
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from coverlab.common.encodings import decoded, read_bytes
from coverlab.common.errors import InputError, unknown

MOST_BYTES, MOST_CELLS, TITLE_ROWS = 500 * 10**6, 5 * 10**7, 50
DELIMITERS = ";\t,| "
Row = tuple[int, list[str]]


class Sheet(NamedTuple):
    cells: pd.DataFrame
    delimiter: str = ""
    notes: tuple[str, ...] = ()


def folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").split()).casefold()


def read_sheet(path: str | os.PathLike[str], wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Sheet:
    """The format is told from the content, and the header is the first row that has the wanted columns."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith((b"PAR1", b"PK\x03\x04")):
        try:
            return _parquet(content) if content.startswith(b"PAR1") else _workbook(content, wanted, sheet)
        except InputError:
            raise
        except Exception as error:  # each library has many kinds for a damaged file
            raise InputError(f"{str(path)!r} is damaged, or is neither Parquet nor xlsx: {error}") from None
    text, guessed = decoded(content, encoding)
    top = "\n".join(text.split("\n", 4 * TITLE_ROWS)[:-1] or [text]) if text.count("\n") > 4 * TITLE_ROWS else text
    ranks = {d: _header(list(_rows(top, d, strict=False)), wanted) for d in DELIMITERS}
    # A decimal comma must not pass for a delimiter, so of those that fit, the earliest in the list wins.
    delimiter = max(DELIMITERS, key=lambda d: ranks[d][0])
    # R's write.table gives row names no heading. With commas, only their quotes tell them from decimal commas.
    row_names = delimiter != "," or '\n"1",' in top
    cells = _table(_rows(text, delimiter), ranks[delimiter][1], row_names, pad=delimiter != " ")
    notes = ("The file is not UTF-8, and was read as Windows-1252; if names look wrong, give --encoding.",) * guessed
    return Sheet(cells, delimiter, notes)


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(
        lines, delimiter=delimiter, skipinitialspace=delimiter == " " or f'{delimiter} "' in text[:9999]
    )
    try:
        yield from ((reader.line_num, row) for row in reader if "".join(row).strip())
    except csv.Error as error:
        if strict:
            raise InputError(f"row {reader.line_num}: {error}; is a quote left open?") from None


def _header(rows: list[Row], wanted: Sequence[str]) -> tuple[tuple[int, bool], int]:
    """How well the best row fits as a header, and its place."""
    filled = [sum(bool(cell.strip()) for cell in row) for _, row in rows[:TITLE_ROWS]]
    # Without a name to go by, it is the first row that is about as full as any: a title is not.
    full = [count >= max(2, max(filled) - 1) for count in filled]
    ranks = [
        (len({folded(name) for name in wanted} & set(map(folded, row))), f)
        for (_, row), f in zip(rows, full, strict=False)
    ]
    return (max(ranks), ranks.index(max(ranks))) if ranks else ((0, False), 0)


def _table(rows: Iterable[Row], skip: int, row_names: bool = False, pad: bool = True) -> pd.DataFrame:
    rows = itertools.islice(rows, skip, None)
    header = next(rows, (0, []))[1]
    body = list(itertools.islice(rows, 1 + MOST_CELLS // max(5, len(header))))
    if not body:
        raise InputError("the file has no data under a header")
    _check_size(len(body), len(header))
    if row_names and all(len(row) == len(header) + 1 for _, row in body) and any(row[-1].strip() for _, row in body):
        header = ["", *header] if len({row[0] for _, row in body}) == len(body) else header
    for number, row in body:
        if len(row) != len(header):
            if "".join(row[len(header) :]).strip() or not pad:
                hint = "quote a value that holds the delimiter, such as a decimal comma"
                raise InputError(f"row {number} has {len(row)} fields, but the header has {len(header)}; {hint}")
            row[:] = [*row, *[""] * len(header)][: len(header)]
    return pd.DataFrame([row for _, row in body], [number for number, _ in body], header, dtype=object)


def _check_size(rows: int, columns: int) -> None:
    if rows * max(5, columns) > MOST_CELLS:
        raise InputError(f"the table is too large; the limit is {MOST_CELLS:,} cells and {MOST_CELLS // 5:,} rows")


def _parquet(content: bytes) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    _check_size(file.metadata.num_rows, file.metadata.num_columns)
    return Sheet(file.read().to_pandas(ignore_metadata=True).set_axis(pd.RangeIndex(1, file.metadata.num_rows + 1)))


def _workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Sheet:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MOST_BYTES:
        raise InputError(f"the workbook is too large when unpacked; the limit is {MOST_BYTES // 10**6} MB")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    names = [page.title for page in book.worksheets]

    def rows(name: str) -> Iterator[Row]:
        book[name].reset_dimensions()  # some programs state them wrongly
        for number, row in enumerate(book[name].iter_rows(values_only=True), start=1):
            if any(cell is not None for cell in row):
                yield number, ["" if cell is None else str(cell) for cell in row]

    if sheet is not None and sheet not in names:
        raise InputError(unknown("sheet", sheet, names))
    ranks = {
        name: _header(list(itertools.islice(rows(name), TITLE_ROWS)), wanted) for name in ([sheet] if sheet else names)
    }
    best = [name for name in ranks if ranks[name][0] == max(rank for rank, _ in ranks.values())]
    if len(best) > 1:
        raise InputError(f"several sheets could hold the data ({', '.join(best)}); choose one with --sheet")
    return Sheet(_table(rows(best[0]), ranks[best[0]][1]))
