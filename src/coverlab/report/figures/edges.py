"""Marks at a panel's edges, for the values that its limits hide."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from coverlab.numerics.arrays import Bools, Floats

SIGNS = {"^": "▲", "v": "▼", "<": "◀", ">": "▶"}


class EdgeMarks(Line2D):
    """They follow the limits, since a mark left inside a panel would pass for a value."""

    def __init__(self, x: Floats, y: Floats, pointing: str, **look: Any) -> None:
        super().__init__([], [], marker=pointing, linestyle="none", clip_on=False, gid="off", **look)
        self.points, self.pointing = np.array([x, y], float), pointing

    def follow(self, ax: Any) -> None:
        (x, y), is_off = self.points, _beyond(ax, *self.points)[self.pointing]
        self.set_data(np.clip(x[is_off], *ax.get_xbound()), np.clip(y[is_off], *ax.get_ybound()))

    def draw(self, renderer: Any) -> None:
        self.follow(self.axes)
        super().draw(renderer)


def _beyond(ax: Axes, x: Floats, y: Floats) -> dict[str, Bools]:
    """The points past each edge."""
    (left, right), (bottom, top) = ax.get_xbound(), ax.get_ybound()
    is_across = (left <= x) & (x <= right)
    return {"^": is_across & (y > top), "v": is_across & (y < bottom), "<": x < left, ">": x > right}


def mark_off_scale(
    ax: Axes, x: Floats, y: Floats, colour: Any, edges: str = "^v", shift: float = 0, always: bool = False
) -> set[str]:
    """Returns the signs that show. shift: inches aside, so that methods do not hide each other.

    always: also where nothing is hidden yet, as other drawing may still change the limits.
    """
    beyond = _beyond(ax, *np.array([x, y], float))
    shown = {SIGNS[pointing] for pointing in edges if beyond[pointing].any()}
    for pointing in edges:
        if SIGNS[pointing] in shown or always:
            marks = EdgeMarks(x, y, pointing, color=colour)
            marks.follow(ax)
            marks.set_transform(ax.transData + ScaledTranslation(shift, 0, ax.figure.dpi_scale_trans))
            marks.set_in_layout(False)
            ax.add_artist(marks)
    return shown
