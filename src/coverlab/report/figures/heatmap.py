"""A measure as colours on a grid of two parameters."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from coverlab.common.formats import COVERAGES, SHARES
from coverlab.measures.size import too_high
from coverlab.numerics.arrays import Bools, Floats
from coverlab.report.digits import coverage_text
from coverlab.report.figures import style
from coverlab.report.figures.lettering import line_height
from coverlab.report.figures.panels import Panels
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import measure_range, nominal, put_ticks
from coverlab.report.selection import count, groups, is_numeric

NUMBERS = 5.5 / 8  # of the font's size


def heatmap(request: Request) -> Figure:
    rows = request.rows
    x = request.x or request.axis()
    y = request.y or request.axis([x])
    if y == "scenario" or count(rows, [y]) == 1:
        y = "method"
    by = request.split_by([x, y])
    if y != "method" and "method" not in by:
        by = [*by, "method"]
    panels = Panels(request, by, {})
    xs, ys = ([style.text(values[name]) for values, _ in groups(rows, [name])] for name in (x, y))
    x_labels, y_labels = (panels.values(name, [own[name] for own, _ in groups(rows, [name])]) for name in (x, y))
    cells = []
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
        panels.name(ax.xaxis, x_labels, may_skip=is_numeric(rows[x]))
        panels.name(ax.yaxis, y_labels, may_skip=is_numeric(rows[y]))
        cells.append((ax, grid, marked))
    if request.is_size and too_high(rows).any():
        panels.note("* above α")

    bar = panels.colour_bar(colours, panels.of_target(request.worded_title), extend)
    low, high = bar.ax.get_ylim()
    lines = [nominal(request.measure, level) for level in rows["level"].unique()]
    put_ticks(bar.ax.yaxis, high / low if isinstance(norm, LogNorm) else None, lines)
    figure = panels.labelled(request.wording.name(x), request.wording.name(y))
    _write_numbers(panels, cells, colours)
    return figure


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


def _write_numbers(panels: Panels, cells: list[tuple[Axes, Floats, Bools]], colours: ScalarMappable) -> None:
    """If all fit. They also tell the two sides of the nominal value apart when printed in grey."""
    font = FontProperties(size=NUMBERS * matplotlib.rcParams["font.size"])
    first, grid, _ = cells[0]
    width, height = np.divide(panels.inches(first), grid.shape[::-1])
    if height < line_height(font):
        return
    numbers = [
        (ax, row, column, value, _cell_text(panels.request, value) + "*" * bool(marked[row, column]))
        for ax, grid, marked in cells
        for (row, column), value in np.ndenumerate(grid)
        if not np.isnan(value)
    ]
    if panels.ruler.fits(max((text for *_, text in numbers), key=len, default=""), 0.92 * width, font):
        for ax, row, column, value, text in numbers:
            is_dark = np.mean(colours.to_rgba(np.array([value]))[0, :3]) < 0.5
            ax.text(
                column, row, text, ha="center", va="center", fontproperties=font, color="white" if is_dark else "black"
            )


def _cell_text(request: Request, value: float) -> str:
    if request.measure in COVERAGES or request.is_size:
        return coverage_text(value, request.rows["level"].max(), digits=2).removeprefix("0")
    return f"{value:.3f}".removeprefix("0") if request.measure in SHARES else f"{value:.2g}"
