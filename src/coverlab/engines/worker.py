"""What a worker does with a task. It imports neither pandas nor Matplotlib, and writes no file."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coverlab.engines.calling import Outcome, Simulation, global_generators_kept, joined
from coverlab.engines.cells import Batches, Span, blocks, cells, gaps, partners
from coverlab.engines.parcel import Parcel, opened
from coverlab.engines.sandbox import Sandboxed
from coverlab.methods.applying import Use
from coverlab.models.base import Scenario
from coverlab.numerics.arrays import Floats
from coverlab.results import tally
from coverlab.results.checkpoint import pack_limits, pack_tally
from coverlab.results.incidents import Incident, combined
from coverlab.study.study import Study

DEADLINE = 3.0  # seconds after which a task hands in what it has; the rest is planned again

_ONE_AT_A_TIME = threading.RLock()  # warnings and global generators are shared by a Dask worker's threads

Parts = list[tuple[int, Outcome]]  # runs of replicates, each with its first


class Job(NamedTuple):
    """Tally some cells over whole blocks; or, for a slow method, only compute limits over a slice of one block."""

    index_: int  # of the scenario
    scenario: Scenario
    cells: tuple[int, ...]
    span: Span
    tally: bool
    known: Mapping[int, Parts] = {}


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
    labels: set[str] = field(default_factory=set)
    intervals: Counter[str] = field(default_factory=Counter)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


def work(sent: Study | Parcel, jobs: list[Job], suspicious: bool = False) -> Done:
    with _ONE_AT_A_TIME, global_generators_kept():
        task = _Task(sent, suspicious)
        task.done.labels = {task.cells[cell].use.label for job in jobs for cell in job.cells}
        for job in jobs:
            task.run(job)
            if task.late():
                break
    return task.done


class _Task:
    def __init__(self, sent: Study | Parcel, suspicious: bool) -> None:
        self.study = opened(sent) if isinstance(sent, Parcel) else sent
        self.cells, self.done = cells(self.study), Done()
        self.partners = partners(self.study, self.cells)
        self.guard = {
            "parcel": sent if isinstance(sent, Parcel) else None,
            "cells": self.cells,
            "suspicious": suspicious,
        }
        # Freeing one large array raises glibc's thresholds, so that it stops returning each block's arrays to the
        # kernel and faulting them in again.
        np.empty(2**21)
        self.deadline = time.perf_counter() + DEADLINE

    def late(self) -> bool:
        return time.perf_counter() > self.deadline

    def run(self, job: Job) -> None:
        simulation = Sandboxed.of(self.study, job.scenario, trace=False, **self.guard)
        tallies: dict[int, list[tally.Tally]] = defaultdict(list)
        incidents: dict[int, list[Incident]] = defaultdict(list)
        baseline = [self.partners[cell] for cell in job.cells if job.tally and cell in self.partners]
        by_use: dict[Use, list[int]] = defaultdict(list)
        for cell in dict.fromkeys([*baseline, *job.cells]):
            by_use[self.cells[cell].use].append(cell)
        ends = {}
        for span in blocks(*job.span):
            seen: tally.Seen = {}
            held: dict[int, Floats] = {}  # the baseline's limits, which come first
            for use, group in by_use.items():
                began = time.perf_counter()
                for cell, outcome in self._outcomes(job, simulation, group, span).items():
                    held |= {cell: outcome.limits} if cell in baseline else {}
                    partner, scoring = self.partners.get(cell), self.cells[cell].scoring
                    if cell in job.cells and (partner is None or partner in held):
                        truth = 0.0 if scoring.target.family else simulation.truth(scoring.target.name, *span)
                        tallies[cell].append(
                            tally.tally(
                                outcome.limits, truth, scoring, None if partner is None else held[partner], seen
                            )
                        )
                        incidents[cell] += outcome.incidents
                        ends[cell] = span[1]
                self.done.seconds[use.label] += time.perf_counter() - began
            if self.late():
                break
        for cell, end in ends.items():
            payload = pack_tally(tally.merged(tallies[cell]), combined(incidents[cell]))
            self.done.work.append(Work(job.index_, cell, False, (job.span[0], end), payload))

    def _outcomes(self, job: Job, simulation: Simulation, group: list[int], span: Span) -> dict[int, Outcome]:
        """Complete one method's cells over the span. Limits that will not be tallied now are handed in as they are."""
        use = self.cells[group[0]].use
        batches = Batches.of(use, self.study.model, job.scenario)
        parts = {cell: [p for p in job.known.get(cell, ()) if span[0] <= p[0] < span[1]] for cell in group}
        wanted: dict[Span, list[int]] = defaultdict(list)
        for cell in group:
            for gap in gaps([(first, first + o.limits.shape[1]) for first, o in parts[cell]], *span):
                wanted[gap].append(cell)

        fresh: list[tuple[int, Span, Outcome]] = []
        whole = job.tally
        for (start, stop), open_cells in wanted.items():
            calls, end = [], start
            for a, end in batches.spans(start, stop):
                calls.append(simulation.call([self.cells[cell] for cell in open_cells], a, end))
                if self.late():
                    break
            whole &= end == stop
            self.done.intervals[use.label] += (end - start) * len(open_cells)
            fresh += [(cell, (start, end), joined([c[k] for c in calls])) for k, cell in enumerate(open_cells)]

        for cell, run, outcome in fresh:
            parts[cell].append((run[0], outcome))
            if not whole or self.study.keep_replicates:
                self.done.work.append(Work(job.index_, cell, True, run, pack_limits(*outcome)))
        return {c: joined([o for _, o in sorted(parts[c], key=lambda p: p[0])]) for c in group} if whole else {}
