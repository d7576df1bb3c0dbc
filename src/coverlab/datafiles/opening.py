"""Telling a data file's format from its content, whatever its name says."""

import io
import os
import re
from collections.abc import Sequence

import pandas as pd

from coverlab.common.encodings import read_bytes
from coverlab.common.errors import InputError
from coverlab.datafiles import packages
from coverlab.datafiles.delimited import read_delimited
from coverlab.datafiles.table import MOST_BYTES, Sheet, check_size

PARQUET, ZIP = b"PAR1", b"PK\x03\x04"  # how such files begin
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
PACKAGES = {
    "a Stata file": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", packages.read_stata),
    "an SPSS file": (rb"\$FL[23]", packages.read_spss),
    "a SAS file": (rb"\0{12}\xc2\xea\x81\x60", packages.read_sas),
    "an R file": (b"|".join([*packages.COMPRESSED, packages.RDS, rb"RD[XA][23]\n"]), packages.read_r),
}


def read_sheet(path: str | os.PathLike[str], wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Sheet:
    """wanted: the names of columns, by which the header is found."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(OLD_EXCEL):
        raise InputError(f"{str(path)!r} is an old xls workbook, or one with a password; save it as plain xlsx or CSV")
    if content.startswith(b"HEADER RECORD*******LIB") or b"SPSS PORT FILE" in content[:200]:
        raise InputError(f"{str(path)!r} is a transport file of SAS or SPSS; save it as sas7bdat, sav or CSV")
    kind = next((kind for kind, (start, _) in PACKAGES.items() if re.match(start, content)), None)
    if not kind and not content.startswith((PARQUET, ZIP)):
        return read_delimited(content, wanted, encoding)
    try:
        if kind:
            return PACKAGES[kind][1](content)
        if content.startswith(PARQUET):
            return _read_parquet(content)
        from coverlab.datafiles.workbook import read_workbook  # loads openpyxl

        return read_workbook(content, wanted, sheet)
    except InputError:
        raise
    except Exception as error:  # each library has many kinds for a damaged file
        what = f"cannot be read as {kind}" if kind else "is neither Parquet nor xlsx"
        raise InputError(f"{str(path)!r} is damaged, or {what}: {error}") from None


def _read_parquet(content: bytes) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    check_size(file.metadata.num_rows, file.metadata.num_columns)
    return Sheet(file.read().to_pandas(ignore_metadata=True).set_axis(pd.RangeIndex(1, file.metadata.num_rows + 1)))
