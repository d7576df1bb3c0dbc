"""What openpyxl's streaming reader does not tell of a worksheet: its merged cells, and formulas never computed."""

import io
import re
from typing import NamedTuple
from xml.etree.ElementTree import iterparse

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries


class Merged(NamedTuple):
    left: int  # each counted from 1
    top: int
    right: int
    bottom: int


class Hidden(NamedTuple):
    merged: list[Merged]
    uncomputed: set[tuple[int, int]]  # rows and columns


def hidden_in(xml: bytes, is_to_be_recalculated: bool) -> Hidden:
    """A library that writes formulas cannot compute them: it stores no value, or 0 and a wish to recalculate."""
    found = Hidden([], set())
    if not re.search(rb"<(\w+:)?(f|mergeCell)[\s/>]", xml):
        return found
    stored: dict[tuple[int, int], str] = {}
    row = column = 0
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            row, column = (int(element.get("r", row + 1)), 0) if tag == "row" else (row, column)
        elif tag == "c":
            column = coordinate_to_tuple(element.get("r"))[1] if element.get("r") else column + 1
            if element.find("{*}f") is not None:
                stored[row, column] = element.findtext("{*}v", "")
                is_empty_text = element.get("t") in ("str", "inlineStr")
                found.uncomputed.update([] if stored[row, column] or is_empty_text else [(row, column)])
        elif tag == "row":
            element.clear()
        elif tag == "mergeCell":
            found.merged.append(Merged(*range_boundaries(element.get("ref"))))
    if is_to_be_recalculated and set(stored.values()) == {"0"}:
        found.uncomputed.update(stored)
    return found
