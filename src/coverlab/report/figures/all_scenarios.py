"""Figures that show all scenarios at a glance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coverlab.common.errors import InputError
from coverlab.measures.columns import sides
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels, method_legend
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import NOMINAL, band, dress_measure, limits_of, measure_range, nominal
from coverlab.report.remarks import method_titles
from coverlab.report.selection import groups, varying

CURVES_HEIGHT, LOOP_HEIGHT = 1.9, 0.3  # inches, in a nested-loop plot
MOST_LISTED = 12  # levels of a loop that fit a line
MOST_LOLLIPOPS = 40  # that fit a page
BRACKET: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 7, "clip_on": True}


def tradeoff(request: Request) -> Figure:
    """Coverage against width, with a point for each scenario. Widths are relative, since scenarios differ in scale."""
    rows, measure = request.rows, request.measure
    alike = [rows["scenario"], rows["target"], rows["level"], sides(rows)]
    typical = rows[measure].groupby(alike).transform("median")
    relative = (rows[measure] / typical).where(typical > 0)
    panels = Panels(request, request.split_by_kind(), method_legend(request, linestyle="none"), right=0.2)
    low, high, log = measure_range(relative.to_numpy(), may_log=True)
    for ax, part in panels:
        dress_measure(ax, *limits_of(rows, "coverage"))
        dress_measure(ax, low, high, log, "x")
        ax.axhline(part["level"].iloc[0], **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            look = {**request.styles[method], "linestyle": "none", "label": method, "clip_on": False}
            ax.plot(relative[own.index].clip(upper=high), own["coverage"], **look)
    if (relative > high).any():
        panels.note("points at the right edge are off the scale")
    return panels.labelled(f"{request.title}, relative to the middle method", panels.of_target("Coverage"))


def nested_loop(request: Request) -> Figure:
    """Scenarios in lexical order, with steps underneath that show the parameters (Rücker and Schwarzer 2014)."""
    rows, measure = request.rows, request.measure
    loops = varying(rows, request.parameters, request.facets) or ["scenario"]
    order = groups(rows, loops)
    place = {label: k for k, (_, part) in enumerate(order) for label in part.index}
    height = CURVES_HEIGHT + LOOP_HEIGHT * len(loops)
    share = LOOP_HEIGHT * len(loops) / height  # of a panel, for the steps
    legend = method_legend(request, marker="")
    panels = Panels(request.widened(), request.split_by_kind(), legend, bottom=0.3, height=height, across=1)
    for ax, part in panels:
        low, high, log = limits_of(part, measure)
        dress_measure(ax, low, high, log)
        ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
        floor = low * (low / high) ** (share / (1 - share)) if log else low - (high - low) * share / (1 - share)
        ax.set(yticks=ticks, ylim=(floor, high), xticks=[], xlim=(0, len(order)))
        if (line := nominal(measure, part["level"].iloc[0])) is not None:
            ax.axhline(line, **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            values = np.full(len(order) + 1, np.nan)
            values[[place[label] for label in own.index]] = own[measure].clip(upper=high)
            ax.plot(values, drawstyle="steps-post", **{**request.styles[method], "marker": "", "label": method})
        for k, name in enumerate(loops):
            levels = [style.text(values[name]) for values, _ in groups(rows, [name])]
            steps = [levels.index(style.text(values[name])) for values, _ in order]
            _draw_loop(ax, name, levels, steps, top=share * (1 - k / len(loops)), height=share / len(loops))
    return panels.labelled("Scenarios", panels.of_target(request.title))


def _draw_loop(ax: Axes, name: str, levels: list[str], steps: list[int], top: float, height: float) -> None:
    """One parameter's strip: its steps in the lower part, and its levels written above them. In shares of the axes."""
    base = top - 0.92 * height
    y = base + 0.36 * height * np.array([*steps, steps[-1]]) / max(1, len(levels) - 1)
    ax.step(range(len(y)), y, "0.4", where="post", transform=ax.get_xaxis_transform(), linewidth=0.7)
    listed = ", ".join(levels if len(levels) <= MOST_LISTED else [*levels[:3], "…", levels[-1]])
    ax.text(0.005, base + 0.46 * height, f"{style.label(name)}: {listed}", transform=ax.transAxes, size=6.5)


def lollipop(request: Request) -> Figure:
    """Each method's distance from the nominal value, with its Monte Carlo interval in brackets."""
    rows, measure = request.rows, request.measure
    methods = list(dict.fromkeys(rows["method"]))
    if len(methods) > MOST_LOLLIPOPS:
        raise InputError(f"{len(methods)} methods do not fit; select some with --methods")
    titles = list(method_titles(rows).values())
    left = 0.25 + 0.062 * min(30, max(map(len, titles)))
    panels = Panels(request, request.split_by([]), {}, left=left, height=0.15 + 0.15 * len(methods))
    low, high, log = limits_of(rows, measure)
    for ax, part in panels:
        dress_measure(ax, low, high, log, "x")
        line = nominal(measure, part["level"].iloc[0])
        if line is not None:
            ax.axvline(line, **NOMINAL)
        for method, value, start, stop in zip(part["method"], part[measure], *band(part, measure), strict=True):
            look, y = request.styles[method], methods.index(method)
            ax.hlines(y, low if line is None else line, min(value, high), color=look["color"], linewidth=0.8)
            ax.plot([value], [y], **{**look, "label": method})
            if start < stop and (start > 0 or not log):
                ax.text(start, y, "(", color=look["color"], **BRACKET)
                ax.text(stop, y, ")", color=look["color"], **BRACKET)
        ax.set_yticks(range(len(methods)), list(map(style.text, titles)))
        ax.set_ylim(len(methods) - 0.4, -0.6)
    return panels.labelled(panels.of_target(request.title), "")
