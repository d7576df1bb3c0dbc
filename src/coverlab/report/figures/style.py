"""The look of every figure."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from coverlab.common.labels import NO_LABELS, Labels
from coverlab.common.text import printable
from coverlab.report import names
from coverlab.report.selection import plain

WIDTHS = {"single": 3.4, "double": 7.0}  # inches: a journal's columns
# Okabe and Ito's colours, which the colour-blind tell apart. Markers and dashes do the same in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#777777")
MARKERS = "os^Dv<>pXh*"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 1)))
TICKS, SMALL_PRINT = 7 / 8, 6.5 / 8  # of the font's size
STYLE: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "figure.titlesize": "large",
    "figure.labelsize": "medium",
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
}
FILES: Any = {
    "pdf.fonttype": 42,  # embedded TrueType: many journals refuse Type 3
    "ps.fonttype": 42,
    "svg.hashsalt": "coverlab",
}


def method_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """By place among all the study's methods, so that each looks the same in every figure."""
    return {
        method: {
            "color": COLOURS[k % len(COLOURS)],
            "marker": MARKERS[k % len(MARKERS)],
            "linestyle": DASHES[k % len(DASHES)],
            "markerfacecolor": "none",  # hollow, so that methods which agree do not hide each other
        }
        for k, method in enumerate(dict.fromkeys(methods))
    }


def text(value: Any) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return printable(plain(value)).replace("$", r"\$")


def label(name: str) -> str:
    symbol = names.symbol(name)
    return f"${symbol}$" if symbol else text(names.words(name))


@dataclass(frozen=True)
class Wording:
    """Names as Matplotlib is to set them: the user's labels, or else readable ones."""

    labels: Labels = NO_LABELS
    digits: int = 4  # of a parameter's value

    def own(self, given: str) -> str:
        """A label or a title."""

        def line(one: str) -> str:
            return "".join(f"${run.text}$" if run.is_math else text(run.text) for run in self.labels.runs(one))

        return "\n".join(map(line, given.split("\n")))

    def name(self, name: str) -> str:
        """Of a parameter or a target."""
        return self.own(given) if (given := self.labels.of(name)) else label(name)

    def measure(self, measure: str) -> str:
        return self.own(given) if (given := self.labels.of(measure)) else text(names.measure_title(measure))

    def method(self, method: str) -> str:
        """A sweep's label serves its variants too."""
        entry, bracket, setting = (method, "", "") if self.labels.of(method) else method.partition("[")
        given = self.labels.of(entry)
        return self.own(given) + text(f" {bracket}{setting}" * bool(bracket)) if given else text(method)

    def value(self, column: str, value: Any) -> str:
        if column in ("method", "target"):
            return self.method(value) if column == "method" else self.name(value)
        if given := self.labels.of_value(column, value):
            return self.own(given)
        is_rounded = isinstance(value, float) and column != "level"
        return text(float(f"{value:.{self.digits}g}") if is_rounded else value)

    def setting(self, column: str, value: Any) -> str:
        """Such as "I = 3". A value that speaks for itself stands alone."""
        is_plain = column in ("target", "method", "sizes", "distribution") and isinstance(value, str)
        if (is_plain or self.labels.of_value(column, value)) and not self.labels.of(column):
            return self.value(column, value)
        joint = ": " if column.startswith("distribution") else " = "
        return self.name(column) + joint + self.value(column, value)

    def settings(self, values: Mapping[str, Any]) -> list[str]:
        return [self.setting(column, value) for column, value in values.items() if pd.notna(value)]
