"""What the methods refuse, and the data for which they have no answer."""

import numpy as np
import pytest
from methods.mixed.cases import Case, layout

LEAST_SQUARES = ["ols", "cluster_means", "sandwich"]
FITTED = [
    "reml_z",
    "reml_satterthwaite",
    "kenward_roger",
    "ml_wald",
    "profile",
    "parametric_bootstrap",
    "lrt",
    "f_test",
]


def trial(**more):
    """Arms a (a factor) and arm (a covariate) by cluster. Within clusters: t from 0, c centred, and the factor b."""
    frame = layout(**{"g": 6, "b": 2, "J": 3} | more)
    arm = frame.g % 2
    return frame.assign(a=arm, arm=1.0 * arm, c=frame.t - 1, visit=frame.t.astype(int))


def first_level_twice(frame):
    return frame[(frame.b == 0) | (frame.t == 1)]


@pytest.mark.parametrize(
    ("fixed", "frame", "refused"),
    [
        ("arm + t", trial(), ["mu"]),
        ("arm*t", trial(), ["mu", "beta_arm"]),
        ("arm*c", trial(), []),
        ("arm + arm:c:u", trial().assign(u=lambda frame: 2 * frame.c), ["beta_arm"]),  # each is centred; not c u
        ("a*t", trial(), ["mu", "beta_a"]),
        ("a*b", trial(), ["beta_a"]),
        ("a + b", first_level_twice(trial()), ["mu", "mean_a"]),
        ("a*b", first_level_twice(trial()), ["mu", "beta_a", "mean_a", "difference_a"]),
    ],
)
def test_cluster_means_serve_just_the_targets_that_they_estimate(fixed, frame, refused):
    """Without noise, the estimate of each is the truth, which `ols` gives."""
    case = Case(f"y ~ {fixed} + (1|g)", frame)
    X = case.structure.fixed.matrix(case.rows)[0]
    case = case.with_y(np.random.default_rng(1).normal(size=len(X)) @ X)
    for target in {"mu", "beta_arm", "beta_a", "mean_a", "difference_a"} & set(case.model.targets):
        is_right = np.allclose(case.limits("cluster_means", target)[2], case.limits("ols", target)[2])
        assert bool(case.refusal("cluster_means", target)) == (target in refused) == (not is_right), target


def test_cluster_means_allow_an_imbalance_by_chance_but_no_term_within_clusters():
    case = Case("y ~ arm + x + (1|g)", trial(keep=0.8))
    assert case.refusal("cluster_means", "beta_arm") is None
    assert "x varies within g" in case.refusal("cluster_means", "beta_x")


def test_crossed_groups_are_no_clusters():
    case = Case("y ~ arm + (1|g) + (1|b)", trial())
    for method in ("cluster_means", "sandwich"):
        assert "independent clusters" in case.refusal(method, "beta_arm")
        assert case.refusal(method, "beta_arm", fit="y ~ arm + (1|g)") is None


@pytest.mark.parametrize(
    ("true", "fitted", "same", "different"),
    [
        ("a*b", "a + b", ["mu", "beta_a", "effect_a", "mean_a", "difference_b"], []),
        ("a + t", "a*t + x", ["mu", "beta_t", "effect_a", "mean_a"], []),
        ("a*b", "a/b", ["mu", "effect_a", "mean_a_b"], ["beta_a_b", "effect_a_b"]),
        ("a*t", "a + a:t", ["beta_a"], ["beta_a_t", "effect_a_t"]),
        ("arm*c + visit:x", "arm*visit", [], ["mu", "beta_arm"]),  # at the middle visit, and at the first
    ],
)
def test_another_formula_must_leave_a_target_its_meaning(true, fitted, same, different):
    frame = trial()
    case = Case(f"y ~ {true} + (1|g) + (0 + x|g)", frame)
    for target in same + different:
        refusal = case.refusal("reml_z", target, fit=f"y ~ {fitted} + (1|g)")
        assert refusal is None if target in same else "means something else" in refusal, target


def limits_for_arm(case, method):
    options = {"resamples": 40} if method == "parametric_bootstrap" else {}
    return np.atleast_2d(case.limits(method, "beta_arm", **options))[:2]


@pytest.mark.parametrize("method", LEAST_SQUARES + FITTED)
def test_no_answer_without_variation_or_without_an_arm(method):
    case = Case("y ~ arm + c + (1|g)", frame := trial())
    y = [np.full(len(frame), 0.1), 0 * frame.c, np.where(frame.arm == 0, case.y[0], np.nan), case.y[0]]
    limits = limits_for_arm(case.with_y(y), method)
    assert np.isnan(limits[:, :-1]).all()
    assert np.isfinite(limits[:, -1]).all()


@pytest.mark.parametrize("method", LEAST_SQUARES + FITTED)
def test_no_answer_for_an_exact_fit(method):
    frame = trial()
    exact = 0.1 + 0.7 * frame.arm + 0.3 * frame.c
    assert np.isnan(limits_for_arm(Case("y ~ arm + c + (1|g)", frame, y=[exact, exact + 1e9]), method)).all()


@pytest.mark.parametrize("method", LEAST_SQUARES[1:] + FITTED)
def test_no_answer_with_one_cluster_left_in_each_arm(method):
    case = Case("y ~ arm + (1|g)", frame := trial(), replicates=5)
    assert np.isnan(limits_for_arm(case.with_y(np.where(frame.g < 2, case.y, np.nan)), method)).all()


@pytest.mark.parametrize("method", LEAST_SQUARES[1:])
def test_no_answer_from_clusters_with_equal_means(method):
    frame = trial()
    assert np.isnan(limits_for_arm(Case("y ~ arm + (1|g)", frame, y=0.1 + frame.arm + 0.3 * frame.c), method)).all()


@pytest.mark.parametrize("method", FITTED)
def test_no_fit_without_variation_within_groups(method):
    frame = trial()
    y = np.sin(frame.g) + 0.3 * frame.c
    assert np.isnan(limits_for_arm(Case("y ~ arm + c + (1|g)", frame, y=y), method)).all()


def test_no_answer_once_a_cell_is_empty():
    case = Case("y ~ a*b + (1|g)", frame := trial())
    case = case.with_y(np.where((frame.a == 1) & (frame.b == 1), np.nan, case.y))
    for method, target in [("tukey", "difference_a"), ("f_test", "effect_a"), ("sandwich", "mean_b"), ("ols", "mu")]:
        assert np.isnan(case.limits(method, target)).all()


@pytest.mark.parametrize("method", sorted({*LEAST_SQUARES, *FITTED} - {"parametric_bootstrap"}))
def test_a_lost_group_and_a_covariates_units_change_nothing(method):
    case = Case("y ~ arm + t + (t|g)", frame := trial(), replicates=3)
    has = (frame.g != 2).to_numpy()
    rest = frame[has].assign(t=lambda own: 1e6 * own.t)
    expected = limits_for_arm(Case(case.text, rest, y=case.y[:, has]), method)
    assert limits_for_arm(case.with_y(np.where(has, case.y, np.nan) + 1e9), method) == pytest.approx(expected, abs=1e-4)


def test_a_fit_where_the_slopes_vary_a_thousand_times_as_much_as_the_errors():
    case = Case("y ~ t + (t|g)", layout(g=10, J=4), replicates=20, sd=(1, 1000))
    slopes = np.array([np.polyfit(range(4), y.reshape(10, 4).T, 1)[0] for y in case.y])
    assert case.limits("reml_wald", "sigma2_g_t")[2] == pytest.approx(slopes.var(axis=1, ddof=1), rel=1e-3)
