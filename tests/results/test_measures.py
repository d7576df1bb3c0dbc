import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coverlab.models.base import Target
from coverlab.results import median
from coverlab.results.measures import measures
from coverlab.results.scores import Scoring
from coverlab.results.tally import merged, tally

SCORING = Scoring(Target("t"), 0.9, null=0.0)


def measured(*tallies):
    return {name: column[0] for name, column in measures([merged(tallies)]).items()}


def skewed(rng, n):
    estimate = rng.chisquare(4, n) / 2 - 0.5
    half = rng.lognormal(0, 0.5, n)
    limits = np.array([estimate - half, estimate + 2 * half, estimate])
    limits[:2, rng.random(n) < 0.1] = np.nan
    return limits


def test_measures_by_hand():
    nan, inf = np.nan, np.inf
    limits = np.array([[0.5, 1, 2, -3, nan, inf], [2.5, 2, 5, -1, 4, inf], [1, 2, 3, -2, 4, nan]])
    found = measured(tally(limits, 1.0, SCORING))
    expected = {"failure_rate": 1 / 6, "coverage": 2 / 5, "above_truth": 2 / 5, "below_truth": 1 / 5, "power": 1}
    expected |= {"coverage_unconditional": 2 / 6, "mean_width": 2, "unbounded_rate": 1 / 5, "interval_score": inf}
    expected |= {"bias": 0.6, "empirical_se": 5.3**0.5, "rmse": 4.6**0.5, "negative_rate": 1 / 5}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["median_width"] == pytest.approx(2, rel=0.01)
    assert measured(tally(limits[:, :4], 1.0, SCORING))["interval_score"] == pytest.approx((8 + 20 * 3) / 4)


def test_a_one_sided_limits_width_is_its_signed_distance_from_the_truth():
    limits = np.array([[-np.inf] * 3, [0.0, 0.5, 4], [np.nan] * 3])
    found = measured(tally(limits, 1.0, Scoring(Target("t", side="upper"), 0.9, None)))
    assert (found["mean_width"], found["coverage"], found["unbounded_rate"]) == pytest.approx((0.5, 1 / 3, 0))
    assert found["median_width"] == pytest.approx(-0.5, rel=0.01)
    assert np.isnan([found["power"], found["bias"]]).all()


def test_a_test_rejects_at_p_equal_to_alpha_and_has_no_coverage():
    p = np.array([[0.1, 0.2, np.nan]] * 3)
    found = measured(tally(p, 1.0, Scoring(Target("t"), 0.9, 0.0, test=True)))
    assert (found["power"], found["failure_rate"]) == pytest.approx((0.5, 1 / 3))
    assert np.isnan([found["coverage"], found["coverage_unconditional"], found["mean_width"]]).all()


@given(st.integers(0, 99), st.lists(st.integers(1, 4999), max_size=6, unique=True))
def test_tallies_merge(seed, cuts):
    limits = skewed(np.random.default_rng(seed), 5000)
    parts = [tally(part.copy(), 1.0, SCORING) for part in np.split(limits, sorted(cuts), axis=1)]
    assert measured(*parts) == pytest.approx(measured(tally(limits, 1.0, SCORING)), rel=1e-10)


@given(st.integers(0, 99), st.integers(1, 3000), st.sampled_from([1e-200, 1, 1e200]), st.sampled_from([0, 0.5, 3]))
def test_the_median_is_within_one_percent(seed, n, scale, shift):
    values = scale * (np.random.default_rng(seed).lognormal(0, 3, 2 * n + 1) - shift)
    sketch = median.merged([median.sketch(part) for part in np.array_split(values, 3)])
    assert median.median(sketch)[0] == pytest.approx(np.median(values), rel=0.01, abs=0)


def test_huge_widths_do_not_overflow():
    limits = np.array([[0.0, 0, 0], [1e308, 1.5e308, 0.5e308], [1, 1, 1]])
    found = measured(tally(limits, 1.0, SCORING), tally(limits, 1.0, SCORING))
    assert (found["mean_width"], found["mean_width_mcse"]) == pytest.approx((1e308, 1e308 / 30**0.5))


def test_each_monte_carlo_error_is_the_spread_over_repeated_studies():
    rng, studies = np.random.default_rng(1), 600
    columns = measures([tally(skewed(rng, 2000), 1.0, SCORING) for _ in range(studies)])
    for name in [name for name in columns if not name.endswith("_mcse")]:
        claimed = np.sqrt(np.mean(columns[f"{name}_mcse"] ** 2))
        assert claimed == pytest.approx(columns[name].std(), rel=4 / np.sqrt(2 * studies)), name
