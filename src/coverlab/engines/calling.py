"""One call of a method on a batch of replicates. What it raises or warns of becomes data."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from coverlab.engines.cells import Cell
from coverlab.methods.answers import Answer, answer_of, halved
from coverlab.methods.applying import apply, shape_of
from coverlab.models.base import Data, Model, Scenario, Truth
from coverlab.models.streams import Streams
from coverlab.numerics.arrays import Floats
from coverlab.results import families
from coverlab.results.incidents import Incident, combined, pattern
from coverlab.study.study import Study


class Outcome(NamedTuple):
    limits: Floats  # rows lower, upper, estimate
    incidents: list[Incident]


def joined(outcomes: list[Outcome]) -> Outcome:
    if len(outcomes) == 1:
        return outcomes[0]
    return Outcome(np.concatenate([o.limits for o in outcomes], axis=1), [i for o in outcomes for i in o.incidents])


@dataclass
class Simulation:
    """One scenario's replicates, and methods applied to them."""

    model: Model
    scenario: Scenario
    seed: int
    content: float
    keep: bool = False  # the limits of a family's members, below its scores
    trace: bool = True  # whether an answer carries its traceback
    _truths: dict[str, float] = field(default_factory=dict)
    _warned: dict[tuple[Cell, str], int] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, scenario: Scenario, **more: Any) -> Self:
        return cls(study.model, scenario, study.seed, study.content, study.keep_replicates, **more)

    @cached_property
    def streams(self) -> Streams:
        return Streams(self.seed, self.scenario.id)

    def data(self, start: int, stop: int) -> Data:
        return self.model.simulate(self.scenario.values, self.streams, start, stop)

    def truth(self, target: str, start: int, stop: int) -> Truth:
        if target not in self._truths:
            self._truths[target] = self.model.truth(target, self.scenario.values, self.content)
        if np.isnan(self._truths[target]):
            return self.model.drawn_truth(target, self.scenario.values, self.streams, start, stop)
        return self._truths[target]

    def call(self, cells: list[Cell], start: int, stop: int) -> list[Outcome]:
        """Cells of one method, on one of its batches."""
        data = self.data(start, stop)
        outcomes = [self._guarded(cell, data, start) for cell in cells]
        return [
            Outcome(self._condensed(cell, limits, start, stop), combined(incidents))
            for cell, (limits, incidents) in zip(cells, outcomes, strict=True)
        ]

    def _condensed(self, cell: Cell, limits: Floats, start: int, stop: int) -> Floats:
        """A family is scored batch by batch, since a whole block of its limits might not fit in memory."""
        scoring = cell.scoring
        if not scoring.target.family:
            return limits
        truth = np.asarray(self.truth(scoring.target.name, start, stop))
        scores = families.condensed(limits, truth, scoring.level, scoring.null, scoring.target.family == "simultaneous")
        return np.vstack([scores, np.moveaxis(limits, 2, 1).reshape(-1, stop - start)]) if self.keep else scores

    def _attempt(self, cell: Cell, data: Data, start: int) -> Floats:
        """The method's limits, or its exception."""
        method, scoring = cell.use.method, cell.scoring
        # Each target and level starts the stream afresh, and so does each variant of the method.
        data.reseed(lambda: self.streams.generator(f"method {method.name}", start))
        if not method.built_in:  # a plug-in that uses the global generators is reproducible too
            seed = self.streams.key(f"method {method.name}", start)[0]
            np.random.seed(seed)
            random.seed(seed)
        return apply(cell.use, data, scoring.target, scoring.level, self.content)

    def watched(self, cell: Cell, data: Data, start: int) -> Answer:
        return answer_of(lambda: self._attempt(cell, data, start), self.trace)

    def _guarded(self, cell: Cell, data: Data, start: int) -> Outcome:
        def attempt(a: int, b: int) -> Answer:
            return self.watched(cell, data if b - a == data.replicates else self.data(a, b), a)

        outcomes = []
        for a, b, (limits, error, warned, _) in halved(attempt, start, start + data.replicates):
            incidents = [Incident(self._first_to_warn(cell, text, a, b), "warning", text, 1) for text in warned]
            if limits is None:
                limits = np.full((3, 1, *shape_of(data, cell.scoring.target)[1:]), np.nan)
                incidents.append(Incident(a, "error", error, 1))
            outcomes.append(Outcome(limits, incidents))
        return joined(outcomes)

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


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Give the caller's session its random state back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
