"""The Monte Carlo engine: rounds of tasks, until the checkpoint holds every tally."""

from collections.abc import Mapping

from coverlab.engines.ledger import Ledger
from coverlab.engines.planner import Costs, Planner
from coverlab.engines.pool import Pool
from coverlab.engines.progress import Progress
from coverlab.engines.worker import Parcel, work
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.fingerprint import fingerprint
from coverlab.results.checkpoint import Piece


def simulate(ledger: Ledger, pool: Pool, show_progress: bool) -> Mapping[int, int]:
    """Compute what the ledger lacks. Returns each scenario's number of replicates."""
    study, costs = ledger.study, Costs()
    planner, progress = Planner(ledger, costs, pool.workers), Progress(costs, pool.workers, show_progress)
    sent = study if pool.in_process else Parcel.of(study)
    pool.code = "".join(sorted(fingerprint(function) for function in study.functions if not is_built_in(function)))
    totals = pending = dict.fromkeys(range(len(study.scenarios)), study.replicates)
    cells = range(len(ledger.cells))
    try:
        while pending := {s: n for s, n in pending.items() if any(ledger.untallied(s, c, n) for c in cells)}:
            progress.expect(planner.missing(pending))
            for done in pool.map(work, ((sent, jobs) for jobs in planner.tasks(pending))):
                ledger.checkpoint.add(
                    Piece(ledger.key(w.scenario, w.cell, w.limits), *w.span, w.payload) for w in done.work
                )
                costs.learn(done)
                progress.advance(done.intervals)
    finally:
        progress.close()
    return totals
