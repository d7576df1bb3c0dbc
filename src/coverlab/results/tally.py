"""From a block's intervals to the few numbers from which every measure follows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coverlab.models.base import Target, Truth
from coverlab.numerics.arrays import Floats
from coverlab.results import families, median, moments

# The columns of a block's row.
REPLICATES, RETURNED, ABOVE, BELOW, TESTED, REJECTED, NEGATIVE = range(7)
WIDTH = slice(7, 13)  # moments of (width, interval score), where the width is finite
ERROR = slice(13, 19)  # moments of (error, squared error)
# Σ x(1 − x) over replicates, for the shares x of a family's members; 0 when each x is 0 or 1.
SPLIT_COVERED, SPLIT_ABOVE, SPLIT_BELOW, SPLIT_REJECTED, SPLIT_NEGATIVE = range(19, 24)
SCATTER = 24  # Σ of the variance of the errors within a family
PAIRED, GAINED, GAINED_SQUARE = range(25, 28)  # against the baseline, where both gave an interval
WIDTHS = slice(28, 34)  # moments of (width, the baseline's width), where both are finite
COLUMNS = 34


class Tally(NamedTuple):
    """One row a block, in the order of the blocks. However the work was divided, these are the same rows."""

    rows: Floats
    widths: median.Sketch


EMPTY = Tally(np.zeros((1, COLUMNS)), median.sketch(np.empty(0)))


def merged(tallies: Sequence[Tally]) -> Tally:
    return Tally(np.concatenate([t.rows for t in tallies]), median.merged([t.widths for t in tallies]))


@dataclass(frozen=True)
class Scoring:
    target: Target
    level: float
    null: float | None
    test: bool = False
    content: float = 0.9


Seen = dict[Target, tuple[Floats, tuple[int, tuple[float, ...]]]]  # the last estimates of one block, tallied


def tally(
    limits: Floats, truth: Truth, scoring: Scoring, baseline: Floats | None = None, seen: Seen | None = None
) -> Tally:
    """Of rows lower, upper and estimate; or for a family, of its condensed scores."""
    row = np.zeros(COLUMNS)
    row[REPLICATES] = limits.shape[1]
    with np.errstate(all="ignore"):
        if scoring.test:
            row[TESTED] = np.count_nonzero(~np.isnan(limits[0]))
            # 1 − 0.9 is below 0.1 in binary, and a permutation test's p-value can be 0.1 exactly.
            row[REJECTED] = np.count_nonzero(limits[0] <= (1 - scoring.level) + 1e-15)
            widths = np.empty(0)
        elif scoring.target.family:
            widths = _family(row, limits, scoring)
        elif callable(truth):
            widths = _tolerance(row, limits[0], limits[1], truth, scoring)
        else:
            widths = _intervals(row, limits[0], limits[1], truth, scoring)
            # Methods often share an estimate, whose moments are then taken once.
            seen = {} if seen is None else seen
            if scoring.target not in seen or not (seen[scoring.target][0] == limits[2]).all():
                seen[scoring.target] = limits[2], _estimates(limits[2], truth)
            row[NEGATIVE], row[ERROR] = seen[scoring.target][1]
        if baseline is not None:
            (covered, width), (their_covered, their_width) = (_outcomes(v, truth, scoring) for v in (limits, baseline))
            gained, finite = (
                (covered - their_covered)[~np.isnan(covered + their_covered)],
                np.isfinite(width - their_width),
            )
            row[[PAIRED, GAINED, GAINED_SQUARE]] = len(gained), gained.sum(), np.sum(gained**2)
            row[WIDTHS] = moments.pair(width[finite], their_width[finite])
    return Tally(row[None], median.sketch(widths))


def _outcomes(limits: Floats, truth: Truth, scoring: Scoring) -> tuple[Floats, Floats]:
    """Each replicate's coverage and width; NaN where it failed."""
    if scoring.target.family:
        return 1 - limits[families.ABOVE] - limits[families.BELOW], limits[families.WIDTH]
    lower, upper, side = limits[0], limits[1], scoring.target.side
    if callable(truth):
        covered, width = truth(upper) - truth(lower) >= scoring.content, upper - lower
    else:
        covered = (lower <= truth) & (truth <= upper)
        width = (truth if side == "lower" else upper) - (truth if side == "upper" else lower)
    return np.where(lower <= upper, covered, np.nan), np.asarray(width)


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
    return _widths(row, width, score)


def _widths(row: Floats, width: Floats, score: Floats) -> Floats:
    finite = np.isfinite(width)
    if finite.all():
        row[WIDTH] = moments.pair(width, score)
        return width
    row[WIDTH] = moments.pair(width[finite], score[finite])
    return np.where(np.isnan(width), np.inf, width)  # two infinite limits are an unbounded interval


def _tolerance(row: Floats, lower: Floats, upper: Floats, cdf: Callable[[Floats], Floats], scoring: Scoring) -> Floats:
    """An interval that holds too little lies above the population if it leaves out more below than above."""
    lower, upper = lower[lower <= upper], upper[lower <= upper]
    left, right = cdf(lower), 1 - cdf(upper)
    missed = 1 - left - right < scoring.content
    row[[RETURNED, ABOVE, BELOW]] = len(lower), np.sum(missed & (left > right)), np.sum(missed & (left <= right))
    return _widths(row, upper - lower, np.full(len(lower), np.nan))


def _family(row: Floats, scores: Floats, scoring: Scoring) -> Floats:
    returned = scores[: families.ROWS, ~np.isnan(scores[families.ABOVE])]
    estimated = scores[: families.ROWS, ~np.isnan(scores[families.ERROR])]
    above, below, rejected = returned[[families.ABOVE, families.BELOW, families.REJECTED]]
    shares = above + below, above, below, rejected, estimated[families.NEGATIVE]
    row[[RETURNED, TESTED]] = len(above), 0 if scoring.null is None else len(above)
    row[[ABOVE, BELOW, REJECTED, NEGATIVE]] = [x.sum() for x in shares[1:]]
    row[SPLIT_COVERED : SPLIT_NEGATIVE + 1] = [np.sum(x * (1 - x)) for x in shares]
    row[ERROR] = moments.pair(estimated[families.ERROR], estimated[families.SQUARE])
    row[SCATTER] = np.sum(estimated[families.SQUARE] - estimated[families.ERROR] ** 2)
    return _widths(row, np.ascontiguousarray(returned[families.WIDTH]), returned[families.SCORE])


def _estimates(estimate: Floats, truth: Floats | float) -> tuple[int, tuple[float, ...]]:
    error = estimate - truth
    missing = np.isnan(error)
    if missing.any():
        error = error[~missing]
    return int(np.count_nonzero(estimate < 0)), moments.pair(error, error * error)
