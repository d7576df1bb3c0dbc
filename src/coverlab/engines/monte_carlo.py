"""The Monte Carlo engine: rounds of tasks, until the checkpoint holds every tally."""

import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from coverlab.engines.ledger import Ledger
from coverlab.engines.parcel import Parcel
from coverlab.engines.planner import Costs, Planner
from coverlab.engines.pool import Pool, WorkerLostError
from coverlab.engines.precision import first_total, next_total
from coverlab.engines.progress import Progress
from coverlab.engines.worker import work
from coverlab.errors import CoverlabError, tell
from coverlab.results.checkpoint import Piece

MOST_LOSSES = 5  # of workers, with no task finished in between
SILENCE = 60  # seconds without a finished task, after which the user is told what is running


def simulate(ledger: Ledger, pool: Pool, show_progress: bool) -> Mapping[int, int]:
    """Compute what the ledger lacks. Returns each scenario's number of replicates."""
    run = _Run(ledger, pool, show_progress)
    totals = dict.fromkeys(range(len(ledger.study.scenarios)), first_total(ledger.study))
    pending = list(totals)
    try:
        while pending := [s for s in pending if not _settled(ledger, totals, s)]:
            run.round({s: totals[s] for s in pending})
    finally:
        run.progress.close()
    if show_progress and not run.progress.computed and not ledger.integrated:
        tell("Nothing new to compute.")
    return totals


def _settled(ledger: Ledger, totals: dict[int, int], scenario: int) -> bool:
    """Whether a scenario is finished; its total is raised as far as its precision asks."""
    while not any(ledger.untallied(scenario, cell, totals[scenario]) for cell in range(len(ledger.cells))):
        before, totals[scenario] = totals[scenario], next_total(ledger, scenario, totals[scenario])
        if totals[scenario] == before:
            return True
    return False


class _Run:
    def __init__(self, ledger: Ledger, pool: Pool, show_progress: bool) -> None:
        self.ledger, self.pool, self.costs = ledger, pool, Costs()
        self.planner, self.progress = (
            Planner(ledger, self.costs, pool.workers),
            Progress(self.costs, pool.workers, show_progress),
        )
        self.sent = ledger.study if pool.in_process else Parcel.of(ledger.study)
        self.losses = self.losses_in_a_row = 0
        self.running: Counter[str] = Counter()

    def round(self, totals: Mapping[int, int]) -> None:
        self.progress.expect(self.planner.missing(totals))
        self.running.clear()
        watch = self._watch()
        try:
            for done in self.pool.map(work, self._arguments(totals)):
                pieces = (Piece(self.ledger.key(w.scenario, w.cell, w.limits), *w.span, w.payload) for w in done.work)
                self.ledger.checkpoint.add(pieces)
                self.costs.learn(done)
                self.progress.advance(done.intervals)
                self.running.subtract(done.labels)
                self.losses_in_a_row = 0
                watch.cancel()
                watch = self._watch()
        except WorkerLostError as error:
            self.losses, self.losses_in_a_row = self.losses + 1, self.losses_in_a_row + 1
            if self.losses_in_a_row >= MOST_LOSSES:
                raise CoverlabError(
                    f"workers keep dying while they run {self._names()} ({str(error).splitlines()[0]}). "
                    "Finished work is kept: the same command goes on."
                ) from None
            tell(f"\nA worker died while running {self._names()}; its work is done again.")
        finally:
            watch.cancel()

    def _arguments(self, totals: Mapping[int, int]) -> Iterator[tuple[Any, ...]]:
        for jobs in self.planner.tasks(totals):
            self.running.update({self.planner.labels[cell] for job in jobs for cell in job.cells})
            # One death may be chance. After two, plug-ins run where their crash names them and costs one replicate.
            yield self.sent, jobs, self.losses >= 2

    def _names(self) -> str:
        return ", ".join(label for label, tasks in list(self.running.items()) if tasks > 0)

    def _watch(self) -> threading.Timer:
        hint = "If a method hangs, give it a time limit: options: {timeout: SECONDS}."
        timer = threading.Timer(SILENCE, lambda: tell(f"\nNo answer for {SILENCE} s from: {self._names()}. {hint}"))
        timer.daemon = True
        timer.start()
        return timer
