"""A plug-in's answers on a few replicates, and a failed replicate tried again. Both run in a worker."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from coverlab.common.errors import CoverlabError
from coverlab.engines.cells import Batches, Cell
from coverlab.engines.monte_carlo.setting import Setting, setting_for
from coverlab.engines.outcome import Outcome
from coverlab.engines.simulation import PROBED_AT_ONCE, Simulation
from coverlab.engines.workers.parcel import Parcel
from coverlab.methods.answers import is_mishap
from coverlab.models.base import Scenario
from coverlab.numerics.arrays import Floats
from coverlab.plugins.fingerprint import digest, fingerprint
from coverlab.plugins.origins import content_digest
from coverlab.plugins.reads import Reads
from coverlab.study.study import Study

MOST_VALUES = 10**6  # in a data set that is digested; a larger one shows only in the limits
SAME_ON_ANY_MACHINE = 1e-4  # of a limit's size: optimisers end at other digits with other processors

Digests = list[str | None]  # one a call; None where it crashed or ran out of time, which tells nothing of the code


class Probe(NamedTuple):
    scenario_index: int
    scenario: Scenario
    cells: tuple[int, ...]
    replicates: int
    twice: bool  # to see whether the answers are reproducible


class Probed(NamedTuple):
    scenario_index: int
    data: str
    answers: dict[int, Digests]  # by cell
    first_limits: dict[int, Floats]  # of the cells that gave the same twice
    erratic: set[int]  # the cells that did not
    data_is_erratic: bool
    reads: dict[str, Reads]


def probe(sent: Study | Parcel, probes: Sequence[Probe], suspicious: bool) -> list[Probed]:
    with setting_for(sent, suspicious) as setting:
        return [_probed(setting, each) for each in probes]


def _probed(setting: Setting, asked: Probe) -> Probed:
    simulation = setting.simulation(asked.scenario, probing=True)
    data = _data_digest(simulation)
    outcomes = {k: _outcomes(simulation, setting.cells[k], asked.replicates) for k in asked.cells}
    answers = {k: list(map(_digest, own)) for k, own in outcomes.items()}
    if not asked.twice:
        return Probed(asked.scenario_index, data, answers, {}, set(), False, dict(simulation.reads))

    again = setting.simulation(asked.scenario, probing=True)
    repeated = {k: _digest(_outcomes(again, setting.cells[k], 1)[0]) for k in asked.cells}
    judged = {k for k in asked.cells if repeated[k] and answers[k][0]}
    erratic = {k for k in judged if repeated[k] != answers[k][0]}
    first_limits = {k: outcomes[k][0].limits for k in judged - erratic}
    data_is_erratic = _data_digest(again) != data
    return Probed(asked.scenario_index, data, answers, first_limits, erratic, data_is_erratic, dict(simulation.reads))


def check_answers(setting: Setting, scenario: Scenario, expected: Mapping[int, Floats]) -> None:
    """That this worker answers as the one that was probed: another machine may have other files or libraries."""
    simulation = setting.simulation(scenario, probing=True)
    for k, limits in expected.items():
        (outcome,) = _outcomes(simulation, setting.cells[k], 1)
        size = np.abs(limits[np.isfinite(limits)]).max(initial=0)
        if _digest(outcome) and not np.allclose(outcome.limits, limits, 0, SAME_ON_ANY_MACHINE * size, equal_nan=True):
            raise CoverlabError(
                f"two workers get different answers from {setting.cells[k].use.label} on the same data. Give every "
                "machine the same files and libraries, and let the method draw only from data.rng"
            )


def _outcomes(simulation: Simulation, cell: Cell, replicates: int) -> list[Outcome]:
    size = min(PROBED_AT_ONCE, Batches.of(cell.use, simulation.model, simulation.scenario).most)
    return [simulation.call([cell], start, start + size)[0] for start in range(0, replicates, size)]


def _digest(outcome: Outcome) -> str | None:
    if any(incident.kind == "error" and is_mishap(incident.message) for incident in outcome.incidents):
        return None
    arrays = [outcome.limits, *outcome.extras.values()]
    return digest(list(outcome.extras), *(np.where(np.isnan(each), math.nan, each).tobytes() for each in arrays))


def _data_digest(simulation: Simulation) -> str:
    is_small = simulation.model.size(simulation.scenario.values, raw=True) <= MOST_VALUES
    return fingerprint(simulation.data(0, PROBED_AT_ONCE)._contents() if is_small else None).whole


def file_digests(_sent: Study | Parcel, paths: Sequence[str], _suspicious: bool) -> dict[str, str]:
    """As a worker finds them, which may be on another machine."""
    return {path: content_digest(path) for path in paths}


class Retrial(NamedTuple):
    scenario: Scenario
    cell: int
    replicate: int
    total: int  # the end of the stored piece, which may have cut its batch short


def retry(sent: Study | Parcel, trial: Retrial, suspicious: bool) -> str:
    """The error that it gives now; empty if none."""
    with setting_for(sent, suspicious) as setting:
        simulation = setting.simulation(trial.scenario)
        return simulation.answer_for(setting.cells[trial.cell], trial.replicate, trial.total)[1].error
