"""The look of every figure."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from coverlab.common.text import printable
from coverlab.report import names
from coverlab.report.selection import plain

WIDTHS = {"single": 3.4, "double": 7.0}  # inches: a journal's columns
# Okabe and Ito's colours, which the colour-blind tell apart. Markers and dashes do the same in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#777777")
MARKERS = "os^Dv<>pXh*"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 1)))
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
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


def setting(values: Mapping[str, Any], separator: str = ", ") -> str:
    """Such as "I = 3, J = 2"."""

    def one(name: str, value: Any) -> str:
        if name == "target":
            return label(value)
        if isinstance(value, str) and name in ("method", "sizes", "distribution"):
            return text(value)
        return f"{label(name)} = {text(float(f'{value:.4g}') if isinstance(value, float) else value)}"

    return separator.join(one(name, value) for name, value in values.items() if pd.notna(value))
