"""Tables for a paper: scenarios down, methods across."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from coverlab import checks
from coverlab.formats import TABLE_FORMATS
from coverlab.report import names
from coverlab.report.markup import MARKUPS, inert
from coverlab.report.selection import combinations, having, is_numeric, plain, selected, varying
from coverlab.results.verdicts import FALSE_ALARM, off_level
from coverlab.text import printable

MARKS = {-1: "*", 0: "", 1: "†"}


def table(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    format: str = "markdown",
    *,
    measure: str = "coverage",
    target: str | Sequence[str] | None = None,
    methods: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> str:
    checks.choice("format", *TABLE_FORMATS.values())(format)
    rows = having(selected(selected(summary, where or {}), {"target": target, "method": methods}), measure)
    rows = rows.assign(off=off_level(rows) if measure == "coverage" else 0)
    keys = varying(rows, ["target", "level"])
    keys += [name for name in parameters if rows[name].nunique(dropna=False) > 1 and name not in keys]
    keys, labels = keys or ["target"], list(dict.fromkeys(rows["method"]))
    settings, place = combinations(rows, keys)
    lines = [(values, [("", "", 0)] * len(labels)) for values in settings]
    for k, (method, value, mcse, off) in zip(
        place, rows[["method", measure, f"{measure}_mcse", "off"]].to_numpy(object), strict=True
    ):
        lines[k][1][labels.index(method)] = *rounded(value, mcse), off
    if format == "csv":
        return _csv(keys, labels, lines, marked=measure == "coverage")

    constant = [name for name in ("target", "level", *parameters) if name not in keys]
    note = f"{names.measure_title(measure)}; " + "".join(f"{name} = {plain(rows[name].iloc[0])}, " for name in constant)
    note = note.rstrip(",; ") + "." + " Monte Carlo errors in brackets." * bool(rows[f"{measure}_mcse"].any())
    note += f" * below, † above the level (p < {FALSE_ALARM})." * bool(rows["off"].any())
    escape = MARKUPS[format].escape

    def name(text: str) -> str:
        symbol = names.symbol(text)
        return f"${symbol}$" if symbol and format == "latex" else escape(names.words(text))

    def cell(value: str, mcse: str, off: int) -> str:
        text = value + f" ({mcse})" * bool(mcse)
        if format != "latex":
            return text + escape(MARKS[off])
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty").replace(" (", r"\ (")
        return f"${text}$" + {-1: r"\rlap{$^*$}", 0: "", 1: r"\rlap{$^\dagger$}"}[off] if text else ""

    header = [*map(name, keys), *(escape(printable(label)) for label in labels)]
    body = [
        [
            *(name(v) if k == "target" else escape(printable(plain(v))) for k, v in zip(keys, values, strict=True)),
            *(cell(*c) for c in cells),
        ]
        for values, cells in lines
    ]
    align = "".join("r" if is_numeric(rows[key]) else "l" for key in keys) + "r" * len(labels)
    return MARKUPS[format].table(header, body, align, escape(printable(note)))


def rounded(value: float, mcse: float) -> tuple[str, str]:
    """To the first digit of the Monte Carlo error; to four digits if there is none."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value), ""
    if not 0 < mcse < math.inf:
        return f"{value:#.4g}".removesuffix(".") if abs(value) > 1e-12 else "0", ""
    place, size = math.floor(math.log10(float(f"{mcse:.0e}"))), math.floor(math.log10(max(abs(value), mcse)))
    if size > 6 or size < -5:
        return f"{value:.{max(0, size - place)}e}", f"{mcse:.0e}"
    return f"{round(value, -place) + 0.0:.{max(0, -place)}f}", f"{round(mcse, -place):.{max(0, -place)}f}"


def _csv(keys: list[str], labels: list[str], lines: list[Any], marked: bool) -> str:
    """Numbers stay numbers, so errors and marks have columns of their own."""
    out, suffixes = io.StringIO(), ["", " (MCSE)", " (off level)"][: 2 + marked]
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(inert, [*keys, *(label + suffix for label in labels for suffix in suffixes)]))
    for values, cells in lines:
        numbers = [
            part for value, mcse, off in cells for part in (value, mcse, ["", "above", "below"][off])[: 2 + marked]
        ]
        writer.writerow([*(inert(v) if isinstance(v, str) else plain(v) for v in values), *numbers])
    return out.getvalue()
