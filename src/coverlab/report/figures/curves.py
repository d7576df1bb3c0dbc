"""A measure against one parameter, with a line for each method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coverlab.numerics.arrays import Floats
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels, Request, method_legend
from coverlab.report.figures.scales import ParameterAxis, dress_measure, measure_range
from coverlab.report.names import measure_title

Z = 1.96  # bands are 95% Monte Carlo intervals
SHARES = ("coverage", "coverage_unconditional", "power", "above_truth", "below_truth", "failure_rate", "negative_rate")
NOMINAL: dict[str, Any] = {"color": "0.3", "linewidth": 0.6, "zorder": 1.5, "gid": "nominal"}


def curves(request: Request) -> Figure:
    rows, measure, x = request.rows, request.measure, request.x or request.axis()
    axis = ParameterAxis(rows[x])
    legend = method_legend(request, **({"linestyle": "none"} if axis.categories else {}))
    panels = Panels(request, request.split_by([x]), legend, bottom=axis.margin)
    shared = measure in SHARES or len(panels.targets) == 1
    if not shared:
        panels.own_scales()
    beyond = False
    for ax, part in panels:
        axis.dress(ax)
        low, high, log = limits_of(rows if shared else rows[rows["target"] == part["target"].iloc[0]], measure)
        dress_measure(ax, low, high, log)
        if (line := nominal(measure, part["level"].iloc[0])) is not None:
            ax.axhline(line, **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            at = axis.positions(own)
            if axis.categories:
                at += 0.6 * ((list(legend).index(method) + 0.5) / len(legend) - 0.5)
            look = {"label": method, **request.styles[method]}
            beyond |= _curve(ax, at, own, measure, look, joined=not axis.categories and len(own) > 1)
    if beyond:
        panels.note("▲ off the scale")
    return panels.labelled(style.label(x), panels.of_target(measure_title(measure)))


def tails(request: Request) -> Figure:
    """Misses above the truth upward, and misses below it downward."""
    rows, x = request.rows, request.x or request.axis()
    axis = ParameterAxis(rows[x])
    panels = Panels(request, request.split_by([x]), method_legend(request), bottom=axis.margin)
    up, down = (1.1 * max(rows[side].max(), 1 - rows["level"].min()) for side in ("above_truth", "below_truth"))
    for ax, part in panels:
        axis.dress(ax)
        dress_measure(ax, -down, up, log=False)
        ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.3g}")
        alpha, target = 1 - part["level"].iloc[0], part["target"].iloc[0]
        for line in {"lower_tolerance": [alpha], "upper_tolerance": [-alpha]}.get(target, [alpha / 2, -alpha / 2]):
            ax.axhline(line, **NOMINAL)
        for method, own in part.assign(below_truth=-part["below_truth"]).groupby("method", sort=False):
            for side in ("above_truth", "below_truth"):
                _curve(
                    ax,
                    axis.positions(own),
                    own,
                    side,
                    {"label": method, **request.styles[method]},
                    not axis.categories and len(own) > 1,
                )
    return panels.labelled(style.label(x), panels.of_target("Misses below ↓ and above ↑"))


def nominal(measure: str, level: float) -> float | None:
    at = {"coverage": level, "coverage_unconditional": level, "power": 1 - level, "bias": 0, "coverage_difference": 0}
    return (at | {"width_ratio": 1}).get(measure)


def limits_of(rows: pd.DataFrame, measure: str) -> tuple[float, float, bool]:
    values = rows[measure].to_numpy(float)
    lines = [line for level in rows["level"].unique() if (line := nominal(measure, level)) is not None]
    if measure == "power":
        return -0.04, 1.04, False
    if measure in SHARES:
        band = Z * rows[f"{measure}_mcse"].to_numpy(float)
        near = [line + side for line in lines for side in (-0.01, 0.01)]  # so that noise does not look like a finding
        return measure_range(np.clip(np.r_[values - band, values + band, near], 0, 1), may_log=False)
    return measure_range(np.r_[values, lines], may_log=True)


def _curve(ax: Axes, x: Floats, rows: pd.DataFrame, measure: str, look: Mapping[str, Any], joined: bool) -> bool:
    """Returns whether some value lies above the axis."""
    order = np.argsort(x)
    x, y, band = x[order], rows[measure].to_numpy(float)[order], Z * rows[f"{measure}_mcse"].to_numpy(float)[order]
    (bottom, top), colour = ax.get_ylim(), look["color"]
    beyond = y > top
    if beyond.any():
        ax.plot(x[beyond], np.full(beyond.sum(), top), "^", color=colour, clip_on=False)
    y = np.where(beyond, np.nan, y)
    low, high = np.clip([y - band, y + band], bottom, top)
    if joined:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, y, markevery=max(1, round(len(x) / 10)), **look)
    else:
        ax.vlines(x, low, high, color=colour, linewidth=0.8)
        ax.plot(x, y, **{**look, "linestyle": "none"})
    return bool(beyond.any())
