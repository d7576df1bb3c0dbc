"""A measure with its error, to no more digits than are known."""

import math

import numpy as np
import pandas as pd

from coverlab.common.formats import COVERAGES, EXTRA, GIVEN_WAY, OF_RETURNED, SHARES
from coverlab.measures.verdicts import DOUBT, Z
from coverlab.numerics.arrays import Floats

DIGITS = 4  # of a value without Monte Carlo error
ROUNDING = 1e-12  # of a value: a smaller error comes from arithmetic alone
INTEGRATED_TO = 1e-9  # a smaller probability has no true digit, unless α is nearly as small


def errors(rows: pd.DataFrame, measure: str) -> Floats:
    """Monte Carlo errors. For an event seen never or always the formula gives 0, so the exact bound stands in."""
    mcse = rows[f"{measure}_mcse"].to_numpy(float)
    may_be_share = measure.removeprefix(GIVEN_WAY).startswith(EXTRA) and rows[measure].dropna().between(0, 1).all()
    if measure not in (*SHARES, "coverage_difference") and not may_be_share:
        return np.asarray(mcse)
    trials = (rows["replicates"] * (1 - rows["failure_rate"] if measure in OF_RETURNED else 1)).to_numpy(float)
    with np.errstate(all="ignore"):
        bound = 1 - DOUBT ** (1 / trials)
    is_unseen = (mcse == 0) & (rows[measure].isin([0, 1]).to_numpy() if may_be_share else True)
    if measure == "coverage_difference":  # the baseline, set against itself, differs by exactly 0
        is_unseen &= ~((rows["width_ratio"] == 1) & (rows["width_ratio_mcse"] == 0)).to_numpy()
    return np.asarray(np.where(is_unseen & (trials > 0), bound / Z, mcse))


def printed(rows: pd.DataFrame, measure: str) -> list[tuple[str, str]]:
    """Each row's value and error."""
    integrated = rows["replicates"] == 0
    floor = np.minimum(INTEGRATED_TO, 1e-4 * (1 - rows["level"]))
    accuracy = rows.get("quadrature_error", pd.Series(0, rows.index)).clip(lower=floor)
    cells = []
    for value, mcse, exact, level, error in zip(
        rows[measure], errors(rows, measure), integrated, rows["level"], accuracy, strict=True
    ):
        if exact and measure in COVERAGES and not math.isnan(value):
            cells.append((coverage_text(value, level), ""))
        elif exact and measure in (*SHARES, "coverage_difference"):
            cells.append((_probability(value, error), ""))
        elif measure.endswith("_width") and 0 < value < mcse < math.inf:  # to its error's digit, it would be no width
            cells.append((rounded(value, value)[0], rounded(value, mcse)[1]))
        else:
            cells.append(rounded(value, mcse))
    return cells


def span(rows: pd.DataFrame, measure: str) -> str:
    """The least and the greatest, to three digits or to as many as are known."""
    if rows[measure].isna().all():
        return ""
    ends = rows.loc[[rows[measure].idxmin(), rows[measure].idxmax()]]
    known = [value for value, _ in printed(ends, measure)]
    short = [f"{value:#.3g}".removesuffix(".") for value in ends[measure]]
    return " to ".join(dict.fromkeys(min(texts, key=len) for texts in zip(known, short, strict=True)))


def with_error(value: str, mcse: str) -> str:
    return f"{value} ({mcse})" if mcse else value


def rounded(value: float, mcse: float) -> tuple[str, str]:
    """To the first digit of the Monte Carlo error; to four digits if there is none, and to two if it is unknown."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value), ""
    if not math.isfinite(mcse):
        return f"{value:.2g}", "?"
    if mcse <= ROUNDING * abs(value):
        return f"{value:#.{DIGITS}g}".removesuffix(".") if value else "0", ""
    place, size = math.floor(math.log10(float(f"{mcse:.0e}"))), math.floor(math.log10(max(abs(value), mcse)))
    if size > 6 or size < -5:
        return f"{round(value, -place) + 0.0:.{max(0, size - place)}e}", f"{mcse:.0e}"
    return f"{round(value, -place) + 0.0:.{max(0, -place)}f}", f"{round(mcse, -place):.{max(0, -place)}f}"


def coverage_text(coverage: float, level: float, digits: int = 3) -> str:
    """With so many digits of α, however small that is."""
    return f"{coverage:.{digits - 1 - math.floor(math.log10(round(1 - level, 15)))}f}"


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if 0 < share < 1e-6:
        return "<0.0001%"
    return ">99%" if 0.995 <= share < 1 else f"{float(f'{100 * share:.2g}'):g}%"


def _probability(value: float, accuracy: float) -> str:
    if math.isnan(value) or value == 0:
        return rounded(value, 0)[0]
    place = math.ceil(math.log10(accuracy))
    if abs(value) < 10.0**place:
        return f"<{10.0**place:g}"
    digits = min(DIGITS, math.floor(math.log10(abs(value))) - place + 1)
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")
