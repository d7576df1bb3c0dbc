"""A legend in as few rows as its width allows."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend

from coverlab.report.figures.lettering import Ruler

ANCHORS = {"top": "upper center", "bottom": "lower center", "right": "center right"}
SAMPLE, BETWEEN_COLUMNS, BESIDE_SAMPLE = 2.6, 1.2, 0.8  # of the font's size
FRAMED = {"frameon": True, "edgecolor": "0.8", "framealpha": 1}  # inside a panel, its samples must not pass for data
BESIDE_PANELS = 0.35  # the most that a legend on the right takes of the width


def add_legend(owner: Any, entries: Mapping[str, Artist], place: str, width: float, ruler: Ruler) -> Legend:
    """owner: a figure, for a place outside the panels; else a panel."""
    font = FontProperties(size=matplotlib.rcParams["legend.fontsize"])
    em = font.get_size_in_points() / 72
    sample = (SAMPLE + BESIDE_SAMPLE) * em
    width *= BESIDE_PANELS if place == "right" else 1
    texts = [ruler.wrapped(text, max(width - sample - em, 10 * em), font) for text in entries]
    widths = sample + np.array([ruler.width(text, font) for text in texts])

    def fits(columns: int) -> bool:
        return bool(sum(map(max, np.array_split(widths, columns))) + (columns - 1) * BETWEEN_COLUMNS * em <= width)

    rows = range(1, len(texts)) if place in ("top", "bottom") else ()
    columns = next(filter(fits, (math.ceil(len(texts) / count) for count in rows)), 1)
    spacing: dict[str, Any] = {"borderaxespad": 0, "borderpad": 0} if place in ANCHORS else FRAMED
    legend: Legend = owner.legend(
        list(entries.values()),
        [""] * len(entries),  # the labels are set afterwards, since a legend drops those that start with "_"
        loc=ANCHORS.get(place, place),
        ncols=columns,
        columnspacing=BETWEEN_COLUMNS,
        handlelength=SAMPLE,
        handletextpad=BESIDE_SAMPLE,
        labelspacing=0.4,
        **spacing,
    )
    for artist, text in zip(legend.get_texts(), texts, strict=True):
        artist.set_text(text)
    return legend
