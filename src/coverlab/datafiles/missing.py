"""Cells that are missing, and those that only look so because a label was written once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.datafiles.table import some
from coverlab.numerics.arrays import Floats

USUAL_CODES = (-9999, -999, -99, -9, 99, 999, 9999)
DITTOS = ['"', "''", "〃", "”", "“", "„", "″", '-"-', "同上", "ditto", "Ditto", "dito", "idem"]
FILL_DOWN = "Give --fill-down to repeat the label above, or --keep-all to take the cells as they stand"


def as_text(column: pd.Series) -> pd.Series:
    return column.astype(str).where(column.notna(), "")


def is_coded(column: pd.Series, codes: Sequence[str], decimal: str) -> np.ndarray:
    """A code that is a number matches however it is written: -999, -999.0 or -999,00."""
    text = as_text(column).str.strip()
    numbers = pd.to_numeric(pd.Series(codes, dtype=object).str.replace(",", "."), errors="coerce").dropna()
    written = pd.to_numeric(text.str.replace(decimal, ".").str.replace("−", "-"), errors="coerce")
    return np.asarray(text.str.casefold().isin([code.casefold() for code in codes]) | written.isin(numbers))


def on_unnamed_codes(values: Floats, name: str) -> list[str]:
    is_code = np.isin(values, USUAL_CODES)
    rest = values[~is_code & np.isfinite(values)]
    if not is_code.any() or len(rest) < 3:
        return []
    far = [code for code in np.unique(values[is_code]) if abs(code - np.median(rest)) > 3 * np.ptp(rest)]
    return [f"Warning: {name} holds {code:g}; if that means missing, give --missing={code:g}." for code in far]


def is_blank(column: pd.Series) -> np.ndarray:
    codes, texts = pd.factorize(as_text(column))
    return np.asarray(np.array([not text.strip() for text in texts], bool)[codes])


def without_dittos(column: pd.Series, fill_down: bool) -> pd.Series:
    if column.dtype.kind in "iufb" or not (is_ditto := column.isin(DITTOS).to_numpy()).any():
        return column
    if not fill_down:
        row = column.index[is_ditto.argmax()]
        raise InputError(f"row {row}: {column.name} is a ditto mark. {FILL_DOWN}")
    return column.mask(is_ditto)


def filled_down(column: pd.Series, has_data: np.ndarray) -> pd.Series:
    filled = column.mask(is_blank(column)).ffill()
    if (bare := filled.isna().to_numpy() & has_data).any():
        raise InputError(
            f"row {column.index[bare.argmax()]} has no {column.name} above it, so the labels may stand amid their rows "
            "or below them; move each to the first of its rows"
        )
    return filled


def check_not_written_once(column: pd.Series, has_data: np.ndarray) -> None:
    """Where labels are truly lost, few labels stand above a gap, and those others repeat."""
    blank = is_blank(column)
    if not (blank & has_data).any():
        return
    column, blank = column[has_data | ~blank], blank[has_data | ~blank]
    labels = as_text(column).to_numpy(object)[~blank]
    gaps = np.diff([*np.flatnonzero(~blank), len(blank)]) - 1  # below each label
    counts = pd.Series(labels).map(pd.Series(labels).value_counts()).to_numpy()
    throughout = (gaps > 0).sum() >= max(2, len(gaps) / 2) and not (labels[1:] == labels[:-1]).any()
    in_part = (counts == 1) & (gaps >= 2) & ((counts > 1).any() or len(labels) == 1)
    if throughout or in_part.any():
        first = (gaps > 0 if throughout else in_part).argmax()
        raise InputError(
            f"row {column.index[~blank][first]}: {column.name} is {labels[first]!r}, and the cells below it are empty, "
            f"as if each label were written once for its rows. {FILL_DOWN}"
        )


def on_lost_levels(frame: pd.DataFrame, complete: pd.DataFrame, labels: Sequence[str]) -> list[str]:
    notes = []
    for name in labels:
        kept = set(complete[name].unique())
        if lost := [repr(level) for level in frame[name].dropna().unique() if level not in kept]:
            notes.append(f"Dropped with them: all of {name} {some(lost)}.")
    return notes
