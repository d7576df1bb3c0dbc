"""Unequal sizes, non-normal effects, families and two samples, through whole studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MODEL, assert_near, row

import coverlab
from coverlab.models.streams import Streams

SHAPES = ["uniform", "laplace", "t(5)", "chi2(1)", "lognormal(0.5)", "contaminated(0.1, 3)"]


def test_exact_methods_cover_with_unequal_sizes(run):
    methods = [{"name": "exact", "targets": ["ratio", "icc", "sigma2_w"]}, "unpooled", "f_test"]
    rows = run(
        scenarios={"sizes": [[1, 2, 9, 30], [1, 2]], "sigma2_b": [0, 2]}, methods=methods, replicates=20_000
    ).summary
    assert_near(rows.query("method != 'f_test'"), "coverage", 0.95)
    assert_near(rows.query("method == 'f_test' and sigma2_b == 0"), "power", 0.05)


def test_two_samples(run):
    grid = {"n1": 3, "n2": 12, "sigma2_1": [1, 9], "difference": 1.5}
    results = run(model="two-sample", scenarios=grid, methods=["pooled_t", "welch"], replicates=50_000)
    equal = results.summary.query("sigma2_1 == 1 and method == 'pooled_t'")
    assert_near(equal, "coverage", 0.95)
    assert_near(equal, "power", stats.ncf.sf(stats.f.ppf(0.95, 1, 13), 1, 13, 1.5**2 / (1 / 3 + 1 / 12)))
    assert row(results, sigma2_1=9, method="pooled_t").coverage < 0.8


def test_burch_and_exact_against_girards_simulation(run):
    """J. Girard's coverages, from 2,000 replicates each, in the R package intraclass."""
    published = {"uniform": (0.9885, 0.976), "laplace": (0.8485, 0.9165), "t(5)": (0.8525, 0.925)}
    grid = {"I": 30, "J": 5, "icc": 0.5, "distribution": list(published)}
    rows = run(scenarios=grid, methods=["exact", "burch"], targets="icc", replicates=10_000).summary
    p = np.ravel(list(published.values()))
    assert (np.abs(rows.coverage - p) < 3.5 * np.sqrt(p * (1 - p) * (1 / 2000 + 1 / 10_000))).all()


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_truths_are_those_of_the_values_drawn(shape):
    values = MODEL.resolve(
        {"sizes": (1, 3), "sigma2_b": 2, "mu": 5, "distribution_b": shape, "distribution_w": "chi2(1)"}
    )
    streams, n = Streams(1, "s"), 200_000
    for y in (
        MODEL.simulate(values, streams, 0, n).y[:, 0, 0],
        MODEL.drawn_truth("new_observation", values, streams, 0, n),
    ):
        assert abs(y.mean() - 5) < 4 * stats.sem(y)
        assert abs(y.var() - 3) < 4 * stats.sem((y - 5) ** 2)
        for target, p in (("lower_tolerance", 0.1), ("upper_tolerance", 0.9)):
            limit = MODEL.truth(target, values, 0.9)
            assert np.mean(y <= limit) == pytest.approx(p, abs=4 * np.sqrt(0.09 / n))
            assert MODEL.population(values).cdf(np.array(limit)) == pytest.approx(p, abs=2e-5)


@pytest.mark.slow
def test_a_users_distribution_and_its_exact_tolerance_truth(run):
    coverlab.distribution("gamma")(lambda k: stats.gamma(k))
    grid = {"I": 3, "J": 2, "sigma2_b": 3, "distribution_b": "gamma(3)", "distribution_w": "gamma( 1 )"}
    found = row(run(scenarios=grid, methods=["vangel"], targets="upper_tolerance", jobs=2))
    assert found.truth == pytest.approx(stats.gamma.ppf(0.9, 4) - 4, abs=1e-5)
    assert found.distribution_w == "gamma( 1 )"


def test_a_two_sided_tolerance_interval_covers_when_it_holds_the_content(run):
    results = run(methods=["hoffman_kringle"], keep_replicates=True, content=0.95)
    kept = pd.read_parquet(results.folder / "replicates")
    held = stats.norm.cdf(kept.upper, scale=2**0.5) - stats.norm.cdf(kept.lower, scale=2**0.5)
    assert row(results).coverage == np.mean(held >= 0.95)


@pytest.mark.parametrize("distribution", ["normal", "laplace"])
def test_group_means_are_averaged_and_their_error_is_taken_over_replicates(run, distribution):
    grid = {"I": 6, "J": 3, "sigma2_b": 0.3, "distribution": distribution}
    results = run(
        scenarios=grid, methods=["unpooled", "pooled", "pretest", "shrinkage"], keep_replicates=True, replicates=5000
    )
    for method, kept in pd.read_parquet(results.folder / "replicates").groupby("method"):
        shares, found = (
            kept.truth.between(kept.lower, kept.upper).groupby(kept.replicate).mean(),
            row(results, method=method),
        )
        assert (found.coverage, found.coverage_mcse) == pytest.approx((shares.mean(), shares.std(ddof=0) / 5000**0.5))
        error = kept.estimate - kept.truth
        assert (found.rmse, found.empirical_se) == pytest.approx((np.sqrt(np.mean(error**2)), error.std()), rel=1e-3)
    assert_near(results.summary[:2], "rmse", np.sqrt([1 / 3, 0.3 * 5 / 6 + 1 / 18]))


def test_with_many_groups_shrinkage_reaches_its_theory(run):
    rows = run(scenarios={"sizes": [[1, 3] * 200], "sigma2_b": 1}, methods=["shrinkage"], replicates=300).summary
    assert rows.rmse[0] == pytest.approx(np.sqrt((1 / 2 + 1 / 4) / 2), rel=0.015)
    assert rows.coverage[0] == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"I": 3, "J": 2, "distribution": "t(2)"}, "finite variance"),
        ({"I": 3, "J": 2, "distribution": "lognormal(-1)"}, "finite variance"),
        ({"I": 3, "J": 2, "distribution": "t"}, r"write t\(df\)"),
        ({"I": 3, "J": 2, "distribution_b": "laplas"}, "did you mean 'laplace'"),
        ({"sizes": [[1, 1, 1]]}, "no within degrees of freedom"),
        ({"sizes": [[2, 3]], "I": 2}, "either sizes or I and J"),
    ],
)
def test_bad_conditions_are_named(run, grid, message):
    with pytest.raises(coverlab.InputError, match=message):
        run(scenarios=grid | {"icc": 0.5})
