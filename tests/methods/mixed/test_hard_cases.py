"""Designs in which a mixed-model answer was once wrong, or refused for the wrong reason."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import coverlab

DRAWN = {"distribution": "normal"}


def frame_of(model, covariates, seed=1, **scenario):
    data = coverlab.simulate(scenario, 1, seed, model=model, covariates=covariates)
    return pd.DataFrame(data.table())


def test_the_maximal_model_of_two_covariates_names_each_correlation():
    model = "y ~ x*z + (x*z|g)"
    slopes = dict.fromkeys(["sigma2_g", "sigma2_g_x", "sigma2_g_z", "sigma2_g_x_z"], 1)
    frame = frame_of(model, {"x": DRAWN, "z": DRAWN}, n_g=300, J=12, rho_g_x_z=0.6, rho_g_x_and_z=-0.5, **slopes)
    found = coverlab.analyze(frame, model, methods="reml_z").components.set_index("target")
    for name, truth in {"rho_g_x_z": 0.6, "rho_g_x_and_z": -0.5, "rho_g_x": 0}.items():
        assert abs(found.estimate[name] - truth) < 4 * found.se[name] < 0.3


def test_a_date_times_a_factor_is_not_collinear():
    model = "y ~ a*x + (1|g)"
    frame = frame_of(model, {"x": DRAWN}, n_a=2, n_g=6, J=4, sigma2_g=1, beta_a_x=0.5)
    plain, dates = (
        coverlab.analyze(own, model, covariates="x", methods="reml_z").anova.set_index("term").f["a:x"]
        for own in (frame, frame.assign(x=1.7e9 + 100 * frame.x))
    )
    assert dates == pytest.approx(plain, rel=1e-6)


def test_a_fit_must_not_pool_a_nested_factors_labels(run):
    scenario = {"n_school": 4, "n_class": 2, "J": 2, "sigma2_school": 0, "sigma2_school_class": 1}
    keys = {"model": "y ~ (1|school/class)", "scenarios": scenario, "targets": "mu", "replicates": 10}
    with pytest.raises(coverlab.InputError, match="write school:class"):
        run(methods=[{"name": "reml_z", "options": {"fit": "y ~ (1|class)"}}], **keys)
    assert len(run(methods=[{"name": "reml_z", "options": {"fit": "y ~ (1|school:class)"}}], **keys).summary) == 1


def test_a_study_says_when_a_test_changes_its_procedure(run, capsys):
    keys = {"model": "y ~ a + (1|g)", "targets": "effect_a", "methods": "f_test", "replicates": 10}
    for missing, is_told in (([0, 0.1], True), ([0.05, 0.1], False)):
        run(scenarios={"n_a": 3, "n_g": 4, "sigma2_g": 1, "missing": missing}, **keys)
        assert ("uses mean squares in the balanced scenarios" in capsys.readouterr().err) == is_told


def test_two_visits_give_the_paired_t_interval_or_none():
    scenario = {"n_s": 15, "J": 2, "sigma2_s": 4, "sigma2_s_t": 2}
    data = coverlab.simulate(scenario, 200, model="y ~ t + (t||s)", covariates={"t": {"values": [0, 1]}})
    paired = stats.ttest_1samp(np.diff(data.y.reshape(200, 15, 2))[..., 0], 0, axis=1).confidence_interval()
    found = coverlab.interval("kenward_roger", data, "beta_t")
    inside = found.singular == 0
    assert 0.5 < inside.mean() < 0.9
    np.testing.assert_allclose(found.upper[inside], paired.high[inside], rtol=1e-4)
    np.testing.assert_allclose(coverlab.interval("sandwich", data, "beta_t").upper, paired.high)


def least_deviance(frame, slope_variance=None):
    """Of y ~ x + (x|g) by the n × n formulas, from starts at every kind of correlation."""
    X, same = np.column_stack([np.ones(len(frame)), frame.x]), np.equal.outer(*[frame.g.to_numpy()] * 2)

    def deviance(point):
        slope = point[3] if slope_variance is None else np.sqrt(slope_variance)
        Z = X @ np.array([[point[0], point[1]], [slope, 0]])
        V = same * (Z @ Z.T) + np.exp(point[2]) * np.eye(len(frame))
        weighted = np.linalg.solve(V, X)
        residuals = frame.y.to_numpy() - X @ np.linalg.solve(X.T @ weighted, weighted.T @ frame.y.to_numpy())
        return np.linalg.slogdet(V)[1] + residuals @ np.linalg.solve(V, residuals)

    return min(optimize.minimize(deviance, [along, 0.1, 0, 0.5]).fun for along in (-1.5, -0.3, 0.3, 1.5))


@pytest.mark.parametrize("replicate", [74, 123, 138])
def test_a_slopes_profile_follows_the_correlation_that_goes_farthest(replicate):
    model, scenario = "y ~ x + (x|g)", {"n_g": 5, "J": 6, "J_cv": 0.6, "sigma2_g": 1, "sigma2_g_x": 0.3, "rho_g_x": 0.5}
    data = coverlab.simulate(scenario, replicate + 1, model=model, covariates={"x": DRAWN})
    frame = pd.DataFrame({name: column[replicate] for name, column in data.columns.items()}).dropna()
    analysis = coverlab.analyze(frame, model, methods="profile", targets="sigma2_g_x")
    rise = least_deviance(frame, analysis.intervals.upper[0]) - least_deviance(frame)
    assert rise == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.002)
