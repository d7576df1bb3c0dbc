"""A digest of a function and all that it uses, so that stored work is reused only while its code is unchanged."""

import functools
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from coverlab.plugins.catalog import is_built_in

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def fingerprint(function: Any) -> str:
    """Changes with the function's code, and with the helpers and constants that it reads.

    Comments, layout and other functions in the same file do not count.
    """
    if is_built_in(function):
        return digest(function.__qualname__, own_source())
    if hasattr(function, "code_text"):  # in another language
        return digest(function.code_text)
    home = str(getattr(function, "__module__", "")).partition(".")[0]
    return digest(*_describe(function, home, {}))


@functools.cache
def own_source() -> str:
    package = Path(__file__).parents[1]
    files = sorted(file for part in ("methods", "models", "numerics") for file in (package / part).rglob("*.py"))
    return digest(*(file.read_text(encoding="utf-8") for file in files))


def _describe(value: Any, home: str, seen: dict[int, Any]) -> Iterator[object]:
    if value is None or isinstance(value, str | bytes | int | float | complex):
        yield value
        return
    if id(value) in seen:
        return
    seen[id(value)] = value  # held, so that no other object takes its id
    parts: list[Any]
    if isinstance(value, CodeType):
        parts = [value.co_code, *value.co_consts, *value.co_names]
    elif isinstance(value, ModuleType | FunctionType | type) and (library := _library(value, home)):
        parts = [library, getattr(value, "__qualname__", value.__name__), getattr(value, "__wrapped__", None)]
    elif isinstance(value, FunctionType):
        used = [value.__globals__[name] for name in sorted(_names(value.__code__)) if name in value.__globals__]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, *used, *_closure(value)]
    elif isinstance(value, ModuleType | type):
        hidden = ("_abc_", "__dataclass_")
        members = {name: v for name, v in vars(value).items() if not name.startswith(hidden)}
        parts = [{name: v for name, v in members.items() if not name.startswith("__") or callable(v)}]
        parts += getattr(value, "__bases__", ())
    elif isinstance(value, dict):
        parts = [part for item in value.items() for part in item]
    elif isinstance(value, list | tuple):
        parts = [len(value), *value]
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, np.ndarray) and value.dtype != object:
        parts = [value.shape, hashlib.sha256(value.tobytes()).digest()]
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        parts = [value.__func__, value.__self__]
    elif isinstance(value, property):
        parts = [value.fget]
    elif hasattr(value, "__wrapped__"):
        parts = [value.__wrapped__]
    elif not _library(type(value), home):
        parts = [type(value), getattr(value, "__dict__", None)]
    else:
        parts = [type(value), _state(value)]
    for part in parts:
        yield from _describe(part, home, seen)


def _library(value: Any, home: str) -> str:
    """The installed package that a module, class or function is from; empty for the user's own code."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    top = name.partition(".")[0]
    file = str(getattr(sys.modules.get(top), "__file__", ""))
    installed = top == "coverlab" or top in sys.stdlib_module_names or file.startswith(_LIBRARIES)
    return top if installed and top not in (home, "__main__") else ""


def _state(value: Any) -> bytes | None:
    """A library object's content. The global random state that SciPy's distributions carry is not part of it."""
    if type(value).__module__.startswith("scipy.stats"):
        law = getattr(value, "dist", value)
        return repr([getattr(law, "name", ""), getattr(value, "args", ()), getattr(value, "kwds", {})]).encode()
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).digest()
    except Exception:  # an open file or a lock has no content to compare
        return None


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            continue
