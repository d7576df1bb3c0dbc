"""The errors that users see, and the wording that they share."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class CoverlabError(Exception):
    """Work began and could not be finished. The command line exits with status 1."""


class InputError(CoverlabError, ValueError):
    """A mistake in what the user gave. The command line exits with status 2."""


class MethodError(InputError):
    """A slip in how a method is written, which would give wrong numbers. It stops a run; an exception does not."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not one of `known`, with the nearest match and the choices."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(name)[:100].casefold(), folded, n=1)
    hint = f"; did you mean {folded[near[0]]!r}?" if near else "."
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return f"unknown {what} {shown(name)}{hint} Choose from: {listed or '(none)'}"


def shown(value: object) -> str:
    """A value as it is quoted in a message."""
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def tell(message: str) -> None:
    """Say something that is not a result."""
    print(message, file=sys.stderr)
