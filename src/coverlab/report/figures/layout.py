"""Where everything goes on a figure, in inches, from the room that its text takes.

┌───────────────── title ────────────────┐
│                 legend                 │
│ y       title             title        │
│ label [ panel ]         [ panel ]  bar │
│       ticks               ticks        │
│                 x label                │
└─────────────────────────── small print ┘

Matplotlib's constrained layout would draw all twice, and sets a title on top of a legend.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from coverlab.report.figures.facets import Place, Shape
from coverlab.report.figures.rendering import StyledFigure

EDGE, GAP = 0.05, 0.06  # around the figure; between one thing and the next
BETWEEN_PANELS = 0.12
BAR_WIDTH = 0.09
LEAST_PANEL = 0.05  # so that a figure that is far too small can still be drawn


class Room(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


class Margins(NamedTuple):
    around: Room  # the panels
    between_columns: float
    between_rows: float

    def width(self, shape: Shape) -> float:
        """All that is not panel; and so is `height`."""
        return self.around.left + self.around.right + (shape.columns - 1) * self.between_columns

    def height(self, shape: Shape) -> float:
        return self.around.top + self.around.bottom + (shape.rows - 1) * self.between_rows


@dataclass
class Layout:
    figure: StyledFigure
    shape: Shape
    panels: dict[Place, Axes]
    legend: Legend | None = None
    legend_at: str | None = None
    bar: Axes | None = None  # of colours
    small_print: list[Text] = field(default_factory=list)

    def arrange(self, renderer: Any, panel_height: float | None = None) -> None:
        """panel_height: the figure then gets the height that this needs."""
        figure, shape = self.figure, self.shape
        self._yield_to_own_labels()
        margins = self._margins(renderer)
        if panel_height:
            height = margins.height(shape) + shape.rows * panel_height
            beside = self._size(self.legend, renderer)[1] if self.legend_at == "right" else 0
            figure.set_figheight(height + max(0, beside - shape.rows * panel_height), forward=False)
        width, height = figure.get_size_inches()
        panel_width = max(LEAST_PANEL, (width - margins.width(shape)) / shape.columns)
        panel_height = max(LEAST_PANEL, (height - margins.height(shape)) / shape.rows)
        left, bottom = margins.around.left, margins.around.bottom
        right = left + shape.columns * (panel_width + margins.between_columns) - margins.between_columns
        top = bottom + shape.rows * (panel_height + margins.between_rows) - margins.between_rows
        Figure.subplots_adjust(
            figure,
            left=left / width,
            right=right / width,
            bottom=bottom / height,
            top=top / height,
            wspace=margins.between_columns / panel_width,
            hspace=margins.between_rows / panel_height,
        )
        self._place(renderer, Room(left, bottom, right, top))

    def _yield_to_own_labels(self) -> None:
        """Once the user has labelled an axis of every row or column, the shared label would only repeat that."""
        columns = {place.column for place, ax in self.panels.items() if ax.get_xlabel()}
        rows = {place.row for place, ax in self.panels.items() if ax.get_ylabel()}
        for name, is_replaced in (
            ("xlabel", len(columns) == self.shape.columns),
            ("ylabel", len(rows) == self.shape.rows),
        ):
            if is_replaced and name in self.figure.headings:
                self.figure.headings.pop(name).set_visible(False)

    def _margins(self, renderer: Any) -> Margins:
        rooms = {place: self._room_of(ax, renderer) for place, ax in self.panels.items()}
        last_row, last_column = self.shape.rows - 1, self.shape.columns - 1

        def most(side: str, among: Iterable[Place]) -> float:
            return max((getattr(rooms[place], side) for place in among), default=0.0)

        def tall(*artists: Artist | None) -> float:
            return sum(own + GAP for artist in artists if (own := self._size(artist, renderer)[1]))

        def wide(*artists: Artist | None) -> float:
            return sum(own + GAP for artist in artists if (own := self._size(artist, renderer)[0]))

        headings, legends = self.figure.headings, {self.legend_at: self.legend}
        bar = BAR_WIDTH + self._room_of(self.bar, renderer).right + BETWEEN_PANELS if self.bar else 0
        below = tall(headings.get("xlabel"), legends.get("bottom"), *self.small_print)
        around = Room(
            left=EDGE + wide(headings.get("ylabel")) + most("left", (p for p in rooms if p.column == 0)),
            bottom=EDGE + below + most("bottom", (p for p in rooms if p.row == last_row)),
            right=EDGE
            + wide(legends.get("right"))
            + bar
            + most("right", (p for p in rooms if p.column == last_column)),
            top=EDGE + tall(headings.get("title"), legends.get("top")) + most("top", (p for p in rooms if p.row == 0)),
        )
        sideways = most("right", (p for p in rooms if p.column < last_column)) + most(
            "left", (p for p in rooms if p.column)
        )
        downward = most("bottom", (p for p in rooms if p.row < last_row)) + most("top", (p for p in rooms if p.row))
        return Margins(around, max(BETWEEN_PANELS, sideways + GAP), max(BETWEEN_PANELS, downward + 2 * GAP))

    def _room_of(self, ax: Axes, renderer: Any) -> Room:
        """What its ticks, labels and titles take on each side; with those of a twin."""
        twins = [other for other in self.figure.axes if other is ax or other.bbox.bounds == ax.bbox.bounds]
        axes = (axis for twin in twins for axis in (twin.xaxis, twin.yaxis) if _has_text(axis))
        boxes = [ax.bbox, *filter(None, (axis.get_tightbbox(renderer, for_layout_only=True) for axis in axes))]
        whole = Bbox.union(boxes)
        titles = (own for own in ax.get_children() if isinstance(own, Text) and own not in ax.texts and own.get_text())
        top = max([whole.y1, *(title.get_window_extent(renderer).y1 for title in titles)])
        pixels = ax.bbox.x0 - whole.x0, ax.bbox.y0 - whole.y0, whole.x1 - ax.bbox.x1, top - ax.bbox.y1
        return Room(*(side / self.figure.dpi for side in pixels))

    def _size(self, artist: Artist | None, renderer: Any) -> tuple[float, float]:
        if artist is None or not artist.get_visible() or artist.figure is None:
            return 0, 0
        box = artist.get_window_extent(renderer)
        return box.width / self.figure.dpi, box.height / self.figure.dpi

    def _place(self, renderer: Any, panels: Room) -> None:
        """All but the panels, from the edges inward. `panels` holds their outer edges."""
        width, height = self.figure.get_size_inches()
        headings, legends = self.figure.headings, {self.legend_at: self.legend}

        def put(artist: Artist | None, x: float, y: float, ha: str, va: str) -> float:
            """And return the height that it takes. What is centred stays on the page."""
            wide, tall = self._size(artist, renderer)
            x = min(max(x, EDGE + wide / 2), width - EDGE - wide / 2) if ha == "center" else x
            y = min(max(y, EDGE + tall / 2), height - EDGE - tall / 2) if va == "center" else y
            if isinstance(artist, Text):
                artist.set(position=(x / width, y / height), horizontalalignment=ha, verticalalignment=va)
            elif isinstance(artist, Legend):
                artist.set_bbox_to_anchor((x / width, y / height), self.figure.transFigure)
            return tall + GAP if tall else 0

        middle_x, middle_y = (panels.left + panels.right) / 2, (panels.bottom + panels.top) / 2
        y = height - EDGE
        for artist in (headings.get("title"), legends.get("top")):
            y -= put(artist, middle_x, y, "center", "top")
        y = EDGE
        for text in reversed(self.small_print):
            y += put(text, width - EDGE, y, "right", "bottom")
        for artist in (legends.get("bottom"), headings.get("xlabel")):
            y += put(artist, middle_x, y, "center", "bottom")
        put(headings.get("ylabel"), EDGE, middle_y, "left", "center")
        put(legends.get("right"), width - EDGE, middle_y, "right", "center")
        if self.bar:
            x = width - EDGE - self._room_of(self.bar, renderer).right - BAR_WIDTH
            self.bar.set_position(
                (x / width, panels.bottom / height, BAR_WIDTH / width, (panels.top - panels.bottom) / height)
            )
            self.bar.set_in_layout(True)


def _has_text(axis: Axis) -> bool:
    tick = axis.majorTicks[0]
    return axis.get_visible() and bool(axis.label.get_text() or tick.label1.get_visible() or tick.label2.get_visible())
