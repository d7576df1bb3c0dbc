"""Targets with many members, such as group means: each replicate is condensed to one column of scores.

Members of one replicate are dependent, so Monte Carlo errors are taken over replicates.
"""

from typing import NamedTuple

import numpy as np

from coverlab.numerics.arrays import Floats


class Condensed(NamedTuple):
    """Means over a replicate's members. One entry a replicate."""

    above: Floats  # NaN if any member has no interval: the replicate has failed
    below: Floats
    rejected: Floats
    width: Floats
    interval_score: Floats
    error: Floats
    squared_error: Floats
    negative: Floats


ROWS = len(Condensed._fields)


def condensed(limits: Floats, truth: Floats, level: float, null: float | None, simultaneous: bool) -> Floats:
    """The rows of `Condensed`, from limits of shape (3, replicates, members)."""
    lower, upper, estimate = limits
    with np.errstate(all="ignore"):
        miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
        rejected = np.zeros(lower.shape) if null is None else (lower > null) | (upper < null)
        width, error = upper - lower, estimate - truth
        means = Condensed(
            above=(lower > truth).mean(axis=1),
            below=(upper < truth).mean(axis=1),
            rejected=rejected.mean(axis=1),
            width=width.mean(axis=1),
            interval_score=(width + 2 / (1 - level) * miss).mean(axis=1),
            error=error.mean(axis=1),
            squared_error=(error**2).mean(axis=1),
            negative=(estimate < 0).mean(axis=1),
        )
    if simultaneous:  # one miss fails the family, on the side of the member that misses by most
        missed = means.above + means.below > 0
        worst_is_above = np.take_along_axis(lower > truth, miss.argmax(axis=1)[:, None], axis=1)[:, 0]
        means.above[:] = missed & worst_is_above
        means.below[:] = missed & ~worst_is_above
        means.rejected[:] = means.rejected > 0
    means.above[~(lower <= upper).all(axis=1)] = np.nan
    return np.array(means)


def scores_of(rows: Floats) -> Condensed:
    """The members' own limits, if they are kept, follow these rows."""
    return Condensed(*rows[:ROWS])
