"""Estimators, standard errors and further quantities; one-sided limits; standard deviations."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_near, assert_same, needs_r, row

import coverlab
from coverlab.common.errors import MethodError

ENGINES = ["monte-carlo", "quadrature"]
SCENARIO = {"I": 5, "J": 3, "sigma2_b": 1, "mu": 2}  # E[MSb] = 4, with 4 and 10 degrees of freedom


def assert_is(rows, measure, expected):
    """Within Monte Carlo error, or within that of an integral."""
    rows = rows.assign(**{f"{measure}_mcse": np.maximum(rows[f"{measure}_mcse"], 1e-5)})
    assert_near(rows, measure, expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_estimator_has_a_bias_and_no_failures(run, engine):
    @coverlab.method("ml", targets="sigma2_w")
    def ml(data, target, level):
        return {"estimate": data.ssw / 15, "significant": data.msb / data.msw > 3}

    summary = run(scenarios=SCENARIO | {"sigma2_w": 2}, methods=["ml"], engine=engine, replicates=5000).summary
    assert summary.failure_rate[0] == pytest.approx(0, abs=1e-12)
    assert summary[["coverage", "coverage_unconditional", "median_width", "power"]].isna().all().all()
    assert_is(summary, "bias", -2 / 3)
    assert_is(summary, "relative_bias", -1 / 3)
    assert_is(summary, "rmse", math.sqrt(4 / 9 + 4 * 20 / 225))
    assert_is(summary, "extra_significant", stats.f.sf(3 / 2.5, 4, 10))


def test_model_se_and_its_error_follow_morris_white_and_crowther(run):
    results = run(scenarios=SCENARIO, methods=["exact"], targets=["mu"], replicates=12_000, keep_replicates=True)
    kept, found = pd.read_parquet(results.folder / "replicates"), row(results)
    n, model_se, empirical_se = len(kept), np.sqrt(np.mean(kept.se**2)), kept.estimate.std()
    assert found.model_se == pytest.approx(model_se)
    assert found.model_se_mcse == pytest.approx(np.sqrt((kept.se**2).var() / (4 * n * model_se**2)))
    assert found.model_se_error == pytest.approx(model_se / empirical_se - 1)
    variance = (kept.se**2).var() / (4 * n * model_se**4) + 1 / (2 * (n - 1))
    assert found.model_se_error_mcse == pytest.approx(model_se / empirical_se * np.sqrt(variance))


@pytest.mark.parametrize("engine", ENGINES)
def test_built_in_methods_report_standard_errors_and_the_boundary(run, engine):
    methods = ["exact", "wald", "reml_wald", "profile", "lrt"]
    summary = run(scenarios=SCENARIO, methods=methods, targets=["mu", "sigma2_b"], engine=engine).summary
    assert_is(summary.query("method == 'exact'"), "model_se", math.sqrt(4 / 15))
    assert_is(summary.query("method == 'exact'"), "model_se_error", 0)
    # E[MS²] = E[MS]² (df + 2)/df
    assert_is(summary.query("method == 'wald'"), "model_se", math.sqrt(2 / 9 * (16 * 6 / 16 + 12 / 100)))
    assert_is(summary.query("method == 'reml_wald'"), "extra_singular", stats.f.cdf(1 / 4, 4, 10))
    assert_is(summary.query("method in ['profile', 'lrt']"), "extra_singular", stats.f.cdf(5 / 16, 4, 10))


def test_an_integrated_model_se_keeps_its_digits_at_any_icc(run):
    scenarios = {"I": 4, "J": 3, "icc": [0.5, 0.95, 0.999999]}
    summary = run(scenarios=scenarios, methods=["wald", "ml_wald"], targets="sigma2_w", engine="quadrature").summary
    exactly = math.sqrt(2 / 8 * 10 / 8)  # SE² = 2 MSw²/8
    assert list(summary.query("method == 'wald'").model_se) == pytest.approx([exactly] * 3, rel=1e-6)
    assert summary.model_se.iloc[-1] == pytest.approx(exactly, rel=1e-5)  # the fit is then never on the boundary


def test_a_fit_that_gives_up_still_reports_and_all_is_stored(run, tmp_path):
    @coverlab.method("fussy", targets="mu", batch=False)
    def fussy(data, target, level):
        if data.mean > 2:
            return {"estimate": data.mean, "converged": False}
        return {"lower": data.mean - 1, "upper": data.mean + 1, "estimate": data.mean, "converged": True, "steps": 3}

    study = {"scenarios": SCENARIO, "methods": ["fussy"]}
    run(tmp_path, replicates=150, **study)
    results = run(tmp_path, replicates=400, **study)
    assert_same(results.summary, run(replicates=400, jobs=2, **study).summary)
    assert_near(results.summary, "failure_rate", 0.5)
    assert row(results).extra_converged == pytest.approx(1 - row(results).failure_rate)
    assert (row(results).extra_steps, row(results).extra_steps_mcse) == (3, 0)


def test_a_method_that_never_converges_in_one_scenario_is_no_estimator_there(run):
    @coverlab.method("fussy", targets="mu", batch=False)
    def fussy(data, target, level):
        return {"estimate": data.mean} | ({"lower": -9, "upper": 9} if data.I == 5 else {})

    results = run(scenarios=SCENARIO | {"I": [5, 6]}, methods=["fussy"], replicates=50)
    assert list(results.summary.failure_rate) == [0, 1]
    assert "falls short" in repr(results)


def test_an_estimator_runs_to_a_precision(run):
    coverlab.method("mean", targets="mu")(lambda data, target, level: {"estimate": data.mean})
    assert 2500 <= row(run(methods=["mean"], replicates={"mcse": 0.01})).replicates <= 3000  # 0.5²/0.01²


def test_standard_errors_count_only_where_there_is_an_estimate(run):
    @coverlab.method("own", targets=["mu", "group_mean"])
    def own(data, target, level):
        if target == "mu":
            return {"estimate": np.where(data.mean > 2, data.mean, np.nan), "se": np.where(data.mean > 2, 1, 50)}
        return {"estimate": np.nan_to_num(data.group_means), "se": np.where(data.sizes > 0, 1, 50), "n": data.sizes}

    results = run(scenarios=SCENARIO | {"I": 20, "J": 2, "missing": 0.5}, methods=["own"])
    assert list(results.summary.model_se) == [1, 1]
    assert_near(results.summary[1:], "extra_n", 4 / 3)


def test_one_limit_alone_is_unbounded_for_a_standard_deviation_too(run):
    coverlab.method("above", targets="sigma2_w")(lambda data, target, level: {"upper": 3 * data.msw})
    assert list(run(methods=["above"], targets=["sigma2_w", "sigma_w"]).summary.unbounded_rate) == [1, 1]


def test_a_null_value_serves_a_variance_and_its_root(run):
    for null_values in ({"sigma2_b": 0.25}, {"sigma_b": 0.5}):
        summary = run(targets=["sigma2_b", "sigma_b"], null_values=null_values).summary
        assert list(summary.null_value) == [0.25, 0.5]
        assert summary.power[0] == summary.power[1]


def test_a_lower_limit_that_grows_without_bound_has_a_mean_width_of_minus_infinity(run):
    methods = [{"name": "satterthwaite", "options": {"bound": "lower"}}]
    assert row(run(methods=methods, targets="sigma2_b", engine="quadrature")).mean_width == -math.inf


def test_a_bare_function_is_told_how_it_serves_a_standard_deviation(run, capsys):
    def own(data, target, level):
        return {"estimate": 9.0 if target == "sigma2_w" else 5.0}

    methods = [
        {"name": own, "targets": ["sigma_w", "sigma2_w"]},
        {"name": own, "label": "own SD", "targets": "sigma_w"},
    ]
    assert list(run(methods=methods).summary.query("target == 'sigma_w'").bias) == [2, 4]
    assert "is the root of its sigma2_w" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda d: {"estimate": d.mean, "se": d.mean.std()}, "not constants"),
        (lambda d: {"estimate": d.mean, "flag": (d.mean > 2.3).any()}, "not constants"),
        (lambda d: {"estimate": d.mean - d.mean.mean()}, "mixes the replicates"),
        (lambda d: {"low": d.mean, "high": d.mean}, "none of 'lower', 'upper', 'estimate'"),
        (lambda d: {"Lower": d.mean, "upper": d.mean}, "write 'lower'"),
        (lambda d: {"lower": d.mean, "uper": d.mean}, "write 'upper'"),
        (lambda d: {"estimate": d.mean, "status": "fine"}, "not a number"),
        (lambda d: {"estimate": d.mean, "means": d.group_means}, "one number a replicate"),
    ],
)
def test_slips_in_a_dict(run, answer, message):
    coverlab.method("mine", targets="mu")(lambda data, target, level: answer(data))
    with pytest.raises(MethodError, match=message):
        run(scenarios=SCENARIO, methods=["mine"])


def test_a_parameter_keeps_its_name(run):
    @coverlab.model("own", truth=lambda: {"mu": 2})
    def own(rng, replicates, relative_bias, extra_k):
        return {"x": rng.normal(2 + 2 * relative_bias, 1, replicates)}

    coverlab.method("x", targets="mu", model="own")(lambda data, target, level: {"estimate": data.x, "k": 7})
    summary = run(model="own", scenarios={"relative_bias": 0.5, "extra_k": 1}, methods=["x"]).summary
    assert list(summary.loc[0, ["relative_bias", "extra_k", "coverlab_extra_k"]]) == [0.5, 1, 7]
    assert_near(summary, "coverlab_relative_bias", 0.5)


@pytest.mark.slow
@needs_r
def test_r_returns_a_named_list(run):
    Path("mine.R").write_text("""
        named <- function(data, target, level, ...) {
          test <- t.test(tapply(data$y, data$group, mean), conf.level = level)
          ends <- test$conf.int
          list(se = test$stderr, upper = ends[2], estimate = test$estimate, lower = ends[1], ok = TRUE)
        }
        point <- function(data, target, level) c(estimate = c(x = mean(tapply(data$y, data$group, mean))), se = 1)
        by_place <- function(data, target, level) {
          with(named(data, target, level), c(lower = lower, upper = upper, est = estimate))
        }
    """)
    methods = ["exact", *({"name": name, "file": "mine.R"} for name in ("named", "point", "by_place"))]
    methods += [{"name": "named", "file": "mine.R", "label": "above", "options": {"bound": "upper"}}]
    methods += [{"name": "exact", "label": "exact above", "options": {"bound": "upper"}}]
    results = run(scenarios=SCENARIO | {"missing": 0.3}, methods=methods, targets=["mu"], replicates=40)
    rows = results.summary.set_index("method")
    for name, measures in {"named": ["mean_width", "model_se"], "point": [], "by_place": ["mean_width"]}.items():
        measures = [*measures, "rmse", "failure_rate"]
        assert list(rows.loc[name, measures]) == pytest.approx(list(rows.loc["exact", measures]))
    assert rows.extra_ok["named"] == 1
    assert rows.mean_width["above"] == pytest.approx(rows.mean_width["exact above"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("bound", "sign"), [("lower", -1), ("upper", 1)])
def test_one_sided_limits_have_all_of_alpha_in_one_tail(run, engine, bound, sign):
    methods = [{"name": "exact", "options": {"bound": bound}, "targets": ["mu", "sigma2_w", "sigma_w", "ratio"]}]
    summary = run(scenarios=SCENARIO, methods=methods, engine=engine, level=0.9, replicates=20_000).summary
    assert set(summary.bound) == {bound}
    assert_is(summary, "coverage", 0.9)
    assert_is(summary, "above_truth" if bound == "lower" else "below_truth", 0.1)

    # The width is the limit's distance from the truth.
    p = 0.1 if bound == "upper" else 0.9
    within = stats.chi2.median(10) / stats.chi2.ppf(p, 10)
    ratio = (4 * stats.f.median(4, 10) / stats.f.ppf(p, 4, 10) - 1) / 3
    assert_is(summary[1:], "median_width", sign * (np.array([within, within**0.5, ratio]) - 1))
    assert_is(summary[:1], "mean_width", stats.t.ppf(0.9, 4) * stats.chi.mean(4) / math.sqrt(15))


def test_both_engines_agree_on_standard_deviations_and_bounds(run):
    methods = [
        {"name": name, "label": f"{name} {bound}", "options": {"bound": bound} if bound else {}}
        for name in ("mls", "wald_sqrt", "exact")
        for bound in (None, "lower", "upper")
    ]
    study = {"scenarios": {"I": 5, "J": 3, "icc": [0, 0.3]}, "methods": methods, "replicates": 20_000}
    study["targets"] = ["sigma_b", "sigma_total", "sigma2_b", "icc"]
    simulated, integrated = (run(engine=engine, **study).summary for engine in ENGINES)
    for measure in ("coverage", "power", "median_width", "bias", "failure_rate"):
        rows = simulated[simulated[measure].notna()]
        rows = rows.assign(**{f"{measure}_mcse": np.maximum(rows[f"{measure}_mcse"], 2e-4)})
        assert_near(rows, measure, integrated.loc[rows.index, measure], errors=4.5)


def test_standard_deviations_are_roots_and_run_only_when_named(run):
    assert list(run().summary.target) == ["sigma2_b", "sigma2_w", "sigma2_total"]
    results = run(scenarios=SCENARIO | {"sigma2_b": 0.25}, targets=["sigma2_b", "sigma_b"], keep_replicates=True)
    kept = pd.read_parquet(results.folder / "replicates")
    columns = ["truth", "estimate", "lower", "upper"]
    variance, sd = (kept.loc[kept.target == name, columns].to_numpy() for name in ("sigma2_b", "sigma_b"))
    assert (variance < 0).any()
    np.testing.assert_allclose(sd, np.sqrt(np.maximum(variance, 0)))


def test_a_plug_in_serves_them_by_its_variance_unless_it_lists_them(run):
    def interval(data, target, level):
        return (4.0, 9.0) if target == "sigma2_b" else (1.0, 11.0)

    coverlab.method("variance", targets="sigma*")(interval)
    coverlab.method("both", targets=["sigma2_b", "sigma_b"])(interval)
    assert list(run(methods=["variance", "both"], targets=["sigma_b"]).summary.mean_width) == [1, 10]


def test_a_plug_ins_own_bound_comes_first(run):
    coverlab.method("named", targets="mu")(lambda data, target, level, bound: (0, level * len(bound)))
    coverlab.method("caught", targets="mu")(lambda data, target, level, **more: (0, level * len(more["bound"])))
    summary = run(methods=[{"name": name, "options": {"bound": "upper"}} for name in ("named", "caught")]).summary
    assert list(summary.mean_width) == pytest.approx([4.75, 4.75])


def test_bound_is_refused_where_it_has_no_meaning(run):
    for name in ("f_test", "vangel"):
        with pytest.raises(coverlab.InputError, match="`bound` does not apply"):
            run(methods=[{"name": name, "options": {"bound": "upper"}}])
    with pytest.raises(coverlab.InputError, match=r"above 0\.5"):
        run(methods=[{"name": "mls", "options": {"bound": "upper"}}], level=0.5)


def test_the_command_gives_one_sided_limits_for_a_standard_deviation(cli):
    Path("d.csv").write_text("batch,y\na,1\na,3\nb,4\nb,6\nc,7\nc,9\n")
    command = "analyze", "d.csv", "--formula", "y ~ (1|batch)", "--option", "bound=upper", "--json"
    rows = pd.DataFrame(json.loads(cli(*command, "--targets", "sigma_w")[1])["intervals"]).set_index("method")
    assert set(rows.target) == {"sigma_w"}
    assert list(rows.upper[["exact", "mls", "gpq"]]) == pytest.approx([math.sqrt(6 / stats.chi2.ppf(0.05, 3))] * 3)
    assert cli(*command)[0] == 0  # the tests and the tolerance limits run as they are


def test_in_analyze_worst_and_plan():
    data = pd.DataFrame({"batch": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})  # SSw = 6, with 3 degrees of freedom
    upper = {"name": "exact", "targets": ["sigma_w"], "options": {"bound": "upper"}}
    (found,) = coverlab.analyze(data, "y ~ (1|batch)", methods=[upper]).intervals.itertuples()
    assert (found.lower, found.upper) == pytest.approx((0, math.sqrt(6 / stats.chi2.ppf(0.05, 3))))

    bound = {"options": {"bound": "upper"}}
    assert coverlab.worst({"I": 4, "J": 3}, "sigma_w", "exact", **bound)["coverage"] == pytest.approx(0.95)

    def margin(df):
        return stats.chi.mean(df) / math.sqrt(stats.chi2.ppf(0.05, df)) - 1

    least = next(I for I in range(2, 100) if margin(2 * I) <= 0.25)
    assert coverlab.plan("I", {"J": 3, "icc": 0.5}, "sigma_w", "exact", width=0.25, **bound).sizes == {"I": least}


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize(
    ("answer", "estimate"),
    [
        ("c(estimate = 1, estimate = 4)", None),
        ("c(upper = 1, lower = 4)", None),
        ("c(upper = 1, lower = 4, estimate = 3)", 3),
        ("c(estimate = 3, lower = 1, upper = 4)", 3),
        ("list(low = 1, upper = 4)", None),
        ("list(upper = 4, lower = 1)", None),
        ("list(ci = c(1, 4), estimate = 3)", 3),
        ("data.frame(lower = 1, upper = 4, fit = 3)", 3),
        ("list(lower = 1, upper = 4, steps = 3)", None),
        ("list(lower = 1, upper = 4, fitted = TRUE)", None),
    ],
)
def test_r_answers_that_go_by_position_still_do(run, answer, estimate):
    Path("f.R").write_text(f"f <- function(data, target, level) {answer}")
    found = row(run(methods=[{"name": "f", "file": "f.R"}], targets="mu", replicates=2))
    assert found.mean_width == 3
    assert found.bias == estimate if estimate else math.isnan(found.bias)
