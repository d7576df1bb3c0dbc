"""Lower p-quantiles of the χ², t and F laws. With estimated degrees of freedom they are interpolated."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats


def at_each_distinct(function: Callable[..., float]) -> Callable[..., Any]:
    """Cache a function of numbers, and let it take arrays of degrees of freedom, which hold few distinct values."""
    cached = lru_cache(maxsize=4096)(function)

    @wraps(function)
    def of_arrays(*arguments: Any) -> Any:
        arrays = [argument for argument in arguments if isinstance(argument, np.ndarray)]
        if not arrays:
            return cached(*arguments)
        codes = np.ravel_multi_index(arrays, [array.max() + 1 for array in arrays])
        _, first, place = np.unique(codes, return_index=True, return_inverse=True)
        distinct = [[a.flat[k].item() if isinstance(a, np.ndarray) else a for a in arguments] for k in first]
        return np.array([cached(*each) for each in distinct])[place].reshape(codes.shape)

    return of_arrays


def z_quantile(p: float) -> float:
    return float(special.ndtri(p))


@at_each_distinct
def chi2_quantile(p: float, df: float) -> float:
    return float(2 * special.gammaincinv(df / 2, p))


@at_each_distinct
def t_quantile(p: float, df: float) -> float:
    return float(special.stdtrit(df, p))


@at_each_distinct
def f_quantile(p: float, df1: float, df2: float) -> float:
    return float(special.fdtri(df1, df2, p))


def df_over_chi2(p: float, df: Floats) -> Floats:
    """df/χ²(p; df), which overflows to infinity as df → 0."""
    with np.errstate(over="ignore"):
        return np.exp(_chi2_curve(p)(df) / df)


def t_quantiles(p: float, df: Floats) -> Floats:
    return _t_curve(p)(df)


class _Curve:
    """A smooth function of the degrees of freedom: 32 cubics in each octave, and the function itself beyond them.

    A double's leading bits name its piece and the others its place there, which saves taking a logarithm.
    """

    BITS = 47

    def __init__(self, function: Callable[[Floats], Floats], low: float, high: float) -> None:
        self.function = function
        self.first, self.last = (np.array([low, high], float).view(np.int64) >> self.BITS).tolist()
        edges = (np.arange(self.first, self.last + 1) << self.BITS).view(np.float64)
        nodes = (1 + np.cos(np.pi * np.arange(0.5, 4) / 4)) / 2
        values = function(edges[:-1] + nodes[:, None] * np.diff(edges))
        self.powers = np.einsum("ij,jk->ik", np.linalg.inv(np.vander(nodes)), values)

    def __call__(self, df: Floats) -> Floats:
        bits = df.view(np.int64)
        piece, x = (bits >> self.BITS) - self.first, (bits & (2**self.BITS - 1)) * 2.0**-self.BITS
        value: Floats = self.powers[0].take(piece, mode="clip")
        for power in self.powers[1:]:
            value *= x
            value += power.take(piece, mode="clip")
        beyond = np.flatnonzero(piece.view(np.uint64) >= self.last - self.first)  # below, above, or NaN
        if len(beyond):
            value.flat[beyond] = self.function(df.flat[beyond])
        return value


@lru_cache(maxsize=64)
def _chi2_curve(p: float) -> _Curve:
    def df_log_ratio(df: Floats) -> Floats:
        # Where the quantile underflows, the first term of the gamma series is exact.
        series = (np.log(p) + special.gammaln(df / 2 + 1)) * 2 / df
        quantile = np.maximum(special.gammaincinv(df / 2, p), 1e-300)
        return np.asarray(df * (np.log(df / 2) - np.where(series < -40, series, np.log(quantile))))

    return _Curve(df_log_ratio, 2**-17, 2**20)


@lru_cache(maxsize=64)
def _t_curve(p: float) -> _Curve:
    return _Curve(lambda df: special.stdtrit(df, p), 1, 2**20)
