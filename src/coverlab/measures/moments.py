"""Centred moments of a pair (x, y): per block, then pooled."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats, Ints

NONE = (0.0,) * 6


class Pair(NamedTuple):
    """One entry a cell. Standard deviations divide by n."""

    n: Floats
    mean_x: Floats
    mean_y: Floats
    sd_x: Floats
    sd_y: Floats
    correlation: Floats


def by_block(x: Floats, y: Floats, usable: NDArray[np.bool_]) -> Floats:
    """A row of a Pair's entries for each block of replicates."""
    spans = [slice(start, start + BLOCK) for start in range(0, len(x), BLOCK)]
    if usable.all():
        return np.array([_pair(x[span], y[span]) for span in spans])
    places = [span.start + np.flatnonzero(usable[span]) for span in spans]
    return np.array([_pair(x.take(place), y.take(place)) for place in places])


def of_one(x: Floats) -> Floats:
    """Like `by_block`, of x with itself, where it is not NaN. A block without any has no row."""
    rows = []
    for (given,) in _blocks_with(x):
        mean, _, squares, unit = _centred(given)
        sd = unit * math.sqrt(squares / len(given))
        rows.append((len(given), mean, mean, sd, sd, 1.0))
    return np.array(rows).reshape(-1, len(Pair._fields))


def with_spread(x: Floats, error: Floats) -> Floats:
    """Likewise, of x and the error's squared distance from its block's mean; that is 0 where there is no error."""
    rows = []
    for given, errors in _blocks_with(x, error):
        deviations = errors - (mean := float(np.add.reduce(errors)) / len(errors))
        if not math.isfinite(mean):
            has_error = np.isfinite(errors)
            deviations = np.where(has_error, errors - errors[has_error].sum() / max(1, has_error.sum()), 0)
        rows.append(_pair(given, np.square(deviations, out=deviations)))
    return np.array(rows).reshape(-1, len(Pair._fields))


def _blocks_with(x: Floats, *others: Floats) -> Iterator[list[Floats]]:
    """Each block's replicates in which x is not NaN, if it has any."""
    is_given = ~np.isnan(x)
    are_all_given = is_given.all()
    for span in (slice(start, start + BLOCK) for start in range(0, len(x), BLOCK)):
        block = [values[span] if are_all_given else values[span][is_given[span]] for values in (x, *others)]
        if len(block[0]):
            yield block


def _pair(x: Floats, y: Floats) -> tuple[float, ...]:
    n = len(x)
    if not n:
        return NONE
    (mean_x, dx, xx, unit_x), (mean_y, dy, yy, unit_y) = _centred(x), _centred(y)
    correlation = _dot(dx, dy) / math.sqrt(xx) / math.sqrt(yy) if xx and yy else 0.0
    return n, mean_x, mean_y, unit_x * math.sqrt(xx / n), unit_y * math.sqrt(yy / n), correlation


def pooled(rows: Floats, starts: Ints) -> Pair:
    """Pool rows of `by_block`; each cell's rows begin at its start.

    With w = a block's share of the cell, and d = its mean less the cell's,

        variance   = Σ w (sd² + d²)
        covariance = Σ w (sd_x sd_y correlation + d_x d_y)
    """
    blocks = Pair(*rows.T)
    cell = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))  # of each block
    n = np.add.reduceat(blocks.n, starts)
    weight = blocks.n / n[cell]

    def average(values: Floats) -> Floats:
        return np.add.reduceat(weight * values, starts)

    def margin(means: Floats, sds: Floats) -> _Margin:
        mean = average(means)
        d = np.where(weight > 0, means - mean[cell], 0)
        unit = np.maximum.reduceat(np.maximum(np.abs(d), sds), starts)
        unit[unit == 0] = 1
        d, sds = d / unit[cell], sds / unit[cell]
        return _Margin(mean, unit, np.sqrt(average(sds**2 + d**2)), d, sds)

    x, y = margin(blocks.mean_x, blocks.sd_x), margin(blocks.mean_y, blocks.sd_y)
    covariance = average(x.block_sd * y.block_sd * blocks.correlation + x.d * y.d)
    correlation = np.where((x.sd != 0) & (y.sd != 0), covariance / (x.sd * y.sd), 0)
    return Pair(n, x.mean, y.mean, x.sd * x.unit, y.sd * y.unit, correlation)


class _Margin(NamedTuple):
    """x or y alone. The last three are in the cell's `unit`, in which no square overflows."""

    mean: Floats
    unit: Floats
    sd: Floats
    d: Floats
    block_sd: Floats


def _centred(x: Floats) -> tuple[float, Floats, float, float]:
    """The mean, then the deviations and their sum of squares in a unit, then that unit."""
    mean = float(np.add.reduce(x)) / len(x)
    deviations = x - mean
    squares = _dot(deviations, deviations)
    if 1e-200 < squares < 1e200 or np.isnan(x[0]):
        return mean, deviations, squares, 1.0
    # Satterthwaite's widths reach 1e308, and their squares do not fit a double.
    unit = math.ldexp(0.5, math.frexp(float(np.abs(x).max()))[1])
    mean = float((x / unit).mean())
    deviations = x / unit - mean
    return mean * unit, deviations, _dot(deviations, deviations), unit


def _dot(x: Floats, y: Floats) -> float:
    return float(np.einsum("i,i->", x, y))  # not BLAS, whose last bits can depend on the number of threads
