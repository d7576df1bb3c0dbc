"""The studentized range, for many degrees of freedom at once. SciPy's takes milliseconds for each value."""

from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.table import Table

LEAST_DF = 0.1  # below it, a quantile is astronomically large and is taken as infinite
W = np.linspace(0, 24, 12_001)


def range_tail(q: Floats, k: int, df: Floats) -> Floats:
    """P(Q > q) for k means: the tail of the range of k normals, averaged over log χ²/df by the trapezoid rule."""
    tail = np.empty(len(q))
    for part in np.array_split(np.arange(len(q)), 1 + len(q) // 200):
        nu = df[part, None]
        x = np.linspace(-70 / nu - 12 / np.sqrt(nu), np.log1p(70 / nu + 12 / np.sqrt(nu)), 1500, axis=1)[..., 0]
        weight = np.exp(nu / 2 * (x - np.expm1(x)))
        tails = np.exp(np.interp(q[part, None] * np.exp(x / 2), W, _log_tail(k)))
        tail[part] = np.sum(weight * tails, axis=1) / weight.sum(axis=1)
    return tail


def range_quantile(p: float, k: int, df: Floats) -> Floats:
    usable = np.where(df < LEAST_DF, np.nan, df)
    return np.where(df < LEAST_DF, np.inf, np.exp(_table(p, k)(np.log(usable)[None])[0] * (1 + 1 / usable)))


@lru_cache(maxsize=32)
def _log_tail(k: int) -> Floats:
    """Given the largest value z, the range exceeds w unless all the others lie above z − w."""
    z = np.linspace(-7, 19, 209)[:, None]
    top = special.ndtr(z)
    with np.errstate(divide="ignore"):
        some_below = -np.expm1((k - 1) * np.log1p(-special.ndtr(z - W) / top))
    density = np.exp(-z * z / 2) * top ** (k - 1)
    return np.asarray(np.log(np.sum(density * some_below, axis=0) / density.sum()))


@lru_cache(maxsize=32)
def _table(p: float, k: int) -> Table:
    def direct(points: Floats) -> tuple[Floats, Floats]:
        df = np.exp(points[0])
        start = np.log(np.sqrt(2) * -special.stdtrit(df, (1 - p) / k))
        y, _ = increasing_root(
            lambda y, which: np.log((1 - p) / range_tail(np.exp(y), k, df[which])), start, 0.2 + 1 / df, 1e-10
        )
        return (y / (1 + 1 / df))[None], np.full((1, len(df)), 1e-6)

    return Table(direct, 1, [-np.log(LEAST_DF)])
