"""Excel's xlsx files, and which of their sheets holds the data."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import openpyxl

from coverlab.common.errors import InputError, unknown
from coverlab.datafiles.sheet_xml import Hidden, Merged, hidden_in
from coverlab.datafiles.table import MOST_BYTES, UNCOMPUTED, Row, Sheet, find_header, under_header

ON_MERGED = "A merged cell holds its value in each of its rows."


def read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        raise InputError(f"the workbook is too large when unpacked; the limit is {MOST_BYTES // 10**6} MB")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    names = [page.title for page in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(unknown("sheet", sheet, names))
    nothing = Hidden([], set())
    headers = {name: find_header(_rows(book[name], nothing), wanted) for name in ([sheet] if sheet else names)}
    likeliest = max(header.likeness for header in headers.values())
    best, *as_good = (name for name, header in headers.items() if header.likeness == likeliest)
    if as_good:
        raise InputError(f"several sheets could hold the data ({', '.join([best, *as_good])}); choose one with --sheet")

    page = book[best]
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    hidden = hidden_in(archive.read(page._worksheet_path), bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings)))
    first = next(itertools.islice(_rows(page, nothing), headers[best].place, None), Row(0, [])).number
    rows = (_with_merged_headings(row, hidden.merged) if row.number == first else row for row in _rows(page, hidden))
    cells = under_header((row for row in rows if row.number >= first), 0)
    notes = (ON_MERGED,) * any(area.bottom > area.top >= first for area in hidden.merged)
    return Sheet(cells, notes=notes, has_headings_above=headers[best].is_second)


def _rows(page: Any, hidden: Hidden) -> Iterator[Row]:
    """Those that are not empty."""
    page.reset_dimensions()  # some programs state them wrongly
    starting: dict[int, list[Merged]] = {}
    for area in hidden.merged:
        starting.setdefault(area.top, []).append(area)
    uncomputed: dict[int, list[int]] = {}
    for number, column in hidden.uncomputed:
        uncomputed.setdefault(number, []).append(column)

    running: list[tuple[Merged, str]] = []
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else str(value) for value in values]
        for column in uncomputed.get(number, ()):
            _put(cells, column, UNCOMPUTED)
        running = [(area, text) for area, text in running if area.bottom >= number]
        running += [(area, "".join(cells[area.left - 1 : area.left])) for area in starting.get(number, ())]
        if any(cells):
            for area, text in running:
                _put(cells, area.left, text)
            yield Row(number, cells)


def _with_merged_headings(header: Row, merged: Sequence[Merged]) -> Row:
    """Only a heading is repeated sideways. A value would count several times."""
    for area in (area for area in merged if area.top <= header.number <= area.bottom):
        for column in range(area.left + 1, area.right + 1):
            _put(header.cells, column, "".join(header.cells[area.left - 1 : area.left]))
    return header


def _put(cells: list[str], column: int, text: str) -> None:
    cells += [""] * (column - len(cells))
    cells[column - 1] = text
