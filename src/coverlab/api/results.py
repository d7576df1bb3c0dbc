"""`load`: a results folder as an object. Reading one never runs code from it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from coverlab.common.errors import InputError
from coverlab.common.text import Shown, Table
from coverlab.measures.comparing import Comparison, compared
from coverlab.report.overview import overview
from coverlab.storage import folder as layout
from coverlab.storage.older_results import completed, stored_study
from coverlab.storage.parquet import read_about, read_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from coverlab.api.replay import Replay


@dataclass(frozen=True, eq=False, repr=False)
class Results(Shown):
    folder: Path
    summary: pd.DataFrame  # a row for each scenario, level, target and method
    failures: pd.DataFrame  # each method's errors and warnings
    metadata: dict[str, Any]  # the format version, the study and the package versions

    @property
    def parameters(self) -> list[str]:
        """The parameters that the study gave."""
        return [name for name in self.metadata["parameters"] if name in self.summary]

    @property
    def _completed(self) -> pd.DataFrame:
        return completed(self.summary, self.metadata)

    def plot(self, kind: str = "coverage", **options: Any) -> "Figure":
        """One figure; docs/figures.md has the kinds and the options."""
        from coverlab.report.figures.plotting import plot

        def replicates(row: pd.Series) -> pd.DataFrame:
            from coverlab.api.replay import first_replicates  # the engines, which only two kinds of figure need

            return first_replicates(self, row)

        return plot(self._completed, self.parameters, kind, replicates=replicates, **options)

    def table(self, format: str = "markdown", **options: Any) -> str:
        """One table, as latex, markdown, html or csv. Options: measure, target, methods, where."""
        from coverlab.report.tables import table

        return table(self._completed, self.parameters, format, **options)

    def report(self, jobs: int | None = None) -> Path:
        """Write report.html, with the figures and tables, and return its path."""
        from coverlab.api.report import write_report
        from coverlab.engines.workers.pool import Pool

        with layout.claimed(self.folder):
            return write_report(self, Pool(jobs))

    def replay(self, scenario: str, replicate: int) -> "Replay":
        """One replicate's `.data` and `.intervals`. Unlike the rest, this runs the study's plug-ins."""
        from coverlab.api.replay import replay

        return replay(self, scenario, replicate)

    def compare(self, new: "Results") -> Comparison:
        """With a rerun: `.agree`, `.differences`, `.only_old`, `.only_new` and `.changes`."""
        before, after = (_settings(results.metadata) for results in (self, new))
        changes = [
            f"{name}: {value} -> {after[name]}" for name, value in before.items() if after.get(name, value) != value
        ]
        return compared(self._completed, new._completed, list(dict.fromkeys(self.parameters + new.parameters)), changes)

    def _parts(self) -> Iterable[Table | str]:
        return overview(self._completed, self.parameters)


def _settings(metadata: dict[str, Any]) -> dict[str, Any]:
    study = stored_study(metadata)
    code = {f"code of {label}": code for label, code in metadata.get("code", {}).items()}
    return {
        **metadata["versions"],
        **{key: study.get(key) for key in ("model", "part", "seed", "content", "null_values")},
        **code,
    }


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == layout.SUMMARY else path
    if not (path / layout.SUMMARY).is_file():
        unfinished = (path / layout.CHECKPOINT).is_file()
        why = "its run has not finished; run the study again to go on" if unfinished else f"it has no {layout.SUMMARY}"
        raise InputError(f"{str(path)!r} holds no results: {why}")
    about = read_about(path / layout.SUMMARY)
    failures = read_frame(path / layout.FAILURES) if (path / layout.FAILURES).is_file() else pd.DataFrame()
    return Results(path, read_frame(path / layout.SUMMARY), failures, about)
