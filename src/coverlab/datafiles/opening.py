"""Telling a data file's format from its content, whatever its name says."""

import io
import os
from collections.abc import Sequence

import pandas as pd

from coverlab.common.encodings import read_bytes
from coverlab.common.errors import InputError
from coverlab.datafiles.delimited import read_delimited
from coverlab.datafiles.table import MOST_BYTES, Sheet, check_size
from coverlab.datafiles.workbook import read_workbook

PARQUET, ZIP = b"PAR1", b"PK\x03\x04"  # how such files begin


def read_sheet(path: str | os.PathLike[str], wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Sheet:
    """wanted: the names of columns, by which the header is found."""
    content = read_bytes(path, MOST_BYTES)
    if not content.startswith((PARQUET, ZIP)):
        return read_delimited(content, wanted, encoding)
    try:
        return _read_parquet(content) if content.startswith(PARQUET) else read_workbook(content, wanted, sheet)
    except InputError:
        raise
    except Exception as error:  # each library has many kinds for a damaged file
        raise InputError(f"{str(path)!r} is damaged, or is neither Parquet nor xlsx: {error}") from None


def _read_parquet(content: bytes) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    check_size(file.metadata.num_rows, file.metadata.num_columns)
    return Sheet(file.read().to_pandas(ignore_metadata=True).set_axis(pd.RangeIndex(1, file.metadata.num_rows + 1)))
