"""A median that merges: counts in narrow buckets around the middle."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverlab.numerics.arrays import Floats, Ints

DROPPED = 40  # of a double's 52 fraction bits; the 12 left make buckets under 0.025% wide
MARGIN = 6  # √n ranks kept on each side of a batch's median, which is 12 of its standard errors
BELOW, ABOVE = -(2**24), 2**24  # buckets for all that lies outside the kept ranks


class Sketch(NamedTuple):
    """Counts are exact from bucket `low` to `high`. They add, so the order of merging cannot matter."""

    buckets: Ints
    counts: Ints
    low: int = BELOW
    high: int = ABOVE


def sketch(values: Floats) -> Sketch:
    """Of independent values, none of them NaN."""
    n = len(values)
    if not n:
        return Sketch(np.empty(0, np.int64), np.empty(0, np.int64))
    high_words = np.ascontiguousarray(values, "<f8").view("<i4")[1::2]
    keys = high_words >> (DROPPED - 32)
    if keys.min() < 0:  # sign and magnitude, into an order
        keys = np.where(keys < 0, -(keys & (2 ** (63 - DROPPED) - 1)), keys)
    reach = int(MARGIN * math.sqrt(n)) + 50
    if reach >= (n - 1) // 2:
        return Sketch(*_counted(keys))
    first = n // 2 - reach
    keys.partition(first)  # only the middle ranks need sorting
    keys[first:].partition(2 * reach)
    buckets, counts = _counted(keys[first : first + 2 * reach + 1])
    low, high = int(buckets[0]), int(buckets[-1])
    below, above = np.count_nonzero(keys[:first] < low), np.count_nonzero(keys[first:] > high)
    counts[0] += first - below  # the end buckets reach beyond the kept ranks
    counts[-1] += n - below - above - counts.sum()
    return Sketch(np.concatenate([[BELOW], buckets, [ABOVE]]), np.concatenate([[below], counts, [above]]), low, high)


def _counted(keys: NDArray[np.int32]) -> tuple[Ints, Ints]:
    buckets, counts = np.unique(keys, return_counts=True)
    return buckets.astype(np.int64), counts


def merged(sketches: Sequence[Sketch]) -> Sketch:
    if len(sketches) == 1:
        return sketches[0]
    buckets, place = np.unique(np.concatenate([s.buckets for s in sketches]), return_inverse=True)
    counts = np.bincount(place, np.concatenate([s.counts for s in sketches]), len(buckets)).astype(np.int64)
    return Sketch(buckets, counts, max(s.low for s in sketches), min(s.high for s in sketches))


def median(s: Sketch, least: float = -math.inf, most: float = math.inf) -> tuple[float, float]:
    """The median, which is known to lie from `least` to `most`, and its error.

    That has two parts: chance, from the order statistics two standard errors to each side; and the place within a
    bucket, which can be anywhere when widths pile up at a bound or take few values.
    """
    n = int(s.counts.sum())
    if not n:
        return math.nan, math.nan
    ends = np.cumsum(s.counts)

    def ranked(rank: int) -> tuple[float, float]:
        """The middle of its bucket, and half the bucket's width."""
        bucket = int(s.buckets[ends.searchsorted(rank, side="right")])
        if not s.low <= bucket <= s.high or bucket in (BELOW, ABOVE):
            return math.nan, math.nan  # batches disagree, so they were not independent draws from one law
        near, far = (np.array([abs(bucket), abs(bucket) + 1]) << DROPPED).view(np.float64).tolist()
        half = 0.0 if bucket == 0 or math.isinf(near) else (min(far, sys.float_info.max) - near) / 2
        return math.copysign(near + half, bucket), half

    (lower, lower_half), (upper, upper_half) = ranked((n - 1) // 2), ranked(n // 2)
    middle, reach = lower / 2 + upper / 2, min(round(math.sqrt(n)), (n - 1) // 2)
    if not math.isfinite(middle):
        return middle, math.nan
    middle = min(max(middle, least), most)
    if not reach:
        return middle, math.nan
    low, high = (n - 1) // 2 - reach, n // 2 + reach
    chance = (ranked(high)[0] - ranked(low)[0]) / (high - low) * math.sqrt(n) / 2
    return middle, min(math.hypot(chance, max(lower_half, upper_half)), most - least)
