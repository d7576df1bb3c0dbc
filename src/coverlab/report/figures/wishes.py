"""What a user may change in a figure's look."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from coverlab.common import checks
from coverlab.common.errors import InputError, shown

Limits = tuple[float | None, float | None]  # None leaves that end as it would be
OUTSIDE = ("top", "bottom", "right")
INSIDE = ("best", "upper left", "upper right", "lower left", "lower right", "upper center", "lower center", "center")
WITHOUT_LIMITS = {
    "xlim": ("heatmap", "nested-loop"),
    "ylim": ("heatmap", "lollipop", "estimates"),
}  # that axis holds no numbers
# A stored study must not run code when it is drawn again, as a prop_cycle, LaTeX or a backend would.
RC_GROUPS = ("font", "mathtext", "axes", "xtick", "ytick", "grid", "lines", "markers", "patch", "legend", "pdf", "svg")
RC_KEYS = (
    *("text.color", "ps.fonttype", "savefig.dpi", "savefig.transparent", "savefig.facecolor"),
    *("figure.facecolor", "figure.titlesize", "figure.titleweight", "figure.labelsize", "figure.labelweight"),
)


@dataclass(frozen=True)
class Wishes:
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    height: float | None = None  # of the figure, in inches
    colors: Mapping[str, str] = field(default_factory=dict)
    bands: bool = True
    legend: str | None = "top"
    notes: bool = True  # the small print
    rc: Mapping[str, Any] = field(default_factory=dict)
    ax: Any = None

    @classmethod
    def checked(cls, kind: str, given: Mapping[str, Any]) -> "Wishes":
        wishes = {name: checks.named(name, CHECKS[name], value) for name, value in given.items() if value is not None}
        for name, kinds in WITHOUT_LIMITS.items():
            if name in wishes and kind in kinds:
                raise InputError(f"{name}: that axis of a {kind} has no scale; select rows with `where` or `methods`")
        if "colors" in wishes and kind in ("heatmap", "zip"):
            raise InputError(f"colors: a {kind} has no colour for each method")
        return cls(**wishes)


def _text(value: Any) -> str:
    """It may be empty, or have several lines."""
    if type(value) not in (str, int, float):
        raise InputError(f"{shown(value)} is not allowed; it must be text, in quotes if need be")
    return str(value)


def _limits(value: Any) -> Limits:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{shown(value)} is not allowed; give two numbers, as in [0.9, 1], or null for one of them")
    low, high = (end if end is None else checks.number()(end) for end in value)
    if low is not None and high is not None and low >= high:
        raise InputError(f"{low:g} is not below {high:g}")
    return low, high


def _legend(value: Any) -> str | None:
    if isinstance(value, bool):
        return "top" if value else None
    return str(checks.choice("place", *OUTSIDE, *INSIDE)(value))


def _mapping(example: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{shown(value)} is not allowed; it must be a mapping, as in {example}")
    return {str(key): item for key, item in value.items()}


def _rc(value: Any) -> dict[str, Any]:
    settings = _mapping("{font.size: 9}", value)
    for key in settings:
        if key == "axes.prop_cycle" or not (key in RC_KEYS or key.partition(".")[0] in RC_GROUPS):
            raise InputError(
                f"{shown(key)} cannot be set here; allowed are {', '.join([*(f'{g}.*' for g in RC_GROUPS), *RC_KEYS])}"
            )
    return settings


CHECKS: dict[str, checks.Check] = {
    **dict.fromkeys(["title", "xlabel", "ylabel"], _text),
    **dict.fromkeys(["xlim", "ylim"], _limits),
    **dict.fromkeys(["bands", "notes"], checks.boolean),
    "height": checks.number("1 to 50 inches", lambda inches: 1 <= inches <= 50),
    "colors": partial(_mapping, '{mls: black, wald: "#D55E00"}'),
    "legend": _legend,
    "rc": _rc,
    "ax": lambda ax: ax,
}
