"""How long a study will take, from a short trial of each method."""

import time

from coverlab.engines.calling import global_generators_kept
from coverlab.engines.cells import Batches, cells
from coverlab.engines.parcel import Parcel
from coverlab.engines.quadrature import integrated
from coverlab.engines.sandbox import Sandboxed
from coverlab.results.tally import tally
from coverlab.study.study import Study

START_UP = 2.0  # seconds


def expected_seconds(study: Study, workers: int) -> float:
    """Rough: the trial is on the middle scenario, and leaves out the figures."""
    began, count = time.perf_counter(), len(study.scenarios)
    exact = integrated(study)[0]
    integrating = time.perf_counter() - began
    simulated = {
        cell.use.label for k, cell in enumerate(cells(study)) if any((s, k) not in exact for s in range(count))
    }
    scenario = study.scenarios[len(study.scenarios) // 2]
    simulation = Sandboxed.of(study, scenario, parcel=Parcel.of(study), cells=cells(study), suspicious=True)
    designs = len({study.model.design(s.values) for s in study.scenarios})
    seconds, replicates = 0.0, min(study.replicates, 0.1 / study.mcse**2) if study.mcse else study.replicates
    for use in (use for use in study.uses if use.label in simulated):
        own, batches = [cell for cell in simulation.cells if cell.use is use], Batches.of(use, study.model, scenario)
        trials: list[tuple[float, int]] = []
        with global_generators_kept():
            for start, stop in batches.spans(0, study.replicates):
                # The first call is repeated, since it also builds tables, which a design needs only once.
                for _ in range(1 if trials else 2):
                    began = time.perf_counter()
                    outcomes = simulation.call(own, start, stop)
                    for cell, outcome in zip(own, outcomes, strict=True) if stop - start >= 100 else ():
                        tally(outcome.limits, simulation.truth(cell.scoring.target.name, start, stop), cell.scoring)
                    trials.append((time.perf_counter() - began, stop - start))
                if sum(spent for spent, _ in trials[1:]) > 0.1:
                    break
        recent = trials[len(trials) // 2 :]
        each = sum(spent for spent, _ in recent) / sum(count for _, count in recent)
        seconds += designs * max(0, trials[0][0] - trials[1][0]) + each * replicates * len(study.scenarios)
    return START_UP + integrating + seconds / workers
