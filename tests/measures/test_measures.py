import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_near

from coverlab.engines.in_memory import summary_of
from coverlab.engines.monte_carlo.precision import more_replicates
from coverlab.measures import median
from coverlab.measures.performance import measures
from coverlab.measures.scores import Scoring
from coverlab.measures.tally import merged, tally
from coverlab.models.base import Target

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
def test_the_median_is_within_its_bucket(seed, n, scale, shift):
    values = scale * (np.random.default_rng(seed).lognormal(0, 3, 2 * n + 1) - shift)
    sketch = median.merged([median.sketch(part) for part in np.array_split(values, 3)])
    assert median.median(sketch)[0] == pytest.approx(np.median(values), rel=2**-13, abs=0)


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


def test_the_error_of_a_median_at_a_bound_includes_the_sketchs(run):
    """These widths pile up just under their greatest value. The true median is from the F law, by a fine grid."""
    F = stats.f.ppf((np.arange(10**5) + 0.5) / 10**5, 199, 200)
    lower, upper = ((F / q - 1) / (F / q + 1) for q in stats.f.ppf([0.975, 0.025], 199, 200))
    truth = np.median(upper - lower)
    assert truth == pytest.approx(0.275921, abs=1e-6)
    study = {"scenarios": {"I": 200, "J": 2, "icc": 0}, "methods": "exact", "targets": "icc"}
    for replicates in (10_000, 10**6):
        assert_near(run(replicates=replicates, **study).summary, "median_width", truth, errors=2)


@pytest.mark.parametrize("widths", [[2.0], [0.3, 1.7, 1.7, 1.7, 5]])
def test_the_median_of_few_distinct_widths(widths):
    width = np.tile(widths, 2000)
    found = measured(tally(np.array([0 * width, width, width]), 1.0, SCORING))
    assert abs(found["median_width"] - np.median(widths)) <= found["median_width_mcse"] <= 2e-4 * (len(widths) > 1)


@pytest.mark.slow
def test_each_error_against_the_true_value():
    """Over independent scenarios, (estimate − truth)/error has mean 0 and variance 1; the truth is by quadrature."""
    count = 300
    grid = {"I": 12, "J": 4, "sigma2_b": 0.15 + np.arange(count) * 1e-6}
    methods = ["mls", {"name": "exact", "targets": "icc"}, {"name": "vangel", "targets": "upper_tolerance"}, "wald"]
    study = {"scenarios": grid, "targets": "sigma2_b", "methods": methods, "replicates": 5000, "baseline": "mls"}
    simulated, truth = (summary_of(study | {"engine": engine}) for engine in ("monte-carlo", "quadrature"))
    checked = set()
    for measure in (name for name in truth if f"{name}_mcse" in truth):
        z = ((simulated[measure] - truth[measure]) / simulated[f"{measure}_mcse"]).where(truth[measure] != 0)
        z = (
            z.where(simulated[f"{measure}_mcse"] > 0)
            if measure != "bias"
            else (simulated.bias - truth.bias) / simulated.bias_mcse
        )
        for method, own in z.dropna().groupby(simulated.method):
            if len(own) == count:
                checked.add(measure)
                assert abs(own.mean()) < 0.2 + 4 / count**0.5, (measure, method)
                assert own.std() == pytest.approx(1, abs=0.05 + 4 / (2 * count) ** 0.5), (measure, method)
    assert len(checked) == 16


def test_stopping_at_a_precision_of_a_hundredth_biases_coverage_by_at_most_the_manuals_figure():
    """Exactly: the chance of each count of hits is carried from stage to stage."""

    def bias(coverage):
        waiting, mean = {300: stats.binom.pmf(np.arange(301), 300, coverage)}, 0
        while waiting:
            total = min(waiting)
            chances, share = waiting.pop(total), np.arange(total + 1) / total
            needed = np.array(
                [more_replicates(total, error, total, 0.01) for error in np.sqrt(share * (1 - share) / total)]
            )
            mean += np.sum((chances * share)[needed == total])
            for more in set(needed[(needed > total) & (chances > 1e-12)].tolist()):
                added = stats.binom.pmf(np.arange(more - total + 1), more - total, coverage)
                waiting[more] = waiting.get(more, 0) + np.convolve(chances * (needed == more), added)
        return mean - coverage

    biases = [bias(coverage) for coverage in (0.8, 0.9, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99)]
    assert 0.001 < max(biases) <= 0.002, biases
    assert min(biases) > -1e-6
