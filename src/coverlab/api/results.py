"""`load`: a results folder as an object. Reading one never runs code from it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coverlab.api.replay import Replay, replay
from coverlab.common.text import Shown, Table
from coverlab.measures.comparing import Comparison, compared
from coverlab.report.overview import overview
from coverlab.report.tables import table
from coverlab.storage import folder as layout
from coverlab.storage.contents import FolderContents, completed_summary, read_contents
from coverlab.storage.older_results import stored_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results(FolderContents, Shown):
    def plot(self, kind: str = "coverage", **options: Any) -> "Figure":
        """One figure; docs/figures.md has the kinds and the options."""
        from coverlab.api.figures import figure_of  # loads Matplotlib

        return figure_of(self, kind, **options)

    def table(self, format: str = "markdown", **options: Any) -> str:
        """One table, as latex, markdown, html or csv. Options: measure, target, methods, where."""
        return table(completed_summary(self), self.parameters, format, **options)

    def report(self, jobs: int | None = None) -> Path:
        """Write report.html, with the figures and tables, and return its path."""
        # These load joblib.
        from coverlab.api.report import write_report
        from coverlab.engines.workers.pool import Pool

        with layout.claimed(self.folder):
            return write_report(self, Pool(jobs))

    def replay(self, scenario: str, replicate: int) -> Replay:
        """One replicate's `.data` and `.intervals`. Unlike the rest, this runs the study's plug-ins."""
        return replay(self, scenario, replicate)

    def compare(self, new: "Results") -> Comparison:
        """With a rerun: `.agree`, `.differences`, `.only_old`, `.only_new` and `.changes`."""
        before, after = (_settings(results.metadata) for results in (self, new))
        changes = [
            f"{name}: {value} -> {after[name]}" for name, value in before.items() if after.get(name, value) != value
        ]
        return compared(
            completed_summary(self),
            completed_summary(new),
            list(dict.fromkeys(self.parameters + new.parameters)),
            changes,
        )

    def _parts(self) -> Iterable[Table | str]:
        return overview(completed_summary(self), self.parameters)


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
    return Results(**vars(read_contents(folder)))
