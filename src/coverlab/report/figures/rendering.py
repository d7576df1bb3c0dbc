"""Matplotlib's settings, and saving a figure."""

import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from coverlab.errors import InputError
from coverlab.formats import FIGURE_SUFFIXES
from coverlab.report.figures.style import STYLE

SAVING: dict[str, dict[str, Any]] = {
    ".png": {},
    ".pdf": {"metadata": {"CreationDate": None}},
    ".svg": {"metadata": {"Date": None}},
}


def styled() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", STYLE])


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """As PNG, PDF or SVG. The same figure gives the same bytes."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"cannot tell the format of {str(path)!r}; end it in {', '.join(FIGURE_SUFFIXES)}")
    with styled():
        figure.savefig(path, dpi=200, **SAVING[suffix])
