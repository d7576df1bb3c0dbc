"""The stored format: plain Parquet, with one JSON entry in its metadata."""

import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from coverlab.common.errors import InputError
from coverlab.plugins.origins import version_of

FORMAT_VERSION = 1
KEY = b"coverlab"


class NewerFormatError(InputError):
    """The file is sound, but a later release wrote it."""


def provenance(**facts: Any) -> dict[str, Any]:
    versions = {"coverlab": version_of("coverlab"), "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "pyarrow", "joblib")}
    return {"format_version": FORMAT_VERSION, **facts, "versions": versions}


def labelled(schema: pa.Schema, about: Mapping[str, Any]) -> pa.Schema:
    return schema.with_metadata({KEY: json.dumps(about)})


def to_bytes(frame: pd.DataFrame, about: Mapping[str, Any]) -> bytes:
    table, sink = pa.Table.from_pandas(frame, preserve_index=False), pa.BufferOutputStream()
    pq.write_table(table.cast(labelled(table.schema, about)), sink)
    return bytes(sink.getvalue())


def holds(path: Path, content: bytes) -> bool:
    """Whether a file has the same table as these bytes, whatever their metadata."""
    try:
        with path.open("rb") as file:
            return bool(pq.ParquetFile(file).read().equals(pq.ParquetFile(pa.BufferReader(content)).read()))
    except (OSError, ValueError, pa.ArrowException):
        return False


def read_about(path: Path) -> dict[str, Any]:
    """A file's metadata, if this release can read the file."""
    try:
        with path.open("rb") as file:  # pyarrow would take a path such as run-12:30 for a URI
            about: dict[str, Any] = json.loads((pq.read_schema(file).metadata or {})[KEY])
        newer = about["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        raise InputError(f"{str(path)!r} is damaged, or was not written by coverlab") from None
    if newer:
        raise NewerFormatError(
            f"{str(path)!r} is in results format {about['format_version']}, and coverlab {version_of('coverlab')} "
            f"reads formats up to {FORMAT_VERSION}; upgrade coverlab to a newer release"
        )
    return about


def read_frame(path: Path, filters: list[tuple[str, str, Any]] | None = None) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            table = pq.read_table(file, filters=filters) if filters else pq.ParquetFile(file).read()
            return table.to_pandas(ignore_metadata=True)
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"{str(path)!r} is damaged; run its study again to rewrite it") from None
