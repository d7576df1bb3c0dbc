"""Stored failures that were not the data's fault are dropped, so that their replicates are computed again."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from coverlab.common.errors import tell
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.probes import Retrial, retry
from coverlab.engines.workers.crash_recovery import Dispatcher
from coverlab.measures.incidents import Incident, pattern

# These come from the machine. Any other error is tried again on two of its replicates, to see if it is still there.
OF_THE_MACHINE = re.compile(
    r"(Import|ModuleNotFound|\w*Memory|OS|FileNotFound|Permission|BrokenPipe|BlockingIO|Connection\w*)Error\b"
    r"|RError: .*(there is no package called|cannot allocate|cannot open)"
)


class Failure(NamedTuple):
    scenario: int
    cell: int
    incident: Incident
    stop: int  # of the stored piece


def drop_passing_failures(ledger: Ledger, dispatcher: Dispatcher, erratic: Collection[str]) -> None:
    """erratic: labels whose failures come by chance, and would be drawn again until they had gone."""
    kinds = _stored_failures(ledger)
    passing = {kind for kind, failures in kinds.items() if OF_THE_MACHINE.match(failures[0].incident.message)}
    in_doubt = [kind for kind in kinds if kind not in passing and kind[0] not in erratic]
    trials = [(kind, _retrial(ledger, failure)) for kind in in_doubt for failure in _first_and_last(kinds[kind])]
    errors = dispatcher.complete(retry, [(trial, [label]) for (label, _), trial in trials])
    passing |= {kind for (kind, _), error in zip(trials, errors, strict=True) if pattern(error) != kind[1]}

    for label, words in (kind for kind in kinds if kind in passing):
        failures = kinds[label, words]
        tell(f"Trying {label} again where it failed with: {failures[0].incident.message}")

        def is_spoilt(incidents: list[Incident], words: str = words) -> bool:
            return any(incident.kind == "error" and pattern(incident.message) == words for incident in incidents)

        for scenario, cell in dict.fromkeys((failure.scenario, failure.cell) for failure in failures):
            ledger.drop(scenario, cell, is_spoilt)


def _stored_failures(ledger: Ledger) -> dict[tuple[str, str], list[Failure]]:
    """By the method's label, and the message without its numbers."""
    kinds = defaultdict(list)
    for k, cell in enumerate(ledger.cells):
        if cell.use.method.built_in and "timeout" not in cell.use.options:
            continue
        for scenario in range(len(ledger.study.scenarios)):
            for place, incidents in (*ledger.incidents(scenario, k, False), *ledger.incidents(scenario, k, True)):
                for incident in (incident for incident in incidents if incident.kind == "error"):
                    kinds[cell.use.label, pattern(incident.message)].append(Failure(scenario, k, incident, place.stop))
    return kinds


def _first_and_last(failures: list[Failure]) -> list[Failure]:
    by_replicate = {(f.scenario, f.cell, f.incident.first_replicate): f for f in failures}
    return [by_replicate[where] for where in sorted({min(by_replicate), max(by_replicate)})]


def _retrial(ledger: Ledger, failure: Failure) -> Retrial:
    return Retrial(ledger.scenario(failure.scenario), failure.cell, failure.incident.first_replicate, failure.stop)
