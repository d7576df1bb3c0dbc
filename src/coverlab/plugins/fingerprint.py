"""A digest of a function and all that it uses, so that stored work is reused only while its code is unchanged.

It is one of three guards, with the files that a plug-in reads and its answers on a few replicates. It alone sees a
change in a branch that is seldom taken. Comments, layout and unused functions in the same file do not count.
"""

import dis
import functools
import gc
import hashlib
import itertools
import random
import sys
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module, util
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np

from coverlab.plugins.caches import cached_values, is_users_cache
from coverlab.plugins.catalog import home_of, is_built_in
from coverlab.plugins.generators import GLOBAL_GENERATORS, LOADING_SEED, global_generators_seeded
from coverlab.plugins.origins import (
    ALWAYS_LIBRARIES,
    SOURCE_DIGEST,
    content_digest,
    is_library,
    package_of,
    place_of,
    version_of,
)

MOST_OBJECTS = 500_000  # beyond these, the rest counts as not describable
PLAIN = (type(None), bool, int, float, complex, str, bytes)
# With one of these, a function can reach any name in its module.
BY_ANY_NAME = {"globals", "eval", "exec", "modules", "__globals__"}
# What Python writes into a class or a module, and says where it is and not what it does.
BOOKKEEPING = {
    *("__module__", "__name__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__annotations__"),
    *("__slotnames__", "__firstlineno__", "__static_attributes__", "__dataclass_fields__", "_abc_impl"),
    *("__builtins__", "__file__", "__cached__", "__loader__", "__spec__", "__package__", "__path__"),
    *("__warningregistry__", SOURCE_DIGEST),
}
GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
STATISTICS = ("methods", "models", "numerics")  # the folders of coverlab that decide a number


class Fingerprint(NamedTuple):
    whole: str
    code: frozenset[str] = frozenset()  # of each function alone, since a value may differ between processes
    modules: frozenset[str] = frozenset()  # the user's own that it reaches
    libraries: tuple[tuple[str, str], ...] = ()  # each with its version
    effects: tuple[str, ...] = ()  # what the study's plug-in files did as they loaded

    @property
    def key(self) -> str:
        return digest(self.whole, self.libraries, *self.effects)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def fingerprint(value: Any) -> Fingerprint:
    """Of a function, or of any value."""
    if is_built_in(value):
        libraries = tuple((name, version_of(name)) for name in ("numpy", "scipy"))
        return Fingerprint(digest(value.__qualname__, own_source()), libraries=libraries)
    if "own_fingerprint" in getattr(value, "__dict__", ()):  # in another language
        found: Fingerprint = value.own_fingerprint
        return found
    return _Walk(_home(value)).over(value)


def empty_caches(functions: Iterable[Any]) -> None:
    """Those of the user's that the functions reach. They may hold what an earlier constant or file gave."""
    for function in functions:
        if not is_built_in(function):
            _Walk(_home(function), empties_caches=True).over(function)


def is_dispatcher(value: Any) -> bool:
    """Whether `functools.singledispatch` made it."""
    return isinstance(value, FunctionType) and home_of(value) == "functools" and "registry" in vars(value)


def _home(function: Any) -> str:
    """The package that registers a function is taken for the user's, even if it is installed."""
    home = package_of(str(getattr(function, "__module__", "")))
    return "" if home in (*ALWAYS_LIBRARIES, *sys.stdlib_module_names) else home


@functools.cache
def own_source() -> str:
    package = Path(__file__).parents[1]
    files = sorted(file for folder in STATISTICS for file in (package / folder).rglob("*.py"))
    return digest(*(file.read_text(encoding="utf-8") for file in files))


class _Walk:
    """Visits everything that a value refers to, as far as the edge of each library."""

    def __init__(self, home: str, empties_caches: bool = False) -> None:
        self.home, self.empties_caches = home, empties_caches
        self.whole = hashlib.sha256()
        self.code: set[str] = set()
        self.seen: dict[int, tuple[int, Any]] = {}  # each object is held, so that no other takes its id
        self.modules: set[str] = set()
        self.libraries: set[str] = set()
        self.has_gaps = self.asks_for_subclasses = False
        self.is_library = functools.cache(lambda module: package_of(module) != self.home and is_library(module))

    def over(self, root: Any) -> Fingerprint:
        waiting = [root]
        while waiting := waiting or self._unseen_subclasses():
            value = waiting.pop()
            if type(value) in PLAIN:
                self.whole.update(f"{hex(value) if type(value) is int else value!r};".encode(errors="backslashreplace"))
            elif id(value) in self.seen:
                self.whole.update(f"the same as {self.seen[id(value)][0]};".encode())
            else:
                # Equal tuples are one object or two as it happens, so they are described each time.
                if type(value) not in (tuple, frozenset):
                    self.seen[id(value)] = len(self.seen), value
                parts = self._parts_if_possible(value)
                waiting += [*reversed(parts), len(parts)]
        if self.has_gaps:  # what cannot be described counts as changed whenever the files around it are
            self.whole.update(repr(sorted(map(source_digest, self.modules))).encode())
        libraries = tuple((name, version) for name in sorted(self.libraries) if (version := version_of(name)))
        return Fingerprint(self.whole.hexdigest()[:16], frozenset(self.code), frozenset(self.modules), libraries)

    def _unseen_subclasses(self) -> list[type]:
        """Of the user's classes, if any code asks for subclasses: no name leads to them."""
        classes = [value for _, value in self.seen.values() if self.asks_for_subclasses and isinstance(value, type)]
        own = (cls for cls in classes if not self.is_library(cls.__module__))
        children: Iterator[type] = itertools.chain.from_iterable(map(type.__subclasses__, own))
        return [child for child in children if id(child) not in self.seen]

    def _parts_if_possible(self, value: Any) -> list[Any]:
        with suppress(Exception):  # as for an open file or a lock
            if len(self.seen) < MOST_OBJECTS:
                return list(self._parts(value))
        self.has_gaps = True
        return [type(value).__name__]

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return (
                [kind.__name__, repr(value)] if all(type(item) is float for item in value) else [kind.__name__, *value]
            )
        if kind in (dict, MappingProxyType):
            return ["dict", *(part for pair in value.items() for part in pair)]
        if kind in (set, frozenset):
            return ["set", *sorted(value, key=lambda item: _Walk(self.home).over(item).whole)]
        if kind is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            return self._of_code(value)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_object(value)

    def _of_code(self, code: CodeType, doc: str | None = None) -> list[Any]:
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        constants = [None if k == 0 and constant == doc else constant for k, constant in enumerate(code.co_consts)]
        self.code.add(digest(code.co_code, code.co_names, [c for c in constants if type(c) in PLAIN]))
        return [code.co_code, code.co_exceptiontable, code.co_names, code.co_freevars, arguments, *constants]

    def _of_function(self, function: FunctionType) -> list[Any]:
        module, attributes = home_of(function), vars(function)
        if self.is_library(module):  # a library's decorator holds the user's function
            wrapped = [value for value in _closure(function) if callable(value) or type(value) in PLAIN]
            wrapped += [attributes["registry"]] if is_dispatcher(function) else []
            return [*self._in_library(module, function.__qualname__), attributes.get("__wrapped__"), *wrapped]
        self.modules.add(module)
        defaults = function.__defaults__, function.__kwdefaults__
        code = self._of_code(function.__code__, function.__doc__)
        return [*code, *defaults, attributes, *_closure(function), *self._reached_by(function)]

    def _reached_by(self, function: FunctionType) -> Iterator[Any]:
        """The globals that it reads, and what it imports."""
        namespace = function.__globals__
        for code in _with_inner(function.__code__):
            self.asks_for_subclasses |= "__subclasses__" in code.co_names
            if BY_ANY_NAME.intersection(code.co_names):
                yield _without_bookkeeping(namespace)
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            for k, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in namespace:
                    yield self._narrowed(namespace[step.argval], steps[k + 1 : k + 6])
                elif step.opname == "IMPORT_NAME":
                    level, names = steps[k - 2].argval, steps[k - 1].argval
                    module = util.resolve_name("." * level + step.argval, namespace.get("__package__"))
                    yield from self._imported(module, names)

    def _narrowed(self, value: Any, following: list[dis.Instruction]) -> Any:
        """Of the user's `helpers.width`, only `width` counts."""
        for step in following:
            is_own_module = isinstance(value, ModuleType) and not self.is_library(value.__name__)
            if not (is_own_module and step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in vars(value)):
                break
            self.modules.add(value.__name__)
            value = vars(value)[step.argval]
        return value

    def _imported(self, name: str, names: tuple[str, ...] | None) -> list[Any]:
        if self.is_library(name):
            return self._in_library(name, "")
        if package_of(name) not in sys.modules and not place_of(package_of(name)):
            return [f"{name} is not installed"]
        try:
            with global_generators_seeded(LOADING_SEED):
                module = __import__(name, fromlist=names or ())
        except (Exception, SystemExit) as error:  # the method will meet it too, and report it
            return [type(error).__name__]
        self.modules.add(name)
        return [getattr(module, each, None) for each in names] if names else [module, import_module(name)]

    def _of_module(self, module: ModuleType) -> list[Any]:
        if self.is_library(module.__name__):
            return self._in_library(module.__name__, "")
        self.modules.add(module.__name__)
        is_compiled = not str(vars(module).get("__file__") or ".py").endswith(".py")
        return [source_digest(module.__name__)] if is_compiled else [_without_bookkeeping(vars(module))]

    def _of_class(self, cls: type) -> list[Any]:
        if self.is_library(cls.__module__):
            return self._in_library(cls.__module__, cls.__qualname__)
        self.modules.add(cls.__module__)
        return [cls.__name__, type(cls), cls.__bases__, dict(sorted(_without_bookkeeping(vars(cls)).items()))]

    def _of_object(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, GENERATORS):  # its state moves with every draw; its seed is in the file
            self.has_gaps |= all(value is not shared for shared in GLOBAL_GENERATORS)
            return [kind.__name__]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, BuiltinFunctionType):
            return [value.__name__, value.__self__]
        if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
            return [value.__name__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, np.ufunc):  # one from `np.frompyfunc` shows its function only to the garbage collector
            return [kind, value.__name__, *filter(callable, gc.get_referents(value))]
        if isinstance(value, weakref.ref):
            return [value()]
        if is_users_cache(value):
            if self.empties_caches:
                value.cache_clear()
            return [kind, value.__wrapped__, *cached_values(value)]
        if self.is_library(kind.__module__) and hasattr(value, "__wrapped__"):  # a cache, or a compiled function
            return [kind, value.__wrapped__]
        parts: list[Any] = [kind]
        if not self.is_library(kind.__module__):
            slots = (
                slot for cls in kind.__mro__ for slot in vars(cls).values() if isinstance(slot, MemberDescriptorType)
            )
            parts += [getattr(value, "__dict__", None), *(getattr(value, slot.__name__, None) for slot in slots)]
            if all(base is object or not self.is_library(base.__module__) for base in kind.__mro__):
                return parts
        # What pickle would store: a name; or a function, its arguments, a state, and items.
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [*parts, recipe]
        return [*parts, *recipe[:3], *(list(items or ()) for items in recipe[3:5])]

    def _in_library(self, module: str, name: str) -> list[Any]:
        package, _, inner = module.partition(".")
        if package == "coverlab":  # its version says less than its source does
            return [module, name, own_source() if package_of(inner) in STATISTICS else ""]
        self.libraries.add(package)
        return [module, name]


def source_digest(module: str) -> str:
    """Of the text that a module was made from, as far as it is known."""
    attributes = vars(sys.modules[module]) if module in sys.modules else {}
    return str(attributes.get(SOURCE_DIGEST) or content_digest(attributes.get("__file__") or ""))


def _without_bookkeeping(namespace: Any) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if name not in BOOKKEEPING}


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield cell.cell_contents
