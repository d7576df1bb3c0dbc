"""From intervals to the few numbers from which every measure follows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverlab.measures import families, median, moments
from coverlab.measures.scores import Scores, Scoring, scores
from coverlab.models.base import Target, Truth
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats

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
    """One row a block, in order. However the work was divided, each row has the same moments, and the counts add up."""

    rows: Floats
    widths: median.Sketch


EMPTY = Tally(np.zeros((1, COLUMNS)), median.sketch(np.empty(0)))


def merged(tallies: Sequence[Tally]) -> Tally:
    return Tally(np.concatenate([t.rows for t in tallies]), median.merged([t.widths for t in tallies]))


Seen = dict[Target, tuple[Floats, int, Floats]]  # the last estimates tallied, how many are negative, and their moments


def tally(
    limits: Floats, truth: Truth, scoring: Scoring, baseline: Floats | None = None, seen: Seen | None = None
) -> Tally:
    """Of rows lower, upper and estimate, from the start of a block; or for a family, of its condensed rows.

    seen: shared by calls on the same replicates, since methods often have the same estimate.
    """
    rows = np.zeros((-(-limits.shape[1] // BLOCK), COLUMNS))
    counts = rows[0]
    counts[REPLICATES] = limits.shape[1]
    if scoring.test:
        counts[TESTED] = np.count_nonzero(~np.isnan(limits[0]))
        # 1 − 0.9 is below 0.1 in binary, and a permutation test's p-value can be 0.1 exactly.
        counts[REJECTED] = np.count_nonzero(limits[0] <= (1 - scoring.level) + 1e-15)
        return Tally(rows, EMPTY.widths)

    with np.errstate(all="ignore"):
        own = scores(limits, truth, scoring)
        widths = _intervals(rows, own)
        if scoring.target.family:
            _family(rows, limits, own)
        elif not callable(truth):
            _estimates(rows, limits[2], truth, scoring.target, {} if seen is None else seen)
        if baseline is not None:
            _paired(rows, own, scores(baseline, truth, scoring))
    return Tally(rows, median.sketch(widths))


def _intervals(rows: Floats, own: Scores) -> Floats:
    """Returns the widths of the returned intervals."""
    counts, finite = rows[0], np.isfinite(own.width)
    counts[RETURNED] = np.count_nonzero(own.returned)
    counts[ABOVE], counts[BELOW] = _total(own.above, own.returned), _total(own.below, own.returned)
    if own.rejected is not None:
        counts[TESTED], counts[REJECTED] = counts[RETURNED], _total(own.rejected, own.returned)
    rows[:, WIDTH] = moments.by_block(own.width, own.interval_score, finite)
    if finite.all():
        return own.width
    return np.asarray(np.fmin(own.width.compress(own.returned), np.inf))  # ∞ − ∞ is NaN, but is unbounded too


def _total(x: NDArray[Any], among: NDArray[np.bool_]) -> float:
    return float(np.count_nonzero(x & among) if x.dtype == bool else x[among].sum())


def _estimates(rows: Floats, estimate: Floats, truth: Floats | float, target: Target, seen: Seen) -> None:
    if target not in seen or not (seen[target][0] == estimate).all():
        error = estimate - truth
        negative = int(np.count_nonzero(estimate < 0))
        seen[target] = estimate, negative, moments.by_block(error, error * error, ~np.isnan(error))
    _, rows[0, NEGATIVE], rows[:, ERROR] = seen[target]


def _family(rows: Floats, condensed: Floats, own: Scores) -> None:
    error, square, negative = condensed[[families.ERROR, families.SQUARE, families.NEGATIVE]]
    counts, estimated = rows[0], ~np.isnan(error)
    shares = own.above + own.below, own.above, own.below, condensed[families.REJECTED]
    counts[SPLIT_COVERED:SPLIT_NEGATIVE] = [_total(x * (1 - x), own.returned) for x in shares]
    counts[NEGATIVE], counts[SPLIT_NEGATIVE] = _total(negative, estimated), _total(negative * (1 - negative), estimated)
    counts[SCATTER] = _total(square - error**2, estimated)
    rows[:, ERROR] = moments.by_block(error, square, estimated)


def _paired(rows: Floats, own: Scores, baseline: Scores) -> None:
    gained = (own.covered - baseline.covered)[own.returned & baseline.returned]
    rows[0, [PAIRED, GAINED, GAINED_SQUARE]] = len(gained), gained.sum(), np.sum(gained**2)
    rows[:, WIDTHS] = moments.by_block(own.width, baseline.width, np.isfinite(own.width) & np.isfinite(baseline.width))
