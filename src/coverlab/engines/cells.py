"""A study's cells, and the fixed batches in which each method is called."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from coverlab.measures.scores import Scoring
from coverlab.methods.applying import Use
from coverlab.models.base import Model, Scenario
from coverlab.models.streams import BLOCK, chunk_of, dividing
from coverlab.study.study import Study

Span = tuple[int, int]
BATCH_VALUES = 2**21  # numbers in the data of one call: 16 MB
MOMENT = 0.05  # seconds: long beside the cost of beginning a loop, and short for an interrupt
GROWTH = 5  # from one loop to the next; one replicate says little of the others' time


@dataclass(frozen=True, eq=False)
class Cell:
    """A level, target and method: with a scenario, one row of the summary."""

    use: Use
    scoring: Scoring

    @property
    def null(self) -> float | None:
        """The value that it rejects or not. A built-in test has its own, whatever the study's."""
        return self.scoring.target.null if self.use.method.test and self.use.method.built_in else self.scoring.null


def cells(study: Study) -> list[Cell]:
    targets = dict.fromkeys(target for use in study.uses for target in use.targets)
    return [
        Cell(
            use,
            Scoring(
                use.scored(study.model.targets[target]),
                level,
                study.null_values.get(target),
                use.method.test,
                study.content,
            ),
        )
        for level in study.levels
        for target in targets
        for use in study.uses
        if target in use.targets
    ]


def partners(study: Study, all_cells: list[Cell]) -> dict[int, int]:
    """For each cell that has one, the baseline's cell at the same target and level."""
    intervals = {k: cell for k, cell in enumerate(all_cells) if not cell.scoring.test}
    baseline = {cell.scoring: k for k, cell in intervals.items() if cell.use.label == study.baseline}
    return {k: baseline[cell.scoring] for k, cell in intervals.items() if cell.scoring in baseline}


@dataclass(frozen=True)
class Batches:
    """Which replicates a method sees together.

    A method's random numbers, and even its rounding, can depend on that. So it is fixed by the method and the
    scenario alone, never by timing or by the number of workers. A vectorised plug-in's speed is unknown: its batches
    start small, so that a short run of a slow one can be shared out, and grow, so that a long run is efficient.
    Only a built-in closed form, whose answers do not depend on the batch, may get several blocks in one call.
    """

    most: int
    growing: bool
    drawn_at_once: int = 0  # for a method that sees one data set at a time

    @classmethod
    def of(cls, use: Use, model: Model, scenario: Scenario) -> "Batches":
        fits = max(1, BATCH_VALUES // model.size(scenario.values, use.raw))
        most = min(fits, BLOCK if use.batch is True else max(1, use.batch))
        drawn_at_once = chunk_of(model.size(scenario.values, raw=True)) if use.one_at_a_time else 0
        may_cross_blocks = use.method.built_in and "timeout" not in use.options
        return cls(most if may_cross_blocks else min(most, BLOCK), use.batch is True, drawn_at_once)

    def size(self, replicate: int) -> int:
        step = (10 if replicate < 200 else 100 if replicate < 2000 else 1000) if self.growing else BLOCK
        return _dividing(step, self.most)

    def floor(self, replicate: int) -> int:
        """The start of the batch that holds this replicate."""
        return replicate - replicate % self.size(replicate)

    def spans(self, start: int, stop: int) -> Iterator[Span]:
        while start < stop:
            end = min(start + self.size(start) * max(1, self.most // BLOCK), stop)
            yield start, end
            start = end

    def calls(self, start: int, stop: int) -> Iterator[Span]:
        """What to compute at once: a batch; or, of single data sets, as many as the caller gets through in a moment."""
        if not self.drawn_at_once:
            yield from self.spans(start, stop)
            return
        count = 1
        while start < stop:
            # Ending on round numbers keeps a call within one chunk of the data.
            began, end = time.perf_counter(), min(start - start % count + count, stop)
            yield start, end
            a_replicate = (time.perf_counter() - began) / (end - start)
            affordable = MOMENT / a_replicate if a_replicate else math.inf
            start, count = end, _dividing(self.drawn_at_once, int(min(GROWTH * count, affordable)))


_dividing = lru_cache(maxsize=256)(dividing)


def blocks(start: int, stop: int, at_once: int = 1) -> Iterator[Span]:
    return Batches(at_once * BLOCK, growing=False).spans(start, stop)


def gaps(done: list[Span], start: int, stop: int) -> list[Span]:
    """What ordered, separate spans leave of start:stop."""
    edges = [start, *(edge for span in done for edge in span), stop]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
