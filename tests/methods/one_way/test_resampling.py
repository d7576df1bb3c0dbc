"""Against SciPy's bootstrap and plain loops over raw groups."""

import numpy as np
import pytest
from scipy import stats
from support import limits, observed

from coverlab.models.one_way.data import OneWayData

RNG = np.random.default_rng(2)
SIZES = np.array([2, 5, 3, 3, 1, 6, 4, 3, 2, 7, 3, 3])
GROUPS = [RNG.normal(RNG.normal(10, 1.5), 1, n) for n in SIZES]
DATA = OneWayData.observed(np.concatenate(GROUPS)[None], SIZES)
TARGETS = ["mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc"]


def estimates(chosen):
    groups = [GROUPS[k] for k in chosen]
    means = [group.mean() for group in groups]
    w = sum(((group - group.mean()) ** 2).sum() for group in groups) / sum(len(group) - 1 for group in groups)
    b = np.var(means, ddof=1) - w * np.mean([1 / len(group) for group in groups])
    return np.array([np.mean(means), b, w, b + w, b / w, b / (b + w)])


def assert_same_quantiles(found, sample, expected):
    """On the scale of tail probability, where the error of 3,000 resamples is known."""
    for ours, theirs in zip(found, expected, strict=True):
        p = np.mean(sample <= theirs)
        assert np.mean(sample <= ours) == pytest.approx(p, abs=5 * np.sqrt(p * (1 - p) / len(sample)))


def test_the_jackknife():
    left_out = np.array([estimates(np.delete(np.arange(12), k)) for k in range(12)])
    half = stats.t.ppf(0.975, 11) * stats.sem(11 * left_out)
    for k, target in enumerate(TARGETS):
        assert limits("jackknife", DATA, target)[:, 0] == pytest.approx(
            estimates(range(12))[k] + half[k] * np.array([-1, 1, 0])
        )


@pytest.mark.parametrize("kind", ["percentile", "bca"])
def test_the_cluster_bootstrap(kind):
    theirs = stats.bootstrap(
        (np.arange(12),), estimates, n_resamples=3000, confidence_level=0.8, method=kind, rng=np.random.default_rng(1)
    )
    for k, target in enumerate(TARGETS):
        found = limits("cluster_bootstrap", DATA, target, 0.8, type=kind, resamples=100_000)[:2, 0]
        assert_same_quantiles(found, theirs.bootstrap_distribution[k], np.array(theirs.confidence_interval)[:, k])


def test_the_bootstrap_t_studentises_log_f():
    rng = np.random.default_rng(3)
    y = rng.normal(size=(15, 1)) + rng.normal(size=(15, 4))

    def log_f(y):
        between, within = 4 * (y.mean(axis=1) - y.mean()) ** 2, 4 * y.var(axis=1)
        return np.log(between.sum() / 14 / (within.sum() / 45)), np.linalg.norm(
            between / between.sum() - within / within.sum()
        )

    theta, se = log_f(y)
    stars = np.array([log_f(y[rng.integers(15, size=15)]) for _ in range(3000)])
    sample = (np.exp(theta - se * (stars[:, 0] - theta) / stars[:, 1]) - 1) / 4
    data = OneWayData.observed(y.reshape(1, -1), np.full(15, 4))
    found = limits("cluster_bootstrap", data, "ratio", 0.8, type="t", resamples=100_000)[:2, 0]
    assert_same_quantiles(found, sample, np.quantile(sample, [0.1, 0.9]))


@pytest.mark.parametrize("target", TARGETS)
def test_with_many_groups_every_bootstrap_gives_the_normal_interval(target):
    rng = np.random.default_rng(4)
    sizes = np.tile([2, 5], 500)
    data = OneWayData.observed((np.repeat(rng.normal(0, 2, 1000), sizes) + rng.normal(size=3500))[None], sizes)
    expected = limits("jackknife", data, target)[:2, 0]
    for name, options in (("cluster_bootstrap", {"type": "t"}), ("parametric_bootstrap", {})):
        assert limits(name, data, target, resamples=4000, **options)[:2, 0] == pytest.approx(
            expected, abs=0.1 * np.ptp(expected)
        )


@pytest.mark.slow
@pytest.mark.parametrize("target", ["mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc"])
def test_with_three_groups_the_bootstrap_t_is_unbounded_and_never_merely_huge(target):
    """Each group is drawn three times in 1/27 of the resamples, which is more than α/2. Those have no spread."""
    y = np.random.default_rng(1).normal(size=(300, 3, 4))
    lower, upper, _ = limits("cluster_bootstrap", observed(y), target, type="t", resamples=4000)
    ends = np.abs([lower, upper])
    assert (np.isinf(ends) | (ends < 1e9)).all()
    assert np.isinf(ends).any(axis=0).all() or (target == "icc" and (upper == 1).all())
