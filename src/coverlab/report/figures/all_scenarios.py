"""Figures that show all scenarios at a glance."""

import itertools
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path

from coverlab.common.errors import InputError
from coverlab.measures.columns import sides
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels, method_legend
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import NOMINAL, OUTLYING, band, dress_measure, limits_of, measure_range, nominal
from coverlab.report.figures.ticks import Uncrowded
from coverlab.report.selection import groups, varying

CURVES_HEIGHT, LOOP_HEIGHT = 1.9, 0.3  # inches, in a nested-loop plot
MOST_LISTED = 12  # levels of a loop that fit a line
MOST_LOLLIPOPS = 40  # that fit a page
BRACKETS = [
    Path([(0.25 * side, -1), (-0.25 * side, 0), (0.25 * side, 1)], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
    for side in (1, -1)
]


def tradeoff(request: Request) -> Figure:
    """Coverage against width, with a point for each scenario. Widths are relative, since scenarios differ in scale."""
    rows, measure = request.rows, request.measure
    alike = [rows["scenario"], rows["target"], rows["level"], sides(rows)]
    typical = rows[measure].groupby(alike).transform("median")
    relative = (rows[measure] / typical).where(typical > 0)
    panels = Panels(request, request.split_by_kind(), method_legend(request, linestyle="none"))
    low, high, log = measure_range(relative.to_numpy(), may_log=True)
    for ax, part in panels:
        dress_measure(ax, request, *limits_of(rows, "coverage"), nominal=rows["level"].unique())
        dress_measure(ax, request, low, high, log, "x")
        ax.axhline(part["level"].iloc[0], **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            look = {**request.styles[method], "linestyle": "none", "label": method}
            ax.plot(relative[own.index], own["coverage"], **look)
            panels.mark_off_scale(ax, relative[own.index], own["coverage"], look["color"], "^v<>")
    x, y = f"{request.worded_title}, relative to the middle method", request.wording.measure("coverage")
    return panels.labelled(x, panels.of_target(y))


def nested_loop(request: Request) -> Figure:
    """Scenarios in lexical order, with steps underneath that show the parameters (Rücker and Schwarzer 2014)."""
    rows, measure = request.rows, request.measure
    loops = varying(rows, request.parameters, request.facets) or ["scenario"]
    order = groups(rows, loops)
    place = {label: k for k, (_, part) in enumerate(order) for label in part.index}
    height = CURVES_HEIGHT + LOOP_HEIGHT * len(loops)
    share = LOOP_HEIGHT * len(loops) / height  # of a panel, for the steps
    legend = method_legend(request, marker="")
    panels = Panels(request.widened(), request.split_by_kind(), legend, height=height, across=1)
    for ax, part in panels:
        line = nominal(measure, part["level"].iloc[0])
        dress_measure(ax, request, *limits_of(part, measure), nominal=[line])
        (low, high), log = ax.get_ylim(), ax.get_yscale() == "log"
        cast(Uncrowded, ax.yaxis.get_major_locator()).above = low  # the steps are below
        floor = low * (low / high) ** (share / (1 - share)) if log else low - (high - low) * share / (1 - share)
        ax.set(ylim=(floor, high), xticks=[], xlim=(0, len(order)))
        if line is not None:
            ax.axhline(line, **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            values = np.full(len(order) + 1, np.nan)
            values[[place[label] for label in own.index]] = own[measure]
            middles, colour = np.arange(len(values)) + 0.5, request.styles[method]["color"]
            panels.mark_off_scale(ax, middles, values, colour, "^")
            if (is_below := values < low).any():  # where the steps of the parameters are
                ax.plot(middles[is_below], np.full(is_below.sum(), low), "v", color=colour, gid="off")
                panels.mark_below()
            values[is_below | (values > OUTLYING * abs(high))] = np.nan
            ax.plot(values, drawstyle="steps-post", **{**request.styles[method], "marker": "", "label": method})
    figure = panels.labelled("Scenarios", panels.of_target(request.worded_title))
    for (ax, _), (k, name) in itertools.product(panels, enumerate(loops)):
        levels = [values[name] for values, _ in groups(rows, [name])]
        steps = [list(map(style.text, levels)).index(style.text(values[name])) for values, _ in order]
        _draw_loop(panels, ax, name, levels, steps, top=share * (1 - k / len(loops)), height=share / len(loops))
    return figure


def _draw_loop(
    panels: Panels, ax: Axes, name: str, levels: list[Any], steps: list[int], top: float, height: float
) -> None:
    """One parameter's strip: its steps in the lower part, and its levels written above them. In shares of the axes."""
    base = top - 0.92 * height
    y = base + 0.36 * height * np.array([*steps, steps[-1]]) / max(1, len(levels) - 1)
    ax.step(range(len(y)), y, "0.4", where="post", transform=ax.get_xaxis_transform(), linewidth=0.7)
    (width, tall), shown = panels.inches(ax), panels.values(name, levels)
    size = min(style.SMALL_PRINT * matplotlib.rcParams["font.size"], 0.42 * 72 * height * tall)
    text = ax.text(0.005, base + 0.46 * height, "", transform=ax.transAxes, size=size, verticalalignment="bottom")
    heading, font = panels.wording.name(name), text.get_fontproperties()
    lists = [shown] * (len(shown) <= MOST_LISTED) + [[*shown[:k], "…", shown[-1]] for k in (3, 1) if k + 1 < len(shown)]
    texts = [*(f"{heading}: {', '.join(own)}" for own in lists), f"{heading}: {len(shown)} values"]
    fitting = next((own for own in texts if panels.ruler.fits(own, 0.98 * width, font)), texts[-1])
    text.set(text=fitting, size=size * min(1, 0.98 * width / panels.ruler.width(fitting, font)))


def lollipop(request: Request) -> Figure:
    """Each method's distance from the nominal value, with its Monte Carlo interval in brackets."""
    rows, measure = request.rows, request.measure
    methods = list(dict.fromkeys(rows["method"]))
    if len(methods) > MOST_LOLLIPOPS:
        raise InputError(f"{len(methods)} methods do not fit; select some with --methods")
    panels = Panels(request, request.split_by([]), {}, height=0.15 + 0.15 * len(methods))
    limits = limits_of(rows, measure)
    for ax, part in panels:
        line = nominal(measure, part["level"].iloc[0])
        dress_measure(ax, request, *limits, "x", [nominal(measure, level) for level in rows["level"].unique()])
        (low, high), log = ax.get_xlim(), ax.get_xscale() == "log"
        ax.set_ylim(len(methods) - 0.4, -0.6)
        if line is not None:
            ax.axvline(line, **NOMINAL)
        for method, value, start, stop in zip(part["method"], part[measure], *band(part, measure), strict=True):
            look, y = request.styles[method], methods.index(method)
            ax.hlines(y, low if line is None else line, min(value, high), color=look["color"], linewidth=0.8)
            ax.plot([value], [y], **{**look, "label": method})
            panels.mark_off_scale(ax, [value], [y], look["color"], "<>")
            if start < stop and (start > 0 or not log) and request.wishes.bands:
                for end, bracket in zip((start, stop), BRACKETS, strict=True):
                    ax.plot(
                        end, y, marker=bracket, color=look["color"], markersize=6, markerfacecolor="none", gid="bracket"
                    )
        panels.name(ax.yaxis, panels.values("method", methods))
    return panels.labelled(panels.of_target(request.worded_title), "")
