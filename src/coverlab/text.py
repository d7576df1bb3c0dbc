"""Plain-text tables."""

import math
from collections.abc import Iterable, Sequence


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are flush left, the others flush right."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(line)).rstrip()
        for line in lines
    )


def printable(text: str) -> str:
    """A label from a data file must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def figure(value: float | None, digits: int = 5) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}g}"
