"""One replicate of a stored study, made again from its seed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coverlab.analysis.cautions import caution
from coverlab.analysis.printing import intervals_table
from coverlab.api.scenario_choice import scenario_id
from coverlab.common import checks
from coverlab.common.errors import InputError, tell
from coverlab.common.roles import part_warnings
from coverlab.common.text import Shown, Table, first_rows, printable
from coverlab.engines.cells import Cell, cells
from coverlab.engines.monte_carlo.changed_files import changed_files
from coverlab.engines.monte_carlo.ledger import code_of
from coverlab.engines.simulation import Simulation
from coverlab.engines.workers.parcel import Parcel
from coverlab.engines.workers.sandbox import Sandboxed
from coverlab.methods.applying import interval_records, shape_of
from coverlab.plugins.generators import global_generators_kept
from coverlab.storage.contents import FolderContents
from coverlab.storage.older_results import stored_study
from coverlab.storage.sources import sources_of
from coverlab.study.reading import read_study
from coverlab.study.study import Study

SHOWN_ROWS = 60  # of the data: about a screen


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Shown):
    """One replicate of a stored study, as `Results.replay` makes it again.

    Attributes
    ----------
    title : str
        The scenario and the replicate.
    data : pandas.DataFrame
        The replicate's data, in the form that `analyze` takes.
    intervals : pandas.DataFrame
        A row for each level, target and method, with the `truth` and a `note`.
    tracebacks : list of str
        Of the methods that raised.

    Examples
    --------
    >>> import coverlab
    >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
    >>> results = coverlab.run(study | {"replicates": 100}, "out", jobs=1, report=False, progress=False)
    >>> replayed = results.replay(results.summary["scenario"][0], 0)
    >>> bool(abs(replayed.intervals["estimate"][0] - replayed.data["y"].mean()) < 1e-12)
    True
    """

    title: str
    data: pd.DataFrame
    intervals: pd.DataFrame
    tracebacks: list[str]

    def _parts(self) -> Iterator[Table | str]:
        yield self.title
        yield first_rows(list(self.data), self.data.to_numpy(object), SHOWN_ROWS, left=0)
        for level, rows in self.intervals.groupby("level", sort=False):
            yield intervals_table(rows, f"{100 * level:g}% intervals", level)
        for part in self.intervals["part"].dropna().unique() if "part" in self.intervals else ():
            yield from part_warnings(part)
        yield from self.tracebacks


def replay(results: FolderContents, scenario: str | Mapping[str, Any], replicate: int) -> Replay:
    """This runs the copies of the study's plug-ins that the folder holds."""
    chosen = scenario_id(results.summary, scenario)
    totals = {source: _simulated(source, chosen) for source in sources_of(results)}
    if not any(totals.values()):
        raise InputError("these results were not simulated by coverlab, so there is no replicate to replay")
    replicate = checks.named("replicate", checks.integer(0, max(totals.values()) - 1), replicate)
    return _as_one(
        {source.folder: _of_study(source, chosen, replicate, n) for source, n in totals.items() if replicate < n}
    )


def _simulated(results: FolderContents, scenario: str) -> int:
    """The number of replicates that coverlab drew for it."""
    counts = results.summary["replicates"][results.summary["scenario"] == scenario]
    return int(counts.max()) if results.metadata.get("study") and len(counts) else 0


def _as_one(replays: Mapping[Path, Replay]) -> Replay:
    """In combined results, a scenario's methods may come from several studies."""
    first, *others = replays.values()
    if not others:
        return first
    if not all(other.data.equals(first.data) for other in others):
        raise InputError(
            "this scenario's methods come from studies that drew different data, as with different seeds; "
            f"replay one of them: {', '.join(map(str, replays))}"
        )
    intervals = pd.concat([each.intervals for each in replays.values()])
    intervals = intervals.drop_duplicates(["level", "target", "method", "of"], ignore_index=True)
    return Replay(first.title, first.data, intervals, list(dict.fromkeys(intervals["traceback"].dropna())))


def _of_study(results: FolderContents, scenario: str, replicate: int, total: int) -> Replay:
    study = read_study(stored_study(results.metadata), folder=results.folder, lenient=True)
    folder = results.folder.absolute()  # plug-ins may have a working directory of their own
    with study.plugins.active():
        _warn_of_changes(study, folder, results.metadata["code"])
        return _replay(results, study, scenario, replicate, total)


def _warn_of_changes(study: Study, folder: Path, stored_codes: Mapping[str, str]) -> None:
    for use in study.uses:
        as_first_written = replace(use, options=use.changed_options)
        if stored_codes.get(use.label) not in (code_of(study, use), code_of(study, as_first_written)):
            tell(f"The code of {use.label} is not that of the stored run, so its intervals may differ.")
    for path, reader in dict.fromkeys(changed_files(study, folder, stored_codes)):
        state = "has changed since" if Path(path).exists() else "is not found from this directory"
        tell(printable(f"{path}, which {reader} read in the stored run, {state}, so the intervals may differ."))


def _replay(results: FolderContents, study: Study, scenario: str, replicate: int, total: int) -> Replay:
    (chosen,) = (s for s in study.scenarios if s.id == scenario)
    plugged = any(not use.method.built_in for use in study.uses)
    crashed = bool(len(results.failures) and results.failures["message"].str.startswith("Crash").any())
    simulation = Sandboxed.of(
        study, chosen, parcel=Parcel.of(study) if plugged else None, cells=cells(study), suspicious=crashed
    )
    with global_generators_kept():
        data = pd.DataFrame(simulation.data(replicate, replicate + 1).table())
        intervals = pd.DataFrame(
            [record for cell in simulation.cells for record in _records(simulation, cell, replicate, total)]
        )
    if intervals.empty:  # none of the methods is defined in this session
        intervals = pd.DataFrame(columns=["target", "method", "of", "level", "traceback"])
    setting = ", ".join(f"{name}={value}" for name, value in chosen.values.items())
    tracebacks = list(dict.fromkeys(intervals["traceback"].dropna()))
    return Replay(f"Scenario {scenario} ({setting}), replicate {replicate}", data, intervals, tracebacks)


def _records(simulation: Simulation, cell: Cell, k: int, total: int) -> Iterator[dict[str, Any]]:
    """A method is called on the replicate's whole batch, as it was in the run."""
    alone, target = simulation.data(k, k + 1), cell.scoring.target
    start, answer = simulation.answer_for(cell, k, total)
    limits = np.full((3, *shape_of(alone, target)), np.nan) if answer.limits is None else answer.limits[:, k - start]
    extras = {name: values[k - start] for name, values in answer.extras.items()}
    warned = answer.warnings and simulation.watched(cell, alone, k).warnings
    truth = simulation.truth(target.name, k, k + 1)
    truths = [np.nan] if callable(truth) else np.ravel(truth).tolist()
    problem = answer.error or "; ".join(warned)
    for record, value in zip(
        interval_records(cell.use, simulation.model, alone, target.name, limits, extras), truths, strict=True
    ):
        note = problem or caution(cell.use, alone, target, record["lower"], record["upper"], record["estimate"])
        yield record | {
            "level": cell.scoring.level,
            "truth": value,
            "note": note,
            "traceback": answer.traceback or None,
        }
