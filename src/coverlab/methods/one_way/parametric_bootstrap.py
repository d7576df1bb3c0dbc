"""The parametric bootstrap. A resample is drawn as its sufficient statistics, never as raw values."""

from dataclasses import replace

import numpy as np

from coverlab.methods.one_way.likelihood import Fit, fitted
from coverlab.methods.one_way.resamples import (
    AT_ONCE,
    estimate_of,
    from_the_mean,
    percentiles,
    standard_error,
    tails,
)
from coverlab.methods.registry import Named
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import at_rows


def bootstrap_interval(data: OneWayData, target: str, level: float, resamples: int) -> Named:
    _, fit = fitted(data, reml=True)
    refits = data.shared(("parametric", resamples), lambda: _refitted(data, resamples))
    estimates = estimate_of(refits, target)
    lower, upper = percentiles(estimates, tails(level))
    answer = from_the_mean(data, target, lower, upper, estimate_of(fit, target))
    return answer | {"se": standard_error(estimates), "singular": fit.singular}


def _refitted(data: OneWayData, resamples: int) -> Fit:
    """Arrays (replicates, resamples). The groups of one size enter by their mean and their sum of squares."""
    likelihood, fit = fitted(data, reml=True)
    groups, total = likelihood.groups, data.replicates * resamples
    step = max(1, AT_ONCE // len(likelihood.n))
    fits = []
    for start in range(0, total, step):
        replicate = np.arange(start, min(start + step, total)) // resamples
        mu, sigma2_b, sigma2_w = (parameter[replicate] for parameter in fit)
        n = likelihood.n if likelihood.n.shape[1] == 1 else likelihood.n[:, replicate]
        variance = sigma2_b + sigma2_w / n  # of a group's mean
        centre = mu + np.sqrt(variance / groups) * data.rng.standard_normal(variance.shape)
        squares = 2 * variance * data.rng.standard_gamma((groups - 1) / 2, variance.shape)  # χ², even on 0 df
        ssw = sigma2_w * data.rng.chisquare(at_rows(data.dfw, replicate), len(replicate))
        fits.append(replace(likelihood, n=n, centre=centre, squares=squares, ssw=ssw).fit())
    return Fit(*np.concatenate(fits, axis=1).reshape(len(Fit._fields), data.replicates, resamples))
