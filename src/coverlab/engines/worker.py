"""What a worker does with a task. It imports neither pandas nor Matplotlib, and writes no file."""

import os
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib.machinery import PathFinder
from typing import NamedTuple

import cloudpickle

from coverlab.engines.calling import Outcome, Simulation, global_generators_kept, joined
from coverlab.engines.cells import Batches, Span, blocks, cells, gaps
from coverlab.methods.applying import Use
from coverlab.models.base import Scenario
from coverlab.plugins import files
from coverlab.results import tally
from coverlab.results.checkpoint import pack_limits, pack_tally
from coverlab.results.incidents import Incident, combined
from coverlab.study.study import Study

DEADLINE = 3.0  # seconds after which a task hands in what it has; the rest is planned again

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
    intervals: Counter[str] = field(default_factory=Counter)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


class Parcel(NamedTuple):
    """A study as it travels. Its plug-in files must be run before it can be opened."""

    plugins: tuple[files.PluginFile, ...]
    pickled: bytes

    @classmethod
    def of(cls, study: Study) -> "Parcel":
        for name in {str(getattr(function, "__module__", "")) for function in study.functions} & sys.modules.keys():
            # A module that a worker could not import, such as a test runner's, must travel whole.
            if not (name.startswith("coverlab") or name == "__main__" or PathFinder.find_spec(name.partition(".")[0])):
                cloudpickle.register_pickle_by_value(sys.modules[name])
        return cls(study.plugins, cloudpickle.dumps(replace(study, scenarios=(), document={}, plugins=())))


@lru_cache(maxsize=1)
def _opened(parcel: Parcel) -> Study:
    files.install(parcel.plugins)
    study: Study = cloudpickle.loads(parcel.pickled)
    return study


def work(study: Study | Parcel, jobs: list[Job]) -> Done:
    task = _Task(_opened(study) if isinstance(study, Parcel) else study)
    with global_generators_kept():
        for job in jobs:
            task.run(job)
            if task.late():
                break
    return task.done


def leave_with(parent: int, _code: str) -> None:
    """End this worker when the run that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Task:
    def __init__(self, study: Study) -> None:
        self.study, self.cells, self.done = study, cells(study), Done()
        self.deadline = time.perf_counter() + DEADLINE

    def late(self) -> bool:
        return time.perf_counter() > self.deadline

    def run(self, job: Job) -> None:
        simulation = Simulation(
            self.study.model, job.scenario, self.study.seed, self.study.content, self.study.keep_replicates
        )
        tallies: dict[int, list[tally.Tally]] = defaultdict(list)
        incidents: dict[int, list[Incident]] = defaultdict(list)
        by_use: dict[Use, list[int]] = defaultdict(list)
        for cell in job.cells:
            by_use[self.cells[cell].use].append(cell)
        ends = {}
        for span in blocks(*job.span):
            for use, group in by_use.items():
                began = time.perf_counter()
                for cell, outcome in self._outcomes(job, simulation, group, span).items():
                    scoring = self.cells[cell].scoring
                    truth = 0.0 if scoring.target.family else simulation.truth(scoring.target.name, *span)
                    tallies[cell].append(tally.tally(outcome.limits, truth, scoring))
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
