"""Generalised pivots in a design: functions of E[MS_k] = SS_k/χ²(df_k), whose quantiles are drawn or integrated."""

import math

import numpy as np

from coverlab.methods.registry import Interval
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import Design
from coverlab.numerics.arrays import Floats
from coverlab.numerics.sobol import FEWEST_POINTS, MOST_POINTS, inverse_chi2_points

IN_A_TAIL = 160  # the fewest points beyond a limit, unless `points` is given
FEW_AXES = 4  # with more, the points are less even, and so there are more
IN_CACHE = 2**15  # values of a pivot


def drawn_pivot(data: DesignData, target: str, level: float, draws: int) -> Interval:
    design = data.design

    def draw_ems() -> list[Floats]:
        shape = data.replicates, draws
        return [data.ss[stratum][:, None] / data.rng.chisquare(data.df[stratum], shape) for stratum in design.strata]

    def combined(c: Floats) -> Floats:
        return np.asarray(sum(c_k * ems for c_k, ems in zip(c, data.shared(draws, draw_ems), strict=True) if c_k))

    values = _on_its_scale(target, _pivot(target, *map(combined, _coefficients(design, target))))
    in_order = np.sort(values, axis=1)  # quicker than the three partitions of np.quantile
    probabilities = [(1 - level) / 2, (1 + level) / 2, 0.5]
    if target.startswith("reliability_"):  # it can be infinite, so there is no interpolating
        lower, upper, median = np.quantile(in_order, probabilities, axis=1, method="inverted_cdf")
    else:
        lower, upper, median = np.quantile(in_order, probabilities, axis=1)
    return lower, upper, median


def integrated_pivot(data: DesignData, target: str, level: float, points: int | None) -> Interval:
    """On fixed points, with an axis for each mean square that the target needs."""
    design, tail = data.design, (1 - level) / 2
    coefficients = np.array(_coefficients(design, target))
    needed = np.flatnonzero(coefficients.any(axis=0))
    strata = [design.strata[k] for k in needed]
    usual = max(FEWEST_POINTS, IN_A_TAIL / tail) * max(1, len(strata) / FEW_AXES)
    count = min(MOST_POINTS, 2 ** math.ceil(math.log2(points or usual)))
    inverse_chi2 = inverse_chi2_points(tuple(data.df[stratum] for stratum in strata), count)
    sums_of_squares = np.column_stack([data.ss[stratum] for stratum in strata])

    def quantiles(ss: Floats) -> Floats:
        parts = (np.einsum("rk,kn->rn", ss * c, inverse_chi2) for c in coefficients[:, needed])
        return _tails_and_median(_pivot(target, *parts), tail)

    step = max(1, IN_CACHE // count)
    parts = [quantiles(sums_of_squares[start : start + step]) for start in range(0, data.replicates, step)]
    lower, upper, median = _on_its_scale(target, np.concatenate(parts).T)
    return lower, upper, median


def _coefficients(design: Design, target: str) -> list[Floats]:
    """Of the expected mean squares: in a variance, or in a numerator and its denominator."""
    is_quotient = target.startswith(("ratio_", "icc_", "percent_", "reliability_"))
    parts = design.quotient(target) if is_quotient else [design.variance(target)]
    return [design.in_mean_squares(components) for components in parts]


def _pivot(target: str, values: Floats, denominator: Floats | None = None) -> Floats:
    """From the values of Σ c_k E[MS_k], for each of the target's `_coefficients`."""
    if denominator is not None:
        # Past a denominator of 0 a reliability would change its sign. It stays infinite.
        values /= np.maximum(denominator, 0) if target.startswith("reliability_") else denominator
    return values


def _on_its_scale(target: str, values: Floats) -> Floats:
    return np.asarray(100 * np.sqrt(np.maximum(values, 0))) if target == "percent_rr" else values


def _tails_and_median(values: Floats, tail: float) -> Floats:
    """Of each row, which is reordered. NumPy finds one rank far more quickly than several at once."""
    half = values.shape[1] // 2
    rank = min(int(tail * values.shape[1]), half - 1)
    values.partition(half)
    median = values[:, half].copy()
    below, above = values[:, :half], values[:, half:]
    below.partition(rank)
    above.partition(half - 1 - rank)
    return np.column_stack([below[:, rank], above[:, half - 1 - rank], median])
