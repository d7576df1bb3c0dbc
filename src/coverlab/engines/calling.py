"""One call of a method on a batch of replicates. What it raises or warns of becomes data."""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coverlab.engines.cells import Cell
from coverlab.methods.applying import apply, shape_of
from coverlab.models.base import Data, Model, Scenario, Truth
from coverlab.models.streams import Streams
from coverlab.numerics.arrays import Floats
from coverlab.results import families
from coverlab.results.incidents import Incident, combined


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
    _truths: dict[str, float] = field(default_factory=dict)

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

    def attempt(self, cell: Cell, data: Data, start: int) -> Floats:
        """The method's limits, or its exception."""
        method, scoring = cell.use.method, cell.scoring
        # Each target and level starts the stream afresh, and so does each variant of the method.
        data.reseed(lambda: self.streams.generator(f"method {method.name}", start))
        if not method.built_in:  # a plug-in that uses the global generators is reproducible too
            seed = self.streams.key(f"method {method.name}", start)[0]
            np.random.seed(seed)
            random.seed(seed)
        return apply(cell.use, data, scoring.target, scoring.level, self.content)

    def _watched(self, cell: Cell, data: Data, start: int) -> tuple[Floats | BaseException, list[str]]:
        answer: Floats | BaseException
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                answer = self.attempt(cell, data, start)
            except (Exception, SystemExit) as error:
                answer = error.with_traceback(None)
        return answer, list(dict.fromkeys(describe(warning.message) for warning in caught))

    def _guarded(self, cell: Cell, data: Data, start: int) -> Outcome:
        answer, warned = self._watched(cell, data, start)
        stop = start + data.replicates
        if isinstance(answer, BaseException) and data.replicates > 1:
            # Halve the batch until only the replicates at fault fail.
            middle = (start + stop) // 2
            return joined([self._guarded(cell, self.data(a, b), a) for a, b in ((start, middle), (middle, stop))])
        incidents = [Incident(start, "warning", message, 1) for message in warned]
        if isinstance(answer, BaseException):
            nothing = np.full((3, *shape_of(data, cell.scoring.target)), np.nan)
            return Outcome(nothing, [*incidents, Incident(start, "error", describe(answer), 1)])
        return Outcome(answer, incidents)


def describe(problem: BaseException | str) -> str:
    return " ".join(f"{type(problem).__name__}: {problem}".split())[:500].removesuffix(":")


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Give the caller's session its random state back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
