"""Numbers from text, with a decimal point or a decimal comma."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError, shown
from coverlab.numerics.arrays import Floats

MISSING = ["", "na", "n/a", "nan", "null", "#n/a", "."]
GROUPING = {".": "[, '\u00a0\u202f]", ",": "[. '\u00a0\u202f]"}  # the thousands marks that go with each decimal mark
DECIMAL_COMMA = r"\s*[+-]?(0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,}))\s*"  # one that cannot mark thousands


class NotANumberError(InputError):
    def __init__(self, message: str, column: object = None) -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True)
class Numerals:
    """How one file writes its numbers."""

    marks: str  # the decimal marks that it may have; the first is that which the rest of the file suggests

    @classmethod
    def of(cls, cells: pd.DataFrame, delimiter: str, decimal: str | None) -> "Numerals":
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: {shown(decimal)} is not allowed; it must be '.' or ','")
        top = pd.Series(cells.head(200).to_numpy(object).ravel()).astype(str)
        return cls(decimal or (",." if delimiter == ";" or top.str.fullmatch(DECIMAL_COMMA).any() else ".,"))

    def numbers(self, column: pd.Series) -> Floats:
        """NaN where a value is missing."""
        if column.dtype.kind in "iuf":
            return np.asarray(column.to_numpy(float, na_value=np.nan))
        text = column.astype(str).where(column.notna(), "").str.strip().str.lower().str.replace("−", "-")
        present = ~text.isin(MISSING).to_numpy()
        values, mark = np.full(len(column), np.nan), self._mark(text[present], column[present])
        plain = text[present].str.replace(GROUPING[mark], "", regex=True).str.replace(mark, ".")
        values[present] = plain.to_numpy(object).astype(float)
        return values

    def _mark(self, text: pd.Series, cells: pd.Series) -> str:
        """The decimal mark under which every cell is a number."""
        fits = {mark: text.str.fullmatch(_pattern(mark)).to_numpy(bool) for mark in self.marks}
        mark = max(fits, key=lambda m: fits[m].sum())
        if not fits[mark].all():
            k = fits[mark].argmin()
            raise NotANumberError(
                f"row {cells.index[k]}: {cells.name} is {shown(cells.iloc[k])}, which is not a number", cells.name
            )
        other = self.marks[1:]
        # Such as 1,234 throughout, where the rest of the file suggests decimal points.
        if other and all(map(np.all, fits.values())) and (doubtful := text.str.contains(other, regex=False)).any():
            k = doubtful.to_numpy(bool).argmax()
            raise InputError(
                f"row {cells.index[k]}: in {shown(cells.iloc[k])}, {other!r} could mark decimals or thousands; "
                "say which mark is the decimal one with --decimal . or --decimal ,"
            )
        return mark


def rounding_in(values: Floats) -> float:
    """The largest sum of squares that the values' last bits can make, as 0.1 + 0.2 − 0.3 does. Such a sum is 0."""
    return float(values.size * (2 * np.spacing(np.abs(values).max())) ** 2)


def _pattern(mark: str) -> str:
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({GROUPING[mark]}[0-9]{{3}})+)"
    return f"[+-]?(inf|({whole}([{mark}][0-9]*)?|[{mark}][0-9]+)(e[+-]?[0-9]+)?)"
