"""Text files, and how their delimiter is recognised: semicolon, tab, comma, bar or space."""

import csv
import io
from collections.abc import Iterator, Sequence

from coverlab.common.encodings import decoded
from coverlab.common.errors import InputError
from coverlab.datafiles.table import TITLE_ROWS, Row, Sheet, find_header, under_header

DELIMITERS = ";\t,| "  # the comma comes after those that a file with decimal commas would use
TOP_LINES = 4 * TITLE_ROWS  # enough to hold the header, with empty lines among the titles
GUESSED = "The file is not UTF-8, and was read as Windows-1252; if names look wrong, give --encoding."


def read_delimited(content: bytes, wanted: Sequence[str], encoding: str | None) -> Sheet:
    """The delimiter is the one that gives the likeliest header; of equals, the first in DELIMITERS."""
    text, is_guessed = decoded(content, encoding)
    top = "\n".join(text.split("\n", TOP_LINES)[:-1]) if text.count("\n") > TOP_LINES else text
    headers = {each: find_header(_rows(top, each, strict=False), wanted) for each in DELIMITERS}
    delimiter = max(DELIMITERS, key=lambda each: headers[each].likeness)

    # R's write.table gives row names no heading. With commas, only their quotes tell them from decimal commas.
    row_names = delimiter != "," or '\n"1",' in top
    cells = under_header(_rows(text, delimiter), headers[delimiter].place, row_names, pad=delimiter != " ")
    return Sheet(cells, delimiter, (GUESSED,) if is_guessed else (), has_headings_above=headers[delimiter].is_second)


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Those that are not empty."""
    is_aligned = delimiter == " "
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text)) if is_aligned else io.StringIO(text)
    has_space_before_quotes = f'{delimiter} "' in text[:9999]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=is_aligned or has_space_before_quotes)
    try:
        yield from (Row(reader.line_num, cells) for cells in reader if "".join(cells).strip())
    except csv.Error as error:
        if strict:
            raise InputError(f"row {reader.line_num}: {error}; is a quote left open?") from None
