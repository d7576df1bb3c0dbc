"""The data and the truths of a formula with covariates, slopes, lost values or a layout."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_same

import coverlab
from coverlab.methods.mixed import estimates
from coverlab.models.formula.parser import parse
from coverlab.models.nulls import at_null
from coverlab.study.reading import read_study

ARM = {"per": "g", "values": [0, 1]}
GROWTH = {"model": "y ~ arm*t + (t|g)", "covariates": {"arm": ARM, "t": {"values": [0, 1, 3]}}}
SLOPES = {"n_g": 4, "J": 3, "sigma2_g": 2, "sigma2_g_t": 0.5, "rho_g_t": -0.6, "sigma2_w": 0.3}
COEFFICIENTS = {"mu": 5, "beta_arm": 1, "beta_t": -2, "beta_arm_t": 0.5}


def assert_moments(y, mean, covariance):
    """Within 4.5 Monte Carlo errors, which are estimated, since y need not be normal."""
    products = (y - mean)[:, :, None] * (y - mean)[:, None]
    for values, expected in ((y, mean), (products, covariance)):
        assert (np.abs(values.mean(axis=0) - expected) < 4.5 * values.std(axis=0) / len(y) ** 0.5).all()


def same(*columns):
    return np.logical_and.reduce([column[:, None] == column for column in columns])


@pytest.mark.parametrize("shape", ["normal", "chi2(3)"])
def test_slopes_have_the_stated_mean_and_covariance(shape):
    y = coverlab.simulate(SLOPES | COEFFICIENTS | {"distribution_g": shape}, 20_000, **GROWTH).y
    g, t = np.repeat(range(4), 3), np.tile([0, 1, 3], 4)
    Z, G = np.c_[np.ones(12), t], np.array([[2, -0.6], [-0.6, 0.5]])
    assert_moments(y, 5 + g % 2 - 2 * t + 0.5 * (g % 2) * t, same(g) * (Z @ G @ Z.T) + 0.3 * np.eye(12))
    skewness = 0 if shape == "normal" else (8 / 3) ** 0.5 * (2 / 2.3) ** 1.5  # at t = 0, of the intercept alone
    assert stats.skew((y - g % 2)[:, ::3].ravel()) == pytest.approx(skewness, abs=0.08)


def test_crossed_slopes_with_a_counterbalanced_covariate():
    scenario = {"n_s": 4, "n_i": 4, "beta_c": 3, "sigma2_s": 1, "sigma2_s_c": 2, "sigma2_i": 0.5, "sigma2_i_c": 4}
    covariates = {"c": {"per": ["s", "i"], "values": [0, 1]}}
    data = coverlab.simulate(scenario, 10_000, model="y ~ c + (c||s) + (1|i) + (0 + c|i)", covariates=covariates)
    s, i, c = (data.columns[name][0] for name in "sic")
    assert (c == (s + i) % 2).all()
    both = np.outer(c, c)
    assert_moments(data.y, 3 * c, same(s) * (1 + 2 * both) + same(i) * (0.5 + 4 * both) + np.eye(16))


def test_a_covariate_is_drawn_once_for_each_level_of_a_nested_factor():
    covariates = {"x": {"distribution": "uniform", "per": "b"}, "z": {"distribution": "normal"}}
    scenario = {"n_a": 3, "n_b": 2, "J": 2, "beta_x": 2, "sigma2_a": 1, "sigma2_a_b": 0.5}
    data = coverlab.simulate(scenario, 10_000, model="y ~ x + z + (1|a/b)", covariates=covariates)
    a, b = data.columns["a"][0], data.columns["b"][0]
    assert_moments(data.columns["x"], 0, same(a, b))
    assert_moments(data.columns["z"], 0, np.eye(12))
    assert np.abs(data.columns["x"]).max() < 3**0.5
    assert_moments(data.y - 2 * data.columns["x"], 0, same(a) + 0.5 * same(a, b) + np.eye(12))


def test_sizes_are_drawn_and_then_values_are_lost():
    scenario = {"n_g": 4, "J": 6, "J_cv": 0.7, "missing": 0.25, "beta_arm": 50, "sigma2_g": 0}
    data = coverlab.simulate(scenario, 5000, model="y ~ arm + (1|g)", covariates={"arm": ARM})
    g, has_value = data.columns["g"], ~np.isnan(data.y)
    assert (has_value == (np.arange(g.shape[1]) < data.n[:, None])).all()
    assert (data.columns["arm"] == g % 2)[has_value].all()
    assert (data.y - 50 * (g % 2))[has_value].var() == pytest.approx(1, abs=0.02)

    size = np.arange(1, 200)
    chance = np.diff(stats.gamma(1 / 0.49, scale=6 * 0.49).cdf(size + 0.5), prepend=0)
    mean, variance = chance @ size, chance @ size**2 - (chance @ size) ** 2
    sizes = (g[..., None] == range(4)).sum(axis=1)
    assert_moments(sizes, 0.75 * mean, np.eye(4) * (0.75**2 * variance + 0.75 * 0.25 * mean))


def test_a_layout_gives_its_own_rows():
    layout = pd.DataFrame({"g": list("bbacccab"), "dose": [0.0, 1, 2, 3, 5, 1, 0, 2], "kind": list("uvuvuvvu")})
    scenario = {"mu": 1, "beta_dose": 2, "beta_kind": [3], "sigma2_g": 4}
    data = coverlab.simulate(scenario, 10_000, model="y ~ dose + kind + (1|g)", layout=layout, covariates=["dose"])
    assert pd.DataFrame(data.table())[list(layout)].to_dict("list") == layout.to_dict("list")
    mean = (1 + 2 * layout.dose + 3 * (layout.kind == "v")).to_numpy()
    assert_moments(data.y, mean, 4 * same(layout.g.to_numpy(str)) + np.eye(8))


FACTORIAL = {"model": "y ~ a*b + x + (1|part) + (1|rater)", "covariates": {"x": {"values": [1, 3]}}}
EFFECTS = {"n_a": 3, "n_b": 2, "n_part": 3, "n_rater": 2, "J": 2, "sigma2_part": 6, "sigma2_rater": 2, "sigma2_w": 2}
EFFECTS |= {"mu": 10, "beta_x": 0.5, "beta_a": [1, 2], "beta_a_b": [0, 4], "effects_b": [-1, 1]}


def truths(document, scenario):
    study = read_study(document | {"scenarios": scenario, "methods": "reml_wald"})
    model, values = study.model, study.scenarios[0].values

    def truth(name):
        if model.targets[name].family:
            return model.drawn_truth(name, values, None, 0, 1)[0].tolist()
        return model.truth(name, values, 0.9)

    return model, values, truth


def test_the_truths_by_hand():
    """At x = 0 the cells' means are 9, 11; 10, 12; and 11, 17. The mean x adds 1."""
    expected = {
        **{"mu": 9, "beta_x": 0.5, "beta_a": [1, 2], "beta_b": [2], "beta_a_b": [0, 4]},
        **{"mean_a": [11, 12, 15], "mean_b": [11, 43 / 3], "mean_a_b": [10, 12, 11, 13, 12, 18]},
        **{"difference_a": [1, 4, 3], "difference_b": [10 / 3], "effect_a": (1 + 16) / 2, "effect_a_b": 8},
        **{"sigma2_total": 10, "sigma_part": 6**0.5, "ratio_part": 3, "icc_rater": 0.2, "repeatability": 2},
        **{"reproducibility": 2, "gauge": 4, "percent_rr": 100 * 0.4**0.5},
    }
    *_, truth = truths(FACTORIAL, EFFECTS)
    for name, value in expected.items():
        assert truth(name) == pytest.approx(value), name
    data = coverlab.simulate(EFFECTS | {"sigma2_part": 0, "sigma2_rater": 0, "sigma2_w": 1e-12}, **FACTORIAL)
    assert list(pd.DataFrame(data.table()).groupby(["a", "b"]).y.mean()) == pytest.approx(expected["mean_a_b"], 1e-6)

    *_, truth = truths(GROWTH, SLOPES)
    assert [truth(name) for name in ("rho_g_t", "sigma2_g_t", "icc_g")] == pytest.approx([-0.6, 0.5, 2 / 2.3])


@pytest.mark.parametrize(("document", "scenario"), [(FACTORIAL, EFFECTS), (GROWTH, SLOPES | COEFFICIENTS)])
def test_every_targets_null_scenario_has_that_truth(document, scenario):
    model, values, before = truths(document, scenario)
    for name in model.targets:
        null = {"percent": 90, "effect": 0, "difference": 0, "gauge": 3}.get(name.partition("_")[0], 0.7)
        *_, truth = truths(document, at_null(model, name, values, null, 0.9))
        assert np.allclose(truth(name), null, rtol=1e-12, atol=0), name
        for other in (other for other in model.targets if other.startswith("beta_") and name.startswith("beta_")):
            assert other == name or truth(other) == pytest.approx(before(other))


def test_no_lost_values_is_the_balanced_scenario(run):
    study = {"model": "y ~ a + (1|b)", "methods": ["reml_z"], "targets": "mu", "replicates": 50}
    scenario = {"n_a": 2, "n_b": 4, "J": 2, "sigma2_b": 1}
    plain, both = run(scenarios=scenario, **study), run(scenarios=scenario | {"missing": [0, 0.2], "J_cv": 0}, **study)
    assert_same(both.summary[:1].drop(columns=["missing", "J_cv"]), plain.summary)
    assert both.summary.scenario.nunique() == 2


def test_numbers_depend_neither_on_workers_nor_on_how_many_are_asked_for(run):
    scenario = SLOPES | {"n_g": 8, "missing": 0.1, "J_cv": 0.3}
    study = GROWTH | {"scenarios": scenario, "targets": "beta_t", "methods": ["reml_z", "sandwich"]}
    few, many, shared = (
        run(replicates=count, jobs=jobs, keep_replicates=True, **study) for count, jobs in ((7, 1), (60, 1), (60, 2))
    )
    assert_same(many.summary, shared.summary)
    first, all_of_them = (pd.read_parquet(each.folder / "replicates") for each in (few, many))
    pd.testing.assert_frame_equal(first, all_of_them.query("replicate < 7").reset_index(drop=True), rtol=1e-8)


def test_methods_share_one_fit(run, monkeypatch):
    fitted, fit = [], estimates.fit
    monkeypatch.setattr(
        estimates, "fit", lambda products, *more: fitted.append(len(products.n)) or fit(products, *more)
    )
    methods = ["reml_z", "reml_satterthwaite", "kenward_roger"]
    run(**GROWTH, scenarios=SLOPES, methods=methods, targets=["mu", "beta_t"], level=[0.9, 0.95], replicates=40)
    assert sum(fitted) == 40


@pytest.mark.parametrize(
    ("written", "blocks"),
    [
        ("(x|g)", "(1 + x|g)"),
        ("(x||g)", "(1|g) (0 + x|g)"),
        ("(0 + x|g)", "(0 + x|g)"),
        ("(x - 1|g)", "(0 + x|g)"),
        ("(-1 + x + z||g)", "(0 + x|g) (0 + z|g)"),
        ("(x*z|g)", "(1 + x + z + x:z|g)"),
        ("(x|a/b)", "(1 + x|a) (1 + x|a:b)"),
        ("(1|h) + (`x 1`||`g 1`)", "(1|h) (1|`g 1`) (0 + `x 1`|`g 1`)"),
    ],
)
def test_random_terms_are_read_as_lme4_reads_them(written, blocks):
    formula = parse(f"y ~ x + {written}")
    assert " ".join(block.text for block in formula.blocks) == blocks
    assert parse(formula.text) == formula


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("(0|g)", "has no effect"),
        ("(x|g) + (z|g)", "the random intercept for g comes twice"),
        ("(x|g) + (0 + x|g)", "the random slope of x for g comes twice"),
        ("(a*b*c|g)", "too many correlated effects; the limit is 6"),
        ("(log(x)|g)", "is not evaluated"),
        ("(y|g)", "on both sides"),
        ("x - 1 + (1|g)", "cannot be taken away"),
        ("+".join(f"x{k}" for k in range(101)), "the limit is 100"),
    ],
)
def test_formulas_that_are_refused(written, message):
    with pytest.raises(coverlab.InputError, match=message):
        parse(f"y ~ {written}")
