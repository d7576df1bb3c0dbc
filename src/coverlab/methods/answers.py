"""A method's answer as data: its limits, or what it raised; and what it warned of."""

import re
import traceback
import warnings
from collections.abc import Callable, Iterator
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from coverlab.common.errors import CoverlabError
from coverlab.methods.returned import NO_EXTRAS, Extras, Returned
from coverlab.numerics.arrays import Floats


class Answer(NamedTuple):
    limits: Floats | None  # None after an error
    error: str
    warnings: list[str]
    traceback: str
    overran: bool = False  # its time limit
    extras: Extras = NO_EXTRAS


def answer_of(call: Callable[[], Returned], trace: bool = False) -> Answer:
    limits, error, lines = None, "", ""
    extras = NO_EXTRAS
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            limits, extras, _ = call()
        except CoverlabError:
            raise
        except (Exception, SystemExit) as raised:
            error, lines = described(raised), _traceback(raised) if trace else ""
    warned = list(dict.fromkeys(described(warning.message) for warning in caught))
    return Answer(limits, error, warned, lines, extras=extras)


def is_mishap(error: str) -> bool:
    """Whether a process died or ran out of time, rather than a method raising something."""
    return bool(re.match(r"Crash: |TimeoutError: .* passed its time limit|RError: R ended without", error))


def retry_in_halves(
    attempt: Callable[[int, int], Answer], start: int, stop: int, only: int | None = None
) -> Iterator[tuple[int, int, Answer]]:
    """The answers for start:stop, in order. A batch that fails is halved, until only the data sets at fault fail.

    only: follow just the half with this data set.
    """
    answer = attempt(start, stop)
    if answer.limits is not None or stop - start == 1:
        yield start, stop, answer
        return
    middle = (start + stop) // 2
    for a, b in ((start, middle), (middle, stop)):
        if only is None or a <= only < b:
            yield from retry_in_halves(attempt, a, b, only)


def _traceback(raised: BaseException) -> str:
    """From where the method's own code begins."""
    frames = traceback.TracebackException.from_exception(raised)
    ours = str(Path(__file__).parents[1])
    frames.stack[:] = list(dropwhile(lambda frame: frame.filename.startswith(ours), frames.stack)) or frames.stack[-1:]
    return "".join(frames.format())


def described(problem: BaseException | str) -> str:
    return " ".join(f"{type(problem).__name__}: {problem}".split())[:500].removesuffix(":")
