"""Measuring text, and breaking it to fit. All lengths are inches."""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from coverlab.common.errors import InputError, shown
from coverlab.report.figures.rendering import measuring

MATH = r"(?<!\\)\$.*?(?<!\\)\$"
WORD = re.compile(rf"(?:\\\$|{MATH}|\S)+")  # mathematics is never broken
LETTER = re.compile(rf"\\\$|{MATH}|.")
WIDEST_LETTER = 1.1 / 72  # for each point of the font's size
HINTING = 1.04  # text can be so much wider at another resolution
LINE = 1.25 / 72  # likewise


class Ruler:
    def __init__(self, figure: Any) -> None:
        self.figure, self.renderer = figure, measuring(figure)

    def width(self, text: str, font: FontProperties) -> float:
        probe = Text(text=text, fontproperties=font)
        probe.set_figure(self.figure)
        try:
            return float(probe.get_window_extent(self.renderer).width / self.figure.dpi)
        except ValueError as error:
            raise InputError(
                f"Matplotlib cannot set the mathematics in {shown(text)}: {str(error).strip().splitlines()[-1]}"
            ) from None

    def fits(self, text: str, width: float, font: FontProperties) -> bool:
        is_surely_short = "$" not in text and len(text) * WIDEST_LETTER * font.get_size_in_points() < width
        return is_surely_short or self.width(text, font) * HINTING <= width

    def wrapped(self, pieces: str | Sequence[str], width: float, font: FontProperties, joint: str = ", ") -> str:
        """Broken between pieces if that will do, else between words, and else within one."""
        if isinstance(pieces, str):
            return "\n".join(self.wrapped([line], width, font) for line in pieces.split("\n"))
        if self.fits(whole := joint.join(pieces), width, font):
            return whole
        lines: list[str] = []
        for piece in pieces:
            if lines and self.fits(longer := lines[-1] + joint + piece, width, font):
                lines[-1] = longer
            elif len(words := WORD.findall(piece)) > 1:
                lines += (
                    self.wrapped(words, width, font, " ").split("\n") if not self.fits(piece, width, font) else [piece]
                )
            elif len(letters := LETTER.findall(piece)) > 1 and not self.fits(piece, width, font):
                lines += self.wrapped(letters, width, font, "").split("\n")
            else:
                lines.append(piece)
        return "\n".join(lines)


def line_height(font: FontProperties) -> float:
    return float(LINE * font.get_size_in_points())


def lines_in(texts: Sequence[str]) -> int:
    """Of the one with the most."""
    return 1 + max((text.count("\n") for text in texts), default=0)
