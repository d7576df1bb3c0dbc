"""One call of a method on a batch of replicates. What it raises or warns of becomes data."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from coverlab.engines.cells import Batches, Cell
from coverlab.engines.one_at_a_time import Clock, Loop
from coverlab.engines.outcome import Outcome, joined
from coverlab.measures import families
from coverlab.measures.incidents import Incident, combined, pattern
from coverlab.methods.answers import Answer, answer_of, retry_in_halves
from coverlab.methods.applying import Use, applied, shape_of
from coverlab.methods.returned import Returned
from coverlab.methods.slips import check_alone
from coverlab.methods.views import Batch
from coverlab.models.base import Data, Model, Scenario, Truth
from coverlab.models.keeper import Keeper
from coverlab.models.streams import Streams, chunk_of
from coverlab.numerics.arrays import Floats
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.generators import seed_global_generators
from coverlab.plugins.reads import Reads, watching
from coverlab.study.study import Study

DATA = ""  # stands for the model among the methods' labels, none of which is empty
PROBED_AT_ONCE = 4  # replicates

# For each vectorised plug-in, the kinds of answer that this process has checked.
_checked: WeakKeyDictionary[Use, set[Hashable]] = WeakKeyDictionary()


@dataclass
class Simulation:
    """One scenario's replicates, and methods applied to them."""

    model: Model
    scenario: Scenario
    seed: int
    content: float
    keep: bool = False  # the limits of a family's members, below its scores
    trace: bool = True  # whether an answer carries its traceback
    probing: bool = False  # on a few replicates apart from the study's, to see whether a plug-in has changed
    reads: dict[str, Reads] = field(default_factory=lambda: defaultdict(dict))  # by label, or DATA
    _keeper: Keeper = field(default_factory=Keeper)
    _batch: Batch | None = None  # the last from which single data sets were taken
    _batch_start: int = 0
    _last: Data | None = None  # that a built-in method got
    _last_span: tuple[int, int] = (0, 0)
    _truths: dict[str, float] = field(default_factory=dict)
    _warned: dict[tuple[Cell, str], int] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, scenario: Scenario, **more: Any) -> Self:
        return cls(study.model, scenario, study.seed, study.content, study.keep_replicates, **more)

    @cached_property
    def streams(self) -> Streams:
        if self.probing:
            return Streams(self.seed, f"probe of {self.scenario.id}", PROBED_AT_ONCE)
        return Streams(self.seed, self.scenario.id)

    @cached_property
    def has_own_model(self) -> bool:
        """Whether a plug-in draws the data."""
        return not all(map(is_built_in, self.model.code(self.scenario.values)))

    def data(self, start: int, stop: int) -> Data:
        with watching(self.reads[DATA]) if self.has_own_model else nullcontext():
            data = self.model.simulate(self.scenario.values, self.streams, start, stop)
        data._keeper = partial(self._keeper, start, stop)
        return data

    def truth(self, target: str, start: int, stop: int) -> Truth:
        if target not in self._truths:
            self._truths[target] = self.model.truth(target, self.scenario.values, self.content)
        if np.isnan(self._truths[target]):
            return self.model.drawn_truth(target, self.scenario.values, self.streams, start, stop)
        return self._truths[target]

    def call(self, cells: list[Cell], start: int, stop: int) -> list[Outcome]:
        """Cells of one method, on one of its `Batches.calls`."""
        data = self._for_built_in(start, stop) if cells[0].use.method.built_in else self.data(start, stop)
        outcomes = self.outcomes(cells, data, start)
        too_little = [
            Incident(start + int(which.argmax()), "error", reason, int(which.sum()))
            for reason, which in data.too_little().items()
            if which.any()
        ]
        return [
            Outcome(self._condensed(cell, data, limits, start), combined([*incidents, *too_little]), extras)
            for cell, (limits, incidents, extras) in zip(cells, outcomes, strict=True)
        ]

    def _for_built_in(self, start: int, stop: int) -> Data:
        """With what the last method derived from the data, such as mean squares; but nothing that it drew."""
        if self._last is None or self._last_span != (start, stop):
            self._last, self._last_span = self.data(start, stop), (start, stop)
        self._last._shared.clear()
        return self._last

    def outcomes(self, cells: list[Cell], data: Data, start: int) -> list[Outcome]:
        """With the limits of each member of a family."""
        if not cells[0].use.one_at_a_time:
            return [self._guarded(cell, data, start) for cell in cells]
        outcomes = [self.one_at_a_time(cell, start, start + data.replicates) for cell in cells]
        self.forget_shared()
        return outcomes

    def forget_shared(self) -> None:
        """What a method kept of single data sets for its other targets and levels."""
        if self._batch:
            self._batch.forget()

    def one_at_a_time(self, cell: Cell, start: int, stop: int, clock: Clock | None = None) -> Outcome:
        """The replicates are taken from the batches in which they are drawn, wherever the call begins and ends."""
        size = self.streams.chunk or chunk_of(self.model.size(self.scenario.values, raw=True))
        outcomes = []
        for first in range(start - start % size, stop, size):
            loop = Loop(cell, self._batch_from(first, size), first, self.streams, self.content, clock)
            with watching(self.reads[cell.use.label]):
                outcomes.append(loop.outcome(range(max(start - first, 0), min(stop - first, size))))
        return joined(outcomes)

    def _batch_from(self, first: int, size: int) -> Batch:
        if self._batch is None or self._batch_start != first:
            self._batch = Batch(self.data(first, first + size), lambda row: self.data(first + row, first + row + 1))
            self._batch_start = first
        return self._batch

    def _condensed(self, cell: Cell, data: Data, limits: Floats, start: int) -> Floats:
        """A family is scored batch by batch, since a whole block of its limits might not fit in memory."""
        scoring, stop = cell.scoring, start + data.replicates
        if not scoring.target.family:
            return limits
        truth = np.asarray(self.truth(scoring.target.name, start, stop))
        scores = families.condensed(
            limits, truth, scoring.target, scoring.level, scoring.null, data.present(scoring.target.name)
        )
        return np.vstack([scores, np.moveaxis(limits, 2, 1).reshape(-1, stop - start)]) if self.keep else scores

    def _applied(self, cell: Cell, data: Data, seeded_at: int, rows: list[int] | None = None) -> Returned:
        method, scoring = cell.use.method, cell.scoring
        data.reseed(partial(self.streams.generator, method.stream, seeded_at))
        if not method.built_in:
            seed_global_generators(self.streams.key(method.stream, seeded_at)[0])
        return applied(cell.use, data, scoring.target, scoring.level, self.content, rows)

    def _attempt(self, cell: Cell, data: Data, start: int) -> Returned:
        """The method's answer, or its exception."""
        if cell.use.method.built_in:
            return self._applied(cell, data, start)
        with watching(self.reads[cell.use.label]):
            answer = self._applied(cell, data, start)
            if data.replicates > 1:
                self._check_once(cell, answer, start)
        return answer

    def _check_once(self, cell: Cell, answer: Returned, start: int) -> None:
        count = answer.limits.shape[1]

        def again(rows: slice, reseeded: bool) -> Returned:
            return self._applied(cell, self.data(start + rows.start, start + rows.stop), start + reseeded)

        def of_copies(k: int) -> Returned:
            return self._applied(cell, self.data(start, start + count), start, [k] * count)

        by_name = answer.by_name()
        kind = (
            cell.scoring.target.name,
            *(by_name[name][0].tobytes() for name in answer.single_numbers if name in by_name),
        )
        if kind not in _checked.setdefault(cell.use, set()):
            check_alone(cell.use.label, answer, again, of_copies)
            _checked[cell.use].add(kind)

    def watched(self, cell: Cell, data: Data, start: int) -> Answer:
        return answer_of(lambda: self._attempt(cell, data, start), self.trace)

    def answer_for(self, cell: Cell, replicate: int, total: int) -> tuple[int, Answer]:
        """The call that gave this replicate its answer in a study of `total`, and that call's first replicate."""
        for reason, which in self.data(replicate, replicate + 1).too_little().items():
            if which.any():
                return replicate, Answer(None, reason, [], "")
        batches = Batches.of(cell.use, self.model, self.scenario)
        batch = next(batches.spans(batches.floor(replicate), total))
        ((start, _, answer),) = retry_in_halves(
            lambda a, b: self.watched(cell, self.data(a, b), a), *batch, only=replicate
        )
        return start, answer

    def _guarded(self, cell: Cell, data: Data, start: int) -> Outcome:
        def attempt(a: int, b: int) -> Answer:
            return self.watched(cell, data if b - a == data.replicates else self.data(a, b), a)

        outcomes = []
        for a, b, answer in retry_in_halves(attempt, start, start + data.replicates):
            incidents = [
                Incident(self._first_to_warn(cell, text, a, b), "warning", text, 1) for text in answer.warnings
            ]
            if answer.limits is None:
                outcomes.append(self._failure(cell, data, a, answer.error, incidents))
            else:
                outcomes.append(Outcome(answer.limits, incidents, answer.extras))
        return joined(outcomes)

    def _failure(self, cell: Cell, data: Data, replicate: int, error: str, warned: Sequence[Incident] = ()) -> Outcome:
        limits = np.full((3, 1, *shape_of(data, cell.scoring.target)[1:]), np.nan)
        return Outcome(limits, [*warned, Incident(replicate, "error", error, 1)])

    def _first_to_warn(self, cell: Cell, message: str, start: int, stop: int) -> int:
        """By halving, and only for the earliest call that gave this warning: later ones cannot hold the first."""
        key = cell, pattern(message)
        if self._warned.get(key, stop) < start:
            return start
        while stop - start > 1:
            middle = (start + stop) // 2
            warned = map(pattern, self.watched(cell, self.data(start, middle), start).warnings)
            start, stop = (start, middle) if key[1] in warned else (middle, stop)
        self._warned[key] = start
        return start
