"""Centred moments of a pair (x, y): per block, then pooled."""

import math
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


def _pair(x: Floats, y: Floats) -> tuple[float, ...]:
    n = len(x)
    if not n:
        return NONE
    (mean_x, dx, xx, unit_x), (mean_y, dy, yy, unit_y) = _centred(x), _centred(y)
    correlation = _dot(dx, dy) / math.sqrt(xx) / math.sqrt(yy) if xx and yy else 0.0
    return n, mean_x, mean_y, unit_x * math.sqrt(xx / n), unit_y * math.sqrt(yy / n), correlation


def pooled(blocks: Floats, starts: Ints) -> Pair:
    """Pool rows of `by_block`; each cell's rows begin at its start."""
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(blocks)))
    n = np.add.reduceat(blocks[:, 0], starts)
    weight = (blocks[:, 0] / n[owner])[:, None]
    mean = np.add.reduceat(weight * blocks[:, 1:3], starts)
    shift, sd = np.where(weight > 0, blocks[:, 1:3] - mean[owner], 0), blocks[:, 3:5]
    unit = np.maximum.reduceat(np.maximum(np.abs(shift), sd), starts)
    unit[unit == 0] = 1
    shift, sd = shift / unit[owner], sd / unit[owner]
    spread = np.sqrt(np.add.reduceat(weight * (sd**2 + shift**2), starts))
    covariance = np.add.reduceat(weight[:, 0] * (sd.prod(axis=1) * blocks[:, 5] + shift.prod(axis=1)), starts)
    correlation = np.where(spread.all(axis=1), covariance / spread.prod(axis=1), 0)
    return Pair(n, mean[:, 0], mean[:, 1], spread[:, 0] * unit[:, 0], spread[:, 1] * unit[:, 1], correlation)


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
