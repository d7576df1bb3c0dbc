"""Normal approximations to log F, for the ratio and the ICC."""

import numpy as np

from coverlab.methods.one_way.t_and_f import from_lambda
from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.one_way.data import OneWayData
from coverlab.models.one_way.ragged import RaggedData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import z_quantile


@method(
    "fisher_z",
    targets=["ratio", "icc"],
    reference="Fisher (1925)",
    assumes="Normal effects, and many groups.",
    fails="Covers too seldom with few groups or heavy tails.",
    **CLOSED_FORM,
)
def fisher_z(data: OneWayData, target: str, level: float) -> Interval:
    """log F, plus or minus z normal-theory standard errors.

        λ = 1 + Jψ  within  F exp(∓ z(1 − α/2) √(2/dfb + 2/dfw))

    Departures: Fisher's z is half of this log F, and he corrects it for bias.
    """
    return _around(data.msb / data.msw, 2 / data.dfb + 2 / data.dfw, data, target, level)


@method(
    "burch",
    targets=["ratio", "icc"],
    batch=1000,
    reference="Burch (2011)",
    assumes="Effects with a finite kurtosis, and enough groups to estimate it.",
    fails="Covers too seldom for skewed effects with a high ICC, and too often for a low one.",
)
def burch(data: OneWayData, target: str, level: float) -> Interval:
    """log F at the REML fit, with a standard error that allows for the data's kurtosis.

        λ = 1 + Jψ  within  max(F, 1) exp(∓ z(1 − α/2) √V)
        V = 2 [(2K + K²/2)/N + (N − 1)/(dfw dfb)]
        K = mean of ((y_ij − ȳ_i)/√MSw + (ȳ_i − ȳ)/√MSb)⁴ − 3P/N²
        P = dfw³/(dfw + 2) + 2 dfw dfb + dfb³/(I + 1)

    Departures: the source is for equal sizes.
    """
    N, dfb, dfw = data.N, data.dfb, data.dfw
    P = 1.0 * dfw**2 * dfw / (dfw + 2) + 2 * dfw * dfb + dfb**3 / (data.I + 1)
    K = _mean_fourth_power(data) - 3 * P / N**2
    V = 2 * ((2 * K + K**2 / 2) / N + (N - 1) / (dfw * dfb))
    return _around(np.maximum(data.msb / data.msw, 1), V, data, target, level)


def _mean_fourth_power(data: OneWayData) -> Floats:
    between = data.deviations / np.sqrt(data.msb)[:, None]
    if isinstance(data, RaggedData):
        within = (data.y - data.group_means[..., None]) / np.sqrt(data.msw)[:, None, None]
        squares = (within + between[..., None]) ** 2
        return np.asarray(np.sum(squares**2, axis=(1, 2), where=~np.isnan(data.y)) / data.N)
    squares = (data.residuals / np.sqrt(data.msw)[:, None] + between[:, data.layout.group]) ** 2
    return np.asarray(np.mean(squares**2, axis=1))


def _around(F: Floats, variance: Floats | float, data: OneWayData, target: str, level: float) -> Interval:
    factor = np.exp(z_quantile((1 + level) / 2) * np.sqrt(variance))
    lower, upper, estimate = (from_lambda(lam, data.J, target) for lam in (F / factor, F * factor, F))
    return lower, upper, estimate
