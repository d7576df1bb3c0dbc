"""From a block's intervals to the few numbers from which every measure follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coverlab.models.base import Target
from coverlab.numerics.arrays import Floats
from coverlab.results import median, moments

# The columns of a block's row.
REPLICATES, RETURNED, ABOVE, BELOW, TESTED, REJECTED, NEGATIVE = range(7)
WIDTH = slice(7, 13)  # moments of (width, interval score), where the width is finite
ERROR = slice(13, 19)  # moments of (error, squared error)
COLUMNS = 19


class Tally(NamedTuple):
    """One row a block, in the order of the blocks. However the work was divided, these are the same rows."""

    rows: Floats
    widths: median.Sketch


def merged(tallies: Sequence[Tally]) -> Tally:
    return Tally(np.concatenate([t.rows for t in tallies]), median.merged([t.widths for t in tallies]))


@dataclass(frozen=True)
class Scoring:
    target: Target
    level: float
    null: float | None
    test: bool = False


def tally(limits: Floats, truth: Floats | float, scoring: Scoring) -> Tally:
    """Of rows lower, upper and estimate."""
    row = np.zeros(COLUMNS)
    row[REPLICATES] = limits.shape[1]
    with np.errstate(all="ignore"):
        if scoring.test:
            row[TESTED] = np.count_nonzero(~np.isnan(limits[0]))
            # 1 − 0.9 is below 0.1 in binary, and a permutation test's p-value can be 0.1 exactly.
            row[REJECTED] = np.count_nonzero(limits[0] <= (1 - scoring.level) + 1e-15)
            widths = np.empty(0)
        else:
            widths = _intervals(row, limits[0], limits[1], truth, scoring)
            _estimates(row, limits[2], truth)
    return Tally(row[None], median.sketch(widths))


def _intervals(row: Floats, lower: Floats, upper: Floats, truth: Floats | float, scoring: Scoring) -> Floats:
    returned = lower <= upper  # false for NaN
    row[RETURNED] = np.count_nonzero(returned)
    if row[RETURNED] < len(lower):
        kept = np.flatnonzero(returned)
        lower, upper, truth = lower[kept], upper[kept], truth if isinstance(truth, float) else truth[kept]
    over, under = lower - truth, truth - upper
    row[ABOVE], row[BELOW] = np.count_nonzero(over > 0), np.count_nonzero(under > 0)
    if scoring.null is not None:
        row[TESTED] = row[RETURNED]
        row[REJECTED] = np.count_nonzero(lower > scoring.null) + np.count_nonzero(upper < scoring.null)

    side = scoring.target.side
    width = upper - lower if side == "both" else -over if side == "lower" else -under
    score = np.maximum(over, under, out=over)
    np.maximum(score, 0, out=score)
    score *= 2 / (1 - scoring.level)
    score += width
    finite = np.isfinite(width)
    if finite.all():
        row[WIDTH] = moments.pair(width, score)
        return width
    row[WIDTH] = moments.pair(width[finite], score[finite])
    return np.where(np.isnan(width), np.inf, width)  # two infinite limits are an unbounded interval


def _estimates(row: Floats, estimate: Floats, truth: Floats | float) -> None:
    error = estimate - truth
    missing = np.isnan(error)
    if missing.any():
        error = error[~missing]
    row[NEGATIVE] = np.count_nonzero(estimate < 0)
    row[ERROR] = moments.pair(error, error * error)
