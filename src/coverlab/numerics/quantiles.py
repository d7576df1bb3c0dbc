"""Lower p-quantiles of the χ², t and F laws. With estimated degrees of freedom they are interpolated."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial, wraps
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


def df_over_chi2(ps: tuple[float, ...], df: Floats) -> Floats:
    """df/χ²(p; df), a row for each p. It overflows to infinity as df → 0."""
    logarithm = _chi2_curves(ps)(df)
    with np.errstate(over="ignore"):
        logarithm /= df
        return np.exp(logarithm, out=logarithm)


def t_quantiles(p: float, df: Floats) -> Floats:
    return np.asarray(_t_curve(p)(df)[0])


class _Curve:
    """Smooth functions of the degrees of freedom: 32 cubics in each octave, and the functions themselves beyond them.

    A double's leading bits name its piece and the others its place there, which saves taking a logarithm.
    """

    BITS = 47
    IN_CACHE = 2**13  # values

    def __init__(self, functions: Sequence[Callable[[Floats], Floats]], low: float, high: float) -> None:
        self.functions = functions
        self.first, self.last = (np.array([low, high], float).view(np.int64) >> self.BITS).tolist()
        edges = (np.arange(self.first, self.last + 1) << self.BITS).view(np.float64)
        nodes = (1 + np.cos(np.pi * np.arange(0.5, 4) / 4)) / 2
        at_nodes = edges[:-1] + nodes[:, None] * np.diff(edges)
        self.powers = [np.einsum("ij,jk->ik", np.linalg.inv(np.vander(nodes)), f(at_nodes)) for f in functions]

    def __call__(self, df: Floats) -> Floats:
        """A row for each function."""
        flat, values = df.ravel(), np.empty((len(self.functions), df.size))
        for start in range(0, df.size, self.IN_CACHE):
            part = slice(start, start + self.IN_CACHE)
            self._fill(values[:, part], flat[part])
        return values.reshape(len(values), *df.shape)

    def _fill(self, values: Floats, df: Floats) -> None:
        bits = df.view(np.int64)
        piece, x = (bits >> self.BITS) - self.first, (bits & (2**self.BITS - 1)) * 2.0**-self.BITS
        (beyond,) = (piece.view(np.uint64) >= self.last - self.first).nonzero()  # below, above, or NaN
        for value, function, powers in zip(values, self.functions, self.powers, strict=True):
            powers[0].take(piece, mode="clip", out=value)
            for power in powers[1:]:
                value *= x
                value += power.take(piece, mode="clip")
            if len(beyond):
                value[beyond] = function(df[beyond])


@lru_cache(maxsize=64)
def _chi2_curves(ps: tuple[float, ...]) -> _Curve:
    def df_log_ratio(p: float, df: Floats) -> Floats:
        # Where the quantile underflows, the first term of the gamma series is exact.
        series = (np.log(p) + special.gammaln(df / 2 + 1)) * 2 / df
        quantile = np.maximum(special.gammaincinv(df / 2, p), 1e-300)
        return np.asarray(df * (np.log(df / 2) - np.where(series < -40, series, np.log(quantile))))

    return _Curve([partial(df_log_ratio, p) for p in ps], 2**-17, 2**20)


@lru_cache(maxsize=64)
def _t_curve(p: float) -> _Curve:
    return _Curve([lambda df: special.stdtrit(df, p)], 1, 2**20)
