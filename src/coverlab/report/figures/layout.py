"""Where everything goes on a figure, in inches. Matplotlib's own layout would take longer than the drawing.

┌──────────────── legend ────────────────┐
│         title             title        │
│ left  [ panel ]         [ panel ] right│
│         title             title        │
│       [ panel ]         [ panel ]      │
│        bottom: ticks and the x label   │
│                                caption │
└─────────────────────────────── remarks ┘
"""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from coverlab.report.figures import style

Key = TypeVar("Key")

# The room that text takes, at the style's font sizes: an average letter's width, and a line's height.
LEGEND_LETTER, LEGEND_LINE = 0.062, 0.17
TITLE_LETTER, TITLE_LINE = 0.055, 0.15
REMARK_LETTER, REMARK_LINE = 0.052, 0.115
TEX = re.compile(r"\\[a-z]+|[${}^_]")  # what takes next to no room
LEGEND_KEY, LEGEND_MARGINS = 0.55, 0.2  # an entry's sample of line, and the two sides together
FIRST_TITLE_LINE, CAPTION_LINE, TICK_LABELS = 0.2, 0.16, 0.14
GAP = 0.08  # above the legend, and between rows of panels
ASPECT, LOWEST_PANEL, HIGHEST_PANEL = 0.62, 1.05, 2.3  # the golden ratio, where that leaves a panel legible


class Shape(NamedTuple):
    rows: int
    columns: int


class Margins(NamedTuple):
    left: float
    bottom: float
    right: float


@dataclass(frozen=True)
class Layout:
    width: float
    shape: Shape
    margins: Margins
    legend_rows: int
    title_lines: int
    remark_lines: int
    own_x: bool  # each panel has tick labels below it
    fixed_panel_height: float | None

    @property
    def panel_height(self) -> float:
        by_aspect = ASPECT * panel_width(self.width, self.shape, self.margins)
        return self.fixed_panel_height or min(HIGHEST_PANEL, max(LOWEST_PANEL, by_aspect))

    @property
    def title(self) -> float:
        return FIRST_TITLE_LINE + TICK_LABELS * self.own_x + TITLE_LINE * (self.title_lines - 1)

    @property
    def between_rows(self) -> float:
        return self.title + GAP

    @property
    def remarks(self) -> float:
        return REMARK_LINE * self.remark_lines

    @property
    def above_panels(self) -> float:
        return GAP + LEGEND_LINE * self.legend_rows + self.title

    @property
    def below_panels(self) -> float:
        return self.margins.bottom + CAPTION_LINE + self.remarks

    @property
    def height(self) -> float:
        around = self.above_panels + self.below_panels
        return around + self.shape.rows * self.panel_height + (self.shape.rows - 1) * self.between_rows

    @property
    def middle_x(self) -> float:
        """Of the panels, as a share of the figure; and so are `middle_y` and `grid`."""
        return (self.margins.left + self.width - self.margins.right) / 2 / self.width

    @property
    def middle_y(self) -> float:
        return (self.below_panels + self.height - self.above_panels) / 2 / self.height

    @property
    def grid(self) -> dict[str, Any]:
        return {
            "nrows": self.shape.rows,
            "ncols": self.shape.columns,
            "left": self.margins.left / self.width,
            "right": 1 - self.margins.right / self.width,
            "bottom": self.below_panels / self.height,
            "top": 1 - self.above_panels / self.height,
            "hspace": self.between_rows / self.panel_height,
        }


def figure_width(asked: str | float | None, shape: Shape) -> float:
    """A journal's single column for one panel across, and otherwise its double."""
    asked = asked or ("single" if shape.columns == 1 else "double")
    return style.WIDTHS[asked] if isinstance(asked, str) else asked


def panel_width(width: float, shape: Shape, margins: Margins) -> float:
    return (width - margins.left - margins.right) / shape.columns


def legend_rows(labels: Collection[str], width: float) -> int:
    entry = LEGEND_KEY + LEGEND_LETTER * max(map(len, labels), default=0)
    across = max(1, int((width - LEGEND_MARGINS) / entry))
    return math.ceil(len(labels) / across)


def remark_lines(remarks: Iterable[str], width: float) -> list[str]:
    return [line for remark in remarks for line in textwrap.wrap(remark, int(width / REMARK_LETTER))]


def setting_lines(setting: Mapping[str, Any], width: float) -> list[str]:
    """In small print, broken between parameters."""
    lines: list[str] = []
    for one in filter(None, (style.setting({name: value}) for name, value in setting.items())):
        if lines and REMARK_LETTER * len(TEX.sub("", longer := f"{lines[-1]}, {one}")) <= width:
            lines[-1] = longer
        else:
            lines.append(one)
    return lines


def titles(settings: Mapping[Key, Mapping[str, Any]], width: float) -> dict[Key, str]:
    """All on one line, or all broken, so that they look alike."""

    def letters(setting: Mapping[str, Any]) -> int:
        # A long name is usually set as a symbol; four more are for " = " and the comma.
        return sum(min(len(name), 8) + 4 + len(str(value)) for name, value in setting.items())

    separator = ", " if TITLE_LETTER * max(map(letters, settings.values())) < width else "\n"
    return {key: style.setting(setting, separator) for key, setting in settings.items()}
