"""The `method` decorator, and what it records."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, TypeVar

from coverlab.common import checks
from coverlab.common.errors import InputError, shown, unknown
from coverlab.models.base import Model
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.plugins.catalog import Entry, is_built_in, register

F = TypeVar("F", bound=Callable[..., Any])
Interval = tuple[Floats, Floats, Floats]  # lower, upper, estimate

# For a method that reads only statistics and takes microseconds: a whole block at a time.
FAST: dict[str, Any] = {"batch": BLOCK, "raw": False}
# Faster still, and no replicate's answer depends on its batch, to the last bit: several blocks at a time.
CLOSED_FORM: dict[str, Any] = {"batch": 5 * BLOCK, "raw": False}
COMMON_OPTIONS: dict[str, checks.Check] = {
    "truncate": checks.boolean,
    "timeout": checks.number("seconds, from 0.001 to 1e6", lambda x: 1e-3 <= x <= 1e6),
}


def drawing_batch(option: str, numbers: int, most: int) -> Callable[[Mapping[str, Any]], int]:
    """A `batch` that keeps the draws of one call to so many numbers. Without that option, nothing is drawn."""
    return lambda options: min(most, max(1, numbers // int(options[option]))) if options[option] else BLOCK


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    function: Callable[..., Any]
    model: str
    targets: tuple[str, ...]
    batch: bool | int | Callable[[Mapping[str, Any]], int]
    raw: bool
    test: bool
    checks: Mapping[str, checks.Check]
    reference: str
    assumes: str
    fails: str
    applies: Callable[[Any, str], bool] | None

    @property
    def built_in(self) -> bool:
        return is_built_in(self.function)

    @property
    def functions(self) -> list[Any]:
        return [self.function]

    @property
    def description(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").partition("\n\n")[0].split())

    @cached_property
    def keywords(self) -> dict[str, inspect.Parameter]:
        """The function's arguments after data, target and level."""
        return dict(list(inspect.signature(self.function).parameters.items())[3:])

    @property
    def defaults(self) -> dict[str, Any]:
        """Each option's default; `inspect.Parameter.empty` if the user must give it."""
        plain = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return {name: p.default for name, p in self.keywords.items() if p.kind in plain and name != "content"}

    @property
    def option_names(self) -> list[str]:
        return [*self.defaults, *COMMON_OPTIONS]

    def supported(self, model: Model) -> list[str]:
        named = [name for name in model.targets if any(name == t or fnmatchcase(name, t) for t in self.targets)]
        return [name for name in named if self.applies is None or self.applies(model, name)]

    def check_option(self, name: str, value: Any) -> Any:
        if name in COMMON_OPTIONS:
            return COMMON_OPTIONS[name](value)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in self.keywords.values())
        if name not in self.defaults and not (takes_any and isinstance(name, str)):
            raise InputError(unknown(f"option of {self.name}", name, self.option_names))
        is_default = value is None and self.defaults.get(name, 0) is None
        return self.checks[name](value) if name in self.checks and not is_default else value


def method(
    name: str,
    *,
    targets: Iterable[str] | str,
    model: Iterable[str] | str = "one-way",
    batch: bool | int | Callable[[Mapping[str, Any]], int] = True,
    raw: bool = True,
    test: bool = False,
    options: Mapping[str, checks.Check] | None = None,
    reference: str = "",
    assumes: str = "",
    fails: str = "",
    applies: Callable[[Any, str], bool] | None = None,
) -> Callable[[F], F]:
    """Register `function(data, target, level, **options)`, which returns (lower, upper) or (lower, upper, estimate).

    batch: True for a vectorised function, False for one data set at a time, or the most replicates in one call.
    raw: False promises to read statistics only, so that batches need not shrink as data sets grow.
    test: the function returns p-values.
    options: for an option, a function that returns the checked value or raises ValueError.
    reference, assumes, fails: shown by `coverlab methods`.
    applies: `applies(model, target)` narrows `targets`, in which `*` stands for any term, to the designs that suit.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f'a method needs a name, not {shown(name)}: write @coverlab.method("name", targets=[...])')
    if not (isinstance(batch, bool) or callable(batch) or (isinstance(batch, int) and batch >= 1)):
        raise InputError(f"batch={shown(batch)} is not allowed; it must be True, False or a number of replicates")

    def decorate(function: F) -> F:
        try:
            inspect.signature(function).bind_partial("data", "target", "level")
        except TypeError:
            raise InputError(f"the method {name!r} must take the arguments (data, target, level)") from None
        for family in _names(model):
            about = (options or {}, reference, assumes, fails, applies)
            entry = Method(name, function, family, _names(targets), batch, raw, test, *about)
            register(Entry("method", name, family), entry, entry.built_in)
        return function

    return decorate


def _names(names: Iterable[str] | str) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
