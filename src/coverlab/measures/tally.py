"""From intervals to the few numbers from which every measure follows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverlab.common.formats import SE
from coverlab.measures import families, median, moments
from coverlab.measures.scores import Scores, Scoring, scores
from coverlab.models.base import Target, Truth
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Bools, Floats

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
    extras: Mapping[str, Floats] = {}  # the moments of each, by block; for the standard error, those of `with_spread`


EMPTY = Tally(np.zeros((1, COLUMNS)), median.sketch(np.empty(0)))


def merged(tallies: Sequence[Tally]) -> Tally:
    names = dict.fromkeys(name for t in tallies for name in t.extras)
    extras = {name: np.concatenate([t.extras[name] for t in tallies if name in t.extras]) for name in names}
    return Tally(np.concatenate([t.rows for t in tallies]), median.merged([t.widths for t in tallies]), extras)


class Estimates(NamedTuple):
    values: Floats
    negative: int  # how many
    error_moments: Floats


Seen = dict[Target, Estimates]  # the last that were tallied


def tally(
    limits: Floats,
    truth: Truth,
    scoring: Scoring,
    baseline: Floats | None = None,
    seen: Seen | None = None,
    extras: Mapping[str, Floats] | None = None,
) -> Tally:
    """Of rows lower, upper and estimate, from the start of a block; or for a family, of its condensed rows.

    seen: shared by calls on the same replicates, since methods often have the same estimate.
    """
    rows = np.zeros((-(-limits.shape[1] // BLOCK), COLUMNS))
    counts = rows[0]  # they only add up, so the first block's row holds them all
    counts[REPLICATES] = limits.shape[1]
    with np.errstate(all="ignore"):
        further = {name: moments.of_one(values) for name, values in (extras or {}).items() if name != SE}
        if extras and SE in extras:
            further[SE] = moments.with_spread(extras[SE] ** 2, _errors(limits, truth, scoring))
    if scoring.test:
        p_value, *_ = limits
        counts[TESTED] = np.count_nonzero(~np.isnan(p_value))
        # 1 − 0.9 is below 0.1 in binary, and a permutation test's p-value can be 0.1 exactly.
        counts[REJECTED] = np.count_nonzero(p_value <= (1 - scoring.level) + 1e-15)
        return Tally(rows, EMPTY.widths, further)

    with np.errstate(all="ignore"):
        own = scores(limits, truth, scoring)
        widths = _intervals(rows, own)
        if scoring.target.family:
            _family(rows, families.scores_of(limits), own)
        elif not callable(truth):
            _, _, estimate = limits
            _estimates(rows, estimate, truth, scoring.target, {} if seen is None else seen)
        if baseline is not None:
            _paired(rows, own, scores(baseline, truth, scoring))
    return Tally(rows, median.sketch(widths), further)


def _errors(limits: Floats, truth: Truth, scoring: Scoring) -> Floats:
    if scoring.target.family:
        return families.scores_of(limits).error
    _, _, estimate = limits
    return np.asarray(estimate - (np.nan if callable(truth) else truth))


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


def _total(x: NDArray[Any], among: Bools) -> float:
    return float(np.count_nonzero(x & among) if x.dtype == bool else x[among].sum())


def _estimates(rows: Floats, estimate: Floats, truth: Floats | float, target: Target, seen: Seen) -> None:
    if target not in seen or not (seen[target].values == estimate).all():
        error = estimate - truth
        negative = int(np.count_nonzero(estimate < 0))
        seen[target] = Estimates(estimate, negative, moments.by_block(error, error * error, ~np.isnan(error)))
    rows[0, NEGATIVE] = seen[target].negative
    rows[:, ERROR] = seen[target].error_moments


def _family(rows: Floats, means: families.Condensed, own: Scores) -> None:
    def split(share: Floats, among: Bools) -> float:
        return _total(share * (1 - share), among)

    counts, estimated = rows[0], ~np.isnan(means.error)
    counts[SPLIT_COVERED] = split(means.above + means.below, own.returned)
    counts[SPLIT_ABOVE] = split(means.above, own.returned)
    counts[SPLIT_BELOW] = split(means.below, own.returned)
    counts[SPLIT_REJECTED] = split(means.rejected, own.returned)
    counts[SPLIT_NEGATIVE] = split(means.negative, estimated)
    counts[NEGATIVE] = _total(means.negative, estimated)
    counts[SCATTER] = _total(means.squared_error - means.error**2, estimated)
    rows[:, ERROR] = moments.by_block(means.error, means.squared_error, estimated)


def _paired(rows: Floats, own: Scores, baseline: Scores) -> None:
    gained = (own.covered - baseline.covered)[own.returned & baseline.returned]
    rows[0, [PAIRED, GAINED, GAINED_SQUARE]] = len(gained), gained.sum(), np.sum(gained**2)
    rows[:, WIDTHS] = moments.by_block(own.width, baseline.width, np.isfinite(own.width) & np.isfinite(baseline.width))
