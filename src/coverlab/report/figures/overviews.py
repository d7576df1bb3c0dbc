"""Figures that show all scenarios at a glance."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from coverlab.common.errors import InputError
from coverlab.common.formats import COVERAGES, SHARES
from coverlab.measures.size import too_high
from coverlab.report.digits import coverage_text
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels, method_legend
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import NOMINAL, band, dress_measure, limits_of, measure_range, nominal
from coverlab.report.selection import count, groups, varying


def tradeoff(request: Request) -> Figure:
    """Coverage against width, with a point for each scenario. Widths are relative, since scenarios differ in scale."""
    rows, measure = request.rows, request.measure
    typical = rows[measure].groupby([rows[key] for key in ("scenario", "target", "level")]).transform("median")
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


def heatmap(request: Request) -> Figure:
    rows, measure, x = request.rows, request.measure, request.x or request.axis()
    y = request.y or request.axis([x])
    if y == "scenario" or count(rows, [y]) == 1:
        y = "method"
    panels = Panels(
        request,
        list(dict.fromkeys([*request.split_by([x, y]), *["method"] * (y != "method")])),
        {},
        right=0.75,
        left=1.3 if y == "method" else 0.75,
    )
    xs, ys = ([style.text(values[name]) for values, _ in groups(rows, [name])] for name in (x, y))
    centre = (
        nominal(measure, rows["level"].iloc[0])
        if (measure.startswith("coverage") or request.is_size) and count(rows, ["level"]) == 1
        else None
    )
    low, high, log = measure_range(rows[measure].to_numpy(float), may_log=measure not in SHARES)
    reach = 1 - rows["level"].iloc[0]
    norm = (
        Normalize(centre - reach, centre + reach) if centre is not None else (LogNorm if log else Normalize)(low, high)
    )
    colours = ScalarMappable(norm, "cividis" if centre is None else "RdBu_r" if request.is_size else "RdBu")
    for ax, part in panels:
        grid = np.full((len(ys), len(xs)), np.nan)
        places = [ys.index(style.text(v)) for v in part[y]], [xs.index(style.text(v)) for v in part[x]]
        grid[places] = part[measure]
        marked = np.zeros(grid.shape, bool)
        marked[places] = request.is_size and too_high(part)
        ax.pcolormesh(np.arange(len(xs)), np.arange(len(ys)), np.minimum(grid, 1e300), norm=norm, cmap=colours.cmap)
        for axis, labels in ((ax.xaxis, xs), (ax.yaxis, ys)):
            step = 1 + len(labels) // (20 if labels is ys else max(4, 18 // panels.n_columns))
            axis.set_ticks(range(0, len(labels), step), labels[::step])
        for (i, j), value in np.ndenumerate(grid) if len(xs) * panels.n_columns <= 24 and len(ys) <= 10 else ():
            if not np.isnan(value):  # the numbers also tell the two sides apart in grey
                dark = np.mean(colours.to_rgba(np.array([value]))[0, :3]) < 0.5
                text = _cell_text(request, value) + ("*" if marked[i, j] else "")
                ax.text(j, i, text, ha="center", va="center", size=5.5, color="white" if dark else "black")
    if request.is_size and too_high(rows).any():
        panels.note("* above α")
    inches, box = panels.figure.get_figwidth(), panels.grid.get_subplot_params()
    bar = panels.figure.add_axes((1 - 0.66 / inches, box.bottom, 0.09 / inches, box.top - box.bottom))
    panels.figure.colorbar(
        colours,
        cax=bar,
        label=panels.of_target(request.title),
        extend="neither" if centre is None else "max" if request.is_size else "min",
    )
    return panels.labelled(style.label(x), style.label(y))


def _cell_text(request: Request, value: float) -> str:
    if request.measure in COVERAGES or request.is_size:
        return coverage_text(value, request.rows["level"].max(), digits=2).removeprefix("0")
    return f"{value:.3f}".removeprefix("0") if request.measure in SHARES else f"{value:.2g}"


def nested_loop(request: Request) -> Figure:
    """Scenarios in lexical order, with steps underneath that show the parameters (Rücker and Schwarzer 2014)."""
    rows, measure = request.rows, request.measure
    loops = varying(rows, request.parameters, request.facets) or ["scenario"]
    order = groups(rows, loops)
    place = {label: k for k, (_, part) in enumerate(order) for label in part.index}
    by = request.split_by_kind()
    panels = Panels(
        request.widened(), by, method_legend(request, marker=""), bottom=0.3, height=1.9 + 0.3 * len(loops), across=1
    )
    for ax, part in panels:
        low, high, log = limits_of(part, measure)
        dress_measure(ax, low, high, log)
        ticks, share = [t for t in ax.get_yticks() if low <= t <= high], 0.3 * len(loops) / (1.9 + 0.3 * len(loops))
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
            steps = np.array([levels.index(style.text(values[name])) for values, _ in order]) / max(1, len(levels) - 1)
            base, frame = share * (1 - (k + 0.92) / len(loops)), ax.get_xaxis_transform()
            ax.step(
                range(len(order) + 1),
                base + 0.36 * share / len(loops) * np.r_[steps, steps[-1]],
                "0.4",
                where="post",
                transform=frame,
                linewidth=0.7,
            )
            listed = ", ".join(levels if len(levels) <= 12 else [*levels[:3], "…", levels[-1]])
            ax.text(
                0.005,
                base + 0.46 * share / len(loops),
                f"{style.label(name)}: {listed}",
                transform=ax.transAxes,
                size=6.5,
            )
    return panels.labelled("Scenarios", panels.of_target(request.title))


def lollipop(request: Request) -> Figure:
    """Each method's distance from the nominal value, with its Monte Carlo interval in brackets."""
    rows, measure = request.rows, request.measure
    methods = list(dict.fromkeys(rows["method"]))
    if len(methods) > 40:
        raise InputError(f"{len(methods)} methods do not fit; select some with --methods")
    left = 0.25 + 0.062 * min(30, max(map(len, methods)))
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
            for end, bracket in ((start, "("), (stop, ")")) if start < stop and (start > 0 or not log) else ():
                ax.text(end, y, bracket, ha="center", va="center_baseline", size=7, color=look["color"], clip_on=True)
        ax.set_yticks(range(len(methods)), list(map(style.text, methods)))
        ax.set_ylim(len(methods) - 0.4, -0.6)
    return panels.labelled(panels.of_target(request.title), "")
