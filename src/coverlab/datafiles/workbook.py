"""Excel's xlsx files, and which of their sheets holds the data."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence

from coverlab.common.errors import InputError, unknown
from coverlab.datafiles.table import MOST_BYTES, Row, Sheet, find_header, under_header


def read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Sheet:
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
                yield Row(number, ["" if cell is None else str(cell) for cell in row])

    if sheet is not None and sheet not in names:
        raise InputError(unknown("sheet", sheet, names))
    headers = {name: find_header(rows(name), wanted) for name in ([sheet] if sheet else names)}
    likeliest = max(header.likeness for header in headers.values())
    best, *as_good = (name for name, header in headers.items() if header.likeness == likeliest)
    if as_good:
        raise InputError(f"several sheets could hold the data ({', '.join([best, *as_good])}); choose one with --sheet")
    return Sheet(under_header(rows(best), headers[best].place))
