"""`gpq` in a design. The oracles are the χ² and F laws, and a million plain draws of the pivot as a book writes it."""

import numpy as np
import pytest
from scipy import stats

import coverlab

GAUGE = "y ~ (1|part) + (1|operator) + (1|part:operator)"
SCENARIO = {"n_part": 10, "n_operator": 3, "J": 2, "sigma2_part": 2, "sigma2_operator": 1, "sigma2_part_operator": 0.5}
DRAWS = 1_000_000


@pytest.fixture(scope="module")
def data():
    return coverlab.simulate(SCENARIO, 12, model=GAUGE)


@pytest.fixture(scope="module")
def tail_errors(data):
    rng = np.random.default_rng(3)
    inverse = {term: 1 / rng.chisquare(df, DRAWS) for term, df in data.df.items()}

    def pivots(k):
        P, O, X, E = (data.ss[term][k] * inverse[term] for term in data.df)
        part, reproducibility = (P - X) / 6, (O - X) / 20 + (X - E) / 2
        gauge = reproducibility + E
        percent = 100 * np.sqrt(gauge / (gauge + part))
        return {"gauge": gauge, "reproducibility": reproducibility, "percent_rr": percent, "ratio_part": part / E}

    def errors(*settings):
        """The root mean square error in a limit's tail probability, for each level and options."""
        limits = {
            target: [coverlab.interval("gpq", data, target, level=level, **options) for level, options in settings]
            for target in pivots(0)
        }
        squares = np.zeros(len(settings))
        for k in range(data.replicates):
            for target, values in pivots(k).items():
                for j, ((level, _), found) in enumerate(zip(settings, limits[target], strict=True)):
                    beyond = np.array(
                        [np.count_nonzero(values < found.lower[k]), np.count_nonzero(values > found.upper[k])]
                    )
                    squares[j] += np.mean((beyond / DRAWS - (1 - level) / 2) ** 2)
        return np.sqrt(squares / data.replicates / len(limits))

    return errors


def test_the_points_are_more_accurate_than_ten_thousand_draws(tail_errors):
    levels = np.array([0.8, 0.95, 0.99])
    *plain, finer, drawn = tail_errors(
        *((level, {}) for level in levels), (0.95, {"points": 65536}), (0.95, {"draws": 10_000})
    )
    tails = (1 - levels) / 2
    of_draws = np.sqrt(tails * (1 - tails) / 10_000)
    assert (plain < of_draws / 2).all()
    assert finer < min(
        plain[1], np.hypot(1.5e-4, 2 * 1.6e-4)
    )  # with two standard errors of the oracle, which all share
    assert drawn == pytest.approx(of_draws[1], rel=0.3)


def test_it_agrees_with_the_exact_pivots(data):
    *_, interaction, residual = data.df
    found = coverlab.interval("gpq", data, "sigma2_w")
    tails = stats.chi2.sf(data.ss[residual] / np.array([found.lower, found.upper, found.estimate]), 30)
    np.testing.assert_allclose(tails.T, [[0.025, 0.975, 0.5]] * 12, atol=7e-5)
    found = coverlab.interval("gpq", data, "ratio_part_operator")
    F = data.ms[interaction] / data.ms[residual] / (1 + 2 * np.array([found.lower, found.upper]))
    np.testing.assert_allclose(stats.f.sf(F, 18, 30).T, [[0.025, 0.975]] * 12, atol=5e-4)


def test_a_data_set_has_the_same_limits_in_any_batch(data):
    alone = coverlab.simulate(SCENARIO, 1, model=GAUGE)
    assert (
        coverlab.interval("gpq", alone, "percent_rr").upper[0] == coverlab.interval("gpq", data, "percent_rr").upper[0]
    )
