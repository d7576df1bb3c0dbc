"""Dividing rows among panels, and laying the panels out."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coverlab.common.errors import InputError
from coverlab.report.figures import style
from coverlab.report.figures.rendering import StyledFigure
from coverlab.report.figures.request import Request
from coverlab.report.remarks import NOT_HELD_MARK
from coverlab.report.selection import count, groups

MOST_PANELS, MOST_COLUMNS = 30, 6
REMARK_LETTER, REMARK_LINE = 0.052, 0.115  # inches


class TooManyPanelsError(InputError):
    pass


class Panels:
    """Margins are fixed in inches: Matplotlib's own layout would take longer than the drawing."""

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
        across: int = 4,
        own_x: bool = False,
    ) -> None:
        self.request, rows = request, request.rows
        places, (self.n_rows, self.n_columns) = _places(request, by, across)
        width = style.WIDTHS.get(str(request.width or ("single" if self.n_columns == 1 else "double")), request.width)
        assert isinstance(width, float | int)
        self.targets = rows["target"].unique()
        constant = [name for name in request.parameters if count(rows, [name]) == 1]
        caption = style.setting({name: rows[name].iloc[0] for name in constant})
        caption += f"; level {rows['level'].iloc[0]:.12g}" if count(rows, ["level"]) == 1 else ""

        entries = max(1, min(len(legend), int((width - 0.2) / (0.55 + 0.062 * max(map(len, legend), default=0)))))
        legend_rows = math.ceil(len(legend) / entries)
        panel_width = (width - left - right) / self.n_columns
        named = [*by, *request.implied_by(by)]
        titles = _titles({place: {name: part[name].iloc[0] for name in named} for place, part in places}, panel_width)
        title_space = 0.2 + 0.14 * own_x + 0.15 * max(title.count("\n") for title in titles.values())
        panel_height = height or min(2.3, max(1.05, 0.62 * panel_width))
        remarks = [line for remark in request.remarks for line in textwrap.wrap(remark, int(width / REMARK_LETTER))]
        self.footer = REMARK_LINE * len(remarks)
        top, bottom = 0.08 + 0.17 * legend_rows + title_space, bottom + 0.16 + self.footer
        total = top + bottom + self.n_rows * panel_height + (self.n_rows - 1) * (title_space + 0.08)

        self.figure = StyledFigure(figsize=(width, total))
        self.middle = (left + width - right) / 2 / width, (bottom + total - top) / 2 / total
        self.grid = self.figure.add_gridspec(
            self.n_rows,
            self.n_columns,
            left=left / width,
            right=1 - right / width,
            bottom=bottom / total,
            top=1 - top / total,
            hspace=(title_space + 0.08) / panel_height,
            wspace=0.12,
        )
        self.parts = [(self.figure.add_subplot(self.grid[place]), part) for place, part in places]
        for (ax, _), (i, j) in zip(self.parts, titles, strict=True):
            # Fixed places spare Matplotlib from measuring every tick label to find them.
            ax.set_title(titles[i, j], y=1)
            ax.xaxis.set_label_coords(0.5, 0)
            ax.yaxis.set_label_coords(0, 0.5)
            ax.tick_params(labelbottom=own_x or (i + 1, j) not in titles, labelleft=(i, j - 1) not in titles)
        if legend:
            self.figure.legend(
                list(legend.values()),
                [""] * len(legend),
                loc="upper center",
                ncols=math.ceil(len(legend) / legend_rows),
                borderaxespad=0.2,
                columnspacing=1.2,
                handlelength=2.6,
                labelspacing=0.4,
            )
            for entry, name in zip(self.figure.legends[0].get_texts(), legend, strict=True):
                # Set afterwards, since a legend drops labels that start with "_".
                entry.set_text(style.text(name) + (f" {NOT_HELD_MARK}" if name in request.overstated else ""))
        small: dict[str, Any] = {"ha": "right", "va": "bottom", "size": 6.5, "color": "0.35"}
        self.caption = self.figure.text(1 - 0.05 / width, (0.03 + self.footer) / total, caption.strip("; "), **small)
        for k, line in enumerate(remarks, start=1):
            self.figure.text(
                1 - 0.05 / width, (0.03 + self.footer - k * REMARK_LINE) / total, style.text(line), **small
            )

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return iter(self.parts)

    def own_scales(self) -> None:
        """Make room for each panel's own y axis."""
        self.grid.update(wspace=0.12 + 0.06 * self.n_columns)
        for ax, _ in self.parts:
            ax.tick_params(labelleft=True)

    def note(self, text: str) -> None:
        self.caption.set_text("; ".join(filter(None, [text, self.caption.get_text()])))

    def of_target(self, title: str) -> str:
        return f"{title}, {style.label(self.targets[0])}" if len(self.targets) == 1 else title

    def labelled(self, x: str, y: str) -> Figure:
        width, height = self.figure.get_size_inches()
        self.figure.supxlabel(x, x=self.middle[0], y=(0.17 + self.footer) / height, size=8.5)
        self.figure.supylabel(y, x=0.04 / width, y=self.middle[1], size=8.5)
        return self.figure


def method_legend(request: Request, **changes: Any) -> dict[str, Artist]:
    shown = set(request.rows["method"])
    return {method: Line2D([], [], **{**look, **changes}) for method, look in request.styles.items() if method in shown}


def _places(
    request: Request, by: Sequence[str], across: int
) -> tuple[list[tuple[tuple[int, int], pd.DataFrame]], tuple[int, int]]:
    """A grid of two facets where that is fairly full, else panels in reading order."""
    rows, panels = request.rows, count(request.rows, by)
    if panels > MOST_PANELS:
        raise TooManyPanelsError(
            f"this figure needs {panels} panels, one for each {' and '.join(by)}, and {MOST_PANELS} fit; "
            f"select some, as in --where {by[0]}=VALUE (in Python, where={{{by[0]!r}: ...}})"
        )
    parts = [part for _, part in groups(rows, by)]
    free = [name for name in by if name not in (request.row, "target") and count(rows, [name]) <= MOST_COLUMNS]
    col = request.col or (max(free, key=lambda name: count(rows, [name])) if len(by) > 1 and free else None)
    down = [name for name in by if name != col]
    shape = count(rows, down), count(rows, [col] if col else [])
    if request.facets or (across > 1 and col and panels > 0.6 * shape[0] * shape[1]):
        index = [
            {label: k for k, (_, part) in enumerate(groups(rows, names)) for label in part.index}
            for names in (down, [col] if col else [])
        ]
        return [((index[0][part.index[0]], index[1][part.index[0]]), part) for part in parts], shape
    across = math.ceil(panels / math.ceil(panels / min(across, 2 if request.width == "single" else 4)))
    return [(divmod(k, across), part) for k, part in enumerate(parts)], (math.ceil(panels / across), across)


def _titles(settings: Mapping[tuple[int, int], Mapping[str, Any]], inches: float) -> dict[tuple[int, int], str]:
    """All on one line, or all broken, so that they look alike."""
    longest = max(sum(len(str(v)) + min(len(name), 8) + 4 for name, v in each.items()) for each in settings.values())
    separator = ", " if 0.055 * longest < inches else "\n"
    return {place: style.setting(values, separator) for place, values in settings.items()}
