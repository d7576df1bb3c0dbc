"""Targets with many members, such as group means: each replicate is condensed to one column of scores.

Members of one replicate are dependent, so Monte Carlo errors are taken over replicates.
"""

from typing import Any, NamedTuple

import numpy as np

from coverlab.models.base import Target
from coverlab.numerics.arrays import Bools, Floats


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


def condensed(
    limits: Floats, truth: Floats, target: Target, level: float, null: float | None, present: Bools | None = None
) -> Floats:
    """The rows of `Condensed`, from limits of shape (3, replicates, members). Only members that are present count."""

    def mean(values: Any) -> Floats:
        if present is None:
            return np.asarray(values.mean(axis=1))
        return np.asarray(np.sum(values, axis=1, where=present) / present.sum(axis=1))

    lower, upper, estimate = limits
    with np.errstate(all="ignore"):
        miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
        rejected = np.zeros(lower.shape) if null is None else (lower > null) | (upper < null)
        width = (truth if target.side == "lower" else upper) - (truth if target.side == "upper" else lower)
        error = estimate - truth
        means = Condensed(
            above=mean(lower > truth),
            below=mean(upper < truth),
            rejected=mean(rejected),
            width=mean(width),
            interval_score=mean(width + 2 / (1 - level) * miss),
            error=mean(error),
            squared_error=mean(error**2),
            negative=mean(estimate < 0),
        )
        has_failed = mean(~(lower <= upper)) > 0
    if target.family == "simultaneous":  # one miss fails the family, on the side of the member that misses by most
        missed = means.above + means.below > 0
        worst_is_above = np.take_along_axis(lower > truth, miss.argmax(axis=1)[:, None], axis=1)[:, 0]
        means.above[:] = missed & worst_is_above
        means.below[:] = missed & ~worst_is_above
        means.rejected[:] = means.rejected > 0
    means.above[has_failed] = np.nan
    return np.array(means)


def scores_of(rows: Floats) -> Condensed:
    """The members' own limits, if they are kept, follow these rows."""
    return Condensed(*rows[:ROWS])
