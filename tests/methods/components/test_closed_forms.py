import numpy as np
import pytest
from scipy import stats
from support import limits, statistics

# Vangel's (1992) tensile strengths: 5 batches of 5.
TENSILE = statistics(5, 5, 388.36, 4163.36, 1578.4)


def test_published_intervals():
    """C. Bingham's 90% limits for the tensile data."""
    assert limits("satterthwaite", TENSILE, "sigma2_b", 0.9)[:2, 0] == pytest.approx([77.069, 1342.9], rel=1e-4)
    assert limits("exact", TENSILE, "ratio", 0.9)[:2, 0] == pytest.approx([0.72032, 15.105], rel=1e-4)


def test_wald_intervals_by_hand():
    msb, msw, z = 1040.84, 78.92, 1.959964
    estimate, se = (msb - msw) / 5, np.sqrt(2 * (msb**2 / 4 + msw**2 / 20)) / 5
    assert limits("wald", TENSILE, "sigma2_b")[:, 0] == pytest.approx([estimate - z * se, estimate + z * se, estimate])
    sd = np.sqrt(estimate)
    delta = [(sd - z * se / (2 * sd)) ** 2, (sd + z * se / (2 * sd)) ** 2]
    assert limits("wald_sqrt", TENSILE, "sigma2_b")[:2, 0] == pytest.approx(delta, rel=1e-5)


def test_mls_meets_the_conditions_that_define_it():
    """A limit is 0 when F is at its quantile, and the interval is exact when one mean square is 0."""
    for side, p in enumerate((0.975, 0.025)):
        at_quantile = statistics(6, 4, 0, 5 * stats.f.ppf(p, 5, 18), 18)
        assert limits("mls", at_quantile, "sigma2_b")[side, 0] == pytest.approx(0, abs=1e-12)
    for target in ("sigma2_b", "sigma2_total"):
        found = limits("mls", statistics(6, 4, 0, 8, 0), target)[:2, 0]
        assert found == pytest.approx(8 / 4 / stats.chi2.ppf([0.975, 0.025], 5))


def test_the_prediction_interval_by_hand():
    terms = np.array([1.2 / 5 * 1040.84, 0.8 * 78.92])
    half = stats.t.ppf(0.975, terms.sum() ** 2 / np.sum(terms**2 / [4, 20])) * np.sqrt(terms.sum())
    assert limits("satterthwaite", TENSILE, "new_observation")[1, 0] == pytest.approx(388.36 + half)


def test_satterthwaite_fails_below_0_and_is_unbounded_just_above():
    lower, upper, estimate = limits("satterthwaite", statistics(3, 2, 0, [1.9, 2.00001], 3), "sigma2_b")
    assert np.isnan([lower[0], upper[0]]).all()
    assert estimate[0] == pytest.approx(-0.025)
    assert upper[1] == np.inf


def test_fisher_z_by_hand():
    lam = 1040.84 / 78.92 * np.exp(np.array([-1, 1]) * 1.959964 * np.sqrt(2 / 4 + 2 / 20))
    assert limits("fisher_z", TENSILE, "icc")[:2, 0] == pytest.approx((lam - 1) / (lam + 4))


def test_vangel_is_the_simple_tolerance_limit_at_both_extremes():
    """One-sided factors for 90% content at 95%: 3.407 for n = 5, and 1.838 for n = 25 (Owen 1963)."""
    assert limits("vangel", statistics(5, 5, 0, 20, 0), "upper_tolerance")[1, 0] == pytest.approx(3.407, abs=1e-3)
    assert limits("vangel", statistics(5, 5, 0, 4, 20), "lower_tolerance")[0, 0] == pytest.approx(-1.838, abs=1e-3)


def test_hoffman_kringle_is_howes_interval_without_within_variation():
    howe = stats.norm.ppf(0.95) * np.sqrt(1.2 * 4 / stats.chi2.ppf(0.05, 4))
    assert limits("hoffman_kringle", statistics(5, 5, 0, 20, 0), "tolerance")[1, 0] == pytest.approx(howe)
