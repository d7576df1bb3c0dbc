"""The keywords of the public functions: a clear error for an unknown one, and passing on those that were given."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from coverlab.common.errors import InputError, unknown

P = ParamSpec("P")
R = TypeVar("R")
Entries = Mapping[str, Any] | Sequence[Mapping[str, Any]]  # a study takes one entry wherever it takes a list


class KeywordError(InputError, TypeError):
    """An unknown keyword: a TypeError as anywhere in Python, and an InputError as any other mistake of the user's."""


def checks_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Have the function answer an unknown keyword with the nearest of its own. Its signature stays as it is."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in known:
                raise KeywordError(f"{function.__name__}: {unknown('keyword', name, known)}")
        return function(*arguments, **keywords)

    return checked


def those_given(**keywords: Any) -> dict[str, Any]:
    """Without those that are None, which then get a study's own defaults."""
    return {name: value for name, value in keywords.items() if value is not None}
