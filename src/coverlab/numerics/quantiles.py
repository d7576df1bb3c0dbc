"""Lower p-quantiles of the χ², t and F laws. With estimated degrees of freedom they are interpolated."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats


def z_quantile(p: float) -> float:
    return float(special.ndtri(p))


@lru_cache(maxsize=4096)
def chi2_quantile(p: float, df: float) -> float:
    return float(2 * special.gammaincinv(df / 2, p))


@lru_cache(maxsize=4096)
def t_quantile(p: float, df: float) -> float:
    return float(special.stdtrit(df, p))


@lru_cache(maxsize=4096)
def f_quantile(p: float, df1: float, df2: float) -> float:
    return float(special.fdtri(df1, df2, p))


def df_over_chi2(p: float, df: Floats) -> Floats:
    """df/χ²(p; df), which overflows to infinity as df → 0."""
    with np.errstate(over="ignore"):
        return np.exp(_chi2_curve(p)(df) / df)


def t_quantiles(p: float, df: Floats) -> Floats:
    return _t_curve(p)(df)


class _Curve:
    """A smooth function of the degrees of freedom: cubic pieces in log df, and the function itself beyond them."""

    PER_UNIT = 64

    def __init__(self, function: Callable[[Floats], Floats], low: int, high: int) -> None:
        self.function, self.low = function, low
        knots = function(np.exp(np.arange(low * self.PER_UNIT - 1, high * self.PER_UNIT + 2) / self.PER_UNIT))
        a, b, c, d = knots[:-3], knots[1:-2], knots[2:-1], knots[3:]
        self.powers = ((d - a) / 6 + (b - c) / 2, (a + c) / 2 - b, c - a / 3 - b / 2 - d / 6, b)

    def __call__(self, df: Floats) -> Floats:
        x = (np.log(df) - self.low) * self.PER_UNIT
        beyond = np.flatnonzero((x < 0) | (x >= len(self.powers[0])))
        with np.errstate(invalid="ignore"):  # a NaN df takes any piece, and stays NaN
            piece = x.astype(np.intp)
        x -= piece
        value = self.powers[0].take(piece, mode="clip")
        for power in self.powers[1:]:
            value *= x
            value += power.take(piece, mode="clip")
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

    return _Curve(df_log_ratio, -12, 14)


@lru_cache(maxsize=64)
def _t_curve(p: float) -> _Curve:
    return _Curve(lambda df: special.stdtrit(df, p), 0, 14)
