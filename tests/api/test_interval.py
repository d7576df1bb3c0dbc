"""`simulate` and `interval`, against SciPy and against the replicates that a study keeps."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coverlab
from coverlab import InputError

SCENARIO = {"I": 5, "J": 3, "icc": 0.5}
Y = np.array([[1, 3.5, 2], [4, 6, 8], [7, 9, 8.5], [2, 2.5, 6]])
PLUGIN = """
import coverlab

@coverlab.model("pair", truth=lambda centre: {"median": centre})
def pair(rng, replicates, centre):
    return {"x": rng.uniform(centre - 1, centre + 1, (replicates, 2))}

@coverlab.method("extremes", targets="median", model="pair", batch=False)
def extremes(data, target, level):
    return min(data.x), max(data.x)
"""


def kept(results):
    return pd.read_parquet(results.folder / "replicates")[["lower", "upper", "estimate"]].to_numpy().T


@pytest.mark.parametrize(
    ("model", "scenario", "method"),
    [
        ("one-way", SCENARIO, "mls"),
        ("one-way", {"sizes": [2, 3, 5], "icc": 0.2, "distribution": "t(5)"}, "mls"),
        ("two-sample", {"n1": 3, "n2": 4}, "welch"),
        ("y ~ (1|a) + (1|b)", {"n_a": 3, "n_b": 4, "J": 2, "sigma2_a": 1, "sigma2_b": 1}, "mls"),
    ],
)
def test_the_data_is_the_studys(run, model, scenario, method):
    results = run(model=model, scenarios=scenario, methods=[method], seed=7, replicates=20)
    data = coverlab.simulate(scenario, replicates=3, seed=7, model=model)
    assert data.table()["y"] == results.replay({}, 0).data["y"].tolist()


def test_a_plug_in_model_brings_its_methods():
    Path("mine.py").write_text(PLUGIN)
    data = coverlab.simulate({"centre": 3}, 50, model="pair", plugins="mine.py")
    lower, upper, _ = coverlab.interval("extremes", data, "median")
    np.testing.assert_array_equal([lower, upper], np.sort(data.x).T)
    with pytest.raises(InputError, match="unknown model"):
        coverlab.simulate({"centre": 3}, model="pair")


def test_a_scenario_is_one_point_and_may_be_a_row():
    with pytest.raises(InputError, match="one scenario, and these are 2"):
        coverlab.simulate(SCENARIO | {"I": [3, 4]})
    with pytest.raises(InputError, match="did you mean 'icc'"):
        coverlab.simulate({"I": 3, "J": 2, "ic": 0.5})
    assert coverlab.simulate(pd.DataFrame([SCENARIO]).iloc[0]).ssb == coverlab.simulate(SCENARIO).ssb


def test_a_method_that_draws_gets_the_studys_numbers(run):
    def noisy(data, target, level):
        return data.mean - data.rng.random(data.replicates), data.mean + np.random.random(data.replicates)

    data = coverlab.simulate(SCENARIO, 2500, seed=3)
    for method, options in ((noisy, {}), ("gpq", {"draws": 200})):
        target = "sigma2_b" if options else "mu"
        entry = {"name": method, "targets": [target], "options": options}
        results = run(scenarios=SCENARIO, methods=[entry], seed=3, replicates=2500, keep_replicates=True)
        np.testing.assert_array_equal(coverlab.interval(method, data, target, **options), kept(results))


def test_many_replicates_are_the_t_intervals_of_their_group_means():
    data = coverlab.simulate(SCENARIO, 120_001)
    expected = stats.ttest_1samp(data.y.mean(axis=2), 0, axis=1).confidence_interval(0.9)
    np.testing.assert_allclose(coverlab.interval("exact", data, "mu", 0.9)[:2], expected, atol=1e-9)


def test_one_data_set_gives_floats():
    result = coverlab.interval("exact", Y, "mu")
    assert {type(value) for value in result} == {float}
    assert result[:2] == pytest.approx(stats.ttest_1samp(Y.mean(axis=1), 0).confidence_interval())
    assert result._fields == ("lower", "upper", "estimate")
    assert np.isnan(pickle.loads(pickle.dumps(result)).p)


def test_gaps_masks_and_lists_are_the_same_groups():
    groups = [[1, 2], [4, 6, 8], [7, 9, 8.5]]
    padded = np.array([[1, np.nan, 2], [np.nan] * 3, [4, 6, 8], [7, 9, 8.5]])
    masked = np.ma.masked_equal(np.nan_to_num(padded, nan=-999).astype(float), -999)
    for y in (groups, padded, masked, pd.Series(groups)):
        result = coverlab.interval("f_test", y, "sigma2_b")
        assert result.p == pytest.approx(stats.f_oneway(*groups).pvalue)
        assert np.isnan([result.lower, result.upper]).all()


def test_an_empty_group_keeps_its_place():
    def own_means(data, target, level):
        return data.group_means - 1, data.group_means + 1

    lower = coverlab.interval(own_means, [[1, 3], [], [4, 6]], "group_mean").lower
    np.testing.assert_allclose(lower, [1, np.nan, 4])


def test_two_samples():
    expected = stats.ttest_ind(Y[1], Y[0], equal_var=False).confidence_interval()
    assert coverlab.interval("welch", Y[:2], "difference")[:2] == pytest.approx(expected)


def test_a_plug_in_sees_the_values_in_their_order():
    assert coverlab.interval(lambda data, *_: (data.y[:, 0, 2], data.y[:, 0, 1]), Y, "mu")[:2] == (2, 3.5)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (Y.ravel(), "np.reshape"),
        (Y[None], "more than two axes"),
        (pd.DataFrame(Y), r"to_numpy\(\).T"),
        ({"a": [1, 2]}, "values"),
        ([[1, np.inf], [2, 3]], "infinite"),
        ([["a", "b"], ["c", "d"]], "must hold numbers"),
        ([[1, 2, 3]], "two or more groups"),
        ([[1], [2]], "one value"),
        ("data.csv", "is not data"),
    ],
)
def test_no_layout_is_guessed(y, words):
    with pytest.raises(InputError, match=words):
        coverlab.interval("mls", y, "sigma2_b")


def test_bad_calls():
    data = coverlab.simulate(SCENARIO, 5)
    for arguments, options, words in [
        (("msl", Y, "sigma2_b"), {}, "did you mean 'mls'"),
        (("mls", Y, "group_mean"), {}, "does not support"),
        (("mls", Y, "sigma2_b"), {"truncat": True}, "did you mean 'truncate'"),
        (("mls", Y, "sigma2_b", 95), {}, "write 0.95"),
        (("mls", data, "sigma2_b"), {"seed": 2}, "give the seed to simulate"),
    ]:
        with pytest.raises(InputError, match=words):
            coverlab.interval(*arguments, **options)
    data.y = data.y + 1
    with pytest.raises(InputError, match="not what simulate draws"):
        coverlab.interval("mls", data, "sigma2_b")


def test_standard_errors_and_further_quantities_are_attributes():
    def rich(data, target, level):
        return {"estimate": data.mean, "se": data.msw, "singular": data.msb < data.msw}

    assert coverlab.interval("exact", Y, "mu").se == pytest.approx(stats.sem(Y.mean(axis=1)))
    data = coverlab.simulate(SCENARIO, 300)
    result = coverlab.interval(rich, data, "mu")
    np.testing.assert_array_equal([result.se, result.singular], [data.msw, data.msb < data.msw])
    assert np.isnan(result.lower).all()
    assert result.extra_singular is result.singular


def test_one_sided_limits_and_standard_deviations():
    expected = stats.ttest_1samp(Y.mean(axis=1), 0, alternative="less").confidence_interval()
    assert coverlab.interval("exact", Y, "mu", bound="upper")[:2] == pytest.approx(expected)
    ssw = 2 * Y.var(axis=1, ddof=1).sum()
    assert coverlab.interval("exact", Y, "sigma_w")[:2] == pytest.approx(
        np.sqrt(ssw / stats.chi2.ppf([0.975, 0.025], 8))
    )


def test_ragged_data_from_a_generator(run):
    @coverlab.model("lossy", like="one-way", truth=lambda lost: {"mu": 0})
    def lossy(rng, replicates, lost):
        return {"y": np.where(rng.random((replicates, 3, 2)) < lost, np.nan, rng.normal(size=(replicates, 3, 2)))}

    data = coverlab.simulate({"lost": 0.3}, 300, model="lossy")
    with pytest.warns(RuntimeWarning, match="TooLittleData"):
        result = coverlab.interval("exact", data, "mu")
    study = run(model="lossy", scenarios={"lost": 0.3}, methods="exact", replicates=300, keep_replicates=True)
    np.testing.assert_array_equal(result, kept(study))


def test_a_model_that_has_changed_since_is_noticed():
    spread = [1]

    @coverlab.model("scaled", truth=lambda n: {"centre": 0})
    def scaled(rng, replicates, n):
        return {"x": rng.normal(0, spread[0], (replicates, n))}

    data = coverlab.simulate({"n": 2}, 5, model="scaled")
    spread[0] = 2
    with pytest.raises(InputError, match="call simulate again"):
        coverlab.interval(lambda data, *_: (data.x.min(axis=1), data.x.max(axis=1)), data, "centre")


def test_failures_are_nan_and_never_silent():
    @coverlab.method("fussy", targets="mu", batch=False)
    def fussy(data, target, level, least=0):
        if data.mean < least:
            raise ArithmeticError("too low")
        return -1, 1

    data = coverlab.simulate(SCENARIO, 30)
    with pytest.warns(RuntimeWarning, match=f"raised on {(data.mean < 0).sum()} of 30"):
        np.testing.assert_array_equal(np.isnan(coverlab.interval(fussy, data, "mu").lower), data.mean < 0)
    with pytest.raises(coverlab.CoverlabError, match="too low"):
        coverlab.interval(fussy, data, "mu", least=99)
    with pytest.raises(ArithmeticError):
        coverlab.interval(fussy, Y, "mu", least=99)


def test_an_array_given_to_analyze_gets_a_fix_that_works():
    with pytest.raises(InputError, match=r"pandas.DataFrame\(y\).T.*coverlab.interval"):
        coverlab.analyze(Y, "y ~ (1|group)")
    analysis = coverlab.analyze(pd.DataFrame(Y).T, "y ~ (1|group)", wide=True, methods="mls")
    assert analysis.anova["p"][0] == pytest.approx(stats.f_oneway(*Y).pvalue)
