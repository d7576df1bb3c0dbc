"""The results that a combined folder was made from. It keeps a copy of each, since only that can make replicates."""

import hashlib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from coverlab.measures.comparing import KEYS
from coverlab.storage import folder as layout
from coverlab.storage.contents import FolderContents, read_contents

KEY = "sources"  # of the metadata: the names of the copies
DIGITS = 12  # of the digest that names a copy


def is_combined(metadata: Mapping[str, Any]) -> bool:
    return KEY in metadata


def source_folders(folder: Path, metadata: Mapping[str, Any]) -> list[Path]:
    """Whatever the metadata says, they lie inside the folder."""
    names = [name for name in metadata.get(KEY, ()) if re.fullmatch(f"[0-9a-f]{{{DIGITS}}}", str(name))]
    return [folder / layout.SOURCES / name for name in names]


def sources_of(results: FolderContents) -> list[FolderContents]:
    """Results that were not combined are their own source."""
    if not is_combined(results.metadata):
        return [results]
    return [read_contents(folder) for folder in source_folders(results.folder, results.metadata)]


def source_of_row(results: FolderContents, row: pd.Series) -> FolderContents:
    return next(source for source in sources_of(results) if (source.summary[KEYS] == row[KEYS]).all(axis=1).any())


def keep_copy(source: Path, folder: Path) -> str:
    """Copy all but the checkpoint, the replicates and the report, and return the copy's name."""
    name = hashlib.sha256((source / layout.SUMMARY).read_bytes()).hexdigest()[:DIGITS]
    inputs = [path for own in layout.INPUTS for path in (source / own).glob("*") if path.is_file()]
    for path in (*inputs, source / layout.STUDY, source / layout.FAILURES, source / layout.SUMMARY):
        if path.is_file():
            layout.write(folder / layout.SOURCES / name / path.relative_to(source), path.read_bytes())
    return name


def remove_copy(copy: Path) -> None:
    if not (copy.is_symlink() or copy.parent.is_symlink()):
        shutil.rmtree(copy, ignore_errors=True)
