"""A study's summary without a results folder, for the commands that ask one question."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.rounds import simulate
from coverlab.engines.quadrature.rows import integrated
from coverlab.engines.summary import summary_and_failures
from coverlab.engines.workers.crash_recovery import Dispatcher
from coverlab.engines.workers.pool import Pool
from coverlab.storage.checkpoint import Checkpoint
from coverlab.study.reading import KEYS, read_study


def study_keys_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Of a question's arguments, those that are keys of a study. One that is None gets a study's own default."""
    return {name: value for name, value in arguments.items() if name in KEYS and value is not None}


def question(
    parameters: Mapping[str, Any], target: str, method: str, options: Mapping[str, Any] | None, **keys: Any
) -> dict[str, Any]:
    """A study of one method and target, still without its scenarios."""
    for name, value in parameters.items():
        if isinstance(value, list | dict) and not name.startswith(("effects_", "beta_", "sizes")):
            raise InputError(f"{name} must be one value here; a study file can have a grid")
    entries = keys.get("methods", ())
    if any(
        isinstance(entry, Mapping) and "sweep" in entry
        for entry in (entries if isinstance(entries, list | tuple) else [entries])
    ):
        raise InputError("this is about one method, so it takes no `sweep`; give one value in `options`")
    checks.named("level", checks.probability, keys.setdefault("level", 0.95))
    given = keys.get("methods") or method
    (entry, *others) = given if isinstance(given, list | tuple) else [given]
    if others:
        raise InputError("this is a question about one method; ask it of each in turn")
    entry = entry if isinstance(entry, Mapping) else {"name": entry}
    return {**keys, "methods": [{"targets": [target], "options": options or {}, **entry}]}


@contextmanager
def scratch_checkpoint() -> Iterator[Checkpoint]:
    with tempfile.TemporaryFile(buffering=0) as file:
        yield Checkpoint(file)


def summary_of(document: Mapping[str, Any], jobs: int | None = 1, checkpoint: Checkpoint | None = None) -> pd.DataFrame:
    """checkpoint: shared by calls that extend each other's work."""
    return summary_and_failures_of(document, jobs, checkpoint)[0]


def summary_and_failures_of(
    document: Mapping[str, Any], jobs: int | None = 1, checkpoint: Checkpoint | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    study = read_study(document)
    with nullcontext(checkpoint) if checkpoint else scratch_checkpoint() as store, study.plugins.active():
        ledger = Ledger(study, store, integrated(study)[0])
        totals = simulate(ledger, Dispatcher(study, Pool.for_study(study, jobs)), show_progress=False)
        return summary_and_failures(ledger, totals)
