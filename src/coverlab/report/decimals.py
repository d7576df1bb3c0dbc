"""One number of decimals for a measure in a table, without hiding a width or an error."""

import math
from decimal import Decimal
from typing import NamedTuple

import pandas as pd

from coverlab.common.formats import COVERAGES, SHARES, WIDTHS
from coverlab.report.digits import DIGITS, ROUNDING, errors, printed

PERCENTAGES = (*SHARES, "coverage_difference")
# The decimals that a value may have beyond those it needs, so as to match its measure, or at least its column.
SPARE_IN_MEASURE, SPARE_IN_COLUMN = 3, 4
MOST_DIGITS = 6  # of an integrated value
HUGE = 1e7  # from here on, a value is written with its exponent


class Number(NamedTuple):
    value: float
    mcse: float  # 0 if there is none, NaN if it is unknown
    level: float
    alone: tuple[str, str]  # the value and the error, to the digits that are known


class Printed(NamedTuple):
    texts: list[tuple[str, str]]  # each row's value and error
    is_ragged: bool  # some column spans too many orders of magnitude for one number of decimals


def aligned(rows: pd.DataFrame, measure: str, digits: int | None, percent: bool, for_csv: bool = False) -> Printed:
    """for_csv: a program reads it, so nothing becomes <0.01, and integrated widths keep their four digits."""
    numbers = [
        Number(value, math.nan if alone[1] == "?" else mcse if alone[1] else 0, level, alone)
        for value, mcse, level, alone in zip(
            rows[measure], errors(rows, measure), rows["level"], printed(rows, measure), strict=True
        )
    ]
    shift = 2 if percent else 0
    methods = rows["method"].tolist()
    if digits is not None:
        decimals: dict[str, int | None] = dict.fromkeys(methods, digits + shift)
    elif (of_all := _decimals(numbers, measure, SPARE_IN_MEASURE)) is not None:
        decimals = dict.fromkeys(methods, max(of_all, shift) if percent else of_all)
    else:
        columns = rows.groupby("method", sort=False).indices
        decimals = {
            str(m): _decimals([numbers[k] for k in own], measure, SPARE_IN_COLUMN) for m, own in columns.items()
        }
    texts = [
        _texts(number, measure, decimals[method], shift, bounds=digits is not None and not for_csv)
        for number, method in zip(numbers, methods, strict=True)
    ]
    if for_csv and digits is None and measure not in PERCENTAGES:
        texts = [number.alone if number.mcse == 0 else text for number, text in zip(numbers, texts, strict=True)]
    has_huge = any(HUGE <= abs(number.value) < math.inf for number in numbers)
    return Printed(texts, has_huge or None in decimals.values())


def _decimals(numbers: list[Number], measure: str, spare: int) -> int | None:
    """Enough for the first digit of the least error. None if that would give others too many idle digits."""
    numbers = [number for number in numbers if math.isfinite(number.value)]
    simulated = [number for number in numbers if number.mcse != 0]
    exact = [number for number in numbers if number.mcse == 0]
    needed = [_place(number.mcse) if number.mcse > 0 else _place(number.value or 1) + 1 for number in simulated]
    if measure in PERCENTAGES:  # an integrated one gets three digits of α, or two beside simulated ones
        return max(
            [*needed, *(_first_digit(round(1 - n.level, 15)) + (1 if simulated else 2) for n in exact)], default=0
        )
    if measure in WIDTHS:
        needed = [max(own, _place(n.value)) if n.value else own for own, n in zip(needed, simulated, strict=True)]
    largest = max((abs(number.value) for number in numbers), default=0)
    if sizes := [abs(number.value) for number in exact if abs(number.value) > ROUNDING * largest]:
        most = _first_digit(max(sizes)) + MOST_DIGITS - 1
        needed += [min(most, _first_digit(size) + DIGITS - 2) for size in sizes]
        needed += [] if simulated else [_first_digit(largest) + DIGITS - 1]
        if max(*needed, _first_digit(min(sizes)) + 1) > most:
            return None
    if needed and (max(needed) - min(needed) > spare or not 1e-5 <= (largest or 1) < HUGE):
        return None
    return max(needed, default=0)


def _first_digit(x: float) -> int:
    """The decimal at which it stands."""
    return -math.floor(math.log10(abs(x)))


def _place(x: float) -> int:
    """The same after rounding to one digit."""
    return _first_digit(float(f"{x:.0e}"))


def _texts(number: Number, measure: str, decimals: int | None, shift: int, bounds: bool) -> tuple[str, str]:
    """shift: 2 for a percentage. The decimals are those of the share."""
    value, error = (_shifted(text, shift) for text in number.alone)
    if decimals is None or not abs(number.value) < HUGE:
        return value, error
    shown = decimals - shift

    def fixed(x: float) -> str:
        return f"{round(x * 10**shift, shown) + 0.0:.{max(0, shown)}f}"

    def never_zero(x: float, alone: str) -> str:
        if x == 0 or float(fixed(x)):
            return fixed(x)
        return f"<{fixed(10.0**-decimals)}" if bounds and x > 0 else alone

    # Within its error, a bias or a simulated share may well round to 0. An integrated rate has no error to say so.
    is_rate = measure in PERCENTAGES and measure not in COVERAGES and number.mcse == 0
    if not value.startswith("<"):
        value = never_zero(number.value, value) if measure in WIDTHS or is_rate else fixed(number.value)
    return value, never_zero(number.mcse, error) if number.mcse > 0 else error


def _shifted(text: str, shift: int) -> str:
    if not shift or text in ("", "?"):
        return text
    return "<" * text.startswith("<") + format(Decimal(text.lstrip("<")).scaleb(shift), "e" if "e" in text else "f")
