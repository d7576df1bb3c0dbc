"""An empty figure for a request: its panels with their titles, the legend, the caption and the remarks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from coverlab.measures.columns import is_estimator
from coverlab.report.figures import layout, style
from coverlab.report.figures.facets import MOST_ACROSS, Place, divide
from coverlab.report.figures.rendering import StyledFigure
from coverlab.report.figures.request import Request
from coverlab.report.remarks import NOT_HELD_MARK, method_titles
from coverlab.report.selection import count

BETWEEN_COLUMNS, FOR_OWN_SCALE = 0.12, 0.06  # shares of a panel's width; the second for each column
LABEL_SIZE, SMALL_SIZE = 8.5, 6.5  # points
# Inches from the figure's edges, or from the top of the remarks.
Y_LABEL_X, X_LABEL_Y, CAPTION_X, CAPTION_Y = 0.04, 0.17, 0.05, 0.03
FOR_THE_LEVEL = 0.5  # inches of the caption


class Panels:
    """Iterating gives each panel's axes and rows. Margins and `height`, of one panel, are in inches."""

    def __init__(
        self,
        request: Request,
        by: Sequence[str],
        legend: Mapping[str, Artist],
        *,
        left: float = 0.62,
        bottom: float = 0.42,
        right: float = 0.1,
        height: float | None = None,
        across: int = MOST_ACROSS,
        own_x: bool = False,
    ) -> None:
        self.request = request
        self.targets = request.rows["target"].unique()
        parts, shape = divide(request, by, across)
        self.n_columns = shape.columns

        width = layout.figure_width(request.width, shape)
        margins = layout.Margins(left, bottom, right)
        settings = {place: _first(part, [*by, *request.implied_by(by)]) for place, part in parts.items()}
        self.method_titles = method_titles(request.rows)
        for setting in settings.values():
            if "method" in setting:
                setting["method"] = self.method_titles[setting["method"]]
        legend = {self._in_legend(name): artist for name, artist in legend.items()}
        titles = layout.titles(settings, layout.panel_width(width, shape, margins))
        constants = layout.setting_lines(_constants(request), width - FOR_THE_LEVEL)
        in_caption, below = (constants, []) if len(constants) == 1 else ([], constants)
        remarks = [*below, *map(style.text, layout.remark_lines(request.remarks, width))]
        self.layout = layout.Layout(
            width,
            shape,
            margins,
            legend_rows=layout.legend_rows(legend, width),
            title_lines=1 + max(title.count("\n") for title in titles.values()),
            remark_lines=len(remarks),
            own_x=own_x,
            fixed_panel_height=height,
        )

        self.figure = StyledFigure(figsize=(width, self.layout.height))
        self.grid = self.figure.add_gridspec(**self.layout.grid, wspace=BETWEEN_COLUMNS)
        self.parts = [(self._add_panel(place, titles), part) for place, part in parts.items()]
        if legend:
            self._add_legend(legend)
        self.caption = self._add_small_print("; ".join([*in_caption, *_level(request)]), line=0)
        for line, remark in enumerate(remarks, start=1):
            self._add_small_print(remark, line)

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return iter(self.parts)

    def own_scales(self) -> None:
        """Make room for each panel's own y axis."""
        self.grid.update(wspace=BETWEEN_COLUMNS + FOR_OWN_SCALE * self.n_columns)
        for ax, _ in self.parts:
            ax.tick_params(labelleft=True)

    def note(self, text: str) -> None:
        self.caption.set_text("; ".join(filter(None, [text, self.caption.get_text()])))

    def of_target(self, title: str) -> str:
        return f"{title}, {style.label(self.targets[0])}" if len(self.targets) == 1 else title

    def labelled(self, x: str, y: str) -> Figure:
        inches = self.layout
        self.figure.supxlabel(x, x=inches.middle_x, y=(X_LABEL_Y + inches.remarks) / inches.height, size=LABEL_SIZE)
        self.figure.supylabel(y, x=Y_LABEL_X / inches.width, y=inches.middle_y, size=LABEL_SIZE)
        return self.figure

    def _add_panel(self, place: Place, titles: Mapping[Place, str]) -> Axes:
        ax = self.figure.add_subplot(self.grid[place])
        # Fixed places spare Matplotlib from measuring every tick label to find them.
        ax.set_title(titles[place], y=1)
        ax.xaxis.set_label_coords(0.5, 0)
        ax.yaxis.set_label_coords(0, 0.5)
        has_one_below = Place(place.row + 1, place.column) in titles
        has_one_to_the_left = Place(place.row, place.column - 1) in titles
        ax.tick_params(labelbottom=self.layout.own_x or not has_one_below, labelleft=not has_one_to_the_left)
        return ax

    def _add_legend(self, entries: Mapping[str, Artist]) -> None:
        legend = self.figure.legend(
            list(entries.values()),
            [""] * len(entries),  # the labels are set afterwards, since a legend drops those that start with "_"
            loc="upper center",
            ncols=math.ceil(len(entries) / self.layout.legend_rows),
            borderaxespad=0.2,
            columnspacing=1.2,
            handlelength=2.6,
            labelspacing=0.4,
        )
        for text, name in zip(legend.get_texts(), entries, strict=True):
            text.set_text(style.text(name))

    def _in_legend(self, name: str) -> str:
        return self.method_titles.get(name, name) + (f" {NOT_HELD_MARK}" if name in self.request.overstated else "")

    def _add_small_print(self, text: str, line: int) -> Text:
        """At the lower right. Line 0 is the caption's, and the remarks are below it."""
        x = 1 - CAPTION_X / self.layout.width
        y = (CAPTION_Y + self.layout.remarks - line * layout.REMARK_LINE) / self.layout.height
        return self.figure.text(x, y, text, ha="right", va="bottom", size=SMALL_SIZE, color="0.35")


def method_legend(request: Request, **changes: Any) -> dict[str, Artist]:
    shown = set(request.rows["method"])
    return {method: Line2D([], [], **{**look, **changes}) for method, look in request.styles.items() if method in shown}


def _first(rows: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
    return {name: rows[name].iloc[0] for name in names}


def _constants(request: Request) -> dict[str, Any]:
    return _first(request.rows, [name for name in request.parameters if count(request.rows, [name]) == 1])


def _level(request: Request) -> list[str]:
    rows = request.rows
    is_constant = count(rows, ["level"]) == 1 and not is_estimator(rows).all()
    return [f"level {rows['level'].iloc[0]:.12g}"] if is_constant else []
