"""The fitter against lme4, on small data sets. Many fits are singular, and a likelihood can have two peaks."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from support import needs_r

import coverlab
from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem

DRAWN = {"distribution": "normal"}
TIME = {"values": [0, 1, 2, 3]}
ARM = {"per": "g", "values": [0, 1]}
DESIGNS = {  # each formula with its covariates and a scenario
    "y ~ arm + x + (1|g)": ({"arm": ARM, "x": DRAWN}, {"n_g": 5, "J": 3, "J_cv": 1, "sigma2_g": 0.3}),
    "y ~ (1|a) + (1|b)": (None, {"n_a": 4, "n_b": 4, "missing": 0.25, "sigma2_a": 0.3, "sigma2_b": 1}),
    "y ~ (1|a/b)": (None, {"n_a": 3, "n_b": 3, "J": 2, "J_cv": 0.8, "sigma2_a": 0.3, "sigma2_a_b": 0.3}),
    "y ~ (1|a) + (1|b) + (1|a:b)": (
        None,
        {"n_a": 4, "n_b": 3, "J": 2, "missing": 0.2, "sigma2_a": 100, "sigma2_b": 0.1, "sigma2_a_b": 0.1},
    ),
    "y ~ t + (t|g)": ({"t": TIME}, {"n_g": 6, "J": 4, "missing": 0.15, "sigma2_g": 0.5, "sigma2_g_t": 0.1}),
    "y ~ x + (x||g)": ({"x": DRAWN}, {"n_g": 5, "J": 5, "J_cv": 0.4, "sigma2_g": 0.3, "sigma2_g_x": 0.3}),
    "y ~ x + (x + z|g)": (
        {"x": DRAWN, "z": DRAWN},
        {"n_g": 6, "J": 6, "missing": 0.1, "sigma2_g": 1, "sigma2_g_x": 0.2, "sigma2_g_z": 0, "rho_g_x": 0.8},
    ),
    "y ~ c + (c|a) + (c|b)": (
        {"c": {"per": ["a", "b"], "values": [-0.5, 0.5]}},
        {"n_a": 6, "n_b": 6, "missing": 0.1, "sigma2_a": 1, "sigma2_a_c": 0.3, "sigma2_b": 0.2, "sigma2_b_c": 0.3},
    ),
}
LME4 = """
suppressMessages(library(lme4))
control <- lmerControl(check.conv.singular = "ignore", calc.derivs = FALSE, check.nobs.vs.nRE = "ignore")
rows <- read.csv("rows.csv")
for (own in split(rows, rows$replicate)) {
  fit <- try(suppressWarnings(lmer(FORMULA, own, REML = IS_REML, control = control)), silent = TRUE)
  cat(if (inherits(fit, "try-error")) "nan" else sprintf("%.10f", -2 * logLik(fit)), "\\n")
}
"""


def simulated(formula, replicates, seed=1):
    covariates, scenario = DESIGNS[formula]
    return coverlab.simulate(scenario, replicates, seed, model=formula, covariates=covariates)


def frames(data):
    return [pd.DataFrame({name: v[k, :n] for name, v in data.columns.items()}) for k, n in enumerate(data.n)]


def lme4_criteria(formula, data, reml):
    pd.concat(frames(data), keys=range(data.replicates), names=["replicate", "row"]).to_csv("rows.csv")
    script = LME4.replace("FORMULA", formula).replace("IS_REML", str(reml).upper())
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float)


def criterion(frame, formula, theta, reml):
    """−2 log likelihood at these variances and covariances, by the n × n formulas."""
    left = iter(theta)
    V = theta[-1] * np.eye(len(frame))
    for block in formula.blocks:
        is_same = np.all([np.equal.outer(*[frame[factor].to_numpy()] * 2) for factor in block.group], axis=0)
        Z = [frame[list(effect)].prod(axis=1).to_numpy() for effect in block.effects]
        for i, j in zip(*np.tril_indices(len(Z)), strict=True):
            V += next(left) * is_same * (np.outer(Z[i], Z[j]) + (i != j) * np.outer(Z[j], Z[i]))
    X = np.column_stack([np.ones(len(frame)), *(frame[term.name] for term in formula.fixed)])
    y, inverse = frame["y"].to_numpy(), np.linalg.inv(V)
    residuals = y - X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse @ y)
    value = len(y) * np.log(2 * np.pi) + np.linalg.slogdet(V)[1] + residuals @ inverse @ residuals
    return value + reml * (np.linalg.slogdet(X.T @ inverse @ X)[1] - X.shape[1] * np.log(2 * np.pi))


def our_criteria(data, reml):
    problem = Problem(data, None)
    with np.errstate(all="ignore"):
        fit = estimates(problem, reml)
        pairs = zip(frames(data), fit.theta, strict=True)
        return np.array([criterion(frame, problem.structure.formula, theta, reml) for frame, theta in pairs]), fit


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize("formula", DESIGNS)
def test_the_criterion_is_never_worse_than_lme4s(formula):
    singular = []
    for reml, count in ((True, 40), (False, 15)):
        data = simulated(formula, count, seed=int(reml))
        ours, fit = our_criteria(data, reml)
        theirs = lme4_criteria(formula, data, reml)
        fitted = ~np.isnan(theirs)
        assert fitted.mean() > 0.9
        assert (ours <= theirs + 1e-4)[fitted].all()
        assert np.median(theirs[fitted] - ours[fitted]) < 1e-4  # so it is the same criterion
        singular += fit.singular[fitted].tolist()
    assert np.mean(singular) > 0.2
