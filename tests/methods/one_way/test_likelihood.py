"""Against the multivariate normal likelihood itself, maximised by SciPy."""

import numpy as np
import pytest
from scipy import linalg, optimize, stats
from support import limits, statistics

from coverlab.models.one_way.data import OneWayData

# Davies' dyestuff yields.
DYES = statistics(6, 5, 1527.5, 56357.5, 58830)
NAMES = ["mu", "sigma2_b", "sigma2_w"]


def least_deviance(y, sizes, **fixed):
    blocks = linalg.block_diag(*(np.ones((n, n)) for n in sizes))

    def deviance(free):
        mu, b, w = ({"mu": free[0], "sigma2_b": free[1] ** 2, "sigma2_w": np.exp(free[2])} | fixed).values()
        covariance = b * blocks + w * np.eye(len(y))
        return np.linalg.slogdet(covariance)[1] + (y - mu) @ np.linalg.solve(covariance, y - mu)

    return optimize.minimize(deviance, [y.mean(), 1, 0]).fun


@pytest.mark.parametrize("sizes", [[3] * 5, [1, 2, 2, 9, 4]])
@pytest.mark.parametrize("sigma_b", [0, 0.7, 4])
def test_profile_limits_and_the_likelihood_ratio(sizes, sigma_b):
    rng = np.random.default_rng(5)
    y = np.repeat(rng.normal(0, sigma_b, 5), sizes) + rng.normal(size=sum(sizes))
    data, least = OneWayData.observed(y[None], np.array(sizes)), least_deviance(y, sizes)
    for target in NAMES:
        lower, upper, estimate = limits("profile", data, target)[:, 0]
        rises = [least_deviance(y, sizes, **{target: value}) - least for value in (lower, upper, estimate)]
        cut = stats.chi2.ppf(0.95, 1)
        assert rises == pytest.approx([min(rises[0], cut) if lower == 0 else cut, cut, 0], abs=1e-4)
    statistic = least_deviance(y, sizes, sigma2_b=0) - least
    p = stats.chi2.sf(statistic, 1) / 2 if statistic > 1e-6 else 1
    assert limits("lrt", data, "sigma2_b")[0, 0] == pytest.approx(p, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # from lme4 1.1-31 and nlme 3.1-162
        ("profile", [1486.45, 1568.55, 148.80, 7066.6, 1461.5, 4577.6]),
        ("ml_wald", [1490.98, 1564.02, 296.40, 6503.0, 1392.1, 4316.3]),
        ("reml_wald", [1487.49, 1567.51, 359.06, 8666.8, 1392.1, 4316.3]),
    ],
)
def test_the_dyestuff_data(name, expected):
    assert [limit for target in NAMES for limit in limits(name, DYES, target)[:2, 0]] == pytest.approx(
        expected, rel=5e-4
    )


def test_a_boundary_fit_is_a_counted_failure(run):
    rows = run(methods=["ml_wald", "reml_wald"], targets="sigma2_b", replicates=20_000).summary
    on_boundary = stats.f.cdf(np.array([5 / 4, 1]) / 4, 4, 10)
    assert (np.abs(rows.failure_rate - on_boundary) < 4 * rows.failure_rate_mcse).all()


@pytest.mark.parametrize(("I", "J", "level"), [(2, 2, 0.95), (3, 40, 0.5), (30, 6, 0.999), (1000, 2, 0.95)])
def test_balanced_profile_limits_have_the_right_deviance_at_every_f(I, J, level):
    """Against a fine grid over the free variance, and most densely around the kinks."""
    N, dfw, cut = I * J, I * (J - 1), stats.chi2.ppf(level, 1)
    ssb = np.exp(np.r_[np.linspace(-2, 6, 21) * np.sqrt(2 / I), -30, -1e-9, 1e-9, 20]) / (J - 1)

    def deviance(eta, w, between):
        return np.where(eta >= w, I * np.log(eta) + between / eta + dfw * np.log(w) + 1 / w, np.inf)

    def least(ssb, mu=0, sigma2_b=None, sigma2_w=None):
        between = ssb + N * mu**2
        w = np.geomspace(0.5 / N, 2 * (1 + between) / dfw, 50_001) if sigma2_w is None else sigma2_w
        eta = np.maximum(between / I, w) if sigma2_b is None else w + J * sigma2_b
        return deviance(eta, w, between).min()

    for target in NAMES:
        for s, found in zip(ssb, limits("profile", statistics(I, J, 0, ssb, 1), target, level)[:2].T, strict=True):
            lower, upper = (least(s, **{target: value}) - least(s) for value in found)
            assert [lower, upper] == pytest.approx([min(lower, cut) if found[0] == 0 else cut, cut], abs=2e-4)
