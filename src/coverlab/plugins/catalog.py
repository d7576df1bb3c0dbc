"""The one door through which built-in and outside plug-ins register."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module, metadata
from types import FunctionType
from typing import Any, NamedTuple
from weakref import WeakSet

from coverlab.common.errors import InputError

BUILT_IN = ("coverlab.methods.built_in", "coverlab.models.distributions")


class Entry(NamedTuple):
    kind: str  # "method", "model" or "distribution"
    name: str
    model: str = ""  # one name may stand for a different method in each model


Catalog = Mapping[Entry, Any]

_session: dict[Entry, Any] = {}  # built-ins, installed packages and notebook cells
_built_in: set[Entry] = set()
_collectors: list[dict[Entry, Any]] = []
_included: list[Catalog] = []  # from the plug-in files of a call that is under way
_replaced: WeakSet[Any] = WeakSet()  # functions whose entry a later one took


def register(entry: Entry, value: Any, built_in: bool) -> None:
    """Add an entry. A later one replaces an earlier one, as when a notebook cell is run again."""
    if built_in:
        _built_in.add(entry)
        _session[entry] = value
        return
    _load_built_ins()
    if entry in _built_in:
        raise InputError(f"{entry.name!r} is a built-in {entry.kind}; give yours another name")
    if _collectors and entry in _collectors[-1]:
        raise InputError(f"the {entry.kind} {entry.name!r} is defined twice; give each its own name")
    if not _collectors and entry in _session:
        with suppress(TypeError):  # not every callable can be referred to weakly
            _replaced.update(getattr(_session[entry], "functions", ()))
    (_collectors[-1] if _collectors else _session)[entry] = value


def put_in_order(modules: Sequence[str]) -> None:
    """The built-in methods, by the modules that declare them. One may have been imported ahead of its turn."""
    methods = [entry for entry in _session if entry in _built_in and entry.kind == "method"]
    for entry in sorted(methods, key=lambda entry: modules.index(home_of(_session[entry].function))):
        _session[entry] = _session.pop(entry)


def was_replaced(function: object) -> bool:
    return any(function is replaced for replaced in _replaced)


@contextmanager
def including(entries: Catalog) -> Iterator[None]:
    """Have the catalog hold these too, meanwhile."""
    _included.append(entries)
    try:
        yield
    finally:
        _included.pop()


@contextmanager
def collecting() -> Iterator[dict[Entry, Any]]:
    """Keep what registers meanwhile apart, so that one study's plug-in files do not leak into the next study."""
    _collectors.append({})
    try:
        yield _collectors[-1]
    finally:
        _collectors.pop()


def catalog() -> Catalog:
    """Everything that is registered outside a study's own files."""
    _load_built_ins()
    _load_entry_points()
    return {entry: value for entries in (_session, *_included) for entry, value in entries.items()}


def named(entries: Catalog, kind: str, model: str = "") -> dict[str, Any]:
    return {entry.name: value for entry, value in entries.items() if (entry.kind, entry.model) == (kind, model)}


def home_of(function: object) -> str:
    """The module in which it was written; `functools.wraps` would have it claim another."""
    if isinstance(function, FunctionType):
        return str(function.__globals__.get("__name__") or function.__module__)
    return str(function.__module__ if isinstance(function, type) else type(function).__module__)


def is_built_in(function: object) -> bool:
    return isinstance(function, FunctionType | type) and home_of(function).startswith("coverlab.")


def _load_built_ins() -> None:
    for name in BUILT_IN:
        if name not in sys.modules:
            import_module(name)


@cache
def _load_entry_points() -> None:
    for point in metadata.entry_points(group="coverlab.methods"):
        try:
            point.load()
        except Exception as error:  # one broken package must not stop studies that do not use it
            warnings.warn(f"the installed plug-in {point.name!r} did not load: {error!r}", stacklevel=1)
