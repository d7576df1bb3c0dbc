"""What a worker does with a task. It imports neither pandas nor Matplotlib, and writes no file."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coverlab.engines.cells import Batches, Span, blocks, gaps, partners
from coverlab.engines.monte_carlo.probes import check_answers
from coverlab.engines.monte_carlo.setting import setting_for
from coverlab.engines.simulation import Outcome, joined
from coverlab.engines.workers.parcel import Parcel
from coverlab.engines.workers.sandbox import Sandboxed
from coverlab.measures import tally
from coverlab.measures.incidents import Incident, combined
from coverlab.methods.applying import Use
from coverlab.models.base import Scenario
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.plugins.origins import computing_versions
from coverlab.plugins.reads import Reads
from coverlab.storage.checkpoint import pack_limits, pack_tally
from coverlab.study.study import Study

DEADLINE = 3.0  # seconds after which a task hands in what it has; the rest is planned again

_verified: set[str] = set()  # the tokens of the parcels whose plug-ins answer here as they should

Parts = list[tuple[int, Outcome]]  # runs of replicates, each with its first


class Job(NamedTuple):
    """Tally some cells over whole blocks; or, for a slow method, only compute limits over a slice of one block."""

    index_: int  # of the scenario
    scenario: Scenario
    cells: tuple[int, ...]
    span: Span
    tally: bool
    known: Mapping[int, Parts] = {}


class Task(NamedTuple):
    jobs: list[Job]
    first_answers: tuple[Scenario, Mapping[int, Floats]] | None = None  # of the plug-ins, when they were probed


class Work(NamedTuple):
    scenario: int
    cell: int
    limits: bool  # or a tally
    span: Span
    payload: bytes


@dataclass
class Done:
    """A task's results, and for each method's label the intervals computed and the seconds that they took."""

    work: list[Work] = field(default_factory=list)
    intervals: Counter[str] = field(default_factory=Counter)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    reads: list[tuple[int, str, Reads]] = field(default_factory=list)  # the files opened, by scenario and label
    versions: Mapping[str, str] = field(default_factory=computing_versions)


def work(sent: Study | Parcel, task: Task, suspicious: bool) -> Done:
    # Freeing one large array raises glibc's thresholds, so that it stops returning each block's arrays to the
    # kernel and faulting them in again.
    np.empty(2**21)
    with setting_for(sent, suspicious) as setting:
        if task.first_answers and isinstance(sent, Parcel) and sent.token not in _verified:
            check_answers(setting, *task.first_answers)
            _verified.add(sent.token)
        paired = partners(setting.study, setting.cells)
        done = Done()
        deadline = time.perf_counter() + DEADLINE
        for job in task.jobs:
            simulation = setting.simulation(job.scenario)
            _Doing(job, simulation, paired, done, deadline).run()
            done.reads += [(job.index_, label, reads) for label, reads in simulation.reads.items() if reads]
            if time.perf_counter() > deadline:
                break
    return done


class _Doing:
    """One job, whose results go into `done`."""

    def __init__(self, job: Job, simulation: Sandboxed, partners: dict[int, int], done: Done, deadline: float) -> None:
        self.job, self.simulation, self.partners, self.done, self.deadline = job, simulation, partners, done, deadline
        self.cells = simulation.cells
        self.baseline = [partners[cell] for cell in job.cells if job.tally and cell in partners]
        self.by_use: dict[Use, list[int]] = defaultdict(list)
        for cell in dict.fromkeys([*self.baseline, *job.cells]):  # the baseline's limits are needed first
            self.by_use[self.cells[cell].use].append(cell)
        self.batches = {use: Batches.of(use, simulation.model, job.scenario) for use in self.by_use}

    def run(self) -> None:
        tallies: dict[int, list[tally.Tally]] = defaultdict(list)
        incidents: dict[int, list[Incident]] = defaultdict(list)
        ends = {}
        for span in blocks(*self.job.span, self._blocks_at_once()):
            for cell, tallied, raised in self._tallies(span):
                tallies[cell].append(tallied)
                incidents[cell] += raised
                ends[cell] = span[1]
            if self._late():
                break
        for cell, end in ends.items():
            payload = pack_tally(tally.merged(tallies[cell]), combined(incidents[cell]))
            self.done.work.append(Work(self.job.index_, cell, False, (self.job.span[0], end), payload))

    def _late(self) -> bool:
        return time.perf_counter() > self.deadline

    def _blocks_at_once(self) -> int:
        """Several, if every method takes them in one call: on one block, half the time goes to Python's overhead.

        Stored limits may not cross a block's edge, and a family's sums would be rounded differently.
        """
        if self.job.known or self.simulation.keep or any(self.cells[c].scoring.target.family for c in self.job.cells):
            return 1
        return max(1, min(batches.most for batches in self.batches.values()) // BLOCK)

    def _tallies(self, span: Span) -> Iterator[tuple[int, tally.Tally, list[Incident]]]:
        """Of the cells that can be completed over the span."""
        seen: tally.Seen = {}
        held: dict[int | None, Floats | None] = {None: None}  # the baseline's limits, by its cell
        for use in self.by_use:
            began, outcomes = time.perf_counter(), self._outcomes(use, span)
            held |= {cell: outcomes[cell].limits for cell in self.baseline if cell in outcomes}
            for cell, (limits, incidents) in outcomes.items():
                partner, scoring = self.partners.get(cell), self.cells[cell].scoring
                if cell in self.job.cells and partner in held:
                    truth = 0.0 if scoring.target.family else self.simulation.truth(scoring.target.name, *span)
                    yield cell, tally.tally(limits, truth, scoring, held[partner], seen), incidents
            self.done.seconds[use.label] += time.perf_counter() - began

    def _outcomes(self, use: Use, span: Span) -> dict[int, Outcome]:
        """Complete one method's cells over the span. Limits that will not be tallied now are handed in as they are."""
        job, group = self.job, self.by_use[use]
        parts = {cell: [p for p in job.known.get(cell, ()) if span[0] <= p[0] < span[1]] for cell in group}
        wanted: dict[Span, list[int]] = defaultdict(list)
        for cell in group:
            for gap in gaps([(first, first + o.limits.shape[1]) for first, o in parts[cell]], *span):
                wanted[gap].append(cell)

        fresh: list[tuple[int, Span, Outcome]] = []
        whole = job.tally
        for (start, stop), open_cells in wanted.items():
            calls, end = [], start
            for a, end in self.batches[use].spans(start, stop):
                calls.append(self.simulation.call([self.cells[cell] for cell in open_cells], a, end))
                if self._late():
                    break
            whole &= end == stop
            self.done.intervals[use.label] += (end - start) * len(open_cells)
            fresh += [(cell, (start, end), joined([c[k] for c in calls])) for k, cell in enumerate(open_cells)]

        for cell, run, outcome in fresh:
            parts[cell].append((run[0], outcome))
            if not whole or self.simulation.keep:
                self.done.work.append(Work(job.index_, cell, True, run, pack_limits(*outcome)))
        return {c: joined([o for _, o in sorted(parts[c], key=lambda p: p[0])]) for c in group} if whole else {}
