import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import limits, row, statistics

import coverlab
from coverlab.engines.in_memory import summary_of
from coverlab.engines.quadrature.equivariant import DEGREES

ELIGIBLE = (
    "exact mls satterthwaite wald wald_sqrt f_test gpq bayes_jeffreys ml_wald reml_wald profile lrt fisher_z vangel"
)


def naive(data, target, level):
    if (data.ssb < data.ssw / 300).any():
        raise ValueError("too alike")
    half = 2 * np.sqrt((data.ssb + data.ssw) / (data.I * data.J) ** 2)
    return data.mean - half, data.mean + half, data.mean


def test_exact_methods_come_out_at_their_level(run):
    grid = {"I": [2, 7, 1000], "J": [2, 50], "sigma2_b": [0, 1e-3, 1, 1e6]}
    rows = run(engine="quadrature", scenarios=grid, methods=["exact"], level=[0.8, 0.999]).summary
    assert np.abs(rows.coverage - rows.level).max() < 1e-6
    assert np.abs(rows.above_truth - (1 - rows.level) / 2).max() < 1e-6
    assert (rows.coverage_mcse == 0).all()
    assert rows.quadrature_error.max() < 1e-5


@pytest.mark.slow
@settings(max_examples=3)
@given(
    st.integers(3, 12), st.integers(2, 6), st.sampled_from([0.3, 0, 0.02, 0.9]), st.floats(0.1, 10), st.floats(-1, 1)
)
def test_the_engines_agree(I, J, icc, sigma2_w, mu):
    coverlab.method("naive", targets="mu")(naive)
    methods = [*ELIGIBLE.split(), "naive", {"name": "mls", "label": "truncated", "options": {"truncate": True}}]
    study = {"scenarios": {"I": I, "J": J, "icc": icc, "sigma2_w": sigma2_w, "mu": mu}, "methods": methods}
    study |= {"targets": list(DEGREES), "replicates": 20_000, "null_values": {"sigma2_total": 1}}
    exact, simulated = (summary_of(study | {"engine": engine}) for engine in ("quadrature", "monte-carlo"))
    shares = ["failure_rate", "coverage", "above_truth", "below_truth", "power", "negative_rate", "unbounded_rate"]
    for measure in [*shares, "median_width", "mean_width", "bias", "rmse"]:
        slack = 5 * simulated[f"{measure}_mcse"] + (6e-4 if measure in shares else 0.01 * exact[measure].abs())
        far = ((exact[measure] - simulated[measure]).abs() > slack) & np.isfinite(exact[measure])
        assert exact[measure].isna().equals(simulated[measure].isna()), measure
        assert not far.any(), (measure, exact[far][["target", "method", measure]], simulated[far][measure])


def test_what_diverges_is_infinite(run):
    grid = {"I": [2, 3, 5], "J": 2, "icc": 0.5}
    rows = run(
        engine="quadrature",
        scenarios=grid,
        methods=["satterthwaite", "ml_wald", "exact"],
        targets=["sigma2_b", "ratio"],
    ).summary
    assert np.isinf(rows.query("target == 'sigma2_b'").mean_width).all()
    ratio = rows.query("target == 'ratio'")
    assert ratio.bias.tolist() == pytest.approx([np.inf, 3, 1], rel=1e-6)  # E[F] = λ dfw/(dfw − 2)
    assert np.isinf(ratio.rmse).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"methods": ["fixed"]}, "fixed on mu: it is not equivariant"),
        ({"methods": ["bayes_gamma"], "targets": "icc"}, "not equivariant"),
        ({"methods": ["jackknife"]}, "raw data"),
        ({"methods": ["parametric_bootstrap"], "targets": "mu"}, "random numbers"),
        ({"scenarios": {"sizes": [2, 3], "icc": 0}}, "unbalanced"),
        ({"scenarios": {"I": 3, "J": 2, "icc": 0, "distribution": "t(5)"}}, "not normal"),
    ],
)
def test_quadrature_says_where_it_does_not_apply_and_auto_simulates_that(run, keys, reason):
    coverlab.method("fixed", targets="mu")(lambda data, target, level: (data.mean - 1, data.mean + 1))
    with pytest.raises(coverlab.InputError, match=reason):
        run(engine="quadrature", **keys)
    assert set(run(engine="auto", replicates=20, **keys).summary.engine) == {"monte-carlo"}


def test_auto_records_each_rows_engine_and_f_tests_are_exact_in_a_design(run):
    grid = {"n_a": 3, "n_b": 4, "J": 2, "sigma2_b": 1, "sigma2_a_b": 0.5, "effects_a": [0, 1, 2]}
    keys = {"model": "y ~ a + (1|b) + (1|a:b)", "scenarios": grid, "methods": ["f_test", "wald"], "replicates": 50_000}
    auto, simulated = run(engine="auto", **keys), run(**keys)
    assert (auto.summary.engine == "quadrature").equals(auto.summary.method == "f_test")
    assert auto.compare(simulated).agree
    assert row(auto, target="effect_a").power == pytest.approx(stats.ncf.sf(stats.f.ppf(0.95, 2, 6), 2, 6, 8))
    assert row(auto, target="sigma2_b", method="f_test").negative_rate == pytest.approx(stats.f.cdf(2 / 8, 3, 6))


def test_the_worst_case_at_either_end_and_inside(run):
    assert coverlab.worst({"I": 5, "J": 3}, "sigma2_b", "bayes_jeffreys")["coverage"] == pytest.approx(0, abs=1e-9)
    limit = stats.chi2.sf(4 / (1 + stats.norm.ppf(0.975) / 2**0.5), 4)  # Wald's, for one mean square on 4 df
    assert coverlab.worst({"I": 5, "J": 3}, "sigma2_b", "wald") == pytest.approx(
        {"coverage": limit, "icc": 1, "failure_rate": 0}, abs=1e-6
    )
    curve = run(
        engine="quadrature", scenarios={"I": 3, "J": 2, "icc": np.arange(200) / 200}, targets="sigma2_b"
    ).summary
    assert (
        curve.coverage.min() - 1e-4
        < coverlab.worst({"I": 3, "J": 2}, "sigma2_b", "mls")["coverage"]
        <= curve.coverage.min()
    )


def test_integrals_compare_equal_up_to_their_rounding(run):
    old = run(engine="quadrature", targets="sigma2_b")
    assert abs(old.summary.bias[0]) < 1e-9  # the ANOVA estimate is unbiased
    for shift, agree in ((1e-12, True), (1e-3, False)):
        assert old.compare(replace(old, summary=old.summary.assign(bias=old.summary.bias + shift))).agree == agree


@pytest.mark.parametrize(("I", "J"), [(3, 2), (100, 5), (3, 1000), (5000, 5)])
def test_a_pole_is_found_however_small_it_is(run, I, J):
    """Near θ = 0 the upper limit of wald_sqrt is z² SE²/(4θ), whose mean diverges. wald and mls have no pole."""
    study = {"scenarios": {"I": I, "J": J, "icc": 0}, "targets": "sigma2_b", "methods": ["wald_sqrt", "wald", "mls"]}
    assert np.isinf(run(engine="quadrature", **study).summary.mean_width).tolist() == [True, False, False]


def test_units_change_no_digit(run):
    def tables(unit):
        scenarios = {"I": 5, "J": 3, "icc": 0.5, "sigma2_w": unit}
        results = run(engine="quadrature", scenarios=scenarios, targets="sigma2_b", methods=["mls", "profile"])
        texts = [results.table("csv", measure=measure) for measure in ("mean_width", "median_width", "bias", "rmse")]
        return np.array([pd.read_csv(io.StringIO(text))[["mls", "profile"]].iloc[0] for text in texts]) / unit

    usual = tables(1)
    assert (usual == 0).tolist() == [[False, False], [False, False], [True, False], [False, False]]  # mls is unbiased
    for unit in (1e-13, 1e-50, 1e50):
        np.testing.assert_allclose(tables(unit), usual, rtol=1e-12)


@pytest.mark.parametrize(
    ("I", "J", "icc", "method", "target"),
    [
        (3, 1000, 0.01, "wald_sqrt", "sigma2_b"),
        (30, 5, 0.3, "wald_sqrt", "sigma2_b"),
        (5, 4, 0, "exact", "icc"),
        (2, 3, 0.999, "exact", "icc"),
    ],
)
def test_the_median_width_has_the_digits_that_a_table_prints(run, I, J, icc, method, target):
    """Against a fine grid over B = Ub/(Ub + Uw), given which the width is a multiple of χ², or fixed."""
    nodes = 200_000
    B = stats.beta.ppf((np.arange(nodes) + 0.5) / nodes, (I - 1) / 2, I * (J - 1) / 2)
    lower, upper, _ = limits(method, statistics(I, J, 0, (1 + J * icc / (1 - icc)) * B, 1 - B), target)
    width = (upper - lower)[lower <= upper]
    found = run(engine="quadrature", scenarios={"I": I, "J": J, "icc": icc}, methods=method, targets=target)
    median = found.summary.median_width[0]
    below = width <= median if target == "icc" else stats.chi2.cdf(median / width, I * J - 1)
    assert below.mean() == pytest.approx(0.5, abs=2e-5)


def test_a_tiny_alpha_keeps_its_digits(run):
    grid = {"I": [5, 20], "J": [3, 1000], "icc": [0, 0.9, 0.999]}
    rows = run(engine="quadrature", scenarios=grid, methods="exact", level=[1 - 1e-6, 1 - 5e-8]).summary
    np.testing.assert_allclose(1 - rows.coverage, 1 - rows.level, rtol=1e-3)
    found = coverlab.plan("I", {"J": 3, "icc": 0.3}, "sigma2_b", "f_test", power=0.8, level=1 - 5e-8)
    I = np.array([-1, 0]) + found.sizes["I"]
    assert (stats.f.sf(stats.f.isf(5e-8, I - 1, 2 * I) / (1 + 9 / 7), I - 1, 2 * I) >= 0.8).tolist() == [False, True]
