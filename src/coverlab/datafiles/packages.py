"""The files of Stata, SPSS, SAS and R."""

import bz2
import gzip
import importlib
import io
import lzma
import re
import warnings
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.datafiles.table import MOST_BYTES, Sheet, check_size

COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}  # by how they begin
RDS = rb"[XB]\n\0\0\0[\x02\x03]|A\n[23]\n[0-9]{6}\n"
NO_SAS_FORMATS = "A SAS file holds codes, and keeps their labels in a catalogue, which is not read."


def read_stata(content: bytes) -> Sheet:
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        set_of = dict(zip(frame.columns, reader._lbllist, strict=True))  # pandas has no public name for these
    return _sheet(frame, {name: sets[own] for name, own in set_of.items() if own in sets})


def read_spss(content: bytes) -> Sheet:
    """Values that the file declares missing are missing."""
    frame, about = _extra("pyreadstat", "an SPSS file").read_sav(io.BytesIO(content))
    return _sheet(frame, about.variable_value_labels)


def read_sas(content: bytes) -> Sheet:
    frame, _ = _extra("pyreadstat", "a SAS file").read_sas7bdat(io.BytesIO(content))
    return _sheet(frame, {})._replace(notes=(NO_SAS_FORMATS,))


def read_r(content: bytes) -> Sheet:
    for start, opener in COMPRESSED.items():
        if re.match(start, content):
            content = opener(io.BytesIO(content)).read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise InputError(f"the file is too large when unpacked; the limit is {MOST_BYTES // 10**6} MB")
    if content.startswith((b"RDX", b"RDA")):
        raise InputError("this is a workspace of R, which may hold many objects; save the data frame with saveRDS()")
    if not re.match(RDS, content):
        raise InputError("the file is compressed, and is not an R data frame; unpack it first")
    rdata = _extra("rdata", "an R file")
    usual = rdata.conversion.DEFAULT_CLASS_MAP

    def data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
        """A column that scale() made is a matrix."""
        flat = {name: np.ravel(own) if np.shape(own)[1:] == (1,) else own for name, own in columns.items()}
        return usual["data.frame"](flat, attributes)

    classes = {**usual, "data.frame": data_frame, "haven_labelled_spss": _without_declared_missing}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble, which are read as what they extend
        frame = rdata.conversion.convert(rdata.parser.parse_data(content, extension=".rds"), constructor_dict=classes)
    if not isinstance(frame, pd.DataFrame):
        raise InputError("the R file holds no data frame; save one with saveRDS(as.data.frame(x), file)")
    return _sheet(frame, {})


def _without_declared_missing(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """Of a column that haven read from SPSS."""
    column = pd.Series(codes)
    is_missing = column.isin(attributes.get("na_values", []))
    if "na_range" in attributes:
        is_missing |= column.between(*attributes["na_range"])
    return column.mask(is_missing).to_numpy()


def _extra(library: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(library)
    except ImportError:
        raise InputError(f"reading {what} needs {library}; install it with: pip install 'coverlab[formats]'") from None


def _sheet(frame: pd.DataFrame, value_labels: Mapping[str, Mapping[float, str]]) -> Sheet:
    check_size(*frame.shape)
    frame = pd.concat([_as_typed(column) for _, column in frame.items()], axis=1)
    return Sheet(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), value_labels=value_labels)


def _as_typed(column: pd.Series) -> pd.Series:
    """These programs store group 1 as 1.0, and Stata by default stores 10.1 as 10.10000038."""
    if column.dtype.kind != "f":
        return column
    is_whole = ((column % 1 == 0) & (column.abs() < 2**53) | column.isna()).all()
    if is_whole:
        return column.astype("Int64")
    if column.dtype == np.float32:
        return pd.Series(column.to_numpy().astype(str).astype(float), column.index, name=column.name)
    return column
