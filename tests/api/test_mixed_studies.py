"""Studies of mixed models, through all that takes a study or its results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_near, assert_same, needs_r

import coverlab

ARM = {"arm": {"per": "g", "values": [0, 1]}}
TRIAL = {"model": "y ~ arm + (1|g)", "covariates": ARM, "targets": "beta_arm", "methods": ["reml_z"], "replicates": 50}
SIZES = {"n_g": 6, "J": 4, "sigma2_g": 1}


def kept(results):
    return pd.read_parquet(results.folder / "replicates").set_index(["method", "target", "replicate"]).sort_index()


def test_python_plug_ins_get_the_rows(run):
    def slope(y, arm):
        return stats.linregress(arm, y).slope

    @coverlab.method("batched", model="formula", targets="beta_*")
    def batched(data, target, level):
        return {
            "estimate": [slope(y[:n], arm[:n]) for y, arm, n in zip(data.y, data.columns["arm"], data.n, strict=True)]
        }

    @coverlab.method("single", model="formula", targets="beta_*", batch=False)
    def single(data, target, level):
        table = data.table()
        assert data.y.shape == (data.n,)
        assert table["g"] == [data.levels["g"][k] for k in data.columns["g"]]
        return {"estimate": slope(table["y"], table["arm"])}

    study = TRIAL | {"methods": ["ols", "batched", "single"], "replicates": 20, "keep_replicates": True}
    estimates = kept(run(**study, scenarios=SIZES | {"missing": 0.2, "J_cv": 0.5})).estimate
    for name in ("batched", "single"):
        np.testing.assert_allclose(estimates[name], estimates["ols"], rtol=1e-9)


@pytest.mark.slow
@needs_r
def test_lmer_as_a_plug_in_agrees_and_has_the_levels_in_order(run):
    Path("fit.R").write_text("""
    wald <- function(data, target, level) {
      stopifnot(is.factor(data$g), is.numeric(data$x))
      fit <- suppressMessages(lme4::lmer(y ~ a + x + (1|g), data))
      own <- startsWith(names(lme4::fixef(fit)), sub("beta_", "", target))
      b <- lme4::fixef(fit)[own]
      half <- qnorm((1 + level) / 2) * sqrt(diag(as.matrix(vcov(fit))))[own]
      cbind(b - half, b + half, b)
    }
    means <- function(data, target, level) cbind(-Inf, Inf, tapply(data$y, data$group, mean))
    """)
    study = {"model": "y ~ a + x + (1|g)", "covariates": {"x": {"distribution": "normal"}}, "keep_replicates": True}
    scenario = {"n_a": 11, "n_g": 5, "J": 2, "missing": 0.1, "sigma2_g": 1, "beta_a": list(range(10))}
    methods = ["reml_z", {"name": "wald", "label": "lmer", "file": "fit.R"}]
    results = run(**study, scenarios=scenario, methods=methods, targets=["beta_a", "beta_x"], replicates=2)
    limits = kept(results)[["lower", "upper", "estimate"]]
    np.testing.assert_allclose(limits.loc["lmer"], limits.loc["reml_z"], atol=1e-4, equal_nan=False)

    study = {"scenarios": {"I": 11, "J": 2, "icc": 0.5}, "targets": "group_mean", "keep_replicates": True}
    estimates = kept(run(**study, methods=["unpooled", {"name": "means", "file": "fit.R"}], replicates=1)).estimate
    np.testing.assert_allclose(estimates["means"], estimates["unpooled"])


def test_a_replay_gives_the_stored_interval_and_its_data(run, capsys):
    scenario = {"n_s": 6, "n_i": 5, "missing": 0.1, "sigma2_s": 1, "sigma2_s_x": 1, "sigma2_i": 1}
    keys = {"model": "y ~ x + (x|s) + (1|i)", "covariates": {"x": {"distribution": "normal"}}}
    study = {"targets": "beta_x", "methods": ["reml_z", "ols"], "baseline": "ols", "keep_replicates": True}
    results = run(**keys, **study, scenarios=scenario, replicates=12)
    replay, stored = results.replay({"n_s": 6}, 7), kept(results)
    assert "is not that of the stored run" not in capsys.readouterr().err
    assert list(replay.intervals.lower) == [stored.lower[name, "beta_x", 7] for name in ("reml_z", "ols")]
    assert replay.intervals.estimate[1] == pytest.approx(stats.linregress(replay.data.x, replay.data.y).slope)
    limits = coverlab.interval("reml_z", coverlab.simulate(scenario, 12, **keys), "beta_x")
    np.testing.assert_array_equal(limits.lower, stored.lower["reml_z"])
    assert results.summary.width_ratio.notna().all()


def write_layout(sizes):
    rows = [f"site {g},{g % 2}\n" for g, size in enumerate(sizes) for _ in range(size)]
    Path("design.csv").write_text("g,arm\n" + "".join(rows))


@pytest.mark.slow
def test_an_edited_design_is_computed_again_and_a_stored_study_has_its_layout(run):
    study = TRIAL | {"layout": "design.csv", "covariates": ["arm"], "scenarios": {"sigma2_g": 1}}
    write_layout([2, 3, 4, 5])
    first = run("out", **study).summary
    shutil.copytree("out", "first")
    write_layout([5, 3, 4, 2])
    second = run("out", **study)
    assert_same(second.summary, run(**study).summary)
    assert second.summary.mean_width[0] != first.mean_width[0]

    Path("design.csv").unlink()
    assert_same(coverlab.run("first/study.yaml", "again", 1, report=False, progress=False).summary, first)
    both = coverlab.combine(["first", "out"], "both")
    assert list(both.summary.design) == ["design.csv", "design.csv (2)"]
    assert list(both.replay({"design": "design.csv"}, 0).data.g.value_counts(sort=False)) == [2, 3, 4, 5]
    assert coverlab.combine(["both", "again"], "all").summary.design.equals(both.summary.design)
    assert second.plot("zip").axes

    doubled = TRIAL | {"covariates": {"arm": {"per": "g", "values": [0, 2]}}}
    run("described", **TRIAL, scenarios=SIZES)
    assert_same(run("described", **doubled, scenarios=SIZES).summary, run(**doubled, scenarios=SIZES).summary)


def test_combined_results_have_no_lost_values_where_none_were_given(run):
    both = coverlab.combine([run(**TRIAL, scenarios=SIZES | more) for more in ({}, {"missing": 0.1})], "both")
    assert list(both.summary.missing) == [0, 0.1]


def test_only_the_balanced_f_test_is_integrated(run):
    methods = ["f_test", "lrt", {"name": "f_test", "label": "pooled", "options": {"fit": "y ~ a + (1|b)"}}]
    scenario = {"n_a": 2, "n_b": 4, "J": 2, "sigma2_b": 1, "sigma2_a_b": 1}
    study = {"model": "y ~ a + (1|b) + (1|a:b)", "methods": methods, "targets": "effect_a", "replicates": 10}
    study["scenarios"] = [scenario | more for more in ({}, {"missing": 0.1}, {"J_cv": 0.5})]
    assert list(run(**study, engine="auto").summary.engine) == ["quadrature"] + ["monte-carlo"] * 8
    with pytest.raises(coverlab.InputError, match="covariates or a layout"):
        run(**TRIAL, scenarios=SIZES, engine="quadrature")


def test_the_further_one_way_targets_are_integrated_rightly(run):
    methods = [{"name": "profile", "targets": ["icc"]}, {"name": "lrt", "targets": ["mu"]}, "reml_z"]
    exact, simulated = (run(methods=methods, engine=engine).summary for engine in ("auto", "monte-carlo"))
    assert list(exact.engine) == ["quadrature", "monte-carlo", "monte-carlo"]
    for measure in ("coverage", "mean_width"):
        assert_near(simulated[:1], measure, exact[measure][0])


def test_a_coefficient_at_its_null_value_has_a_size(run):
    results = run(**TRIAL, scenarios=SIZES | {"beta_arm": [0, 1]})
    assert list(results.summary["size"].notna()) == [True, False]
    figure = results.plot("power", x="beta_arm")
    assert r"\beta_{\mathrm{arm}}" in figure.get_supxlabel() + figure.axes[0].get_xlabel()


def test_many_constant_parameters_stay_within_a_figure(run):
    more = {"missing": 0.1, "J_cv": 0.25, "mu": 12.5, "sigma2_w": 0.75, "beta_arm": 0.125, "n_g": [6, 8]}
    figure = run(**TRIAL, scenarios=SIZES | more).plot()
    assert "12.5" in "".join(text.get_text() for text in figure.texts)
    assert min(text.get_window_extent().x0 for text in figure.texts) >= 0


def t_power(clusters, effect, variance):
    """Of the t test on the means of equal clusters, which have this variance."""
    df, se = clusters - 2, (variance * (1 / (clusters // 2) + 1 / (clusters - clusters // 2))) ** 0.5
    critical = stats.t.ppf(0.975, df)
    return stats.nct.sf(critical, df, effect / se) + stats.nct.cdf(-critical, df, effect / se)


def test_planning_the_clusters_against_the_noncentral_t(cli):
    question = "plan --solve n_g --set J=2 beta_arm=3 sigma2_g=1 --target beta_arm --method cluster_means --power 0.78"
    design = "--model", TRIAL["model"], "--covariates", "{arm: {per: g, values: [0, 1]}}"
    _, out, err = cli(*question.split(), *design, "--json")
    answer = json.loads(out)
    assert t_power(answer["n_g"] - 1, 3, 1.5) < 0.78 < t_power(answer["n_g"], 3, 1.5)
    assert answer["power"] == pytest.approx(t_power(answer["n_g"], 3, 1.5), abs=4 * answer["mcse"])
    assert answer["size"] == pytest.approx(0.05, abs=0.006)
    assert "by simulation" in err


def test_planning_the_values_in_a_cluster():
    parameters = {"n_g": 6, "beta_arm": 2, "sigma2_g": 0.2}
    found = coverlab.plan(
        "J", parameters, "beta_arm", "cluster_means", power=0.66, model=TRIAL["model"], covariates=ARM
    )
    assert t_power(6, 2, 0.2 + 1 / (found.sizes["J"] - 1)) < 0.66 < t_power(6, 2, 0.2 + 1 / found.sizes["J"])


@pytest.mark.parametrize(
    ("parameters", "keys", "message"),
    [
        ({"beta_arm": [1, 2]}, {}, "must be one value"),
        ({"beta_arm": 0}, {}, "which is the null value"),
        ({"beta_arm": 1}, {"layout": "design.csv"}, "fixes every size"),
    ],
)
def test_plans_that_are_refused(parameters, keys, message):
    keys = keys | {"model": TRIAL["model"], "covariates": ARM}
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.plan("n_g", parameters | {"J": 2, "sigma2_g": 1}, "beta_arm", "reml_z", power=0.8, **keys)
