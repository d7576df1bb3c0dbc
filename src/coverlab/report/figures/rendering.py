"""Matplotlib's settings, and saving a figure."""

import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from coverlab.common.errors import InputError, unknown
from coverlab.common.formats import FIGURE_SUFFIXES
from coverlab.report.figures.style import FILES, STYLE, TICKS

SAVING: dict[str, dict[str, Any]] = {
    ".png": {"pil_kwargs": {"compress_level": 3}},  # half the time of the default, for a twelfth more bytes
    ".pdf": {"metadata": {"CreationDate": None}},
    ".svg": {"metadata": {"Date": None}},
}
DPI, PRINT_DPI = 200, 600  # the second for TIFF, as journals ask of line art
READ_WHEN_DRAWN = re.compile(r"(font|mathtext|axes|xtick|ytick|grid)\.|text\.usetex")
READ_WHEN_SAVED = ("savefig.", "pdf.", "ps.", "svg.")
BAND = "band"  # the gid of a Monte Carlo band
# Matplotlib's types know only literal keys.
SETTINGS: Any = matplotlib.rcParams
DEFAULTS: Any = matplotlib.rcParamsDefault


class StyledFigure(Figure):
    """Keeps the settings that it was made under, needs no pyplot to show in a notebook, and embeds its fonts.

    `arrange` makes room for whatever text it has when it is drawn, until the user takes the layout over.
    """

    arrange: Callable[[Any], None] | None = None  # of a renderer

    def __init__(self, *args: Any, rc: Mapping[str, Any] | None = None, **options: Any) -> None:
        super().__init__(*args, **options)
        self.settings = {key: SETTINGS[key] for key in SETTINGS if READ_WHEN_DRAWN.match(key)}
        self.file_settings = {key: value for key, value in (rc or {}).items() if key.startswith(READ_WHEN_SAVED)}
        self.headings: dict[str, Text] = {}  # those that `arrange` places
        self.read_from: list[tuple[Axis, Axis]] = []  # each axis without tick labels, and its neighbour's

    def suptitle(self, t: str, **options: Any) -> Text:
        return self._heading("title", super().suptitle(t, **options), options)

    def supxlabel(self, t: str, **options: Any) -> Text:
        return self._heading("xlabel", super().supxlabel(t, **options), options)

    def supylabel(self, t: str, **options: Any) -> Text:
        return self._heading("ylabel", super().supylabel(t, **options), options)

    def _heading(self, name: str, text: Text, options: Mapping[str, Any]) -> Text:
        self.headings[name] = text
        if options.keys() & {"x", "y"}:  # the user has placed it
            del self.headings[name]
        return text

    def subplots_adjust(self, *args: Any, **options: Any) -> None:
        self.arrange = None
        super().subplots_adjust(*args, **options)

    def savefig(self, fname: Any, **options: Any) -> None:
        usual: Any = {key: value for key, value in FILES.items() if SETTINGS[key] == DEFAULTS[key]}
        kind = str(options.get("format") or Path(str(getattr(fname, "name", fname))).suffix[1:]).lower()
        with matplotlib.rc_context(usual | self.file_settings), _opaque_bands(self, kind in ("eps", "ps")):
            super().savefig(fname, **options)

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context():
            dict.update(SETTINGS, self.settings)  # they have been validated
            _share_lettering(renderer)
            self._label_other_scales()
            # While it is cropped for bbox_inches, the figure is not its own size; it was arranged just before.
            is_whole = np.allclose(self.transFigure.transform([(0, 0), (1, 1)]), self.bbox.get_points())
            if self.arrange and is_whole and not self.get_layout_engine():
                self.arrange(renderer)
            with _without_placing_empty_labels(self):
                super().draw(renderer)

    def _label_other_scales(self) -> None:
        """Panels do not share their axes. Once the user has changed one, its neighbour must not be read from it."""
        for own, neighbours in self.read_from:
            is_alike = own.get_scale() == neighbours.get_scale() and np.array_equal(
                own.get_view_interval(), neighbours.get_view_interval()
            )
            if not is_alike:
                own.set_tick_params(label1On=True)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        with io.BytesIO() as png:
            self.savefig(png, format="png", dpi=DPI)
            return png.getvalue(), {"width": round(100 * self.get_figwidth())}


def measuring(figure: Any) -> RendererAgg:
    """A renderer that only measures text."""
    renderer = RendererAgg(1, 1, figure.dpi)  # type: ignore[no-untyped-call,unused-ignore]
    _share_lettering(renderer)
    return renderer


def _share_lettering(renderer: Any) -> None:
    """Matplotlib parses and measures text anew for each renderer, and a report's figures repeat theirs."""
    if type(renderer) is RendererAgg:
        fonts = str([(k, v) for k, v in dict.items(SETTINGS) if k.startswith(("font", "mathtext", "text"))])
        shared = _lettering(fonts, renderer.dpi)
        vars(renderer).update(mathtext_parser=shared.parser, get_text_width_height_descent=shared.measure)


class _Lettering:
    def __init__(self, _fonts: str, dpi: float) -> None:
        renderer: Any = RendererAgg(1, 1, dpi)  # type: ignore[no-untyped-call,unused-ignore]
        self.parser, self._measure = renderer.mathtext_parser, lru_cache(4096)(renderer.get_text_width_height_descent)

    def measure(self, text: str, font: Any, ismath: Any) -> Any:
        return self._measure(text, font.copy(), ismath)  # a copy, as it is kept as a key


_lettering = lru_cache(maxsize=8)(_Lettering)


@contextmanager
def _without_placing_empty_labels(figure: Figure) -> Iterator[None]:
    """Matplotlib would measure every tick label once more for each, which is a sixth of the time."""
    empty = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if not axis.label.get_text()]
    idle = [axis for axis in empty if getattr(axis, "_autolabelpos", False)]
    try:
        for axis in idle:
            vars(axis)["_autolabelpos"] = False
        yield
    finally:
        for axis in idle:
            vars(axis)["_autolabelpos"] = True


@contextmanager
def _opaque_bands(figure: Figure, is_needed: bool) -> Iterator[None]:
    """PostScript has no transparency. A band gets its tint on white, and an outline in case another hides it."""
    collections: list[Any] = [own for ax in figure.axes for own in ax.collections]
    bands, opaque = [own for own in collections if is_needed and own.get_gid() == BAND], []
    try:
        for band in bands:
            from_white, paths = 1 - band.get_facecolor()[0, :3], [path.vertices for path in band.get_paths()]
            tint = PolyCollection(paths, facecolors=[1 - band.get_alpha() * from_white], linewidths=0)
            outline = PolyCollection(paths, facecolors="none", edgecolors=[1 - 0.45 * from_white], lw=0.3, zorder=1.1)
            opaque += [band.axes.add_collection(own, autolim=False) for own in (tint, outline)]
            band.set_visible(False)
        yield
    finally:
        for artist in opaque:
            artist.remove()
        for band in bands:
            band.set_visible(True)


@contextmanager
def styled(rc: Mapping[str, Any] | None = None, ambient: bool = False) -> Iterator[None]:
    """Our style, under these settings. ambient: and under those that differ from Matplotlib's defaults."""
    with matplotlib.rc_context():
        if not ambient:
            matplotlib.style.use(["default", {"figure.dpi": DPI}])  # text is then measured as it is drawn
        untouched = [key for key in (*STYLE, "xtick.labelsize", "ytick.labelsize") if SETTINGS[key] == DEFAULTS[key]]
        given = _validated(rc or {})
        size = given.get("font.size", STYLE["font.size"] if "font.size" in untouched else SETTINGS["font.size"])
        # Users' text is escaped for Matplotlib's own mathematics, not for LaTeX.
        SETTINGS.update(
            {key: STYLE.get(key, TICKS * size) for key in untouched}
            | given
            | {"text.usetex": False, "text.parse_math": True}
        )
        yield


def _validated(rc: Mapping[str, Any]) -> dict[str, Any]:
    settings: Any = matplotlib.RcParams()
    for key, value in rc.items():
        if key not in DEFAULTS:
            group = [known for known in DEFAULTS if known.partition(".")[0] == key.partition(".")[0]]
            raise InputError(f"rc: {unknown('setting', key, group)}")
        try:
            settings[key] = value
        except (ValueError, TypeError) as error:
            raise InputError(f"rc: {error}") from None
    return dict(settings)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """By the file's ending. The same figure gives the same bytes."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise InputError(f"cannot tell the format of {str(path)!r}; end it in {', '.join(FIGURE_SUFFIXES)}")
    is_tiff = suffix in (".tif", ".tiff")
    dpi = getattr(figure, "file_settings", {}).get("savefig.dpi", PRINT_DPI if is_tiff else DPI)
    with matplotlib.style.context("default"), io.BytesIO() as made:
        if is_tiff:  # without the alpha channel, which publishers' checks refuse
            figure.savefig(made, format="png", dpi=dpi, transparent=False, pil_kwargs={"compress_level": 1})
            with Image.open(made) as image:
                image.convert("RGB").save(
                    path, "TIFF", compression="tiff_lzw", dpi=[round(x) for x in image.info["dpi"]]
                )
        elif suffix == ".eps":
            figure.savefig(made, format="eps", dpi=dpi)
            Path(path).write_bytes(re.sub(rb"%%CreationDate: .*\n", b"", made.getvalue(), count=1))
        else:
            figure.savefig(path, dpi=dpi, **SAVING[suffix])
