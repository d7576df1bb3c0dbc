"""A measure as colours on a grid of two parameters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from coverlab.common.formats import COVERAGES, SHARES
from coverlab.measures.size import too_high
from coverlab.numerics.arrays import Bools, Floats
from coverlab.report.digits import coverage_text
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import measure_range, nominal
from coverlab.report.selection import count, groups

LABELS_ACROSS, LABELS_DOWN = 18, 20  # tick labels that fit the figure's width, and a panel's height
NUMBERS_ACROSS, NUMBERS_DOWN = 24, 10  # likewise, cells with their numbers
BAR_FROM_RIGHT, BAR_WIDTH = 0.66, 0.09  # inches


def heatmap(request: Request) -> Figure:
    rows = request.rows
    x = request.x or request.axis()
    y = request.y or request.axis([x])
    if y == "scenario" or count(rows, [y]) == 1:
        y = "method"
    by = request.split_by([x, y])
    if y != "method" and "method" not in by:
        by = [*by, "method"]
    panels = Panels(request, by, {}, right=0.75, left=1.3 if y == "method" else 0.75)
    xs, ys = ([style.text(values[name]) for values, _ in groups(rows, [name])] for name in (x, y))
    y_labels = list(map(style.text, panels.method_titles.values())) if y == "method" else ys
    norm, colour_map, extend = _colours(request)
    colours = ScalarMappable(norm, colour_map)

    for ax, part in panels:
        places = [ys.index(style.text(value)) for value in part[y]], [xs.index(style.text(value)) for value in part[x]]
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[places] = part[request.measure]
        marked = np.zeros(grid.shape, bool)
        marked[places] = request.is_size and too_high(part)

        finite = np.minimum(grid, 1e300)  # infinity would be left blank
        ax.pcolormesh(np.arange(len(xs)), np.arange(len(ys)), finite, norm=norm, cmap=colour_map)
        _label(ax.xaxis, xs, room=max(4, LABELS_ACROSS // panels.n_columns))
        _label(ax.yaxis, y_labels, room=LABELS_DOWN)
        if len(xs) * panels.n_columns <= NUMBERS_ACROSS and len(ys) <= NUMBERS_DOWN:
            _write_numbers(ax, request, grid, marked, colours)
    if request.is_size and too_high(rows).any():
        panels.note("* above α")

    inches, box = panels.figure.get_figwidth(), panels.grid.get_subplot_params()
    bar = panels.figure.add_axes((1 - BAR_FROM_RIGHT / inches, box.bottom, BAR_WIDTH / inches, box.top - box.bottom))
    panels.figure.colorbar(colours, cax=bar, label=panels.of_target(request.title), extend=extend)
    return panels.labelled(style.label(x), style.label(y))


def _colours(request: Request) -> tuple[Normalize, str, str]:
    """The scale, the colour map, and the end of the bar that stands for all beyond it. Red is the bad side."""
    rows, measure = request.rows, request.measure
    level = rows["level"].iloc[0]
    centre = nominal(measure, level)
    if centre is not None and (measure.startswith("coverage") or request.is_size) and count(rows, ["level"]) == 1:
        norm = Normalize(centre - (1 - level), centre + (1 - level))
        return (norm, "RdBu_r", "max") if request.is_size else (norm, "RdBu", "min")
    low, high, log = measure_range(rows[measure].to_numpy(float), may_log=measure not in SHARES)
    if centre == 0:  # as for a bias, of which either sign is bad
        return Normalize(-max(abs(low), abs(high)), max(abs(low), abs(high))), "PuOr", "neither"
    return LogNorm(low, high) if log else Normalize(low, high), "cividis", "neither"


def _label(axis: Axis, labels: list[str], room: int) -> None:
    step = 1 + len(labels) // room
    axis.set_ticks(range(0, len(labels), step), labels[::step])


def _write_numbers(ax: Axes, request: Request, grid: Floats, marked: Bools, colours: ScalarMappable) -> None:
    """They also tell the two sides of the nominal value apart when printed in grey."""
    for (row, column), value in np.ndenumerate(grid):
        if not np.isnan(value):
            is_dark = np.mean(colours.to_rgba(np.array([value]))[0, :3]) < 0.5
            text = _cell_text(request, value) + ("*" if marked[row, column] else "")
            ax.text(column, row, text, ha="center", va="center", size=5.5, color="white" if is_dark else "black")


def _cell_text(request: Request, value: float) -> str:
    if request.measure in COVERAGES or request.is_size:
        return coverage_text(value, request.rows["level"].max(), digits=2).removeprefix("0")
    return f"{value:.3f}".removeprefix("0") if request.measure in SHARES else f"{value:.2g}"
