"""The general methods where theory, or the one-way model's own likelihood, gives their answer."""

import numpy as np
import pandas as pd
import pytest
import support
from methods.mixed.cases import Case, layout
from scipy import stats

import coverlab
from coverlab.models.one_way.data import OneWayData

ONE_WAY = {"mu": "mu", "sigma2_b": "sigma2_g", "sigma2_w": "sigma2_w"}
PROFILED = ONE_WAY | {"sigma2_total": "sigma2_total", "ratio": "ratio_g", "icc": "icc_g"}


def limits(method, data, target, **options):
    found = coverlab.interval(method, data, target, **options)
    return np.array([found.lower, found.upper])


def as_rows(data):
    """One-way data, as the general fitter sees it."""
    _, I, J = data.y.shape
    return Case("y ~ (1|g)", pd.DataFrame({"g": np.repeat(range(I), J)}), y=data.y.reshape(-1, I * J))


@pytest.mark.parametrize(
    "sizes", [{"I": 2, "J": 5}, {"sizes": [1, 2, 4, 5]}, {"I": 6, "J": 4, "missing": 0.25, "J_cv": 0.3}], ids=str
)
def test_the_one_way_likelihood_and_the_general_one(sizes):
    """With two groups, the total's profile often has two local minima."""
    data = coverlab.simulate(sizes | {"sigma2_b": 0.5, "mu": 0.4}, 25)
    rows = as_rows(data)
    for method, targets in [("profile", PROFILED), ("ml_wald", ONE_WAY), ("reml_wald", ONE_WAY)]:
        for target, general in targets.items():
            ours = rows.limits(method, general)[:2]
            is_vast = (ours[1] > 1e4) & (method != "profile")  # and rests on the last digits of an estimate near 0
            expected = limits(method, data, target)[:, ~is_vast]
            assert ours[:, ~is_vast] == pytest.approx(expected, rel=1e-3, abs=1e-4, nan_ok=True), (method, target)
    for target in ("mu", "sigma2_b"):
        assert rows.limits("lrt", ONE_WAY[target]) == pytest.approx(coverlab.interval("lrt", data, target).p, abs=1e-4)
    for method in ("reml_z", "reml_satterthwaite", "kenward_roger", "sandwich", "cluster_means", "ols"):
        assert rows.limits(method, "mu")[:2] == pytest.approx(limits(method, data, "mu"), abs=1e-5), method


def test_a_second_minimum_where_the_residual_variance_is_small():
    sizes = [1, 1, 1, 2, 12, 6]
    case = Case("y ~ (1|g)", pd.DataFrame({"g": np.repeat(range(6), sizes)}), replicates=100, sd=0.5, seed=1)
    expected = support.limits("profile", OneWayData.observed(case.y, np.array(sizes)), "sigma2_w")
    assert case.limits("profile", "sigma2_w") == pytest.approx(expected, rel=1e-4)


def test_exact_intervals_in_the_balanced_one_way_model():
    data = coverlab.simulate({"I": 5, "J": 3, "sigma2_b": 0.5}, 50)
    inside, exact = data.msb > data.msw, limits("exact", data, "mu")
    assert 0 < inside.mean() < 1
    for method in ("cluster_means", "sandwich"):
        assert limits(method, data, "mu") == pytest.approx(exact)
    pairs = [("kenward_roger", "exact", "mu"), ("reml_satterthwaite", "exact", "mu")]
    pairs += [("reml_satterthwaite", "exact", "sigma2_w"), ("reml_satterthwaite", "satterthwaite", "sigma2_total")]
    for method, closed_form, target in pairs:
        assert limits(method, data, target)[:, inside] == pytest.approx(limits(closed_form, data, target)[:, inside])
    pooled = limits("ols", data, "mu")[:, ~inside]  # the variance that is 0 drops out
    assert limits("reml_satterthwaite", data, "mu")[:, ~inside] == pytest.approx(pooled)


def test_closed_forms_in_a_split_plot_design():
    formula = "y ~ a*b + (1|g) + (1|a:g)"
    data = coverlab.simulate({"n_a": 3, "n_b": 2, "n_g": 4, "J": 2, "sigma2_g": 4, "sigma2_a_g": 2}, 20, model=formula)
    inside = coverlab.interval("reml_z", data, "mu").extra_singular == 0
    assert inside.sum() > 10
    for target in ("effect_a", "effect_b", "effect_a_b"):
        fitted, closed = (coverlab.interval("f_test", data, target, **fit).p for fit in ({"fit": formula}, {}))
        assert fitted[inside] == pytest.approx(closed[inside], rel=1e-5)
    asked = [("tukey", "tukey", target, {"fit": formula}) for target in ("difference_a", "difference_a_b")]
    asked += [("kenward_roger", "unadjusted", "difference_a", {}), ("kenward_roger", "exact", "mu", {})]
    asked += [("reml_satterthwaite", "satterthwaite", "sigma2_total", {})]
    for method, closed_form, target, options in asked:
        expected = limits(closed_form, data, target)[:, inside]
        assert limits(method, data, target, **options)[:, inside] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_the_bootstrap_of_a_balanced_growth_curve():
    """Away from the boundary, the groups' own lines are normal, with a Wishart covariance matrix; and σ̂w² is χ²."""
    groups, times, resamples, level = 12, 4, 2000, 0.8
    frame = layout(g=groups, J=times)
    case = Case("y ~ t + (t|g)", frame, sd=(30, 20))
    case = case.with_y(case.y + 25 * np.sin(frame.g.to_numpy()) * (1 + frame.t.to_numpy()))  # for a correlation
    lines, squares, *_ = np.polyfit(range(times), case.y.reshape(groups, times).T, 1, full=True)
    df, variance = groups * (times - 2), lines[0].var(ddof=1)
    wishart = stats.wishart.rvs(groups - 1, np.cov(lines), 50_000, random_state=1)
    correlations = wishart[:, 0, 1] / np.sqrt(wishart[:, 0, 0] * wishart[:, 1, 1])
    distributions = {
        "beta_t": stats.norm(lines[0].mean(), np.sqrt(variance / groups)).cdf,
        "sigma2_w": stats.chi2(df, scale=squares.sum() / df**2).cdf,
        "sigma2_g_t": stats.chi2(groups - 1, scale=variance / (groups - 1)).cdf,  # the errors add under 0.1%
        "rho_g_t": stats.ecdf(correlations).cdf.evaluate,
    }
    for target, cdf in distributions.items():
        found = case.limits("parametric_bootstrap", target, level, resamples=resamples)[:2, 0]
        assert cdf(found) == pytest.approx([0.1, 0.9], abs=4 * np.sqrt(0.1 * 0.9 / resamples)), target


def test_the_bootstrap_leaves_lost_values_lost():
    case = Case("y ~ x + (1|g)", layout(g=10, J=8), sd=3, lost=0.5)
    se = case.answer("parametric_bootstrap", "beta_x", resamples=1000).extras["se"]
    assert se == pytest.approx(case.answer("reml_z", "beta_x").extras["se"], rel=4 / np.sqrt(2 * 1000))
