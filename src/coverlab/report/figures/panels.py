"""A figure for a request: its panels, and once they are drawn, all the text around them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from coverlab.common.errors import InputError, tell
from coverlab.measures.columns import is_estimator
from coverlab.report.figures import style
from coverlab.report.figures.edges import mark_off_scale
from coverlab.report.figures.facets import MOST_ACROSS, Place, divide
from coverlab.report.figures.layout import EDGE, Layout
from coverlab.report.figures.legends import add_legend
from coverlab.report.figures.lettering import Ruler, line_height, lines_in
from coverlab.report.figures.quick_axes import QuickAxes
from coverlab.report.figures.rendering import StyledFigure
from coverlab.report.figures.request import Request
from coverlab.report.figures.ticks import across_the_axis, name_categories
from coverlab.report.figures.wishes import OUTSIDE
from coverlab.report.remarks import NOT_HELD_MARK, method_titles
from coverlab.report.selection import count

ASPECT, LOWEST_PANEL, HIGHEST_PANEL = 0.62, 1.05, 2.3  # the golden ratio, where that leaves a panel legible
CRAMPED = 0.35  # inches of a panel, either way
GREY = "0.35"


class Categories(NamedTuple):
    axis: Axis
    names: Sequence[str]
    may_skip: bool


class Panels:
    """Iterating gives each panel's axes and rows. `height`, of one panel, is in inches."""

    def __init__(
        self,
        request: Request,
        by: Sequence[str],
        legend: Mapping[str, Artist],
        *,
        height: float | None = None,
        across: int = MOST_ACROSS,
        own_x: bool = False,
    ) -> None:
        """own_x: each panel has tick labels below it."""
        self.request, self.wishes, self.wording = request, request.wishes, request.wording
        self.targets = request.rows["target"].unique()
        parts, self.shape = divide(request, by, across)
        titles = method_titles(request.rows)
        self.method_titles = {m: self.wording.method(m) + title.removeprefix(m) for m, title in titles.items()}
        titled = [*by, *request.implied_by(by)]
        self._titles = {place: self._title(part, titled) for place, part in parts.items()}
        self._legend = {self._in_legend(name): artist for name, artist in legend.items() if self.wishes.legend}
        self._height, self._notes = height, list[str]()
        self._off: set[str] = set()
        self._categories: list[Categories] = []
        self._bar: tuple[Colorbar, str] | None = None

        self.layout: Layout | None = None  # none in the user's own axes
        if self.wishes.ax is None:
            self._axes = self._new_figure(list(parts), own_x)
        else:
            self._axes = dict.fromkeys(parts, _users_axes(self.wishes.ax, len(parts), by))
        self.parts = [(self._axes[place], part) for place, part in parts.items()]
        self.figure: Any = self.parts[0][0].figure.figure
        self.ruler = Ruler(self.figure)

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return iter(self.parts)

    def _new_figure(self, places: list[Place], own_x: bool) -> dict[Place, Axes]:
        """A journal's single column for one panel across, and otherwise its double."""
        width = self.request.width or ("single" if self.shape.columns == 1 else "double")
        size = style.WIDTHS[width] if isinstance(width, str) else width, self.wishes.height or 1 + 1.5 * self.shape.rows
        figure = StyledFigure(figsize=size, layout="none", rc=self.wishes.rc)
        grid = figure.add_gridspec(*self.shape)
        axes = {place: figure.add_subplot(grid[place], axes_class=QuickAxes) for place in places}
        for (row, column), ax in axes.items():
            below = None if own_x else axes.get(Place(row + 1, column))
            left = axes.get(Place(row, column - 1))
            ax.tick_params(labelbottom=below is None, labelleft=left is None)
            if below is not None:
                figure.read_from.append((ax.xaxis, below.xaxis))
            if left is not None:
                figure.read_from.append((ax.yaxis, left.yaxis))
        self.layout = Layout(figure, self.shape, axes)
        return axes

    def own_scales(self) -> None:
        for ax, _ in self.parts:
            ax.tick_params(labelleft=True)

    def note(self, text: str) -> None:
        self._notes.insert(0, text)

    def mark_off_scale(self, ax: Axes, x: Any, y: Any, colour: Any, edges: str = "^v", shift: float = 0) -> None:
        self._off |= mark_off_scale(ax, x, y, colour, edges, shift, always=not self.layout)

    def mark_below(self) -> None:
        """Note marks that were drawn inside a panel."""
        self._off.add("▼")

    def name(self, axis: Axis, names: Sequence[str], may_skip: bool = False) -> None:
        """The categories at 0, 1, 2, ... They are set when it is known how long the axis is."""
        axis.set_ticks(range(len(names)), [""] * len(names))
        self._categories.append(Categories(axis, names, may_skip))

    def values(self, column: str, values: Sequence[Any]) -> list[str]:
        return [
            self.method_titles[value] if column == "method" else self.wording.value(column, value) for value in values
        ]

    def colour_bar(self, colours: Any, label: str, extend: str) -> Colorbar:
        if self.layout:
            self.layout.bar = self.figure.add_axes((0.9, 0.1, 0.02, 0.8))
        where = {"cax": self.layout.bar} if self.layout else {"ax": self.parts[0][0]}
        self._bar = self.parts[0][0].figure.colorbar(colours, extend=extend, **where), label
        return self._bar[0]

    def of_target(self, title: str) -> str:
        return f"{title}, {self.wording.name(self.targets[0])}" if len(self.targets) == 1 else title

    def inches(self, ax: Axes) -> tuple[float, float]:
        return ax.bbox.width / self.figure.dpi, ax.bbox.height / self.figure.dpi

    def labelled(self, x: str, y: str) -> Figure:
        """With these axis labels, unless the user has others."""
        wishes = self.wishes
        if self._off:
            self.note(f"{' '.join(sorted(self._off))} off the scale")
        x, y = (
            usual if given is None else self.wording.own(given)
            for usual, given in ((x, wishes.xlabel), (y, wishes.ylabel))
        )
        if self.layout:
            self._letter_figure(self.layout, x, y)
        else:
            self._letter_axes(self.parts[0][0], x, y)
        # Under the user's own axes the small print may fall off the page.
        is_in_view = wishes.notes and (self.layout or self.figure.get_layout_engine())
        for remark in [] if is_in_view else [*self._notes, *self.request.remarks]:
            tell(f"For the caption: {remark}")
        return self.figure  # type: ignore[no-any-return]

    def _letter_figure(self, layout: Layout, x: str, y: str) -> None:
        """What decides the panels' width comes first; then what must fit that width, which decides the height."""
        figure, ruler, first = layout.figure, self.ruler, self.parts[0][0]
        width = figure.get_figwidth() - 2 * EDGE
        font = FontProperties(size=style.SMALL_PRINT * matplotlib.rcParams["font.size"])
        for text in self._small_print(width, font):
            layout.small_print.append(figure.text(0, 0, text, fontproperties=font, color=GREY, multialignment="right"))
        if self.wishes.title:
            heading = figure.suptitle("")
            heading.set_text(ruler.wrapped(self.wording.own(self.wishes.title), width, heading.get_fontproperties()))
        xlabel, ylabel = figure.supxlabel(""), figure.supylabel(y, multialignment="center", rotation_mode="default")
        xlabel.set_text(ruler.wrapped(x, width, xlabel.get_fontproperties()))
        if self._legend and self.wishes.legend in OUTSIDE:
            layout.legend_at = self.wishes.legend
            layout.legend = add_legend(figure, self._legend, self.wishes.legend, width, ruler)

        least_height = self._name_rows()
        usual = self._height or min(HIGHEST_PANEL, max(LOWEST_PANEL, ASPECT * (width - 0.7) / self.shape.columns))
        panel_height = max(usual, least_height)
        tall = self.wishes.height or self.shape.rows * panel_height + 0.6
        ylabel.set_text(ruler.wrapped(y, min(tall - 4 * EDGE, max(1.5, 0.9 * tall)), ylabel.get_fontproperties()))
        self._label_bar(0.6 * tall if self.wishes.height else self.shape.rows * panel_height)
        wanted = None if self.wishes.height else panel_height
        layout.arrange(ruler.renderer, wanted)

        self._fit_to_panels()
        layout.arrange(ruler.renderer, wanted)
        if self._categories:  # their names may have changed the panels' size
            self._fit_to_panels()
            layout.arrange(ruler.renderer, wanted)
        if self._legend and not layout.legend:
            add_legend(first, self._legend, self.wishes.legend or "best", self.inches(first)[0], ruler)
        figure.arrange = layout.arrange
        if min(self.inches(first)) < CRAMPED:
            tell(
                "Warning: the text leaves little room for the panels; give a greater width or height, or select fewer."
            )

    def _letter_axes(self, ax: Axes, x: str, y: str) -> None:
        """The user's own layout makes room for these."""
        width, height = self.inches(ax)
        if self.wishes.title is not None:
            self._titles = dict.fromkeys(self._titles, self.wording.own(self.wishes.title).split("\n"))
        self._fit_to_panels()
        ax.set_xlabel(self.ruler.wrapped(x, width, ax.xaxis.label.get_fontproperties()))
        ax.set_ylabel(self.ruler.wrapped(y, height, ax.yaxis.label.get_fontproperties()))
        self._label_bar(height)
        if self._legend:
            add_legend(
                ax,
                _entries_of(ax) | self._legend,
                "best" if self.wishes.legend in OUTSIDE else str(self.wishes.legend),
                width,
                self.ruler,
            )
        font = FontProperties(size=style.SMALL_PRINT * matplotlib.rcParams["font.size"])
        if text := "\n".join(self._small_print(width, font)):
            under_the_axis: dict[str, Any] = {"xycoords": (ax.transAxes, ax.xaxis.label), "textcoords": "offset points"}
            ax.annotate(text, (1, 0), (0, -3), ha="right", va="top", fontproperties=font, color=GREY, **under_the_axis)

    def _name_rows(self) -> float:
        """Set the names on y axes, which take from the width; and return the height that a panel needs for them."""
        least = 0.0
        for axis, names, may_skip in self._categories:
            if axis is axis.axes.yaxis:
                texts = across_the_axis(axis, names, self.ruler)
                axis.set_ticklabels(texts)
                each = lines_in(texts) * line_height(axis.majorTicks[0].label1.get_fontproperties())
                least = max(least, 0 if may_skip else 1.1 * len(names) * each)
        return least

    def _label_bar(self, height: float) -> None:
        if self._bar:
            bar, label = self._bar
            bar.set_label(self.ruler.wrapped(label, height, bar.ax.yaxis.label.get_fontproperties()))

    def _fit_to_panels(self) -> None:
        """The titles are all on one line, or all broken, so that they look alike."""
        first = self.parts[0][0]
        (width, height), font = self.inches(first), first.title.get_fontproperties()
        are_short = all(self.ruler.fits(", ".join(pieces), width, font) for pieces in self._titles.values())
        for place, pieces in self._titles.items():
            if pieces:
                title = ", ".join(pieces) if are_short else self.ruler.wrapped("\n".join(pieces), width, font)
                self._axes[place].set_title(title, y=1)
        for axis, names, may_skip in self._categories:
            name_categories(axis, names, width if axis is axis.axes.xaxis else height, self.ruler, may_skip)

    def _title(self, rows: pd.DataFrame, names: Sequence[str]) -> list[str]:
        first = {name: rows[name].iloc[0] for name in names}
        method = [self.method_titles[first.pop("method")]] if "method" in first else []
        return [*self.wording.settings(first), *method]

    def _in_legend(self, name: str) -> str:
        return self.method_titles.get(name, name) + (f" {NOT_HELD_MARK}" if name in self.request.overstated else "")

    def _small_print(self, width: float, font: FontProperties) -> list[str]:
        """The caption, with what is the same in all panels; and then the remarks."""
        if not self.wishes.notes:
            return []
        request, rows = self.request, self.request.rows
        constants = self.wording.settings({n: rows[n].iloc[0] for n in request.parameters if count(rows, [n]) == 1})
        has_level = count(rows, ["level"]) == 1 and not is_estimator(rows).all()
        parts = [*([note] for note in self._notes), constants, [f"level {rows['level'].iloc[0]:.12g}"] * has_level]
        pieces = [piece + ("," if k < len(part) - 1 else ";") for part in parts for k, piece in enumerate(part)]
        caption = self.ruler.wrapped(pieces, width, font, " ").removesuffix(";")
        remarks = [self.ruler.wrapped(remark, width, font) for remark in request.worded_remarks]
        return [text for text in (caption, "\n".join(remarks)) if text]


def method_legend(request: Request, **changes: Any) -> dict[str, Artist]:
    shown = set(request.rows["method"])
    return {method: Line2D([], [], **{**look, **changes}) for method, look in request.styles.items() if method in shown}


def _entries_of(ax: Axes) -> dict[str, Any]:
    """Of a legend that an earlier call left there."""
    legend = ax.get_legend()
    return (
        {text.get_text(): own for text, own in zip(legend.texts, legend.legend_handles, strict=True)} if legend else {}
    )


def _users_axes(ax: Any, panels: int, by: Sequence[str]) -> Axes:
    if not isinstance(ax, Axes):
        raise InputError("ax: it must be one Matplotlib Axes")
    if panels > 1:
        raise InputError(
            f"ax holds one panel, and this figure has {panels}, one for each {' and '.join(by)}; "
            "select one with `target`, `methods` or `where`"
        )
    return ax
