"""`load`: a results folder as an object. Reading one never runs code from it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coverlab.api.keywords import checks_keywords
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
    @checks_keywords
    def plot(
        self,
        kind: str = "coverage",
        *,
        target: str | Sequence[str] | None = None,
        methods: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        measure: str | None = None,
        x: str | None = None,
        y: str | None = None,
        row: str | None = None,
        col: str | None = None,
        width: str | float | None = None,
    ) -> "Figure":
        """One figure; docs/figures.md has the kinds and the options."""
        from coverlab.api.figures import figure_of  # loads Matplotlib

        return figure_of(
            self,
            kind,
            target=target,
            methods=methods,
            where=where,
            measure=measure,
            x=x,
            y=y,
            row=row,
            col=col,
            width=width,
        )

    @checks_keywords
    def table(
        self,
        format: str = "markdown",
        *,
        measure: str = "coverage",
        target: str | Sequence[str] | None = None,
        methods: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> str:
        """One table, as latex, markdown, html or csv. Options: measure, target, methods, where."""
        return table(
            completed_summary(self),
            self.parameters,
            format,
            measure=measure,
            target=target,
            methods=methods,
            where=where,
        )

    @checks_keywords
    def report(self, jobs: int | None = None) -> Path:
        """Write report.html, with the figures and tables, and return its path."""
        # These load joblib.
        from coverlab.api.report import write_report
        from coverlab.engines.workers.pool import Pool

        with layout.claimed(self.folder):
            return write_report(self, Pool(jobs))

    @checks_keywords
    def replay(self, scenario: str, replicate: int) -> Replay:
        """One replicate's `.data` and `.intervals`. Unlike the rest, this runs the study's plug-ins."""
        return replay(self, scenario, replicate)

    @checks_keywords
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


@checks_keywords
def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder."""
    return Results(**vars(read_contents(folder)))
