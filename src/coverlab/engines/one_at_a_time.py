"""A method that sees one data set at a time, called on many in a tight loop.

The data is drawn, and the answers are read, for all of them at once. Each call still has its own seeds, and its own
errors and warnings. So it makes no difference which replicates are taken together.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coverlab.common.errors import CoverlabError
from coverlab.engines.cells import Cell
from coverlab.engines.outcome import Outcome
from coverlab.measures.incidents import Incident
from coverlab.methods.answers import answer_of, described, retry_in_halves
from coverlab.methods.applying import finished, form_of, shape_of
from coverlab.methods.returned import LIMITS, Call, Returned, read_answer
from coverlab.methods.views import Batch, RowView, protected
from coverlab.models.streams import Streams
from coverlab.plugins.generators import seed_global_generators
from coverlab.plugins.r.function import RFunction

Clock = Callable[[int | None], None]  # is told each replicate as its call begins, and None when no call is running

NUMBERS = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.bool_})


class Layout(NamedTuple):
    """Of an answer that is only single numbers. Answers with the same layout are read together."""

    keys: tuple[Any, ...] | None  # of a dict
    types: tuple[type, ...]


class Read(NamedTuple):
    rows: list[int]
    answer: Returned


@dataclass
class Loop:
    """One cell on rows of a batch."""

    cell: Cell
    batch: Batch
    first: int  # the replicate in the batch's first row
    streams: Streams
    content: float
    clock: Clock | None
    _incidents: list[Incident] = field(default_factory=list)
    # For each layout, the rows that gave it, and their numbers.
    _plain: dict[tuple[Any, ...], dict[int, tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(dict))
    _read: list[Read] = field(default_factory=list)

    def outcome(self, rows: range) -> Outcome:
        """NaN for a replicate with too little data."""
        is_usable = self.batch.data.usable().tolist()
        usable = [row for row in rows if is_usable[row]]
        if isinstance(function := self.cell.use.method.function, RFunction):
            self._call_in_r(function, usable)
        else:
            self._call_in_python(function, usable)
        for layout, numbers in self._plain.items():
            self._read += self._read_together(Layout(*layout), numbers)

        members = shape_of(self.batch.data, self.cell.scoring.target)[1:]
        limits, extras = np.full((len(LIMITS), len(rows), *members), np.nan), {}
        for own, answer in sorted(self._read, key=lambda read: read.rows[0]):
            places = np.subtract(own, rows.start)
            limits[:, places] = answer.limits
            for name, values in answer.extras.items():
                if name not in extras:
                    extras[name] = np.full(len(rows), np.nan)
                extras[name][places] = values
        return Outcome(limits, self._incidents, extras)

    def _question(self) -> tuple[str, float]:
        use, scoring = self.cell.use, self.cell.scoring
        return use.method.asked_for(scoring.target), use.asked_level(scoring.level)

    def _call_in_python(self, function: Callable[..., Any], rows: list[int]) -> None:
        use = self.cell.use
        target, level = self._question()
        keywords, stream = use.keywords(self.content), use.method.stream
        are_immutable = all(isinstance(value, str | int | float | None) for value in keywords.values())

        def call(row: int) -> None:
            seed_global_generators(self.streams.key(stream, self.first + row)[0])
            data = RowView(self.batch, row, use, self._new_rng)
            self._keep(row, function(data, target, level, **(keywords if are_immutable else protected(keywords))))

        self._each(call, rows, self.clock)

    def _call_in_r(self, function: RFunction, rows: list[int]) -> None:
        """R gets all the data sets at once, and answers for each in turn."""
        use = self.cell.use
        calls = function.calls(*self._question(), use.keywords(self.content))
        added = self._each(lambda row: calls.add(RowView(self.batch, row, use, self._new_rng)), rows, clock=None)
        with calls:
            self._each(lambda row: self._keep(row, calls.next_answer(partial(self._untimed, row))), added, self.clock)

    @contextmanager
    def _untimed(self, row: int) -> Iterator[None]:
        if self.clock:
            self.clock(None)
        yield
        if self.clock:
            self.clock(self.first + row)

    def _new_rng(self, row: int) -> np.random.Generator:
        return self.streams.generator(self.cell.use.method.stream, self.first + row)

    def _each(self, call: Callable[[int], None], rows: Sequence[int], clock: Clock | None) -> list[int]:
        """Note what each call raises or warns of. Returns the rows for which it raised nothing."""
        passed, waiting, left = [], iter(rows), len(rows)
        while left:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                filters, show = list(warnings.filters), warnings.showwarning
                for row in waiting:
                    left -= 1
                    if clock:
                        clock(self.first + row)
                    try:
                        call(row)
                        passed.append(row)
                    except CoverlabError:
                        raise
                    except (Exception, SystemExit) as raised:
                        self._note(row, "error", described(raised))
                    if caught:
                        for text in dict.fromkeys(described(warning.message) for warning in caught):
                            self._note(row, "warning", text)
                        caught.clear()
                    if warnings.filters != filters or warnings.showwarning is not show:
                        break  # what a call does to the warnings must not reach the next
        if clock:
            clock(None)
        return passed

    def _note(self, row: int, kind: str, message: str) -> None:
        self._incidents.append(Incident(self.first + row, kind, message, 1))

    def _keep(self, row: int, answer: Any) -> None:
        """Copy single numbers, to be read later. Anything else is read now, as the method may use it again."""
        keys, numbers = _as_numbers(answer, self.cell.scoring.test)
        types = tuple(map(type, numbers))
        if numbers and NUMBERS.issuperset(types) and not self.cell.scoring.target.family:
            self._plain[keys, types][row] = numbers
        else:
            form = form_of(self.cell.use, self.batch.alone(row), self.cell.scoring.target)
            self._read.append(Read([row], self._finished(answer, form)))

    def _read_together(self, layout: Layout, numbers: dict[int, tuple[Any, ...]]) -> Iterator[Read]:
        """As a vectorised method's answer; and in halves, if some of it is wrong, such as limits out of order."""
        use, rows = self.cell.use, list(numbers)
        columns = [np.array(column) for column in zip(*numbers.values(), strict=True)]

        def read(start: int, stop: int) -> Returned:
            parts = [column[start:stop] for column in columns]
            answer = (
                dict(zip(layout.keys, parts, strict=True)) if layout.keys else parts[0] if use.method.test else parts
            )
            return self._finished(answer, Call(use.label, (stop - start,), False, use.method.test, use.bound))

        for start, stop, answer in retry_in_halves(lambda a, b: answer_of(lambda: read(a, b)), 0, len(rows)):
            if answer.limits is None:
                self._note(rows[start], "error", answer.error)
            else:
                yield Read(rows[start:stop], Returned(answer.limits, answer.extras))

    def _finished(self, answer: Any, form: Call) -> Returned:
        return finished(self.cell.use, self.cell.scoring.target, read_answer(answer, form))


def _as_numbers(answer: Any, is_test: bool) -> tuple[tuple[Any, ...] | None, tuple[Any, ...]]:
    """The keys and the parts of an answer in a usual form; no parts for any other."""
    kind = type(answer)
    if kind is dict:
        has_an_answer = is_test or not answer.keys().isdisjoint(LIMITS)
        return tuple(answer), tuple(answer.values()) if has_an_answer else ()
    if is_test:
        return None, (answer,)
    is_sequence = kind is tuple or kind is list or (kind is np.ndarray and answer.ndim == 1)
    return None, tuple(answer) if is_sequence and len(answer) in (2, 3) else ()
