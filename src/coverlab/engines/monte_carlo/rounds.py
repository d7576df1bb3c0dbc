"""The Monte Carlo engine: rounds of tasks, until the checkpoint holds every tally."""

from collections.abc import Iterator, Mapping

from coverlab.common.errors import tell
from coverlab.engines.monte_carlo.freshness import Freshness
from coverlab.engines.monte_carlo.jobs import Record, Task
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.planner import Costs, Planner
from coverlab.engines.monte_carlo.precision import first_total, next_total
from coverlab.engines.monte_carlo.progress import Progress
from coverlab.engines.monte_carlo.worker import work
from coverlab.engines.workers.crash_recovery import Dispatcher
from coverlab.storage.checkpoint import Piece


def simulate(
    ledger: Ledger, dispatcher: Dispatcher, show_progress: bool, freshness: Freshness | None = None
) -> Mapping[int, int]:
    """Compute what the ledger lacks. Returns each scenario's number of replicates.

    freshness: for work that is stored beyond this run.
    """
    costs, workers = Costs(), dispatcher.pool.workers
    planner, progress = Planner(ledger, costs, workers), Progress(costs, workers, show_progress)

    def tasks(totals: Mapping[int, int]) -> Iterator[tuple[Task, list[str]]]:
        for jobs in planner.tasks(totals):
            labels = [planner.labels[cell] for job in jobs for cell in job.cells]
            yield Task(jobs, freshness.first_answers if freshness else None), labels

    def one_round(totals: Mapping[int, int]) -> None:
        progress.expect(planner.missing(totals))
        for _, done in dispatcher.try_once(work, tasks(totals)):
            if freshness:
                freshness.note_reads(done.reads)
            ledger.checkpoint.note_versions(done.versions)
            ledger.checkpoint.add(_piece(ledger, record) for record in done.records)
            costs.learn(done)
            progress.advance(done.intervals)

    totals = dict.fromkeys(range(len(ledger.study.scenarios)), first_total(ledger.study))
    pending = list(totals)
    try:
        while pending := [s for s in pending if not _settled(ledger, totals, s)]:
            one_round({s: totals[s] for s in pending})
    finally:
        progress.close()
    if show_progress and not progress.computed and not ledger.integrated:
        tell("Nothing new to compute.")
    return totals


def _piece(ledger: Ledger, record: Record) -> Piece:
    return Piece(ledger.key(record.scenario_index, record.cell, record.is_limits), *record.span, record.payload)


def _settled(ledger: Ledger, totals: dict[int, int], scenario: int) -> bool:
    """Whether a scenario is finished; its total is raised as far as its precision asks."""
    while not any(ledger.untallied(scenario, cell, totals[scenario]) for cell in range(len(ledger.cells))):
        before, totals[scenario] = totals[scenario], next_total(ledger, scenario, totals[scenario])
        if totals[scenario] == before:
            return True
    return False
