"""What a results folder holds, in memory. Reading it never runs code from the folder."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from coverlab.common.errors import InputError
from coverlab.storage import folder as layout
from coverlab.storage.older_results import completed
from coverlab.storage.parquet import read_about, read_frame


@dataclass(frozen=True, eq=False, repr=False)
class FolderContents:
    folder: Path
    summary: pd.DataFrame  # a row for each scenario, level, target and method
    failures: pd.DataFrame  # each method's errors and warnings
    metadata: dict[str, Any]  # the format version, the study and the package versions

    @property
    def parameters(self) -> list[str]:
        """The parameters that the study gave."""
        return [name for name in self.metadata["parameters"] if name in self.summary]


def read_contents(folder: str | os.PathLike[str]) -> FolderContents:
    """folder: or the summary file in it."""
    path = Path(folder).expanduser()
    if path.name == layout.SUMMARY:
        path = path.parent
    if not (path / layout.SUMMARY).is_file():
        unfinished = (path / layout.CHECKPOINT).is_file()
        why = "its run has not finished; run the study again to go on" if unfinished else f"it has no {layout.SUMMARY}"
        raise InputError(f"{str(path)!r} holds no results: {why}")
    about = read_about(path / layout.SUMMARY)
    failures = read_frame(path / layout.FAILURES) if (path / layout.FAILURES).is_file() else pd.DataFrame()
    return FolderContents(path, read_frame(path / layout.SUMMARY), failures, about)


def completed_summary(contents: FolderContents) -> pd.DataFrame:
    """The summary as it would be stored today, whichever release wrote it."""
    return completed(contents.summary, contents.metadata)
