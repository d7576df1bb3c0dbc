"""What the bootstraps and the jackknife share."""

import numpy as np

from coverlab.common import checks
from coverlab.methods.one_way.likelihood import Fit
from coverlab.methods.one_way.t_and_f import as_target
from coverlab.methods.registry import Named, drawing_batch
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats

TARGETS = ("mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc")
AT_ONCE = 2**16  # numbers in one array of resamples, which then stays in the cache
RESAMPLES = checks.integer(10, 1e6)
BATCH = drawing_batch("resamples", numbers=100_000, most=100)


def estimate_of(fit: Fit, target: str) -> Floats:
    if target in ("ratio", "icc"):
        return as_target(fit.sigma2_b / fit.sigma2_w, target)
    if target == "sigma2_total":
        return fit.sigma2_b + fit.sigma2_w
    return np.asarray(getattr(fit, target))


def from_the_mean(data: OneWayData, target: str, lower: Floats, upper: Floats, estimate: Floats) -> Named:
    """μ is resampled as its distance from ȳ, which keeps its digits."""
    origin = data.mean if target == "mu" else 0
    return {"lower": origin + lower, "upper": origin + upper, "estimate": origin + estimate}


def standard_error(estimates: Floats) -> Floats:
    """The standard deviation of each row's resamples, of those with a finite estimate."""
    is_finite = np.isfinite(estimates)
    B = is_finite.sum(axis=1)
    mean = np.sum(estimates, axis=1, where=is_finite) / B
    return np.asarray(np.sqrt(np.sum((estimates - mean[:, None]) ** 2, axis=1, where=is_finite) / (B - 1)))


def tails(level: float) -> Floats:
    return np.array([[(1 - level) / 2], [(1 + level) / 2]])


def percentiles(values: Floats, p: Floats) -> Floats:
    """Each row's (B + 1)p-th smallest, of the B resamples in which the statistic is defined."""
    in_order = np.sort(values, axis=1)  # NaN last
    B = np.sum(~np.isnan(values), axis=1)
    place = np.clip((B + 1) * p - 1, 0, np.maximum(B - 1, 0))
    is_defined = ~np.isnan(place)
    place, rows = np.nan_to_num(place), np.arange(len(values))
    below = in_order[rows, np.floor(place).astype(int)]
    above = in_order[rows, np.ceil(place).astype(int)]
    between = np.where(np.isinf(below), below, below + place % 1 * (above - below))
    return np.where(is_defined, between, np.nan)
