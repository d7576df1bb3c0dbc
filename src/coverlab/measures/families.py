"""Targets with many members, such as group means: each replicate is condensed to one column of scores.

Members of one replicate are dependent, so Monte Carlo errors are taken over replicates.
"""

import numpy as np

from coverlab.numerics.arrays import Floats

ABOVE, BELOW, REJECTED, WIDTH, SCORE, ERROR, SQUARE, NEGATIVE = range(8)
ROWS = 8


def condensed(limits: Floats, truth: Floats, level: float, null: float | None, simultaneous: bool) -> Floats:
    """From limits (3, replicates, members). If any member has no interval, the replicate has failed: ABOVE is NaN."""
    lower, upper, estimate = limits
    with np.errstate(all="ignore"):
        miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
        rejected = np.zeros(lower.shape) if null is None else (lower > null) | (upper < null)
        error, width = estimate - truth, upper - lower
        parts = lower > truth, upper < truth, rejected, width, width + 2 / (1 - level) * miss, error, error**2
        scores = np.array([part.mean(axis=1) for part in (*parts, estimate < 0)])
    if simultaneous:  # a miss is on the side of the member that misses by most
        worst_above = np.take_along_axis(lower > truth, miss.argmax(axis=1)[:, None], axis=1)[:, 0]
        missed = scores[ABOVE] + scores[BELOW] > 0
        scores[[ABOVE, BELOW, REJECTED]] = missed & worst_above, missed & ~worst_above, scores[REJECTED] > 0
    scores[ABOVE, ~(lower <= upper).all(axis=1)] = np.nan
    return scores
