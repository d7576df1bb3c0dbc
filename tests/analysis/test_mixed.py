"""Unbalanced data, covariates and random slopes."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pilots import PILOT
from scipy import stats
from support import needs_r

import coverlab
from coverlab.analysis import mixed
from coverlab.analysis.residuals import conditional_residuals
from coverlab.methods.mixed import estimates
from coverlab.methods.mixed.problem import Problem

SLOPES = "y ~ a*x + (x|g) + (1|h)"


def quick(data=PILOT, formula=SLOPES, **arguments):
    return coverlab.analyze(data, formula, **{"methods": "kenward_roger", "targets": "mu"} | arguments)


def residuals(done):
    """In the order of the response."""
    data = done._source.fitted.data
    return conditional_residuals(Problem(data, None))[np.argsort(data.y[0])]


@pytest.mark.slow
@needs_r
def test_the_tables_and_the_residuals_are_lmertests():
    cases = {"y ~ a*x + z + (x|g) + (x|h)": "x,z", "y ~ a*b + (1|g) + (1|h)": None, "y ~ z + b + (x||g)": "z"}
    PILOT.to_csv("d.csv")
    script = 'suppressMessages(library(lmerTest)); d <- read.csv("d.csv"); say <- function(x) cat(x, "\\n")\n'
    for formula in cases:
        script += f"""m <- lmer({formula}, d, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-9)))
            say(as.matrix(anova(m)[c(3, 5, 6, 4)])); say(coef(summary(m))[-1, ]); say(residuals(m)[order(d$y)])
            v <- as.data.frame(VarCorr(m)); say(sort(v$sdcor))\n"""
    printed = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True).stdout
    theirs = iter(np.array(line.split(), float) for line in printed.splitlines())
    for formula, covariates in cases.items():
        done = quick(formula=formula, covariates=covariates)
        assert list(done.anova) == ["term", "df", "f", "p", "error_df"]
        coefficients = done.coefficients[1:]
        for ours in (
            done.anova.iloc[:, 1:].to_numpy(float).ravel("F"),
            coefficients[["estimate", "se", "df", "t", "p"]].to_numpy().ravel("F"),
            residuals(done),
            np.sort(done.components.sd.fillna(done.components.estimate)),
        ):
            np.testing.assert_allclose(ours, next(theirs), rtol=1e-3, atol=1e-5)


def test_without_random_terms_it_is_least_squares():
    done, line = coverlab.analyze(PILOT, "y ~ x", covariates=["x"]), stats.linregress(PILOT.x, PILOT.y)
    expected = [[line.intercept, line.intercept_stderr, 118], [line.slope, line.stderr, 118]]
    np.testing.assert_allclose(done.coefficients[["estimate", "se", "df"]], expected)
    assert done.anova.p[0] == pytest.approx(line.pvalue)
    errors = PILOT.y - line.intercept - line.slope * PILOT.x
    np.testing.assert_allclose(residuals(done), errors.to_numpy()[np.argsort(PILOT.y.to_numpy())])
    variance = done.components.iloc[0]
    assert (variance.estimate, variance.df) == pytest.approx((np.sum(errors**2) / 118, 118))


def test_unequal_cells_of_fixed_factors():
    done, cells = coverlab.analyze(PILOT, "y ~ a*b"), PILOT.groupby(["a", "b"]).y.mean()
    assert done.coefficients.estimate[:2].tolist() == pytest.approx([cells.mean(), cells["q", "u"] - cells["p", "u"]])
    assert "baseline: a = p, b = u." in repr(done)
    assert "it is not the baseline's mean" in repr(done)
    theirs = stats.tukey_hsd(*(group.y for _, group in PILOT.groupby("a")))
    ours = coverlab.analyze(PILOT, "y ~ a").intervals.query("of == 'r - p'").set_index("method")
    assert ours.p["tukey"] == pytest.approx(theirs.pvalue[2, 0], rel=1e-4)
    assert set(ours.p.dropna().index) == {"tukey", "bonferroni", "unadjusted"}


def test_a_pairwise_p_value_is_that_of_the_formula_that_was_fitted():
    arguments = {"methods": "unadjusted", "targets": "difference_b"}
    done = quick(formula="y ~ b + (1|g)", options={"fit": "y ~ b"}, **arguments)
    assert done.intervals.p[0] == pytest.approx(stats.ttest_ind(*(own.y for _, own in PILOT.groupby("b"))).pvalue)


def test_units_a_large_mean_and_the_order_of_rows_do_not_matter():
    whole = PILOT.assign(y=np.round(8 * PILOT.y) / 8)
    arguments = {"methods": "kenward_roger,profile", "targets": "beta_x,sigma2_g_x,rho_g_x"}
    plain, shuffled, moved = (
        quick(data, "y ~ a + x + (x|g)", **arguments)
        for data in (whole, whole.sample(frac=1, random_state=1), whole.assign(x=1e6 * whole.x, y=whole.y + 1e9))
    )
    for table in ("anova", "coefficients", "components", "intervals"):
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(shuffled, table), check_exact=True)
    pd.testing.assert_frame_equal(plain.anova, moved.anova, rtol=1e-6, atol=0)
    unit = moved.intervals.target.map({"beta_x": 1e6, "sigma2_g_x": 1e12, "rho_g_x": 1})
    limits = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(moved.intervals[limits].mul(unit, axis=0), plain.intervals[limits], rtol=1e-4)
    np.testing.assert_allclose(residuals(moved).std(), residuals(plain).std(), rtol=1e-6)


def test_the_default_methods():
    done = coverlab.analyze(PILOT, "y ~ x + (1|g)", covariates="x")
    expected = {"reml_satterthwaite", "kenward_roger", "sandwich", "ml_wald", "reml_wald", "profile", "lrt", "f_test"}
    assert set(done.intervals.method) == expected
    assert not {"df", "singular"} & set(done.intervals)


def test_profile_is_left_out_of_a_large_model_with_a_note():
    many = pd.concat([PILOT] * 4, ignore_index=True).assign(f=lambda f: "f" + (f.index % 151).astype(str))
    done = coverlab.analyze(many, "y ~ f + (1|g) + (1|h)", targets="beta_f")
    assert "profile" not in set(done.intervals.method)
    assert "profile is left out" in done.notes[-1]
    assert "profile" in set(coverlab.analyze(many, "y ~ f + (1|g) + (1|h)", targets="sigma2_w").intervals.method)


def test_the_gauge_and_the_precision_table_hold_the_reml_components():
    crossed = quick(formula="y ~ (1|h) + (1|g)", part="g")
    h, g, residual = crossed.components.estimate
    assert crossed.gauge.percent_study[0] == pytest.approx(100 * np.sqrt((h + residual) / (g + h + residual)))
    assert crossed.precision.empty

    nested = PILOT.assign(site=PILOT.g // 3, y=PILOT.y + 3 * (PILOT.g // 3))
    by_formula, by_labels = (quick(nested, f).precision for f in ("y ~ (1|site/g)", "y ~ (1|site) + (1|g)"))
    inner_first = quick(nested.rename(columns={"g": "day"}), "y ~ (1|day) + (1|site)")
    day, site, residual = inner_first.components.estimate
    for table in (by_formula, by_labels, inner_first.precision):
        assert table.source.tolist() == ["Repeatability", "Within site", "Total"]
        assert table.variance.tolist() == pytest.approx(np.cumsum([residual, day, site]), rel=1e-5)


def test_a_singular_fit_has_a_note_and_no_standard_error():
    alike = PILOT.assign(y=PILOT.y - PILOT.groupby("h").y.transform("mean"))
    done = quick(alike, "y ~ (1|h) + (1|g)", methods="reml_satterthwaite", targets="sigma2_h")
    assert done.components.estimate[0] == 0
    assert done.components.se.isna().tolist() == [True, False, False]
    assert "singular: (1|h) is estimated to have no variance." in repr(done)
    assert "estimate is 0" in done.intervals.note[0]
    assert "singular" not in repr(quick(formula="y ~ (1|h) + (1|g)"))


@pytest.mark.parametrize(
    "y", [0 * PILOT.x + 0.1, 0.1 + 0.3 * PILOT.x, 1e9 + PILOT.x / 3, PILOT.x / 3 + PILOT.g**2, 1e9 + PILOT.g / 3e3]
)
def test_data_without_a_residual_gives_no_numbers(y):
    done = coverlab.analyze(PILOT.assign(y=y), "y ~ x + (1|g) + (1|h)", covariates="x")
    for table in (done.anova[["f", "p"]], done.coefficients, done.components, done.intervals):
        assert table.select_dtypes(float).isna().all(axis=None)
    assert set(done.intervals.note) == {mixed.NO_VARIATION}
    assert done.gauge.empty
    assert "has no REML fit" in repr(done)


def test_a_search_that_fails_gives_no_numbers_no_advice_and_no_study(monkeypatch):
    fit = estimates.fit
    monkeypatch.setattr(estimates, "fit", lambda *given: (found := fit(*given))._replace(value=np.nan * found.value))
    done = quick()
    assert done.components.estimate.isna().all()
    assert done.intervals.lower.isna().all()
    assert f"Warning: there is no fit. {mixed.NO_CONVERGENCE}" in done.notes
    assert done.report("o").exists()
    for more in ({"advise": True}, {"study": "s.yaml"}):
        with pytest.raises(coverlab.InputError, match="did not converge"):
            quick(**more)


def test_the_command(cli):
    PILOT.to_csv("d.csv")
    command = "analyze", "d.csv", "--formula", "y ~ a*x + z + (x|g)", "--covariates", "Z"
    status, out, _ = cli(*command, "--methods", "kenward_roger", "--out", "o")
    assert status == 0
    for words in ("Type III", "a:x: r", "cor(g, x|g)", "x has a random slope", f"means (x = {PILOT.x.mean():.6g}"):
        assert words in out
        assert words in Path("o/report.html").read_text(encoding="utf-8")
    assert all(Path("o", name).exists() for name in ("tables/coefficients.csv", "figures/residuals.png"))
    answer = json.loads(cli(*command, "--methods", "kenward_roger", "--json")[1], parse_constant=pytest.fail)
    assert [row["term"] for row in answer["coefficients"]] == ["mu", "a", "a", "x", "z", "a:x", "a:x"]
    status, out, err = cli(*command, "--methods", "mls")
    assert (status, out) == (2, "")
    assert "needs a balanced design" in err
    assert "profile does not" in err


def test_a_numeric_factor_says_how_to_make_it_a_covariate():
    assert "give --covariates x,h." in repr(quick(formula="y ~ x + h + (1|g)", covariates="x"))
    assert "--covariates" not in repr(quick(formula="y ~ a + (1|g)"))


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ x + (1|g)", {}, "give --covariates x"),
        ("y ~ x", {}, "give --covariates x"),
        ("y ~ x + z", {}, "give --covariates z"),
        ("y ~ x*a + z + (1|g)", {"covariates": "z"}, "give --covariates z,x"),
        ("y ~ x + (a|g)", {"covariates": "x"}, "a is a factor, and a random slope needs a covariate"),
        (
            "y ~ a + (1|g)",
            {"covariates": "a"},
            "which is not a number. If .* --missing$",
        ),
        ("y ~ x + (1|g)", {"covariates": "w"}, "unknown variable of the formula 'w'"),
        ("y ~ x + (1|g)", {"covariates": "y"}, "y is the response"),
        ("y ~ x + (1|g)", {"covariates": 3}, "list of names"),
        ("y ~ x + (1|g)", {"covariates": "x,g"}, "g is a covariate, so it cannot be the group"),
        ("y ~ x + (1|g)", {"covariates": "x", "wide": True}, "--wide is for one factor"),
        ("y ~ x + twice + (1|g)", {"covariates": "x,twice"}, "twice is collinear with x"),
        ("y ~ x + one + (1|g)", {"covariates": "x,one"}, "one is 1 throughout"),
        ("y ~ x + (1|one)", {"covariates": "x"}, "only one level"),
        ("y ~ (half|g)", {}, "half does not vary within any g"),
        ("y ~ (x|g) + (1|h)", {"part": "g"}, "without random slopes"),
        ("y ~ gap + (1|g)", {"covariates": "gap", "gaps": True}, "missing or infinite"),
    ],
)
def test_bad_input_is_named(formula, arguments, message):
    data = PILOT.assign(twice=2 * PILOT.x, one=1, half=PILOT.g // 2, gap=PILOT.x.shift())
    with pytest.raises(coverlab.InputError, match=message):
        quick(data, formula, **arguments)
