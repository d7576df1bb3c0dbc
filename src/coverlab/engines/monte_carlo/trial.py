"""A short trial of each method: whether it works at all, and how long the study will take."""

import time
from typing import NamedTuple

from coverlab.common.errors import InputError, tell
from coverlab.engines.cells import Batches, Cell, cells
from coverlab.engines.outcome import Outcome
from coverlab.engines.quadrature.rows import integrated
from coverlab.engines.workers.parcel import Parcel
from coverlab.engines.workers.sandbox import Sandboxed
from coverlab.measures.tally import tally
from coverlab.methods.applying import Use
from coverlab.plugins.generators import global_generators_kept
from coverlab.study.study import Study

START_UP = 2.0  # seconds
TRIAL = 0.1  # seconds for which a method is timed
CONVINCING = 10  # replicates that all raise


class Call(NamedTuple):
    seconds: float
    replicates: int
    outcomes: list[Outcome]  # one for each of the method's cells


def expected_seconds(study: Study, workers: int) -> float:
    """Rough: the trial is on the middle scenario, and leaves out the figures. Refuses a method that always raises."""
    with study.plugins.active(), global_generators_kept():
        began = time.perf_counter()
        exact = integrated(study)[0]
        integrating = time.perf_counter() - began
        scenarios, all_cells = range(len(study.scenarios)), cells(study)
        simulated = {cell.use for k, cell in enumerate(all_cells) if any((s, k) not in exact for s in scenarios)}
        parcel = Parcel.of(study)
        trials = [  # the middle scenario, and then the two ends
            Sandboxed.of(study, study.scenarios[index], parcel=parcel, cells=all_cells, suspicious=True)
            for index in dict.fromkeys([len(scenarios) // 2, 0, scenarios[-1]])
        ]
        calls = {use: _calls(trials[0], use, study.replicates) for use in study.uses if use in simulated}
        problems = [problem for use, own in calls.items() for problem in _problems(trials, use, own, study.replicates)]
    if problems:
        raise InputError("\n\n".join(problems))
    return START_UP + integrating + sum(_seconds(study, own) for own in calls.values()) / workers


def _calls(simulation: Sandboxed, use: Use, most: int) -> list[Call]:
    """The first is made twice, since it also builds tables, which a design needs only once."""
    own, calls = _cells_of(simulation, use), []
    spans = Batches.of(use, simulation.model, simulation.scenario).calls(0, most)
    for start, stop in spans:
        for _ in range(1 if start else 2):
            began = time.perf_counter()
            outcomes = simulation.call(own, start, stop)
            for cell, outcome in zip(own, outcomes, strict=True) if stop - start >= 100 else ():
                tally(outcome.limits, simulation.truth(cell.scoring.target.name, start, stop), cell.scoring)
            calls.append(Call(time.perf_counter() - began, stop - start, outcomes))
        may_be_broken = stop < CONVINCING and any(_always_raised(calls, k) for k in range(len(own)))
        if sum(call.seconds for call in calls[1:]) > TRIAL and not may_be_broken:
            break
    return calls


def _problems(trials: list[Sandboxed], use: Use, calls: list[Call], most: int) -> list[str]:
    """Of the method's first cell that raised on every replicate; only a warning if it works in another scenario."""
    for k, cell in enumerate(_cells_of(trials[0], use)):
        if _always_raised(calls, k):
            answer = trials[0].answer_for(cell, 0, 1)[1]
            problem = f"{use.label} raised on every trial replicate for {cell.scoring.target.name}"
            if all(_always_raised(_calls(other, use, most), k) for other in trials[1:]):
                return [f"{problem}:\n{answer.traceback.strip() or answer.error}"]
            tell(f"Warning: {problem} in scenario {trials[0].scenario.id}: {answer.error}")
    return []


def _always_raised(calls: list[Call], cell: int) -> bool:
    raised = sum(i.times for call in calls for i in call.outcomes[cell].incidents if i.kind == "error")
    return raised == sum(call.replicates for call in calls)


def _cells_of(simulation: Sandboxed, use: Use) -> list[Cell]:
    return [cell for cell in simulation.cells if cell.use is use]


def _seconds(study: Study, calls: list[Call]) -> float:
    designs = len({study.model.design(scenario.values) for scenario in study.scenarios})
    replicates = min(study.replicates, 0.1 / study.mcse**2) if study.mcse else study.replicates
    recent = calls[len(calls) // 2 :]
    each = sum(call.seconds for call in recent) / sum(call.replicates for call in recent)
    return designs * max(0, calls[0].seconds - calls[1].seconds) + each * replicates * len(study.scenarios)
