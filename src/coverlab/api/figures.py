"""One figure of a results folder, with the replicates that some kinds of figure show."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from coverlab.api.naming import with_names
from coverlab.common.errors import InputError
from coverlab.engines.cells import Batches, cells
from coverlab.engines.simulation import Simulation
from coverlab.engines.summary import replicate_table
from coverlab.measures.columns import own_name
from coverlab.plugins.catalog import is_built_in
from coverlab.report.figures.plotting import plot
from coverlab.storage.contents import FolderContents, completed_summary
from coverlab.storage.folder import REPLICATES
from coverlab.storage.older_results import stored_study
from coverlab.storage.parquet import read_frame
from coverlab.storage.sources import is_combined, source_of_row
from coverlab.study.reading import read_study
from coverlab.study.study import Study

MOST_REPLICATES = 2000  # in a figure: more could not be told apart
MOST_INTERVALS = 5 * MOST_REPLICATES  # a family has several in each replicate


def figure_of(results: FolderContents, kind: str = "coverage", **options: Any) -> Figure:
    replicates = partial(_first_replicates, results)
    return plot(
        completed_summary(results),
        results.parameters,
        kind,
        replicates=replicates,
        **with_names(results.metadata.get("study"), options),
    )


def _first_replicates(results: FolderContents, row: pd.Series) -> pd.DataFrame:
    """Of one row of the summary: those that were kept, or else made again, without running any plug-in."""
    if (results.folder / REPLICATES).is_file() and row["replicates"]:
        of_the_row = [(key, "=", row[key]) for key in ("scenario", "target", "method", "level")]
        intervals = read_frame(results.folder / REPLICATES, [*of_the_row, ("replicate", "<", MOST_REPLICATES)])
        if len(intervals) or not is_combined(results.metadata):  # some of those combined may have kept none
            return intervals.head(MOST_INTERVALS)
    study = _study_of_built_in(source_of_row(results, row), _entry_label(results.summary, row))
    return _made_again(study, row).head(MOST_INTERVALS)


def _entry_label(summary: pd.DataFrame, row: pd.Series) -> str:
    """Of the study's entry that the row comes from."""
    sweep = row.get(own_name(summary, "sweep"))
    return str(row["method"] if pd.isna(sweep) else sweep)


def _study_of_built_in(results: FolderContents, label: str) -> Study:
    """The stored study with this method alone, if that needs no plug-in."""
    document = stored_study(results.metadata)
    entries = [entry for entry in document.get("methods", ()) if entry["label"] == label and "file" not in entry]
    try:
        changes = {"methods": entries, "plugins": [], "baseline": None, "keep_replicates": True}
        study = read_study(document | changes, folder=results.folder)
    except InputError:
        study = None
    if not study or not all(map(is_built_in, study.functions)):
        raise InputError(
            f"{label} or its model needs a plug-in, which a figure never runs; rerun with keep_replicates: true"
        )
    return study


def _made_again(study: Study, row: pd.Series) -> pd.DataFrame:
    wanted = row["method"], row["target"], row["level"]
    (cell,) = (c for c in cells(study) if (c.use.label, c.scoring.target.name, c.scoring.level) == wanted)
    scenario = next(scenario for scenario in study.scenarios if scenario.id == row["scenario"])
    simulation = Simulation.of(study, scenario)
    total = int(row["replicates"]) or MOST_REPLICATES  # an integrated row has none
    tables = []
    for start, stop in Batches.of(cell.use, study.model, scenario).spans(0, total):
        if start >= MOST_REPLICATES:
            break
        (outcome,) = simulation.call([cell], start, stop)
        tables.append(replicate_table(simulation, cell, (start, stop), outcome.limits).to_pandas())
    return pd.concat(tables).query(f"replicate < {MOST_REPLICATES}")
