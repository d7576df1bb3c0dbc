"""Checks on single values. Each returns the value in its proper type, or raises InputError with what is allowed."""

import math
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

from coverlab.common.errors import InputError, shown, unknown

Check = Callable[[Any], Any]


def number(allowed: str = "a finite number", holds: Callable[[float], bool] = lambda _: True) -> Check:
    def check(value: Any) -> float:
        real = isinstance(value, Real) and not isinstance(value, bool)
        if not (real and abs(value) < 1e308 and holds(float(value))):
            hint = ", without quotes" if isinstance(value, str) and value.replace(".", "", 1).isdigit() else ""
            raise InputError(f"{shown(value)} is not allowed; it must be {allowed}{hint}")
        return float(value) + 0.0  # no negative zero

    return check


def integer(least: int, most: float = 1e15) -> Check:
    def check(value: Any) -> int:
        allowed = f"a whole number of at least {least}"
        number(allowed, lambda x: x >= least and x == math.floor(x))(value)
        if value > most:
            raise InputError(f"{shown(value)} is not allowed; the limit is {int(most):,}")
        return int(value)

    return check


def probability(value: Any) -> float:
    """A number strictly between 0 and 1, which may be written as a percentage."""
    if isinstance(value, str) and value.strip().endswith("%"):
        with suppress(ValueError):
            value = tidy(float(value.strip()[:-1]) / 100)
    allowed = "between 0 and 1, both excluded"
    if isinstance(value, int | float) and 1 < value < 100:
        allowed += f": write {tidy(value / 100)} or {value:g}%"
    return float(number(allowed, lambda x: 0 < x < 1)(value))


def boolean(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{shown(value)} is not allowed; it must be true or false")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or value.strip(" ") == "" or "\n" in value:
        raise InputError(f"{shown(value)} is not allowed; it must be one line of text (put a number in quotes)")
    for unseen in (each for each in value.replace("\u200d", "") if not each.isprintable()):
        name = unicodedata.name(unseen, "control character").lower()
        advice = "type a plain space instead" if unseen.isspace() else "remove it"
        raise InputError(f"{shown(value)} holds an invisible character, U+{ord(unseen):04X} ({name}); {advice}")
    return value


def choice(what: str, *choices: str) -> Check:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise InputError(unknown(what, value, choices))
        return value

    return check


positive = number("a number above 0", lambda x: x > 0)


def tidy(x: float) -> float:
    """Drop the rounding error of a step or two of arithmetic, so that 0.1 + 0.2 is the 0.3 that a user would type."""
    return float(f"{x:.15g}")


def named(name: str, check: Check, value: Any) -> Any:
    """Check an argument, and name it in the message."""
    try:
        return check(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
