"""Figures from a summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from coverlab import checks
from coverlab.errors import InputError, tell
from coverlab.report.figures import style
from coverlab.report.figures.curves import curves, tails
from coverlab.report.figures.overviews import heatmap, lollipop, nested_loop, tradeoff
from coverlab.report.figures.panels import Request, TooManyPanelsError
from coverlab.report.figures.replicates import estimates, zip_plot
from coverlab.report.selection import having, label_columns, selected


class Kind(NamedTuple):
    draw: Callable[[Request], Figure]
    measure: str


KINDS = {
    "coverage": Kind(curves, "coverage"),
    "width": Kind(curves, "median_width"),
    "power": Kind(curves, "power"),
    "tails": Kind(tails, "above_truth"),
    "tradeoff": Kind(tradeoff, "median_width"),
    "heatmap": Kind(heatmap, "coverage"),
    "nested-loop": Kind(nested_loop, "coverage"),
    "lollipop": Kind(lollipop, "coverage"),
    "zip": Kind(zip_plot, "coverage"),
    "estimates": Kind(estimates, "bias"),
}


def plot(summary: pd.DataFrame, parameters: Sequence[str], kind: str, **options: Any) -> Figure:
    """If all do not fit, the first target is drawn; and for figures of replicates, the first scenario."""
    asked = request(summary, parameters, kind, **options)
    narrowing = ["target"] * (not options.get("target")) + ["scenario"] * (kind in ("zip", "estimates"))
    notes: list[str] = []
    while True:
        try:
            with style.styled():
                figure = KINDS[kind].draw(asked)
            break
        except TooManyPanelsError:
            if not narrowing:
                raise
            column = asked.rows[narrowing.pop(0)]
            notes += [
                f"Only the {column.name} {column.iloc[0]} is drawn, as all do not fit; select another if you wish."
            ] * (column.nunique() > 1)
            asked = replace(asked, rows=asked.rows[column == column.iloc[0]])
    for note in notes:
        tell(note)
    return figure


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
    y: str | None = None,
    row: str | None = None,
    col: str | None = None,
    width: str | float | None = None,
    replicates: Callable[[pd.Series], pd.DataFrame] = pd.DataFrame,
) -> Request:
    checks.choice("kind", *KINDS)(kind)
    measure = measure or KINDS[kind].measure
    chosen = [name for name in (x, y, row, col) if name]
    for name in chosen:
        checks.choice("column", *label_columns(summary))(name)
    if len(set(chosen)) < len(chosen):
        raise InputError("x, y, row and col must be different columns")
    if width is not None and str(width) not in style.WIDTHS:
        width = checks.named("width", checks.number("single, double, or 2 to 30 inches", lambda w: 2 <= w <= 30), width)
    rows = having(selected(selected(summary, where or {}), {"target": target, "method": methods}), measure)
    return Request(rows, parameters, style.method_styles(summary["method"]), measure, x, row, col, width, y, replicates)
