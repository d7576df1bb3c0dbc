"""Mistakes in a study of a mixed model. Each message names the term, or the fix."""

from pathlib import Path

import pandas as pd
import pytest

import coverlab
from coverlab.study.reading import read_study

ARM, T, DRAWN = {"per": "g", "values": [0, 1]}, {"values": [0, 1, 2]}, {"distribution": "normal"}
SIZES = {"n_g": 6, "J": 3, "sigma2_g": 1}
TWO = {"sigma2_g_t": 1, "sigma2_g_x": 1}
CROSSED = {"n_g": 4, "n_h": 3, "J": 2, "sigma2_g": 1, "sigma2_h": 1}


def mistakes(model, covariates=None, scenario=None, **keys):
    study = {"model": f"y ~ {model}", "covariates": covariates, "scenarios": SIZES | (scenario or {})}
    with pytest.raises(coverlab.InputError) as raised:
        read_study(study | {"methods": "reml_z"} | keys)
    return str(raised.value)


@pytest.mark.parametrize(
    ("model", "covariates", "scenario", "message"),
    [
        ("t + u + (1|g)", {"t": T, "u": {"values": [1, 3, 5]}}, {}, "u is collinear with the intercept and t"),
        ("t + (1|g)", {"t": {"values": [2]}}, {}, "the covariate t is 2 throughout"),
        ("t + (1|g)", {"t": ARM}, {"J": 1}, "(1|g) cannot be told from the residual"),
        ("t + (1|g)", {"t": ARM}, {"n_g": 2}, "the fixed terms leave no variation to (1|g)"),
        ("t + (t|g)", {"t": T}, {"J": 2, "sigma2_g_t": 1}, "(1 + t|g) cannot be told from the residual"),
        ("t + (t|g)", {"t": ARM}, {"sigma2_g_t": 1}, "in (1 + t|g), t does not vary within any g"),
        (
            "t + x + (t + x|g)",
            {"t": T, "x": DRAWN},
            TWO | {"J": 6, "rho_g_t": 0.9, "rho_g_x": 0.9, "rho_g_t_x": -0.9},
            "the correlations of (1 + t + x|g) make no covariance matrix",
        ),
        ("t + (t|g)", {"t": T}, {"sigma2_g_t": 1, "rho_g_t": 1.2}, "rho_g_t: 1.2 is not allowed"),
        ("t + (t|g)", None, {}, "t is a factor, and a random slope needs a covariate"),
        ("t + (1|g)", {"t": T, "g": T}, {}, "g is a covariate, so it cannot be the group of (1|g)"),
        ("t + (1|g)", {"t": {"per": "h", "values": [0, 1]}}, {}, "covariates.t: per: unknown factor 'h'"),
        ("t + (1|g)", {"t": T | DRAWN}, {}, "give either values or a distribution"),
        ("t + (1|g)", ["t"], {}, "without a layout, describe each one"),
        ("t + (1|g)", None, {}, "needs n_t. If t is a number and not a factor, describe it in `covariates`"),
        ("t + (1|g)", None, {"beta_t": 1}, "If t is a number and not a factor, describe it in `covariates`"),
        ("t + x + (1|g)", {"t": T}, {"beta_x": 1}, "needs n_x. If x is a number and not a factor"),
        ("t + a + (1|g)", {"t": T}, {"n_a": 3, "beta_a": [1]}, "the term has 2 coefficients, but 1"),
        (
            "t + (1|g) + (1|h)",
            {"t": DRAWN},
            {"n_g": 1100, "n_h": 1050, "J": 1, "sigma2_h": 1},
            "(2 coefficients, 1,050 of h); the limit is 1,000",
        ),
    ],
)
def test_a_design_that_cannot_be_fitted(model, covariates, scenario, message):
    assert message in mistakes(model, covariates, scenario)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ("y ~ t + (1|g", "expected ')'"),
        ("z ~ t + (1|g)", "fit: the response is y, not z"),
        ("y ~ t + age + (1|g)", "fit: age is no variable"),
        ("y ~ arm + (1|g)", "the formula that it fits has no beta_t"),
        ("y ~ t + (arm|g)", "arm does not vary within any g"),
        ("y ~ t + (1|arm)", "arm is a covariate, so it cannot be the group"),
    ],
)
def test_a_wrong_formula_to_fit(fit, message):
    methods = [{"name": "reml_z", "targets": "beta_t", "options": {"fit": fit}}]
    assert message in mistakes("arm + t + (1|g)", {"arm": ARM, "t": T}, methods=methods)


@pytest.mark.parametrize(
    ("method", "target", "other"),
    [("mls", "sigma2_g", "profile"), ("exact", "mu", "kenward_roger"), ("f_test", "sigma2_g", "lrt")],
)
def test_a_method_that_needs_balance_names_one_that_does_not(method, target, other):
    said = mistakes("t + (1|g)", {"t": T}, methods=method, targets=target)
    assert "needs a balanced design" in said
    assert f"{other} does not" in said


def test_balanced_scenarios_beside_others_are_told_to_part():
    said = mistakes("(1|g) + (1|h)", None, CROSSED | {"missing": [0, 0.1]}, methods="mls")
    assert "only some scenarios, as with missing = 0.1: give the others a study of their own" in said


def test_a_numeric_column_of_a_layout_says_how_to_make_it_a_covariate(capsys):
    layout = pd.DataFrame({"g": list("aaabbbccc"), "dose": [1, 2, 4] * 3})
    read_study({"model": "y ~ dose + (1|g)", "layout": layout, "scenarios": {"sigma2_g": 1}, "methods": "reml_z"})
    said = capsys.readouterr().err
    assert "dose holds numbers, and is treated as a factor with 3 levels" in said
    assert "`covariates`" in said


def test_a_layout_is_not_told_of_the_options_of_analyze(capsys):
    Path("d.csv").write_text("g,t\n" + "".join(f"é{k % 3},{k}\n" for k in range(9)), encoding="cp1252")
    said = mistakes("t + (1|g)", ["t"], layout="d.csv") + mistakes("u + (1|g)", ["u"], layout="d.csv")
    assert "unknown column 'u'" in said
    assert "--" not in said
    assert "save it as UTF-8" in capsys.readouterr().err
