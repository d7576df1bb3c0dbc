"""A figure of any kind, from a summary."""

import io
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure

from coverlab.common.errors import InputError, shown, tell
from coverlab.report.figures.all_scenarios import lollipop, nested_loop, tradeoff
from coverlab.report.figures.curves import curves, tails
from coverlab.report.figures.facets import TooManyPanelsError
from coverlab.report.figures.heatmap import heatmap
from coverlab.report.figures.rendering import styled
from coverlab.report.figures.replicates import estimates, zip_plot
from coverlab.report.figures.request import CURVES, Request, request

DRAW: dict[str, Callable[[Request], Figure]] = {
    **dict.fromkeys(CURVES, curves),
    "tails": tails,
    "tradeoff": tradeoff,
    "heatmap": heatmap,
    "nested-loop": nested_loop,
    "lollipop": lollipop,
    "zip": zip_plot,
    "estimates": estimates,
}


def plot(summary: pd.DataFrame, parameters: Sequence[str], kind: str, ambient: bool = False, **options: Any) -> Figure:
    """If all do not fit, the first target is drawn; and for figures of replicates, the first scenario.

    ambient: heed the Matplotlib settings that are in force.
    """
    asked = request(summary, parameters, kind, **options)
    for name, colour in asked.wishes.colors.items():
        if not is_color_like(colour):
            raise InputError(f'colors: {shown(colour)} for {name} is no colour; write a name, or "#RRGGBB" in quotes')
    narrowing = ["target"] * (not options.get("target")) + ["scenario"] * (kind in ("zip", "estimates"))
    notes: list[str] = []
    while True:
        try:
            with styled(asked.wishes.rc, ambient):
                figure = DRAW[kind](asked)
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


def check_figure(summary: pd.DataFrame, parameters: Sequence[str], kind: str = "coverage", **options: Any) -> None:
    """Raise the InputError that `plot` would. The summary's numbers may be made up."""
    no_replicates = pd.DataFrame({"lower": [-1.0], "upper": [1.0], "estimate": [0.0], "truth": [0.0]})
    with redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        plot(summary, parameters, kind, replicates=lambda _: no_replicates, **options)
