import numpy as np
import pytest
from scipy import stats
from support import MODEL, observed

from coverlab.models.streams import Streams

VALUES = MODEL.resolve({"I": 3, "J": 4, "sigma2_b": 2.0, "sigma2_w": 0.5, "mu": 7.0})


def simulate(start, stop):
    return MODEL.simulate(VALUES, Streams(1, "s"), start, stop)


def test_raw_values_have_the_statistics_that_were_drawn():
    data = simulate(0, 50)
    again = observed(data.y)
    for name in ("mean", "ssb", "ssw"):
        np.testing.assert_allclose(getattr(again, name), getattr(data, name), rtol=1e-10)


def test_raw_values_follow_the_model():
    y = simulate(0, 20_000).y.reshape(-1, 12)
    covariance = 2 * np.kron(np.eye(3), np.ones((4, 4))) + 0.5 * np.eye(12)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (y - 7).T)
    np.testing.assert_allclose(np.cov(white), np.eye(12), atol=4.5 * np.sqrt(2 / len(y)))
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-3


def test_a_replicate_is_the_same_whatever_is_asked_for_with_it():
    assert (simulate(9_990, 10_020).y[13] == simulate(10_003, 10_004).y[0]).all()


def test_truths():
    expected = {"sigma2_total": 2.5, "ratio": 4, "icc": 0.8, "cv": 2.5**0.5 / 7}
    expected |= {
        "lower_tolerance": stats.norm.ppf(0.1, 7, 2.5**0.5),
        "upper_tolerance": stats.norm.ppf(0.9, 7, 2.5**0.5),
    }
    assert {target: MODEL.truth(target, VALUES, 0.9) for target in expected} == pytest.approx(expected)
