"""Figures from a summary."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from coverlab import checks
from coverlab.errors import InputError
from coverlab.report.figures import style
from coverlab.report.figures.curves import curves
from coverlab.report.figures.panels import Request
from coverlab.report.selection import having, label_columns, selected


class Kind(NamedTuple):
    draw: Callable[[Request], Figure]
    measure: str


KINDS = {
    "coverage": Kind(curves, "coverage"),
    "width": Kind(curves, "median_width"),
    "power": Kind(curves, "power"),
}


def plot(summary: pd.DataFrame, parameters: Sequence[str], kind: str, **options: Any) -> Figure:
    asked = request(summary, parameters, kind, **options)
    with style.styled():
        return KINDS[kind].draw(asked)


def request(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    kind: str,
    *,
    target: str | Sequence[str] | None = None,
    methods: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    measure: str | None = None,
    x: str | None = None,
    row: str | None = None,
    col: str | None = None,
    width: str | float | None = None,
) -> Request:
    checks.choice("kind", *KINDS)(kind)
    measure = measure or KINDS[kind].measure
    chosen = [name for name in (x, row, col) if name]
    for name in chosen:
        checks.choice("column", *label_columns(summary))(name)
    if len(set(chosen)) < len(chosen):
        raise InputError("x, row and col must be different columns")
    if width is not None and width not in style.WIDTHS:
        width = checks.named("width", checks.number("single, double, or 2 to 30 inches", lambda w: 2 <= w <= 30), width)
    rows = having(selected(selected(summary, where or {}), {"target": target, "method": methods}), measure)
    return Request(rows, parameters, style.method_styles(summary["method"]), measure, x, row, col, width)
