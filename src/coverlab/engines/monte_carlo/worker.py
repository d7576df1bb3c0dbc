"""What a worker does with a task. It imports neither pandas nor Matplotlib, and writes no file."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from coverlab.engines.cells import Batches, Span, blocks, gaps, partners
from coverlab.engines.monte_carlo.jobs import Done, Job, Record, Stretch, Task
from coverlab.engines.monte_carlo.probes import check_answers
from coverlab.engines.monte_carlo.setting import setting_for
from coverlab.engines.outcome import Outcome, joined
from coverlab.engines.workers.parcel import Parcel
from coverlab.engines.workers.sandbox import Sandboxed
from coverlab.measures import tally
from coverlab.measures.incidents import Incident, combined
from coverlab.methods.applying import Use
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.storage.checkpoint import pack_limits, pack_tally
from coverlab.study.study import Study

DEADLINE = 3.0  # seconds after which a task hands in what it has; the rest is planned again

_verified: set[str] = set()  # the tokens of the parcels whose plug-ins answer here as they should


def work(sent: Study | Parcel, task: Task, suspicious: bool) -> Done:
    """suspicious: a worker has crashed on this task, so plug-ins are called in a process of their own."""
    _keep_freed_memory()
    with setting_for(sent, suspicious) as setting:
        if task.first_answers and isinstance(sent, Parcel) and sent.token not in _verified:
            check_answers(setting, *task.first_answers)
            _verified.add(sent.token)
        baselines = partners(setting.study, setting.cells)
        done = Done()
        deadline = time.perf_counter() + DEADLINE
        for job in task.jobs:
            simulation = setting.simulation(job.scenario)
            JobRunner(job, simulation, baselines, done, deadline).run()
            done.reads += [(job.scenario_index, label, reads) for label, reads in simulation.reads.items() if reads]
            if time.perf_counter() > deadline:
                break
    return done


def _keep_freed_memory() -> None:
    """Freeing 16 MB raises glibc's thresholds, so that it stops returning each block's arrays to the kernel."""
    np.empty(2**21)


class Tallied(NamedTuple):
    end: int  # of the replicates in it
    tally: tally.Tally
    incidents: list[Incident]


class JobRunner:
    """Goes through one job's span a block at a time, and puts the results into `done`."""

    def __init__(
        self, job: Job, simulation: Sandboxed, baselines: Mapping[int, int], done: Done, deadline: float
    ) -> None:
        self.job = job
        self.simulation = simulation
        self.cells = simulation.cells
        self.baselines = baselines  # for each paired cell, that of the baseline method
        self.done = done
        self.deadline = deadline

        needed_first = [baselines[cell] for cell in job.cells if job.tally and cell in baselines]
        self.baseline_cells = set(needed_first)
        self.cells_of: dict[Use, list[int]] = defaultdict(list)
        for cell in dict.fromkeys([*needed_first, *job.cells]):
            self.cells_of[self.cells[cell].use].append(cell)
        self.batches = {use: Batches.of(use, simulation.model, job.scenario) for use in self.cells_of}

    def run(self) -> None:
        by_cell: dict[int, list[Tallied]] = defaultdict(list)
        for span in blocks(*self.job.span, self._blocks_at_once()):
            for cell, tallied in self._tallies(span):
                by_cell[cell].append(tallied)
            if self._is_late():
                break
        for cell, parts in by_cell.items():
            self._hand_in_tally(cell, parts)

    def _is_late(self) -> bool:
        return time.perf_counter() > self.deadline

    def _blocks_at_once(self) -> int:
        """Several, if every method takes them in one call: on one block, half the time goes to Python's overhead."""
        with_stored_limits = self.job.stored or self.simulation.keep  # these may not cross a block's edge
        with_family = any(self.cells[cell].scoring.target.family for cell in self.job.cells)  # it would round otherwise
        if with_stored_limits or with_family:
            return 1
        return max(1, min(batches.most for batches in self.batches.values()) // BLOCK)

    def _tallies(self, span: Span) -> Iterator[tuple[int, Tallied]]:
        """Of the job's cells that can be completed over the span, with their baselines."""
        seen: tally.Seen = {}
        baseline_limits: dict[int, Floats] = {}
        for use in self.cells_of:
            began = time.perf_counter()
            outcomes = self._outcomes(use, span)
            baseline_limits |= {cell: outcomes[cell].limits for cell in outcomes.keys() & self.baseline_cells}
            for cell, outcome in outcomes.items():
                baseline = self.baselines.get(cell)
                if cell not in self.job.cells or (baseline is not None and baseline not in baseline_limits):
                    continue
                scoring = self.cells[cell].scoring
                # A family's limits were already scored against their truths, when they were condensed.
                truth = 0.0 if scoring.target.family else self.simulation.truth(scoring.target.name, *span)
                paired_with = None if baseline is None else baseline_limits[baseline]
                counted = tally.tally(outcome.limits, truth, scoring, paired_with, seen, outcome.extras)
                yield cell, Tallied(span[1], counted, outcome.incidents)
            self.done.seconds[use.label] += time.perf_counter() - began

    def _outcomes(self, use: Use, span: Span) -> dict[int, Outcome]:
        """One method's cells over the span; or none, if they will not be tallied now and are handed in as limits."""
        stretches = {cell: self._stored(cell, span) for cell in self.cells_of[use]}
        lacking: dict[Span, list[int]] = defaultdict(list)
        for cell, stored in stretches.items():
            for gap in gaps([stretch.span for stretch in stored], *span):
                lacking[gap].append(cell)

        fresh: list[tuple[int, Stretch]] = []
        is_complete = True
        for gap, cells in lacking.items():
            computed = self._compute(use, cells, gap)
            is_complete &= computed[0].span == gap
            fresh += zip(cells, computed, strict=True)

        will_tally = self.job.tally and is_complete
        for cell, stretch in fresh:
            stretches[cell].append(stretch)
            if self.simulation.keep or not will_tally:
                self._hand_in_limits(cell, stretch)
        return {cell: _in_order(own) for cell, own in stretches.items()} if will_tally else {}

    def _stored(self, cell: int, span: Span) -> list[Stretch]:
        start, stop = span
        return [stretch for stretch in self.job.stored.get(cell, ()) if start <= stretch.start < stop]

    def _compute(self, use: Use, cells: Sequence[int], span: Span) -> list[Stretch]:
        """One for each cell, from the span's start to its end, or to the batch after which time was up."""
        start, end = span[0], span[0]
        by_batch = []
        for first, end in self.batches[use].calls(*span):
            by_batch.append(self.simulation.call([self.cells[cell] for cell in cells], first, end))
            if self._is_late():
                break
        self.done.intervals[use.label] += (end - start) * len(cells)
        return [Stretch(start, joined(list(of_one_cell))) for of_one_cell in zip(*by_batch, strict=True)]

    def _hand_in_limits(self, cell: int, stretch: Stretch) -> None:
        payload = pack_limits(*stretch.outcome)
        self.done.records.append(Record(self.job.scenario_index, cell, True, stretch.span, payload))

    def _hand_in_tally(self, cell: int, parts: Sequence[Tallied]) -> None:
        incidents = combined(incident for part in parts for incident in part.incidents)
        payload = pack_tally(tally.merged([part.tally for part in parts]), incidents)
        span = self.job.span[0], parts[-1].end
        self.done.records.append(Record(self.job.scenario_index, cell, False, span, payload))


def _in_order(stretches: Sequence[Stretch]) -> Outcome:
    return joined([stretch.outcome for stretch in sorted(stretches, key=lambda stretch: stretch.start)])
