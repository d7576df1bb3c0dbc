"""A table's options, checked alike for a study file, the command line and Python."""

import re
from collections.abc import Mapping
from typing import Any

from coverlab.common import checks
from coverlab.common.errors import InputError, shown, unknown

MOST_DIGITS = 12


def measures(given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{shown(given)} is not allowed; it must be a measure, or a list of different measures")
    return names


def caption(given: Any) -> str:
    """A long one may be written over several lines."""
    return checks.text(" ".join(given.split()) if isinstance(given, str) else given)


def label(given: Any) -> str:
    if not (isinstance(given, str) and re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9:._-]*", given)):
        raise InputError(f"{shown(given)} is not allowed; it must be letters, digits and : . _ -, as in tab:coverage")
    return given


def digits(given: Any, names: list[str]) -> dict[str, int]:
    """For those of these measures that have theirs set."""
    if isinstance(given, list | tuple):
        if len(given) != len(names):
            raise InputError(f"give one number, or one for each measure ({', '.join(names)})")
        given = dict(zip(names, given, strict=True))
    elif not isinstance(given, Mapping):
        given = dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise InputError(unknown("measure", name, names))
    return {name: checks.integer(0, MOST_DIGITS)(count) for name, count in given.items() if count is not None}
