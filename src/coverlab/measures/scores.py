"""How each replicate's interval fares against the truth."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverlab.measures import families
from coverlab.models.base import Target, Truth
from coverlab.numerics.arrays import Floats


@dataclass(frozen=True)
class Scoring:
    target: Target
    level: float
    null: float | None
    test: bool = False
    content: float = 0.9


class Scores(NamedTuple):
    """One entry a replicate. Where no interval was returned, the width is NaN and the rest mean nothing."""

    returned: NDArray[np.bool_]
    above: NDArray[Any]  # true or false; for a family, a share of its members
    below: NDArray[Any]
    rejected: NDArray[Any] | None  # None without a null value
    width: Floats
    interval_score: Floats

    @property
    def covered(self) -> Floats:
        return np.asarray(1.0 - self.above - self.below)


def scores(limits: Floats, truth: Truth, scoring: Scoring) -> Scores:
    """From rows lower and upper; or for a family, from its condensed rows."""
    if scoring.target.family:
        means = families.scores_of(limits)
        rejected = None if scoring.null is None else means.rejected
        return Scores(~np.isnan(means.above), means.above, means.below, rejected, means.width, means.interval_score)

    lower, upper, *_ = limits
    side = scoring.target.side
    returned = lower <= upper  # false for NaN
    if callable(truth):
        # An interval that holds too little lies above the population if it leaves out more below than above.
        left, right = truth(lower), 1 - truth(upper)
        missed, no_score = 1 - left - right < scoring.content, np.full(len(lower), np.nan)
        return Scores(returned, missed & (left > right), missed & (left <= right), None, upper - lower, no_score)

    width = (truth if side == "lower" else upper) - (truth if side == "upper" else lower)
    above, below = lower > truth, upper < truth
    # Width + (2/α) × the distance from the truth to the nearest point of the interval, which is 0 unless it misses.
    score, (missed,) = np.array(width), (above | below).nonzero()
    its_truth = truth[missed] if isinstance(truth, np.ndarray) else truth
    score[missed] += 2 / (1 - scoring.level) * np.maximum(lower[missed] - its_truth, its_truth - upper[missed])
    excludes = None if scoring.null is None else (lower > scoring.null) | (upper < scoring.null)
    return Scores(returned, above, below, excludes, np.asarray(width), score)
