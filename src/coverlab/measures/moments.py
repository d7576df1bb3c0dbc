"""Centred moments of a pair (x, y): per block, then pooled."""

import math
from typing import NamedTuple

import numpy as np

from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Bools, Floats, Ints

NONE = (0.0,) * 6
LEAST_CV = 0.01  # with a smaller one, a variance from power sums would lose more than four of its digits


class Pair(NamedTuple):
    """One entry a cell. Standard deviations divide by n."""

    n: Floats
    mean_x: Floats
    mean_y: Floats
    sd_x: Floats
    sd_y: Floats
    correlation: Floats


def by_block(x: Floats, y: Floats, usable: Bools) -> Floats:
    """A row of a Pair's entries for each block of replicates."""
    rows = np.empty((-(-len(x) // BLOCK), len(Pair._fields)))
    whole = len(x) // BLOCK
    rows[:whole], is_accurate = _from_power_sums(*(v[: whole * BLOCK].reshape(whole, BLOCK) for v in (x, y)))
    is_done = is_accurate & usable[: whole * BLOCK].reshape(whole, BLOCK).all(axis=1)
    for block in (*np.flatnonzero(~is_done), *range(whole, len(rows))):
        places = block * BLOCK + np.flatnonzero(usable[block * BLOCK : (block + 1) * BLOCK])
        rows[block] = _pair(x.take(places), y.take(places))
    return rows


def _from_power_sums(x: Floats, y: Floats) -> tuple[Floats, Bools]:
    """Of arrays (blocks, replicates), without centring them first; and whether that has left enough digits."""

    def mean_product(a: Floats, b: Floats) -> Floats:
        return np.array([_dot(*rows) / BLOCK for rows in zip(a, b, strict=True)])  # at once, they would round otherwise

    mean_x, mean_y = np.add.reduce(x, axis=1) / BLOCK, np.add.reduce(y, axis=1) / BLOCK
    sd_x, sd_y = np.sqrt(mean_product(x, x) - mean_x**2), np.sqrt(mean_product(y, y) - mean_y**2)
    correlation = (mean_product(x, y) - mean_x * mean_y) / (sd_x * sd_y)
    means, sds = np.abs([mean_x, mean_y]), np.array([sd_x, sd_y])
    is_accurate = np.asarray(((sds > LEAST_CV * means) & (sds > 1e-100) & (sds < 1e100)).all(axis=0))
    return np.column_stack([np.full(len(x), BLOCK), mean_x, mean_y, sd_x, sd_y, correlation]), is_accurate


def of_one(x: Floats) -> Floats:
    """Of x with itself, where it is not NaN. A block without any has no row."""
    return _with_values(by_block(x, x, ~np.isnan(x)))


def with_spread(x: Floats, error: Floats) -> Floats:
    """Likewise, of x and the error's squared distance from its block's mean; that is 0 where there is no error."""
    is_given, spread = ~np.isnan(x), np.empty(len(x))
    for start in range(0, len(x), BLOCK):
        block = slice(start, start + BLOCK)
        errors = error[block]
        mean = float(np.add.reduce(errors)) / len(errors)
        if math.isfinite(mean) and is_given[block].all():
            np.subtract(errors, mean, out=spread[block])
        else:
            counts = np.isfinite(errors) & is_given[block]
            spread[block] = np.where(counts, errors - errors[counts].sum() / max(1, counts.sum()), 0)
    return _with_values(by_block(x, np.square(spread, out=spread), is_given))


def _with_values(rows: Floats) -> Floats:
    return np.asarray(rows[Pair(*rows.T).n > 0])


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
