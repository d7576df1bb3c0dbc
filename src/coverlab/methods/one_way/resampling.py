"""Bootstrap and jackknife intervals. Groups are resampled as their summaries, never as raw values."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from coverlab.common import checks
from coverlab.methods.one_way.likelihood import Fit, fitted
from coverlab.methods.one_way.pivots import as_target, from_lambda
from coverlab.methods.registry import Interval, drawing_batch, method
from coverlab.models.base import ROUNDING
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantile

TARGETS = ("mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc")
AT_ONCE = 2**16  # numbers in one array of resamples
RESAMPLES = checks.integer(10, 1e6)
BATCH = drawing_batch("resamples", 100_000, 100)


class Anova(NamedTuple):
    """The unweighted statistics of samples of groups; `mu` is from the data's own mean."""

    mu: Floats
    msb: Floats
    msw: Floats
    J: Any

    @classmethod
    def of_sums(cls, I: int, means: Floats, squares: Floats, ssw: Floats, n: Any, inverse_n: Any) -> "Anova":
        spread = np.maximum(_difference(squares, means**2 / I, squares), 0)  # one group I times has none
        return cls(means / I, I / inverse_n * spread / (I - 1), ssw / (n - I), I / inverse_n)

    def estimate(self, target: str) -> Floats:
        return _estimate(Fit(self.mu, (self.msb - self.msw) / self.J, self.msw), target)


def _estimate(fit: Fit, target: str) -> Floats:
    if target in ("ratio", "icc"):
        return as_target(fit.sigma2_b / fit.sigma2_w, target)
    return fit.sigma2_b + fit.sigma2_w if target == "sigma2_total" else np.asarray(getattr(fit, target))


def _shifted(data: OneWayData, target: str, lower: Floats, upper: Floats, estimate: Floats) -> Interval:
    origin = data.mean if target == "mu" else 0
    return origin + lower, origin + upper, origin + estimate


@method(
    "parametric_bootstrap",
    targets=TARGETS,
    batch=BATCH,
    raw=False,
    options={"resamples": RESAMPLES},
    reference="Efron and Tibshirani (1993), as in lme4's bootMer",
    assumes="Normal effects.",
    fails="Covers too seldom with few groups.",
)
def parametric_bootstrap(data: OneWayData, target: str, level: float, resamples: int = 1000) -> Interval:
    """Percentiles of the REML estimates of data sets drawn from the REML fit."""
    likelihood, fit = fitted(data, reml=True)

    def refit() -> Fit:
        fits, total = [], data.replicates * resamples
        for start in range(0, total, step := max(1, AT_ONCE // len(likelihood.n))):
            mu, b, w = (v[np.arange(start, min(start + step, total)) // resamples] for v in fit)
            variance = b + w / likelihood.n
            centre = mu + np.sqrt(variance / likelihood.groups) * data.rng.standard_normal(variance.shape)
            squares = 2 * variance * data.rng.standard_gamma((likelihood.groups - 1) / 2, variance.shape)
            fits.append(
                replace(likelihood, centre=centre, squares=squares, ssw=w * data.rng.chisquare(data.dfw, len(w))).fit()
            )
        return Fit(*np.concatenate(fits, axis=1).reshape(3, data.replicates, resamples))

    estimates = _estimate(data.shared(("parametric", resamples), refit), target)
    lower, upper = _quantiles(estimates, _tails(level))
    return _shifted(data, target, lower, upper, _estimate(fit, target))


@method(
    "jackknife",
    targets=TARGETS,
    batch=1000,
    reference="Arvesen and Schmitz (1970)",
    assumes="Independent groups, and many of them.",
    fails="With two groups, it serves only the mean and the within variance. Limits can be negative.",
)
def jackknife(data: OneWayData, target: str, level: float) -> Interval:
    """The ANOVA estimate, plus or minus t standard errors from leaving out one group at a time."""
    estimate, left_out = _observed(data).estimate(target)[:, 0], _leave_one_out(data).estimate(target)
    half = t_quantile((1 + level) / 2, data.dfb) * np.sqrt(data.dfb * left_out.var(axis=1))
    return _shifted(data, target, estimate - half, estimate + half, estimate)


@method(
    "cluster_bootstrap",
    targets=TARGETS,
    batch=BATCH,
    options={"resamples": RESAMPLES, "type": checks.choice("type", "percentile", "bca", "t")},
    reference="Davison and Hinkley (1997); Ukoumunne, Davison, Gulliford and Chinn (2003)",
    assumes="Independent groups, and many of them.",
    fails="Covers too seldom with few groups, where BCa can give no interval and t an unbounded one.",
)
def cluster_bootstrap(
    data: OneWayData, target: str, level: float, type: str = "percentile", resamples: int = 1000
) -> Interval:
    """Whole groups are drawn with replacement; the type is percentile, bca or t."""
    anova, influence = data.shared(("cluster", resamples, type), lambda: _resampled(data, resamples, type == "t"))
    observed, p = _observed(data), _tails(level)
    estimate, estimates = observed.estimate(target), anova.estimate(target)
    if type == "t":
        theta, se = _studentised(observed, _influence(observed, *(v[:, None] for v in _groups(data))), target, data.I)
        theta_star, se_star = _studentised(anova, influence, target, data.I)
        # A resample without spread has t = ±∞; or none at all, if it repeats the data's own statistic.
        t = np.where(
            np.isinf(theta_star), theta_star, _difference(theta_star, theta, _scale(observed, target)) / se_star
        )
        lower, upper = theta[:, 0] - se[:, 0] * _quantiles(t, p[::-1])
        if target in ("ratio", "icc"):
            lower, upper = (from_lambda(np.exp(log_F), data.J, target) for log_F in (lower, upper))
    else:
        if type == "bca":
            p = _bca(p, estimate, estimates, _leave_one_out(data).estimate(target))
        lower, upper = _quantiles(estimates, p)
    return _shifted(data, target, lower, upper, estimate[:, 0])


def _groups(data: OneWayData) -> tuple[Floats, Floats, Floats]:
    return data.deviations, data.group_ssw, np.broadcast_to(1.0 * data.sizes, data.deviations.shape)


def _observed(data: OneWayData) -> Anova:
    return Anova(np.zeros((data.replicates, 1)), data.msb[:, None], data.msw[:, None], data.J)


def _leave_one_out(data: OneWayData) -> Anova:
    means, ssw, n = _groups(data)
    return Anova.of_sums(data.I - 1, *(v.sum(axis=1, keepdims=True) - v for v in (means, means**2, ssw, n, 1 / n)))


def _resampled(data: OneWayData, resamples: int, studentise: bool) -> tuple[Anova, Floats]:
    """Arrays (replicates, resamples), filled a few thousand resamples at a time."""
    I, total = data.I, data.replicates * resamples
    flat, out = [v.ravel() for v in _groups(data)], np.empty((7 if studentise else 4, total))
    for start in range(0, total, step := max(1, AT_ONCE // I)):
        stop = min(start + step, total)
        chosen = data.rng.integers(I, size=(I, stop - start), dtype=np.int32) + np.arange(start, stop) // resamples * I
        means, ssw = flat[0].take(chosen), flat[1].take(chosen)
        n = np.full((I, 1), data.J) if data.layout.balanced else flat[2].take(chosen)
        anova = Anova.of_sums(I, *(v.sum(axis=0) for v in (means, means * means, ssw, n, 1 / n)))
        out[:4, start:stop] = np.broadcast_arrays(*anova)
        if studentise:
            out[4:, start:stop] = _influence(anova, means.T, ssw.T, n.T)
    rows = out.reshape(-1, data.replicates, resamples)
    return Anova(*rows[:4]), rows[4:]


def _influence(anova: Anova, means: Floats, ssw: Floats, n: Floats) -> Floats:
    """The variances and the covariance of MSb and MSw, from each group's share in them. Groups are the last axis."""
    I, (mu, msb, msw, J) = means.shape[-1], (np.asarray(v)[..., None] for v in anova)
    between = _difference(J * (means - mu) ** 2 / (I - 1), msb / I, J * (means**2 + mu**2) / (I - 1))
    within = _difference(ssw, (n - 1) * msw, ssw) / (n - 1).sum(axis=-1, keepdims=True)
    return np.array([np.sum(a * b, axis=-1) for a, b in ((between, between), (between, within), (within, within))])


def _studentised(anova: Anova, influence: Floats, target: str, I: int) -> tuple[Floats, Floats]:
    """A statistic and its standard error. For the ratio and the ICC it is log F, as in Ukoumunne et al."""
    if target == "mu":
        return anova.mu, np.sqrt(anova.msb / (I * anova.J))
    if target in ("ratio", "icc"):
        theta, b, w = np.log(anova.msb / anova.msw), 1 / anova.msb, -1 / anova.msw
    else:
        theta, b = anova.estimate(target), (target != "sigma2_w") / anova.J
        w = (target != "sigma2_b") - b
    squares = b * b * influence[0] + w * w * influence[2]
    return theta, np.sqrt(np.maximum(_difference(squares, -2 * b * w * influence[1], squares), 0))


def _scale(anova: Anova, target: str) -> Floats | float:
    """The size of the terms in `_studentised`'s statistic."""
    if target == "mu":
        return np.asarray(np.sqrt(anova.msb / anova.J))
    return 1.0 if target in ("ratio", "icc") else anova.msw + (target != "sigma2_w") * anova.msb / anova.J


def _difference(a: Floats, b: Floats, scale: Floats | float) -> Floats:
    """a − b, but 0 where that is only the rounding of terms of this size: dividing by it would give 1e16 for ∞."""
    gap = a - b
    return np.where(np.abs(gap) <= ROUNDING * scale, 0, gap)


def _bca(p: Floats, estimate: Floats, estimates: Floats, left_out: Floats) -> Floats:
    """Efron's (1987) adjusted tail probabilities. A resample that repeats the data counts half."""
    tied = np.abs(estimates - estimate) <= 1e-12 * np.abs(left_out).max(axis=1, keepdims=True)
    below = np.sum(np.where(tied, 0.5, estimates < estimate), axis=1) / np.sum(~np.isnan(estimates), axis=1)
    d = left_out.mean(axis=1, keepdims=True) - left_out
    z0, a = special.ndtri(below), np.sum(d**3, axis=1) / (6 * np.sum(d**2, axis=1) ** 1.5)
    z = z0 + special.ndtri(p)
    return np.asarray(special.ndtr(z0 + z / np.maximum(1 - a * z, 0)))


def _tails(level: float) -> Floats:
    return np.array([[(1 - level) / 2], [(1 + level) / 2]])


def _quantiles(values: Floats, p: Floats) -> Floats:
    """Each row's (B + 1)p-th smallest, of the B resamples in which the statistic is defined."""
    ordered, count, rows = np.sort(values, axis=1), np.sum(~np.isnan(values), axis=1), np.arange(len(values))
    place = np.clip((count + 1) * p - 1, 0, np.maximum(count - 1, 0))
    defined, place = ~np.isnan(place), np.nan_to_num(place)
    low, high = ordered[rows, np.floor(place).astype(int)], ordered[rows, np.ceil(place).astype(int)]
    return np.where(defined, np.where(np.isinf(low), low, low + place % 1 * (high - low)), np.nan)
