"""Each method against the R package that it follows, in the interior and on the boundary."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from methods.mixed.cases import Case, layout
from support import needs_r

from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.small_samples import wald_test

pytestmark = [needs_r, pytest.mark.slow]


def with_arms(frame, arms=2):
    """A factor a and a covariate w, both constant in each g."""
    g = frame.g
    return frame.assign(a=(g % arms), w=np.cos(g) + 1)


def seeded(formula, frame, *sds):
    """A data set for each standard deviation of the random effects."""
    y = [Case(formula, frame, sd=sd, lost=0.06, seed=seed).y[0] for seed, sd in enumerate(sds)]
    return Case(formula, frame, y=y)


SLOPE = seeded("y ~ t + (t|g)", layout(g=8, J=5), 2, (1, 0), 0)
NESTED = seeded("y ~ w + x + (1|g/h)", with_arms(layout(g=6, h=3, J=2)), 2, (1, 0), (0, 2), 0)
CROSSED = seeded("y ~ x + (x||g) + (1|h)", layout(g=7, h=6), 1.5, (0, 1, 0))
FACTORS = seeded("y ~ a*b + (1|g)", with_arms(layout(g=10, b=3, J=2, keep=0.8), 3), 1, 0)
ANCOVA = seeded("y ~ a*x + b*w + (x|g)", with_arms(layout(g=12, b=3, J=2), 3), 1.5, 0.2)
WITHIN = seeded("y ~ a/b + a:x + (1|g)", with_arms(layout(g=7, b=3, J=2, keep=0.9)), 1)
THREE_WAY = seeded("y ~ a*b*c + x:b + x + (1|g) + (1|g:b)", with_arms(layout(g=7, b=3, c=2, J=2, keep=0.9)), 1)
CELLS = seeded("y ~ b + c + b:c:x + (1|g)", layout(g=4, b=3, c=2, J=2, keep=0.9), 1)
OF_COVARIATES, OF_FACTORS = [SLOPE, NESTED, CROSSED], [FACTORS, ANCOVA, WITHIN, THREE_WAY, CELLS]

ONE_TREATED = seeded("y ~ w + x + (1|g)", layout(g=6, J=5, keep=0.8).eval("w = 1.0 * (g == 0)"), 1)  # has full leverage
CLUSTERED = [SLOPE, NESTED, ANCOVA, ONE_TREATED]
THREE_LEVELS = layout(g=5, h=3, J=3, keep=0.85).eval("w = cos(g)").eval("v = sin(3 * g + h)")

# For each target, the formula without it.
WITHOUT = {
    SLOPE: {"beta_t": "y ~ (t|g)", "mu": "y ~ 0 + t + (t|g)", "rho_g_t": "y ~ t + (t||g)"}
    | {"sigma2_g_t": "y ~ t + (1|g)", "sigma2_g": "y ~ t + (0 + t|g)"},
    NESTED: {"beta_w": "y ~ x + (1|g/h)", "sigma2_g": "y ~ w + x + (1|g:h)", "sigma2_g_h": "y ~ w + x + (1|g)"},
    CROSSED: {"sigma2_h": "y ~ x + (x||g)", "sigma2_g_x": "y ~ x + (1|g) + (1|h)"},
    FACTORS: {"effect_a_b": "y ~ a + b + (1|g)", "effect_b": "y ~ a + I(model.matrix(~ a*b)[, 6:9]) + (1|g)"},
}
# With R's names. It takes a second for each.
PROFILED = {
    SLOPE.with_y(SLOPE.y[:1]): {"rho_g_t": ".sig02"},
    NESTED.with_y(NESTED.y[2:3]): {"sigma_g": ".sig02", "beta_w": "w"},
}
# In R's order.
BY_NLME = {
    SLOPE.with_y(SLOPE.y[:1]): ["sigma_g", "sigma_g_t", "rho_g_t", "sigma_w"],
    seeded("y ~ w + v + x + w:x + w:v + (1|g/h)", THREE_LEVELS, 2): ["sigma_g", "sigma_g_h", "sigma_w"],
    seeded("y ~ a*b + x + (1|g)", FACTORS.frame, 2): ["sigma_g", "sigma_w"],
}


@pytest.fixture(scope="module")
def r():
    """For each function in answers.R, and each of its cases: the value for each data set. R takes seconds to start."""
    jobs = {"reml": OF_COVARIATES + OF_FACTORS, "least_squares": CLUSTERED}
    jobs |= {"ratio_tests": WITHOUT, "profiles": PROFILED, "wald": BY_NLME}

    def given(case):
        columns = {name: [*(own if own.dtype == float else own.astype(str))] for name, own in case.frame.items()}
        y = np.where(np.isnan(case.y), None, case.y).tolist()
        return {
            "formula": case.text,
            "columns": columns,
            "y": y,
            "about": [*(WITHOUT | PROFILED).get(case, {}).values()],
        }

    asked = json.dumps({name: [*map(given, listed)] for name, listed in jobs.items()})
    done = subprocess.run(
        ["Rscript", Path(__file__).with_name("answers.R")], input=asked, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    return {name: dict(zip(jobs[name], answers, strict=True)) for name, answers in json.loads(done.stdout).items()}


def stacked(answers, name):
    """(replicates, …)"""
    return np.array([answer[name] for answer in answers], float)


def coefficients(case, method, **options):
    """(replicates, coefficients, the two limits), in R's order: a term's first factor varies fastest."""
    parts = []
    for key, coded in case.structure.fixed.by_key.items():
        limits = case.limits(method, f"beta_{key}" if key else "mu", **options)[:2].reshape(2, len(case.y), -1)
        parts.append(limits[:, :, np.lexsort(coded.cells.T) if coded.factors else [0]])
    return np.concatenate(parts, axis=2).transpose(1, 2, 0)


def assert_near(ours, theirs, within=1e-4):
    """Limits are on the last axis. The tolerance is relative to the width."""
    assert ours.shape == theirs.shape
    gap = np.abs(ours - theirs) / np.ptp(theirs, axis=-1, keepdims=True)
    assert (gap < within).all(), (ours, theirs)


def cases(listed):
    return pytest.mark.parametrize("case", listed, ids=lambda case: case.text)


@cases(OF_COVARIATES)
def test_satterthwaite_and_kenward_roger_as_lmertest_and_pbkrtest(case, r):
    singular = case.answer("kenward_roger", "mu").extras["extra_singular"]
    assert singular.tolist() == stacked(r["reml"][case], "singular").tolist()
    assert set(singular) == {0, 1}
    assert_near(coefficients(case, "reml_satterthwaite"), stacked(r["reml"][case], "satterthwaite"))
    assert case.limits("f_test", f"beta_{case.formula.fixed[0].name}") == pytest.approx(
        stacked(r["reml"][case], "t_test"), rel=1e-4
    )
    assert_near(coefficients(case, "kenward_roger"), stacked(r["reml"][case], "kenward_roger"))


@cases(OF_COVARIATES + OF_FACTORS)
def test_type_three_tests_as_lmertest(case, r):
    for term in case.formula.fixed:
        if (target := f"effect_{'_'.join(term.factors)}") in case.model.targets:
            ours = case.limits("f_test", target)
        else:  # a covariate's line in the table of `analyze`, which averages its slope over the factors
            with np.errstate(all="ignore"):
                ours = wald_test(Problem(case.data, None), case.structure.contrasts(target)).p
        theirs = [
            p for own in r["reml"][case] for name, p in own["p"].items() if set(name.split(":")) == set(term.factors)
        ]
        assert ours == pytest.approx(theirs, rel=1e-4), term.name


@cases([FACTORS, ANCOVA, THREE_WAY, CELLS])
def test_means_and_pairs_as_emmeans(case, r):
    asked = [("reml_satterthwaite", "mean_b", "mean"), ("unadjusted", "difference_b", "none")]
    asked += [(name, "difference_b", name) for name in ("tukey", "bonferroni")]
    asked += [("tukey", "difference_a_b", "cells")] * ("difference_a_b" in case.model.targets)
    for method, target, name in asked:
        for k, y in enumerate(case.y):  # alone, as a covariate's mean is that of the rows with a value
            has = ~np.isnan(y)
            ours = Case(case.text, case.frame[has], y=y[has]).limits(method, target)[:2, 0].T
            assert_near(ours, np.array(r["reml"][case][k][name]))


@cases(CLUSTERED)
def test_least_squares_as_lm_and_clubsandwich(case, r):
    theirs = r["least_squares"][case]
    assert_near(coefficients(case, "ols"), stacked(theirs, "ols"), 1e-7)
    for kind in ["CR0", "CR1", "CR2"] + ["CR3"] * (case is not ONE_TREATED):
        assert_near(coefficients(case, "sandwich", type=kind), stacked(theirs, kind), 1e-7)
    if case in (NESTED, ONE_TREATED):
        assert_near(case.limits("cluster_means", "beta_w")[:2].T, stacked(theirs, "means"), 1e-7)


@cases(WITHOUT)
def test_likelihood_ratios_as_anova(case, r):
    ours = [case.limits("lrt", target, mixture=False) for target in WITHOUT[case]]
    assert np.transpose(ours) == pytest.approx(np.array(r["ratio_tests"][case]), rel=2e-4)


@cases(PROFILED)
def test_profiles_as_confint(case, r):
    ours = np.array([case.limits("profile", target)[:2, 0] for target in PROFILED[case]])
    assert_near(ours, np.array(r["profiles"][case][0]), 3e-3)  # the error of its spline


@cases(BY_NLME)
@pytest.mark.parametrize("method", ["ml_wald", "reml_wald"])
def test_wald_intervals_as_nlme(case, method, r):
    theirs = r["wald"][case][0][method]
    assert_near(coefficients(case, method)[0], np.array(theirs["fixed"]))
    ours = np.array([case.limits(method, target)[:2, 0] for target in BY_NLME[case]])
    assert_near(ours, np.array(theirs["random"]), 6e-3)  # its Hessian is by differences
