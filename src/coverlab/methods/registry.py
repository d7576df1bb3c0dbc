"""The `method` decorator, and what it records."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, TypeVar

from coverlab.common import checks
from coverlab.common.checks import Check
from coverlab.common.errors import InputError, shown, unknown
from coverlab.models.base import Model, Target
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.plugins.catalog import Entry, is_built_in, register
from coverlab.plugins.r.function import RFunction

F = TypeVar("F", bound=Callable[..., Any])
Interval = tuple[Floats, Floats, Floats]  # lower, upper, estimate
Named = dict[str, Floats]  # any of lower, upper, estimate, se and further quantities; p for a test
Names = Iterable[str] | str
Refusal = Callable[[Any, str, Mapping[str, Any]], str | None]  # of data, a target and the options
Batch = bool | int | Callable[[Mapping[str, Any]], int]  # a function gets the options

# For a method that reads only statistics and takes microseconds: a whole block at a time.
FAST: dict[str, Any] = {"batch": BLOCK, "raw": False}
# Faster still, and no replicate's answer depends on its batch, to the last bit: several blocks at a time.
CLOSED_FORM: dict[str, Any] = {"batch": 10 * BLOCK, "raw": False}
SIDES = ("lower", "upper")
COMMON_OPTIONS: dict[str, Check] = {
    "truncate": checks.boolean,
    "timeout": checks.number("seconds, from 0.001 to 1e6", lambda x: 1e-3 <= x <= 1e6),
    "bound": checks.choice("bound", *SIDES),
}


def around(estimate: Floats, quantile: Floats | float, se: Floats) -> Named:
    half = quantile * se
    return {"lower": estimate - half, "upper": estimate + half, "estimate": estimate, "se": se}


def drawing_batch(option: str, numbers: int, most: int) -> Callable[[Mapping[str, Any]], int]:
    """A `batch` that keeps the draws of one call to so many numbers. Without that option, nothing is drawn."""
    return lambda options: min(most, max(1, numbers // int(options[option]))) if options[option] else BLOCK


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    function: Callable[..., Any]
    model: str
    targets: tuple[str, ...]
    batch: Batch
    raw: bool = True
    test: bool = False
    checks: Mapping[str, Check] = field(default_factory=dict)
    reference: str = ""
    assumes: str = ""
    fails: str = ""
    applies: Callable[[Any, str], bool] | None = None
    refuses: Refusal | None = None
    if_named: tuple[str, ...] = ()  # further targets, which do not run unasked

    @property
    def built_in(self) -> bool:
        return is_built_in(self.function)

    @property
    def functions(self) -> list[Any]:
        return [self.function]

    @property
    def stream(self) -> str:
        """The name of its random numbers. Each target and level starts them afresh, and so does each variant."""
        return f"method {self.name}"

    @property
    def description(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").partition("\n\n")[0].split())

    @property
    def formula(self) -> str:
        """The docstring after its first paragraph."""
        rest = (self.function.__doc__ or "").partition("\n\n")[2]
        # Not `inspect.getdoc`, which would take away the indentation that marks a formula if no prose is beside it.
        paragraphs = textwrap.dedent(rest).strip("\n").rstrip()
        return paragraphs if "\n    " in f"\n{paragraphs}" else textwrap.indent(paragraphs, "    ")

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
        return list(dict.fromkeys([*self.defaults, *COMMON_OPTIONS]))

    def supported(self, model: Model, if_named: bool = False) -> list[str]:
        """if_named: also those that run only then. It serves standard deviations by their variances."""

        def serves(target: Target) -> bool:
            if target.root_of and target.name not in self.targets:
                return (if_named or not target.only_if_named) and self._serves(model, target.root_of, if_named)
            is_usual = not target.only_if_named or target.name in self.targets
            return (if_named or is_usual) and self._serves(model, target.name, if_named)

        return [name for name, target in model.targets.items() if serves(target)]

    def is_further(self, model: Model, target: Target) -> bool:
        """Whether it serves the target only by `if_named`."""
        asked = self.asked_for(target)
        return self._serves(model, asked, if_named=True) and not self._serves(model, asked, if_named=False)

    def _serves(self, model: Model, name: str, if_named: bool) -> bool:
        is_for = model if self.model == model.name else model.analysed_as
        if name not in is_for.targets and name not in model.analysed_as.targets:
            return not self.built_in and name in self.targets
        is_listed = any(
            name == pattern or fnmatchcase(name, pattern) for pattern in self.targets + self.if_named * if_named
        )
        return is_listed and (self.applies is None or self.applies(is_for, name))

    def asked_for(self, target: Target) -> str:
        """For a standard deviation its variance, unless the method lists it."""
        return target.root_of if target.root_of and target.name not in self.targets else target.name

    @property
    def _takes_any(self) -> bool:
        return any(p.kind is p.VAR_KEYWORD for p in self.keywords.values())

    def is_common(self, name: str, value: Any) -> bool:
        """Whether an option is one that every method has. A plug-in's own `bound` comes first."""
        if name != "bound":
            return name in COMMON_OPTIONS
        if isinstance(self.function, RFunction):
            return not self.function.has_option(name)
        constants = getattr(getattr(self.function, "__code__", None), "co_consts", ())
        return not (name in self.defaults or (self._takes_any and (name in constants or value not in SIDES)))

    def check_option(self, name: str, value: Any) -> Any:
        if self.is_common(name, value):
            return COMMON_OPTIONS[name](value)
        if name not in self.defaults and not (self._takes_any and isinstance(name, str)):
            raise InputError(unknown(f"option of {self.name}", name, self.option_names))
        is_default = value is None and self.defaults.get(name, 0) is None
        return self.checks[name](value) if name in self.checks and not is_default else value


def method(
    name: str,
    *,
    targets: Names | Mapping[str, Names],
    model: Names = "one-way",
    batch: Batch | Mapping[str, Batch] = True,
    raw: bool | Mapping[str, bool] = True,
    test: bool = False,
    options: Mapping[str, Check] | None = None,
    reference: str = "",
    assumes: str = "",
    fails: str = "",
    applies: Callable[[Any, str], bool] | None = None,
    refuses: Refusal | None = None,
    if_named: Mapping[str, Names] | None = None,
) -> Callable[[F], F]:
    """Register an interval method or a test, for studies and analyses to name.

    Parameters
    ----------
    name : str
        What a study's `methods` calls it. It cannot be a built-in method's.
    targets : str, list of str, or dict
        The targets that it serves; `*` stands for any term of a formula. A dict gives them for each model.
    model : str or list of str, default "one-way"
        "one-way", "two-sample", "formula", or a plug-in model. A dict of `targets` names the models instead.
    batch : bool, int, or dict, default True
        True for a vectorised function; False for one data set at a time, without the first axis; or the most
        replicates in one call. A dict gives it for each model.
    raw : bool or dict, default True
        False promises to read statistics only, so that batches need not shrink as data sets grow. A dict gives it
        for each model.
    test : bool, default False
        The function returns p-values.
    options : dict, optional
        For an option's name, a function that returns the checked value or raises ValueError.
    reference, assumes, fails : str, optional
        Shown by `coverlab methods`, with the docstring's first paragraph.
    applies : callable, optional
        ``applies(model, target)`` narrows `targets` to the designs that suit.
    refuses : callable, optional
        ``refuses(data, target, options)`` sees a data set of each design before a study runs, and returns why the
        method cannot serve that target there, or None.
    if_named : dict, optional
        For a model, further targets. They run only if the method's own entry names them, or if a study names none of
        its other targets. So a method can gain a target, and studies keep their rows.

    Returns
    -------
    decorator
        For ``function(data, target, level, **options)``, which returns ``(lower, upper)`` or
        ``(lower, upper, estimate)``; or a dict with any of ``lower``, ``upper``, ``estimate``, ``se``, and further
        numbers or flags. The function itself is left as it is.

    Examples
    --------
    >>> import coverlab
    >>> @coverlab.method("two_se", targets="mu")
    ... def two_se(data, target, level):
    ...     half = 2 * (data.msb / (data.I * data.J)) ** 0.5
    ...     return data.mean - half, data.mean + half
    >>> round(coverlab.worst({"I": 5, "J": 3}, "mu", "two_se")["coverage"], 3)  # P(|t(4)| < 2)
    0.884
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f'a method needs a name, not {shown(name)}: write @coverlab.method("name", targets=[...])')
    by_model = targets if isinstance(targets, Mapping) else dict.fromkeys(_names(model), _names(targets))
    batches = {family: batch.get(family, True) if isinstance(batch, Mapping) else batch for family in by_model}
    for size in batches.values():
        if not (isinstance(size, bool) or callable(size) or (isinstance(size, int) and size >= 1)):
            raise InputError(f"batch={shown(size)} is not allowed; it must be True, False or a number of replicates")

    def decorate(function: F) -> F:
        try:
            inspect.signature(function).bind_partial("data", "target", "level")
        except TypeError:
            raise InputError(f"the method {name!r} must take the arguments (data, target, level)") from None
        for family, own_targets in by_model.items():
            entry = Method(
                name=name,
                function=function,
                model=family,
                targets=_names(own_targets),
                batch=batches[family],
                raw=raw.get(family, True) if isinstance(raw, Mapping) else raw,
                test=test,
                checks=options or {},
                reference=reference,
                assumes=assumes,
                fails=fails,
                applies=applies,
                refuses=refuses,
                if_named=_names((if_named or {}).get(family, ())),
            )
            register(Entry("method", name, family), entry, entry.built_in)
        return function

    return decorate


def _names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
