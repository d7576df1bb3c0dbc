"""The jackknife and the bootstrap of whole groups. A group is resampled as its summaries, never as raw values."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from coverlab.common import checks
from coverlab.methods.one_way.likelihood import Fit
from coverlab.methods.one_way.resamples import (
    AT_ONCE,
    BATCH,
    RESAMPLES,
    TARGETS,
    estimate_of,
    from_the_mean,
    percentiles,
    standard_error,
    tails,
)
from coverlab.methods.one_way.t_and_f import from_lambda
from coverlab.methods.registry import Named, method
from coverlab.models.base import ROUNDING
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats, as_column
from coverlab.numerics.quantiles import t_quantile

TIED = 1e-12  # of the estimates' size: a resample this near to the data's own estimate has the same groups


class Groups(NamedTuple):
    """Each group's summaries. The mean is from ȳ."""

    mean: Floats
    ssw: Floats
    n: Floats

    @classmethod
    def of(cls, data: OneWayData) -> "Groups":
        """Arrays (replicates, I)."""
        return cls(data.deviations, data.group_ssw, np.broadcast_to(1.0 * data.sizes, data.deviations.shape))

    def summands(self) -> tuple[Floats, ...]:
        """What `Anova.of_sums` takes the sums of."""
        return self.mean, self.mean * self.mean, self.ssw, self.n, 1 / self.n


class Anova(NamedTuple):
    """The unweighted statistics of samples of groups. `mu` is from ȳ."""

    mu: Floats
    msb: Floats
    msw: Floats
    J: Any

    @classmethod
    def of(cls, data: OneWayData) -> "Anova":
        """Arrays (replicates, 1)."""
        return cls(np.zeros((data.replicates, 1)), data.msb[:, None], data.msw[:, None], as_column(data.J))

    @classmethod
    def of_sums(cls, I: int, means: Floats, squares: Floats, ssw: Floats, n: Any, inverse_n: Any) -> "Anova":
        spread = np.maximum(_difference(squares, means**2 / I, squares), 0)  # one group I times has none
        J = I / inverse_n
        return cls(mu=means / I, msb=J * spread / (I - 1), msw=ssw / (n - I), J=J)

    def estimate(self, target: str) -> Floats:
        return estimate_of(Fit(self.mu, (self.msb - self.msw) / self.J, self.msw), target)


class Covariance(NamedTuple):
    """Of MSb and MSw, from each group's share in them."""

    between: Floats
    cross: Floats
    within: Floats

    @classmethod
    def of(cls, anova: Anova, groups: Groups) -> "Covariance":
        """The groups are on the last axis."""
        I = groups.mean.shape[-1]
        mu, msb, msw, J = (np.asarray(statistic)[..., None] for statistic in anova)
        size = J * (groups.mean**2 + mu**2) / (I - 1)
        in_msb = _difference(J * (groups.mean - mu) ** 2 / (I - 1), msb / I, size)
        in_msw = _difference(groups.ssw, (groups.n - 1) * msw, groups.ssw) / (groups.n - 1).sum(axis=-1, keepdims=True)
        return cls(np.sum(in_msb * in_msb, axis=-1), np.sum(in_msb * in_msw, axis=-1), np.sum(in_msw * in_msw, axis=-1))


@method(
    "jackknife",
    targets=TARGETS,
    batch=1000,
    reference="Arvesen and Schmitz (1970)",
    assumes="Independent groups, and many of them.",
    fails="With two groups, it serves only the mean and the within variance. Limits can be negative.",
)
def jackknife(data: OneWayData, target: str, level: float) -> Named:
    """The ANOVA estimate, plus or minus t standard errors from leaving out one group at a time.

        θ̂ ∓ t(1 − α/2; I − 1) √((I − 1)/I · Σ (θ̂₍ᵢ₎ − their mean)²)

    Departures: the source centres on the mean of the pseudo-values, and recommends a logarithm. Neither is done here.
    """
    estimate = Anova.of(data).estimate(target)[:, 0]
    left_out = _leave_one_out(data).estimate(target)
    se = np.sqrt(data.dfb * left_out.var(axis=1))
    half = t_quantile((1 + level) / 2, data.dfb) * se
    return from_the_mean(data, target, estimate - half, estimate + half, estimate) | {"se": se}


@method(
    "cluster_bootstrap",
    targets=TARGETS,
    batch=BATCH,
    options={"resamples": RESAMPLES, "type": checks.choice("type", "percentile", "bca", "t")},
    reference="Davison and Hinkley (1997); Efron (1987) for BCa; Ukoumunne, Davison, Gulliford and Chinn (2003) for t",
    assumes="Independent groups, and many of them.",
    fails="Covers too seldom with few groups, where BCa can give no interval and t an unbounded one.",
)
def cluster_bootstrap(
    data: OneWayData, target: str, level: float, type: str = "percentile", resamples: int = 1000
) -> Named:
    """Whole groups are drawn with replacement; the type is percentile, bca or t.

        percentile:  the α/2 and 1 − α/2 percentiles of the resamples' ANOVA estimates θ*
        bca:         those at Φ(z₀ + (z₀ + z)/(1 − a (z₀ + z))), for z = z(α/2) and z(1 − α/2)
                     z₀ = z(share of θ* below θ̂),  a = Σ d³/(6 (Σ d²)^1.5),  d_i = mean of the θ̂₍ⱼ₎ − θ̂₍ᵢ₎
        t:           θ̂ − SE · (the 1 − α/2 and α/2 percentiles of (θ* − θ̂)/SE*)

    For t, SE is by the delta method from each group's share in MSb and MSw; for the ratio and the ICC, θ is log F.

    Departures: a resample whose statistic is undefined is left out, and one that ties with θ̂ counts half in z₀.
    Ukoumunne et al. studentise log F only.
    """
    key = "cluster", resamples, type
    resampled, covariance = data.shared(key, lambda: _resampled(data, resamples, studentise=type == "t"))
    estimate, estimates = Anova.of(data).estimate(target), resampled.estimate(target)
    if covariance is not None:
        lower, upper = _bootstrap_t(data, target, level, resampled, covariance)
    elif type == "bca":
        lower, upper = percentiles(estimates, _bca(level, estimate, estimates, _leave_one_out(data).estimate(target)))
    else:
        lower, upper = percentiles(estimates, tails(level))
    return from_the_mean(data, target, lower, upper, estimate[:, 0]) | {"se": standard_error(estimates)}


def _leave_one_out(data: OneWayData) -> Anova:
    """Arrays (replicates, I)."""
    without_each = (values.sum(axis=1, keepdims=True) - values for values in Groups.of(data).summands())
    return Anova.of_sums(data.I - 1, *without_each)


def _resampled(data: OneWayData, resamples: int, studentise: bool) -> tuple[Anova, Covariance | None]:
    """Arrays (replicates, resamples), filled a few thousand resamples at a time."""
    I, total = data.I, data.replicates * resamples
    all_groups = Groups(*(values.ravel() for values in Groups.of(data)))
    anovas = np.empty((len(Anova._fields), total))
    covariances = np.empty((len(Covariance._fields), total if studentise else 0))
    step = max(1, AT_ONCE // I)
    for start in range(0, total, step):
        stop = min(start + step, total)
        first_of_replicate = np.arange(start, stop) // resamples * I
        chosen = data.rng.integers(I, size=(I, stop - start), dtype=np.int32) + first_of_replicate
        n = np.full((I, 1), data.J) if data.layout.balanced else all_groups.n.take(chosen)
        groups = Groups(all_groups.mean.take(chosen), all_groups.ssw.take(chosen), n)
        anova = Anova.of_sums(I, *(values.sum(axis=0) for values in groups.summands()))
        anovas[:, start:stop] = np.broadcast_arrays(*anova)
        if studentise:
            covariances[:, start:stop] = Covariance.of(anova, Groups(*(values.T for values in groups)))
    shape = -1, data.replicates, resamples
    return Anova(*anovas.reshape(shape)), Covariance(*covariances.reshape(shape)) if studentise else None


def _bootstrap_t(data: OneWayData, target: str, level: float, resampled: Anova, covariance: Covariance) -> Floats:
    observed = Anova.of(data)
    own_covariance = Covariance.of(observed, Groups(*(values[:, None] for values in Groups.of(data))))
    theta, se = _studentised(observed, own_covariance, target, data.I)
    theta_star, se_star = _studentised(resampled, covariance, target, data.I)
    # A resample without spread has t = ±∞; or none at all, if it repeats the data's own statistic.
    t = np.where(np.isinf(theta_star), theta_star, _difference(theta_star, theta, _scale(observed, target)) / se_star)
    limits = theta[:, 0] - se[:, 0] * percentiles(t, tails(level)[::-1])
    return from_lambda(np.exp(limits), data.J, target) if target in ("ratio", "icc") else limits


def _studentised(anova: Anova, covariance: Covariance, target: str, I: int) -> tuple[Floats, Floats]:
    """A statistic and its standard error, from its slopes b in MSb and w in MSw."""
    if target == "mu":
        return anova.mu, np.sqrt(anova.msb / (I * anova.J))
    if target in ("ratio", "icc"):
        theta, b, w = np.log(anova.msb / anova.msw), 1 / anova.msb, -1 / anova.msw
    else:
        slopes = {
            "sigma2_b": (1 / anova.J, -1 / anova.J),
            "sigma2_w": (0, 1),
            "sigma2_total": (1 / anova.J, 1 - 1 / anova.J),
        }
        theta, (b, w) = anova.estimate(target), slopes[target]
    squares = b * b * covariance.between + w * w * covariance.within
    return theta, np.sqrt(np.maximum(_difference(squares, -2 * b * w * covariance.cross, squares), 0))


def _scale(anova: Anova, target: str) -> Floats | float:
    """The size of the terms in `_studentised`'s statistic."""
    if target == "mu":
        return np.asarray(np.sqrt(anova.msb / anova.J))
    if target in ("ratio", "icc"):
        return 1.0
    return anova.msw if target == "sigma2_w" else np.asarray(anova.msw + anova.msb / anova.J)


def _difference(a: Floats, b: Floats, scale: Floats | float) -> Floats:
    """a − b, but 0 where that is only the rounding of terms of this size: dividing by it would give 1e16 for ∞."""
    gap = a - b
    return np.where(np.abs(gap) <= ROUNDING * scale, 0, gap)


def _bca(level: float, estimate: Floats, estimates: Floats, left_out: Floats) -> Floats:
    """The adjusted tail probabilities."""
    is_tied = np.abs(estimates - estimate) <= TIED * np.abs(left_out).max(axis=1, keepdims=True)
    below = np.sum(np.where(is_tied, 0.5, estimates < estimate), axis=1) / np.sum(~np.isnan(estimates), axis=1)
    z0 = special.ndtri(below)
    d = left_out.mean(axis=1, keepdims=True) - left_out
    a = np.sum(d**3, axis=1) / (6 * np.sum(d**2, axis=1) ** 1.5)
    shifted = z0 + special.ndtri(tails(level))
    return np.asarray(special.ndtr(z0 + shifted / np.maximum(1 - a * shifted, 0)))
