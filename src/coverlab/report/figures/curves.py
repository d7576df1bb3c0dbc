"""A measure against one parameter, with a line for each method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from coverlab.common.formats import SHARES
from coverlab.measures.columns import sides
from coverlab.measures.size import rates_in, too_high
from coverlab.numerics.arrays import Floats
from coverlab.report.figures.panels import Panels, method_legend
from coverlab.report.figures.rendering import BAND
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import NOMINAL, ParameterAxis, band, dress_measure, limits_of, nominal
from coverlab.report.figures.ticks import Decimals
from coverlab.report.figures.wishes import Wishes
from coverlab.report.selection import groups

SIZE_REACH = 4  # times α: a size far above it must not flatten those near it
SIDES = {"above_truth": 1, "below_truth": -1}


def curves(request: Request) -> Figure:
    rows, measure, x = request.rows, request.measure, request.x or request.axis()
    axis = ParameterAxis(rows[x])
    legend = method_legend(request, **({"linestyle": "none"} if axis.categories else {}))
    by = request.split_by([x])
    panels = Panels(request, by, legend)
    shared = measure in SHARES or len(panels.targets) == 1
    if not shared:
        panels.own_scales()
    if shared:
        limits = dict.fromkeys(panels.targets, _curve_limits(rows, measure))
    else:
        limits = {target: _curve_limits(rows[rows["target"] == target], measure) for target in panels.targets}
    # Panels without tick labels go by those on their left, so all have the ticks of every level.
    lines = [nominal(measure, level) for level in rows["level"].unique()]
    # By row. Taking these from the table for each curve would cost more than drawing it.
    targets, levels, methods = (rows[name].to_numpy() for name in ("target", "level", "method"))
    positions, values = axis.positions(rows), np.array([rows[measure].to_numpy(float), *band(rows, measure)])
    is_high = too_high(rows).to_numpy() if request.is_size else np.zeros(len(rows), bool)
    for ax, part in panels:
        in_panel = rows.index.get_indexer(part.index)
        axis.dress(ax, panels)
        dress_measure(ax, request, *limits[targets[in_panel[0]]], nominal=lines)
        line = nominal(measure, levels[in_panel[0]])
        if line is not None and x == "level":
            each = part.drop_duplicates(x).sort_values(x)
            ax.plot(axis.positions(each), np.array([nominal(measure, level) for level in each[x]]), **NOMINAL)
        elif line is not None:
            ax.axhline(line, **NOMINAL)
        for method in dict.fromkeys(methods[in_panel]):
            own = in_panel[methods[in_panel] == method]
            aside = list(legend).index(method) - (len(legend) - 1) / 2
            at = positions[own] + (0.6 * aside / len(legend) if axis.categories else 0)
            look = {"label": method, **request.styles[method]}
            _curve(ax, at, values[:, own], look, not axis.categories and len(own) > 1, request.wishes)
            if (high := is_high[own]).any():
                ax.plot(at[high], values[0, own[high]], look["marker"] or ".", color=look["color"], gid="too high")
            shift = 0 if axis.categories else min(0.035, 0.2 / len(legend)) * aside
            panels.mark_off_scale(ax, at, values[0, own], look["color"], shift=shift)
    if is_high.any():
        panels.note("filled: above α")
    return panels.labelled(_x_title(panels, x, by), panels.of_target(request.worded_title))


def tails(request: Request) -> Figure:
    """Misses above the truth upward, and misses below it downward."""
    rows, x = request.rows, request.x or request.axis()
    axis = ParameterAxis(rows[x])
    by = request.split_by([x])
    panels = Panels(request, by, method_legend(request))
    up, down = (1.1 * np.nanmax([*band(rows, side)[1], 1 - rows["level"].min()]) for side in SIDES)
    lines = sorted({float(f"{line:.12g}") for _, part in panels for line in _nominal_tails(part)})
    for ax, part in panels:
        axis.dress(ax, panels)
        dress_measure(ax, request, -down, up, log=False, nominal=lines)
        ax.yaxis.set_major_formatter(Decimals(lines, signed=False))
        for line in _nominal_tails(part):
            ax.axhline(line, **NOMINAL)
        for method, own in part.groupby("method", sort=False):
            look = {"label": method, **request.styles[method]}
            for side, sign in SIDES.items():
                values = sign * np.array([own[side].to_numpy(float), *band(own, side)])
                _curve(ax, axis.positions(own), values, look, not axis.categories and len(own) > 1, request.wishes)
                panels.mark_off_scale(ax, axis.positions(own), values[0], look["color"])
    if (sides(rows) != "").any():
        panels.note("a one-sided limit's line is at α")
    return panels.labelled(_x_title(panels, x, by), panels.of_target("Misses below ↓ and above ↑"))


def _nominal_tails(rows: pd.DataFrame) -> list[float]:
    """Of one panel. A lower limit can miss only by being above the truth, and has all of α for that."""
    alpha = 1 - rows["level"].iloc[0]
    of_target = {"lower_tolerance": "lower", "upper_tolerance": "upper"}.get(rows["target"].iloc[0])
    lines = {"lower": [alpha], "upper": [-alpha], "": [alpha / 2, -alpha / 2]}
    return [line for side in ([of_target] if of_target else sides(rows).unique()) for line in lines[side]]


def _curve_limits(rows: pd.DataFrame, measure: str) -> tuple[float, float, bool]:
    """Widths of 0, as truncated intervals have, do not cost the others their logarithmic axis."""
    if measure == "power" and rates_in(rows) == "size":
        alpha = 1 - rows["level"].min()
        plausible = band(rows, measure)[0] <= SIZE_REACH * alpha
        return limits_of(rows[plausible], measure) if plausible.any() else limits_of(rows, measure)
    low, high, log = limits_of(rows[rows[measure] != 0], measure) if measure not in SHARES else (0, 0, False)
    return (low, high, log) if log else limits_of(rows, measure)


def _x_title(panels: Panels, x: str, by: Sequence[str]) -> str:
    """Names what changes along the axis besides x, as J does when I × J is fixed."""
    request = panels.request
    titled, along = [*by, *request.implied_by(by)], []
    for name in request.implied_by([x]):
        if name not in titled:
            values = [request.wording.value(name, part[name].iloc[0]) for _, part in groups(request.rows, [x])]
            brief = values if len(values) <= 2 or len("".join(values)) <= 16 else [values[0], "…", values[-1]]
            along.append(f"{request.wording.name(name)} = {', '.join(brief)}")
    if along and request.wishes.xlabel is not None:  # the user's label takes the place of this one
        panels.note(f"along the axis, {'; '.join(along)}")
    return request.wording.name(x) + (f" (with {'; '.join(along)})" if along else "")


def _curve(ax: Axes, x: Floats, values: Floats, look: Mapping[str, Any], joined: bool, wishes: Wishes) -> None:
    """values: rows for the measure and the two ends of its band."""
    order = np.argsort(x)
    (bottom, top), colour = ax.get_ylim(), look["color"]
    x, values = x[order], values[:, order]
    # A line runs out of the user's own limits. Beyond ours a value is absurd, and a line to it would be a wall.
    is_off = ~np.isfinite(values[0]) if wishes.ylim or wishes.ax else (values[0] > top) | (values[0] < bottom)
    y, low, high = np.where(is_off, np.nan, values)
    # An end that the axis has no place for is put far beyond its edge.
    beyond = 100 * (top - bottom)
    high = np.where(high == np.inf, top + beyond, high)
    low = np.where(low <= 0, bottom / 1e9, low) if ax.get_yscale() == "log" else np.maximum(low, bottom - beyond)
    if not wishes.bands:
        ax.plot(x, y, markevery=max(1, round(len(x) / 10)), **{**look, **({} if joined else {"linestyle": "none"})})
    elif joined:
        # What fill_between draws, in a fifth of its time.
        runs = [run[~np.isnan(low[run])] for run in np.split(np.arange(len(x)), np.flatnonzero(np.isnan(low)))]
        outlines = [np.array([[*x[k], *x[k[::-1]]], [*low[k], *high[k[::-1]]]]).T for k in runs if len(k)]
        ax.add_collection(
            PolyCollection(outlines, facecolors=colour, alpha=0.18, linewidths=0, gid=BAND), autolim=False
        )
        if alone := [k[0] for k in runs if len(k) == 1]:  # between two gaps, a band has no area
            ax.vlines(x[alone], low[alone], high[alone], color=colour, linewidth=0.8)
        ax.plot(x, y, markevery=max(1, round(len(x) / 10)), **look)
    else:
        ax.vlines(x, low, high, color=colour, linewidth=0.8)
        ax.plot(x, y, **{**look, "linestyle": "none"})
