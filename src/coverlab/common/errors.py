"""The errors that users see, and the wording that they share."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class CoverlabError(Exception):
    """Work began and could not be finished. The command line exits with status 1.

    It is also the base of `InputError`, so it catches every error that coverlab explains.

    Examples
    --------
    >>> import coverlab
    >>> try:  # with five groups, no number of values in each makes the interval this narrow
    ...     coverlab.plan("J", {"I": 5, "sigma2_b": 1}, "mu", "exact", width=1)
    ... except coverlab.CoverlabError as error:
    ...     print(str(error).partition(":")[0])
    a width of 1 cannot be reached
    """


class InputError(CoverlabError, ValueError):
    """A mistake in what the user gave. The command line exits with status 2.

    It is a `CoverlabError` and a `ValueError`. For a keyword that a function lacks, it is a `TypeError` too.

    Examples
    --------
    >>> import coverlab
    >>> try:
    ...     coverlab.load("nowhere")
    ... except coverlab.InputError as error:
    ...     print(error)
    'nowhere' holds no results: it has no summary.parquet
    """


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
