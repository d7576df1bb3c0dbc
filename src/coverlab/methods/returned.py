"""From what a method returns to arrays. A form that could be misread stops the run, and the message names its fix."""

import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from coverlab.common.errors import MethodError
from coverlab.common.formats import ESTIMATOR, EXTRA, SE
from coverlab.numerics.arrays import Bools, Floats

LIMITS = ("lower", "upper", "estimate")
MISSPELT = 0.85  # a key's likeness to one that is lacking: a letter in five is left out or added
FORMS = "(lower, upper), (lower, upper, estimate) or a dict"
ONE_AT_A_TIME = "If it is written for one data set, add batch=False to @coverlab.method"

Extras = Mapping[str, Floats]  # by the names in `common.formats`, an entry a replicate
NO_EXTRAS: Extras = {}


class Returned(NamedTuple):
    limits: Floats  # rows lower, upper and estimate, with a column a replicate
    extras: Extras
    single_numbers: tuple[str, ...] = ()  # the names for which the method gave one number for the whole batch

    def by_name(self) -> dict[str, Floats]:
        return dict(zip(LIMITS, self.limits, strict=True)) | dict(self.extras)


class Call(NamedTuple):
    """What an answer must fit."""

    label: str
    shape: tuple[int, ...]  # replicates, and the members of a family
    single: bool  # the method saw one data set, without a replicate axis
    test: bool = False
    bound: str | None = None
    present: Bools | None = None  # the members that each replicate has


def read_answer(answer: Any, call: Call) -> Returned:
    """A test's p-value stands in for both limits."""
    named = _of_a_dict(answer, call) if isinstance(answer, Mapping) else _by_position(answer, call)
    limits, extras, single_numbers = np.empty((len(LIMITS), *call.shape)), {}, []
    limits[[name not in named for name in LIMITS]] = np.nan
    for name, part in named.items():
        values = _numbers(part, name, call)
        if name in LIMITS:
            limits[LIMITS.index(name)] = values
        else:
            extras[name] = values
        if not values.shape:
            single_numbers.append(name)
    # `model_se` must be of the same replicates as `empirical_se`.
    if SE in extras and "estimate" in named and (is_missing := np.isnan(limits[LIMITS.index("estimate")])).any():
        se = extras[SE][:, None] if extras[SE].shape == call.shape[:1] != call.shape else extras[SE]
        extras[SE] = np.where(is_missing, np.nan, se)
    extras = {name: _one_a_replicate(values, name, call) for name, values in extras.items()}
    return Returned(limits, extras, tuple(single_numbers))


def _by_position(answer: Any, call: Call) -> dict[str, Any]:
    if call.test:
        return {"lower": answer, "upper": answer}
    if _is_nothing(answer):  # how some methods give up on a data set
        raise TypeError(f"a method must return {FORMS}")
    # A vectorised method's bare array could be (replicates, 2) or (2, replicates).
    is_sequence = isinstance(answer, tuple | list) or (
        call.single and isinstance(answer, np.ndarray) and answer.ndim > 0
    )
    if not is_sequence or len(answer) not in (2, 3):
        fix = "" if call.single else f", each with an entry a replicate. {_conversion(answer, call.shape)}"
        fix += '. An estimator returns {"estimate": ...}'
        raise MethodError(f"the method {call.label} returned {_described(answer)}; it must return {FORMS}{fix}")
    return dict(zip(LIMITS, answer, strict=False))


def _of_a_dict(answer: Mapping[Any, Any], call: Call) -> dict[str, Any]:
    known = ("p",) if call.test else (*LIMITS, SE)
    for key in answer:
        if not (isinstance(key, str) and key.isprintable() and key.strip()) or key.endswith("_mcse"):
            raise MethodError(f"the method {call.label} returned the key {key!r}, which cannot name a column")
        lacking = [name for name in known if name not in answer]
        if key not in known and (meant := get_close_matches(key.strip().lower(), lacking, 1, MISSPELT)):
            raise MethodError(f"the method {call.label} returned the key {key!r}; write {meant[0]!r}")
    named = {(key if key in known else EXTRA + key): value for key, value in answer.items()}
    if call.test:
        p = named.pop("p", np.nan)
        return named | {"lower": p, "upper": p}
    sides = {"lower", "upper"} & named.keys()
    if len(sides) == 1 and call.bound:
        raise MethodError(
            f"the method {call.label} returns one limit, so `bound` cannot tell how much of α is beyond it. "
            "Return both limits of an equal-tailed interval"
        )
    if sides:
        return {"lower": -np.inf, "upper": np.inf} | named
    if "estimate" in named:
        return named | {ESTIMATOR: 1.0}
    problem = f"returned {', '.join(map(repr, answer)) or 'no key'}, and none of {', '.join(map(repr, LIMITS))}"
    if not call.single:
        raise MethodError(f"the method {call.label} {problem}")
    warnings.warn(f"it {problem}", stacklevel=1)  # for one data set, that is how a method gives up and says why
    return {name: value for name, value in named.items() if name != SE}


def _numbers(part: Any, name: str, call: Call) -> Floats:
    values = np.asarray(np.ma.filled(part.astype(float), np.nan) if np.ma.isMaskedArray(part) else part)
    shapes = [(), call.shape, *[call.shape[1:]] * call.single]
    if name in LIMITS:
        if values.dtype.kind not in "fiuO":
            raise TypeError(f"limits must be real numbers, not {values.dtype}")
    elif values.dtype.kind not in "fiubO":
        raise MethodError(
            f"the method {call.label} returned {name.removeprefix(EXTRA)!r} as {values.dtype}, not a number"
        )
    else:
        shapes.append(call.shape[:1])
    if values.shape not in shapes:
        what = "limit" if name in LIMITS else "number"
        wanted = (
            f"the shape {call.shape[1:]}"
            if call.single
            else f"one {what} a replicate, of shape {call.shape}. {ONE_AT_A_TIME}"
        )
        which = "" if name in LIMITS else f" for {name.removeprefix(EXTRA)!r}"
        raise MethodError(f"the method {call.label} returned {_described(values)}{which}; it must return {wanted}")
    return values.astype(float, copy=False)


def _one_a_replicate(values: Floats, name: str, call: Call) -> Floats:
    """Of a family's members, the mean; for standard errors, the root of their mean square."""
    if name == SE and (values < 0).any():
        raise ValueError("a standard error is negative")
    if values.shape == call.shape[:1] or not values.shape:
        return np.full(call.shape[0], values)  # a copy, since a method may use its array again
    by_member = np.broadcast_to(values**2 if name == SE else values, call.shape)
    is_given = ~np.isnan(by_member) & (True if call.present is None else call.present)
    with np.errstate(all="ignore"):
        mean = np.sum(by_member, axis=1, where=is_given) / is_given.sum(axis=1)
    return np.asarray(np.sqrt(mean) if name == SE else mean)


def _conversion(answer: Any, shape: tuple[int, ...]) -> str:
    of_rows = "For an array whose rows are those, return tuple(array)"
    of_pairs = "For a list of pairs, return tuple(np.transpose(pairs))"
    if not isinstance(answer, np.ndarray) or answer.shape not in ((2, *shape), (3, *shape)):
        return of_pairs
    return f"{of_rows}. {of_pairs}" if shape[0] in (2, 3) else of_rows


def _is_nothing(answer: Any) -> bool:
    if isinstance(answer, tuple | list):
        return len(answer) < 2 and all(map(_is_nothing, answer))
    return answer is None or (isinstance(answer, float) and np.isnan(answer))


def _described(answer: Any) -> str:
    if isinstance(answer, np.ndarray) and answer.ndim:
        return f"an array of shape {answer.shape}"
    name = type(answer).__name__
    return f"a {name} of length {len(answer)}" if isinstance(answer, tuple | list) else f"a single {name}"
