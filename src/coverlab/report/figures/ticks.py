"""Ticks whose labels do not run into each other."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator

from coverlab.report.figures.lettering import Ruler, line_height, lines_in

DIGIT, BETWEEN, TALL = 0.64, 0.6, 1.2  # of the font's size: a digit's width, the gap between labels, a label's height
TEX = re.compile(r"[${}^]")
LONGEST_NAME = 1.4  # inches of a category's name that is set at a right angle to its axis
MOST_LINES = 3  # of one that is set along it
LEAST_SIZE = 5  # points
SPACING = 0.04  # inches between categories' names


class Uncrowded(Locator):
    """Another locator's ticks, thinned to the room that the axis has now; and always those to `keep`."""

    def __init__(self, base: Locator, keep: Sequence[float] = (), above: float = -math.inf) -> None:
        self.base, self.keep, self.above = base, list(keep), above
        self._last: tuple[Any, list[float]] = None, []

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.base.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.base.nonsingular(v0, v1)

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        points = (axis.axes.bbox.width if axis.axis_name == "x" else axis.axes.bbox.height) * 72 / axis.figure.dpi
        state = (*axis.get_view_interval(), round(points, 1), axis.majorTicks[0].label1.get_fontsize())
        if state != self._last[0]:
            self._last = state, self._ticks(axis, points, size=state[-1])
        return list(self._last[1])

    def _ticks(self, axis: Any, points: float, size: float) -> list[float]:
        ends = axis.get_transform().transform(np.array(axis.get_view_interval(), float))

        def at(values: Sequence[float]) -> np.ndarray:
            return np.asarray(
                (axis.get_transform().transform(np.array(values, float)) - ends[0]) / np.diff(ends) * points
            )

        def in_view(values: Sequence[float]) -> list[float]:
            return [
                float(v)
                for v, x in zip(values, at(values), strict=True)
                if -1e-6 <= x <= points + 1e-6 and v >= self.above
            ]

        usual, kept = in_view(self.base()), in_view(self.keep)
        labels = axis.get_major_formatter().format_ticks([*usual, *kept])
        lengths = [DIGIT * len(TEX.sub("", label)) + BETWEEN if axis.axis_name == "x" else TALL for label in labels]
        spots, reach = at([*usual, *kept]), size * np.array(lengths) / 2
        collide = np.abs(spots[:, None] - spots) < reach[:, None] + reach

        chosen: list[int] = []
        # Every second or third tick if that will do, since even steps are easier to read.
        step = next((s for s in (1, 2, 3) if not np.diagonal(collide[: len(usual) : s, : len(usual) : s], 1).any()), 1)
        for k in [*range(len(usual), len(spots)), *range(0, len(usual), step)]:
            if not collide[k, chosen].any():
                chosen.append(k)
        return sorted([*usual, *kept][k] for k in chosen)


class Decimals(Formatter):
    """One number of decimals for the regular ticks. A nominal value has as many more as it needs."""

    def __init__(self, nominal: Sequence[float] = (), signed: bool = True) -> None:
        self.nominal, self.signed = nominal, signed

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        shown = [0.0 if abs(value) < 1e-12 * largest else value if self.signed else abs(value) for value in values]
        if largest >= 1e6 or 0 < largest < 1e-4:
            return [re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.10g}").replace("-", "−") for value in shown]
        needed = [len(f"{value:.12f}".rstrip("0").partition(".")[2]) for value in (float(f"{v:.12g}") for v in shown)]
        regular = max((n for n, value in zip(needed, values, strict=True) if value not in self.nominal), default=0)
        return [f"{value:.{max(n, regular)}f}".replace("-", "−") for value, n in zip(shown, needed, strict=True)]


def name_categories(axis: Axis, names: Sequence[str], inches: float, ruler: Ruler, may_skip: bool) -> None:
    """On an axis of this length, with a category at 0, 1, 2, ... may_skip: they are numbers in order."""
    font, room = axis.majorTicks[0].label1.get_fontproperties().copy(), inches / len(names)
    is_x = axis is axis.axes.xaxis
    if is_x:
        step = math.ceil((max(ruler.width(name, font) for name in names) + SPACING) / room) if may_skip else 1
        upright = [ruler.wrapped(name, step * room - SPACING, font) for name in names]
        keeps_words = [name.split() for name in upright] == [name.split() for name in names]
        if keeps_words and lines_in(upright) <= MOST_LINES and all(ruler.fits(n, step * room, font) for n in upright):
            axis.set_ticks(range(0, len(names), step), upright[::step], rotation=0)
            return
    texts = across_the_axis(axis, names, ruler)
    if (
        lines_in(texts) * line_height(font) > room
    ):  # then one long line, and then a smaller font, before any is left out
        texts = list(names) if is_x else texts
        least = min(LEAST_SIZE, font.get_size_in_points()) if not may_skip else font.get_size_in_points()
        font.set_size(max(least, font.get_size_in_points() * min(1, room / (lines_in(texts) * line_height(font)))))
    step = math.ceil(lines_in(texts) * line_height(font) / room - 1e-9)
    axis.set_ticks(range(0, len(names), step), texts[::step], rotation=90 * is_x, fontsize=font.get_size_in_points())


def across_the_axis(axis: Axis, names: Sequence[str], ruler: Ruler) -> list[str]:
    longest = min(LONGEST_NAME, ruler.figure.bbox.width / ruler.figure.dpi / 3.2)
    return [ruler.wrapped(name, longest, axis.majorTicks[0].label1.get_fontproperties()) for name in names]
