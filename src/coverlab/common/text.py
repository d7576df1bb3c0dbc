"""Tables and paragraphs, as a terminal and a notebook show them."""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

PROSE = 40  # characters: a longer cell that is flush left may wrap


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1  # so many columns are flush left, and the others flush right
    title: str = ""
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        lines = [[printable(cell) for cell in line] for line in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = (
            "  ".join(c.ljust(widths[k]) if k < self.left else c.rjust(widths[k]) for k, c in enumerate(line)).rstrip()
            for line in lines
        )
        return "\n".join([*filter(None, [printable(self.title)]), *padded, *map(printable, self.notes)])

    def html(self) -> str:
        header, *body = ([html.escape(printable(cell)) for cell in line] for line in (self.header, *self.rows))
        title = f"<p><strong>{html.escape(self.title)}</strong></p>\n" if self.title else ""
        return title + html_table(header, body, "l" * self.left + "r" * len(header), "") + _paragraphs(self.notes)


class Shown(ABC):
    """A result that prints as text, and is HTML in a notebook."""

    @abstractmethod
    def _parts(self) -> Iterable[Table | str]: ...

    def __repr__(self) -> str:
        return "\n\n".join(str(part) for part in self._parts() if part)

    def _repr_html_(self) -> str:
        parts = (part.html() if isinstance(part, Table) else _paragraphs([part]) for part in self._parts() if part)
        return _in_a_notebook("".join(parts))


class TableText(str):
    """A table's markup, which a notebook shows as a table."""

    _html: str

    @classmethod
    def of(cls, text: str, as_html: str) -> "TableText":
        table = cls(text)
        table._html = as_html
        return table

    def _repr_html_(self) -> str:
        return _in_a_notebook(self._html)


def _in_a_notebook(content: str) -> str:
    # The classes keep Jupyter from reading a label's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">\n{content}</div>'


def html_table(
    header: list[str],
    body: list[list[str]],
    align: str,
    caption: str,
    groups: Sequence[tuple[str, int]] = (),
    name: str = "",
) -> str:
    """From text that is already escaped. `align` has an l or an r for each column.

    groups: titles over the last columns, and how many each spans.
    """

    def style(text: str, side: str, tag: str) -> str:
        is_prose = tag == "th" or (side == "l" and len(re.sub("<[^>]*>", "", text)) > PROSE)
        return f"text-align:{'right' if side == 'r' else 'left'}{'' if is_prose else ';white-space:nowrap'}"

    def line(cells: list[str], tag: str) -> str:
        tagged = (f'<{tag} style="{style(c, side, tag)}">{c}</{tag}>' for c, side in zip(cells, align, strict=False))
        return f"<tr>{''.join(tagged)}</tr>\n"

    head = line(header, "th")
    if groups:
        over = "<th></th>" * (len(header) - sum(span for _, span in groups))
        rule = "text-align:center;border-bottom:1px solid"
        over += "".join(f'<th colspan="{span}" style="{rule}">{title}</th>' for title, span in groups)
        head = f"<tr>{over}</tr>\n{head}"
    start = f'<table id="{name}">' if name else "<table>"
    top = f"<caption>{caption}</caption>\n" * bool(caption) + f"<thead>{head}</thead>"
    return f"{start}\n{top}\n<tbody>\n{''.join(line(cells, 'td') for cells in body)}</tbody>\n</table>\n"


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f'<p style="white-space:pre-wrap">{html.escape(text)}</p>\n' for text in texts)


def first_rows(header: Sequence[str], rows: Sequence[Iterable[object]], most: int, left: int, title: str = "") -> Table:
    """The start of a long table of plain values."""
    lines = [[cell(value) for value in row] for row in rows[:most]]
    return Table(header, lines, left, title, [f"... and {len(rows) - most:,} more"] * (len(rows) > most))


def cell(value: object, digits: int = 6) -> str:
    return figure(value, digits) if isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """A label from a data file must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def figure(value: float | None, digits: int = 5) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}g}"
