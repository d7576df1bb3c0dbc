"""Lost values, drawn sizes and drawn within variances."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import METHODS, MODEL, assert_near, assert_same, limits, row

import coverlab
from coverlab.models.one_way.data import OneWayData
from coverlab.models.one_way.ragged import TOO_FEW_GROUPS, TOO_FEW_VALUES, RaggedData, Summaries
from coverlab.models.streams import Streams

DRAWING = {"cluster_bootstrap", "parametric_bootstrap"}


def drawn(replicates, **given):
    values = MODEL.resolve({"I": 5, "J": 4, "sigma2_b": 1.0, "mu": 3.0} | given)
    return MODEL.simulate(values, Streams(1, "test"), 0, replicates)


def alone(y):
    """One data set as `analyze` would hold it."""
    groups = [group[~np.isnan(group)] for group in y if not np.isnan(group).all()]
    return OneWayData.observed(np.concatenate(groups)[None], np.array(list(map(len, groups))))


@pytest.mark.parametrize("name", sorted(METHODS.keys() - DRAWING))
def test_a_ragged_batch_gives_each_data_set_the_limits_that_it_has_alone(name):
    data = drawn(8, J=3, missing=0.35, J_cv=0.4)
    assert data.usable().all()
    assert len(set(data.I)) > 1
    # Tables are within 2e-4 in tail probability of what is integrated directly.
    rtol = 5e-3 if name.startswith(("gpq", "bayes")) else 2e-5
    for target in METHODS[name].supported(MODEL):
        together = limits(name, data, target)
        for k in range(data.replicates):
            own = together[:, k, data.sizes[k] > 0] if target == "group_mean" else together[:, k]
            expected = limits(name, alone(data.y[k]), target)[:, 0]
            scale = np.abs(expected[np.isfinite(expected)]).min(initial=1)
            np.testing.assert_allclose(own, expected, rtol=rtol, atol=rtol * scale, err_msg=f"{target} {k}")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("cluster_bootstrap", {"type": kind, "resamples": 20_000}) for kind in ("percentile", "bca", "t")),
        ("parametric_bootstrap", {"resamples": 5000}),
        *((name, {"draws": 20_000}) for name in ("gpq", "bayes_jeffreys")),
        *((name, {"draws": 20_000, "chains": 50, "burn_in": 100}) for name in ("bayes_gamma", "bayes_uniform_icc")),
    ],
)
def test_so_do_the_methods_that_draw(name, options):
    y = drawn(3, I=14, J=3, missing=0.4, J_cv=0.5).y * np.array([1, 10, 100])[:, None, None]
    data = RaggedData(Summaries.of(y), lambda: y)
    for target in ("mu", "sigma2_w", "icc"):
        together = limits(name, data, target, level=0.8, **options)
        for k in range(3):
            lower, upper, _ = expected = limits(name, alone(y[k]), target, level=0.8, **options)[:, 0]
            np.testing.assert_allclose(together[:, k], expected, atol=0.06 * (upper - lower), rtol=0)


@pytest.mark.slow
def test_exact_covers_at_its_level_with_lost_values_and_drawn_sizes(run):
    grid = {"I": 6, "J": 4, "icc": [0, 0.6]}
    scenarios = [grid | {"missing": 0.3}, grid | {"J_cv": 0.8}, grid | {"missing": 0.5, "J_cv": 0.5}]
    methods = [{"name": "exact", "targets": ["sigma2_w", "ratio", "icc"]}, "f_test", "unpooled"]
    summary = run(scenarios=scenarios, methods=methods, replicates=20_000).summary
    assert_near(summary[summary.method != "f_test"], "coverage", 0.95)
    assert_near(summary[(summary.method == "f_test") & (summary.icc == 0)], "size", 0.05)
    assert summary[["missing", "J_cv"]].notna().all().all()


def test_the_departures_have_their_laws():
    n = 4000
    assert np.isnan(drawn(n, missing=0.2).y).mean() == pytest.approx(0.2, abs=4 * math.sqrt(0.16 / (20 * n)))

    sizes, gamma = drawn(n, J_cv=0.5).sizes.ravel(), stats.gamma(4, scale=1)
    expected = np.diff(gamma.cdf([0, *np.arange(1.5, 10), np.inf])) * len(sizes)
    assert stats.chisquare(np.bincount(np.minimum(sizes, 10))[1:], expected).pvalue > 1e-3

    # A group's variance is G χ²(3)/3, with G gamma of mean 2 and CV 0.7.
    variances = (drawn(n, sigma2_w=2.0, sigma2_w_cv=0.7).group_ssw / 3).ravel()
    for power, moment in ((1, 2), (2, 4 * 1.49 * 5 / 3)):
        assert np.mean(variances**power) == pytest.approx(moment, abs=4 * stats.sem(variances**power))


@pytest.mark.parametrize(("sigma2_b", "cv"), [(0.0, 2.0), (0.5, 1.0)])
def test_tolerance_truths_allow_for_drawn_variances(sigma2_b, cv):
    values = MODEL.resolve({"I": 5, "J": 4, "sigma2_b": sigma2_b, "sigma2_w_cv": cv})
    limit, gamma = MODEL.truth("upper_tolerance", values, 0.9), stats.gamma(cv**-2, scale=cv**2)
    share, _ = integrate.quad(lambda u: stats.norm.cdf(limit / math.sqrt(sigma2_b + gamma.ppf(u))), 0, 1)
    assert share == pytest.approx(0.9, abs=2e-5)


def test_too_little_data_is_a_counted_failure_with_its_reason(run):
    results = run(scenarios={"I": 2, "J": 2, "icc": 0.5, "missing": 0.5}, methods=["mls", "unpooled"], replicates=8000)
    # A group is empty with the chance 1/4, and has one value with the chance 1/2.
    chances = {TOO_FEW_GROUPS: 1 - 0.75**2, TOO_FEW_VALUES: 0.5**2}
    assert_near(results.summary, "failure_rate", sum(chances.values()))
    assert set(results.failures.message) == set(chances)
    for failure in results.failures.itertuples():
        assert failure.count == pytest.approx(8000 * chances[failure.message], abs=4 * math.sqrt(2000))
        assert set(results.replay(failure.scenario, failure.first_replicate).intervals.note) == {failure.message}


def test_a_departure_of_0_changes_nothing(run):
    plain, zero = (
        run(scenarios={"I": 5, "J": 3, "icc": 0.5} | more).summary for more in ({}, {"missing": 0, "J_cv": 0})
    )
    assert "missing" not in plain
    assert_same(plain, zero[plain.columns])


def test_ragged_numbers_do_not_depend_on_workers_or_on_other_methods(run):
    study = {"scenarios": {"I": 6, "J": 3, "icc": 0.3, "missing": 0.2, "J_cv": 1}, "replicates": 31_500}
    both = run(methods=["mls", "jackknife"], jobs=2, **study).summary
    own = run(methods=["mls"], **study).summary
    assert_same(own, both.loc[both.method == "mls", own.columns])


def test_plug_ins_see_ragged_data(run):
    @coverlab.method("batched", targets="mu")
    def batched(data, target, level):
        means = np.nansum(data.y, axis=2) / np.where(data.sizes > 0, data.sizes, np.nan)
        half = stats.t.ppf((1 + level) / 2, data.I - 1) * np.nanstd(means, axis=1, ddof=1) / np.sqrt(data.I)
        return np.nanmean(means, axis=1) - half, np.nanmean(means, axis=1) + half

    @coverlab.method("single", targets="mu", batch=False)
    def single(data, target, level):
        return stats.ttest_1samp(data.group_means[data.sizes > 0], 0).confidence_interval(level)

    scenario = {"I": 3, "J": 2, "icc": 0.3, "missing": 0.4}
    results = run(scenarios=scenario, methods=["exact", "batched", "single"], targets=["mu"], replicates=200)
    measures = ["coverage", "mean_width", "failure_rate"]
    for name in ("batched", "single"):
        assert list(row(results, method=name)[measures]) == pytest.approx(list(row(results, method="exact")[measures]))


def test_they_are_simulated_not_integrated(run):
    for name in ("missing", "J_cv", "sigma2_w_cv"):
        scenarios = {"I": 5, "J": 3, "icc": 0.5, name: [0, 0.2]}
        engines = run(scenarios=scenarios, engine="auto", targets=["sigma2_b"]).summary.engine
        assert list(engines) == ["quadrature", "monte-carlo"]
