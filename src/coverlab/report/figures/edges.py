"""Marks at a panel's edges, for the values that its limits hide."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from coverlab.numerics.arrays import Floats

SIGNS = {"^": "▲", "v": "▼", "<": "◀", ">": "▶"}


class EdgeMarks(Line2D):
    """They follow the limits, since a mark left inside a panel would pass for a value."""

    def __init__(self, x: Floats, y: Floats, pointing: str, **look: Any) -> None:
        super().__init__([], [], marker=pointing, linestyle="none", clip_on=False, gid="off", **look)
        self.points, self.pointing = np.array([x, y], float), pointing

    def follow(self, ax: Any) -> bool:
        """Whether any point is beyond this edge."""
        (left, right), (bottom, top), (x, y) = ax.get_xbound(), ax.get_ybound(), self.points
        is_across = (left <= x) & (x <= right)
        is_off = {"^": is_across & (y > top), "v": is_across & (y < bottom), "<": x < left, ">": x > right}[
            self.pointing
        ]
        self.set_data(np.clip(x[is_off], left, right), np.clip(y[is_off], bottom, top))
        return bool(is_off.any())

    def draw(self, renderer: Any) -> None:
        self.follow(self.axes)
        super().draw(renderer)


def mark_off_scale(
    ax: Axes, x: Floats, y: Floats, colour: Any, edges: str = "^v", shift: float = 0, always: bool = False
) -> set[str]:
    """Returns the signs that show. shift: inches aside, so that methods do not hide each other.

    always: also where nothing is hidden yet, as other drawing may still change the limits.
    """
    shown = set()
    for pointing in edges:
        marks = EdgeMarks(x, y, pointing, color=colour)
        if marks.follow(ax):
            shown.add(SIGNS[pointing])
        if SIGNS[pointing] in shown or always:
            marks.set_transform(ax.transData + ScaledTranslation(shift, 0, ax.figure.dpi_scale_trans))
            marks.set_in_layout(False)
            ax.add_artist(marks)
    return shown
