"""Axes that draw as Matplotlib's do, in far less time.

Matplotlib makes five artists for each tick, and measures them all several times: in a figure of many panels, that is
a third of the work. Here the first tick stands for them all, until something asks for the others.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

AT_THE_EDGE = 1e-10  # of an axis: a tick so far beyond it is still in view, as in Matplotlib


class _OneTick:
    stale: Any

    def _is_plain(self: Any, renderer: Any) -> bool:
        """In a file of vectors, each tick stays an element that can be edited."""
        return (
            isinstance(renderer, RendererAgg)
            and self.get_visible()
            and len(self.majorTicks) == 1
            and self.majorTicks[0].get_visible()
            and isinstance(self.get_minor_locator(), NullLocator)
            and not (self.label.get_text() or hasattr(self.get_major_formatter(), "offset"))
            and not self.get_major_formatter().get_offset()
        )

    def _in_view(self: Any) -> list[tuple[float, str]]:
        places = np.asarray(self.get_majorticklocs(), float)
        if not len(places):
            return []
        at = self.get_transform().transform(np.r_[self.get_view_interval(), places])
        share = (at[2:] - at[0]) / (at[1] - at[0])
        texts = self.get_major_formatter().format_ticks(places.tolist())
        return [(places[k], texts[k]) for k in np.flatnonzero(np.abs(share - 0.5) <= 0.5 + AT_THE_EDGE)]

    def _labels(self: Any, in_view: list[tuple[float, str]]) -> Iterator[Text]:
        """The same few objects, each time in another place."""
        tick = self.majorTicks[0]
        for label in (label for label in (tick.label1, tick.label2) if label.get_visible()):
            for place, text in in_view:
                label.set_x(place) if self.axis_name == "x" else label.set_y(place)
                label.set_text(text)
                yield label

    def draw(self: Any, renderer: Any) -> None:
        if not self._is_plain(renderer):
            super().draw(renderer)  # type: ignore[misc]
            return
        tick, in_view = self.majorTicks[0], self._in_view()
        places = np.array([place for place, _ in in_view])
        for line in (line for line in (tick.gridline, tick.tick1line, tick.tick2line) if line.get_visible()):
            with _repeated(line, places, along_x=self.axis_name == "x"):
                line.draw(renderer)
        for label in self._labels(in_view):
            label.draw(renderer)
        self.stale = False

    def get_tightbbox(self: Any, renderer: Any = None, **options: Any) -> Any:
        if not (self._is_plain(renderer) and self.get_in_layout()):
            return super().get_tightbbox(renderer, **options)  # type: ignore[misc]
        boxes = [label.get_window_extent(renderer) for label in self._labels(self._in_view()) if label.get_text()]
        return Bbox.union(boxes) if boxes else None


@contextmanager
def _repeated(line: Line2D, places: np.ndarray, along_x: bool) -> Iterator[None]:
    """A tick's mark or grid line at each place, with gaps between them."""
    x, y = line.get_data()
    across = [*np.ravel(y if along_x else x), np.nan]
    along, across_each = np.repeat(places, len(across)), np.tile(across, len(places))
    line.set_data(*((along, across_each) if along_x else (across_each, along)))
    try:
        yield
    finally:
        line.set_data(x, y)


class _XAxis(_OneTick, XAxis):
    pass


class _YAxis(_OneTick, YAxis):
    pass


class QuickAxes(Axes):
    def _init_axis(self) -> None:
        """The hook by which Matplotlib's own projections choose their axes."""
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for side, axis in (("bottom", self.xaxis), ("top", self.xaxis), ("left", self.yaxis), ("right", self.yaxis)):
            self.spines[side].register_axis(axis)
