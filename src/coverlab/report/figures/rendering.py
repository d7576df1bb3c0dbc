"""Matplotlib's settings, and saving a figure."""

import io
import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from coverlab.common.errors import InputError
from coverlab.common.formats import FIGURE_SUFFIXES
from coverlab.report.figures.style import FILES, STYLE

SAVING: dict[str, dict[str, Any]] = {
    ".png": {"pil_kwargs": {"compress_level": 3}},  # half the time of the default, for a twelfth more bytes
    ".pdf": {"metadata": {"CreationDate": None}},
    ".svg": {"metadata": {"Date": None}},
}
_parsers: dict[object, Any] = {}


class StyledFigure(Figure):
    """Needs no pyplot to show in a notebook, and embeds its fonts as journals want whoever saves it."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(FILES):
            super().savefig(*args, **options)

    def draw(self, renderer: Any) -> None:
        # Parsed mathematics is cached for each parser, and a report's figures repeat their titles.
        if hasattr(renderer, "mathtext_parser"):
            fonts = type(renderer), str(matplotlib.rcParams.find_all("^(font|mathtext)"))
            renderer.mathtext_parser = _parsers.setdefault(fonts, renderer.mathtext_parser)
        super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        with io.BytesIO() as png, styled():
            self.savefig(png, format="png", dpi=200)
            return png.getvalue(), {"width": round(100 * self.get_figwidth())}


def styled() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", STYLE])


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """As PNG, PDF or SVG. The same figure gives the same bytes."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"cannot tell the format of {str(path)!r}; end it in {', '.join(FIGURE_SUFFIXES)}")
    with styled():
        figure.savefig(path, dpi=200, **SAVING[suffix])
