"""A user's generator with the built-in methods, and truths that are drawn."""

import re

import numpy as np
import pytest
from scipy import stats
from support import METHODS, assert_near, row

import coverlab

Z = stats.norm.ppf


def normal_truths(sigma2_b, mu, content):
    total = sigma2_b + 1
    return {
        **{"mu": mu, "sigma2_b": sigma2_b, "sigma2_w": 1, "sigma2_total": total},
        **{"ratio": sigma2_b, "icc": sigma2_b / total, "cv": total**0.5 / mu},
        **{"lower_tolerance": mu - Z(content) * total**0.5, "upper_tolerance": mu + Z(content) * total**0.5},
        "tolerance": stats.norm(mu, total**0.5),
    }


def normal(rng, replicates, I, J, sigma2_b, mu, lost=0):
    means = rng.normal(mu, sigma2_b**0.5, (replicates, I))
    y = rng.normal(means[..., None], 1, (replicates, I, J))
    y[rng.random(y.shape) < lost] = np.nan
    new = rng.normal(mu, (sigma2_b + 1) ** 0.5, replicates)
    return {"y": y, "truth": {"group_mean": means, "new_observation": new}}


def assert_agree(own, built_in, measures):
    both = own.merge(built_in, on=["target", "method"], suffixes=("", "_other"))
    assert len(both) == len(own)
    for measure in measures:
        rows = both[both[f"{measure}_other"].notna()]
        error = np.hypot(rows[f"{measure}_mcse"], rows[f"{measure}_mcse_other"])
        gap = (rows[measure] - rows[f"{measure}_other"]).abs()
        assert (gap <= 4.2 * error).all(), rows.loc[~(gap <= 4.2 * error), ["target", "method", measure]]


@pytest.mark.slow
def test_the_normal_model_as_a_generator_agrees_with_the_built_in_one_for_every_method(run):
    coverlab.model("own", like="one-way", truth=normal_truths)(normal)
    methods = [{"name": name, "options": {"resamples": 99} if name.endswith("bootstrap") else {}} for name in METHODS]
    study = {"scenarios": {"I": 6, "J": 3, "sigma2_b": 0.5, "mu": 5}, "methods": methods, "content": 0.8}
    own, built_in = run(model="own", **study).summary, run(**study).summary
    assert len(own) == len(built_in)
    assert_agree(own, built_in, ["coverage", "median_width", "power", "failure_rate"])


def test_a_generator_may_lose_values_and_groups(run):
    coverlab.model("own", like="one-way", truth=normal_truths)(normal)
    scenario = {"I": 4, "J": 2, "sigma2_b": 0.5, "mu": 5}
    study = {"methods": ["exact", "mls", "reml_wald", "shrinkage", "jackknife"], "replicates": 4000}
    own = run(model="own", scenarios=scenario | {"lost": 0.4}, **study).summary
    assert_agree(own, run(scenarios=scenario | {"missing": 0.4}, **study).summary, ["coverage", "failure_rate"])


def test_the_widest_group_may_differ_from_call_to_call_and_entries_follow_their_rows(run):
    @coverlab.model("wide", like="one-way", truth=lambda: {"sigma2_w": 1})
    def wide(rng, replicates):
        sizes = rng.geometric(0.4, (replicates, 3))
        y = rng.normal(size=(replicates, 3, sizes.max()))
        return {"y": np.ma.array(y, mask=np.arange(sizes.max()) >= sizes[..., None]), "planned": sizes}

    @coverlab.method("counts", targets="sigma2_w", model="wide")
    def counts(data, target, level):
        return {"estimate": data.msw, "agree": (data.planned == data.sizes).all(axis=1)}

    results = run(model="wide", scenarios={}, methods=["exact", "counts"], replicates=12_000)
    assert_near(results.summary[:1], "coverage", 0.95)
    assert_near(results.summary, "failure_rate", 0.4**3)
    assert row(results, method="counts").extra_agree == 1


def test_two_samples(run):
    @coverlab.model("pair", like="two-sample", truth=lambda: {"difference": 1})
    def pair(rng, replicates, lost):
        y1, y2 = rng.normal(0, 1, (replicates, 4)), rng.normal(1, 1, (replicates, 9))
        return {"y1": np.where(rng.random(y1.shape) < lost, np.nan, y1), "y2": y2}

    results = run(model="pair", scenarios={"lost": [0, 0.3]}, methods=["pooled_t", "welch"], replicates=5000)
    assert_near(results.summary.query("method == 'pooled_t'"), "coverage", 0.95)
    assert_near(results.summary.query("lost > 0"), "failure_rate", stats.binom.cdf(1, 4, 0.7))
    replay = results.replay(row(results, lost=0.3, method="welch").scenario, 1)
    first, second = (rows.y for _, rows in replay.data.groupby("group"))
    expected = stats.ttest_ind(second, first, equal_var=False).confidence_interval()
    assert list(replay.intervals.iloc[1][["lower", "upper"]]) == pytest.approx(expected, rel=1e-6)


def test_a_formula(run):
    formula = "y ~ (1|part) + (1|operator)"

    @coverlab.model("crossed", like=formula, truth=lambda: {"sigma2_part": 4, "sigma2_w": 1, "ratio_part": 4})
    def crossed(rng, replicates):
        parts, operators = rng.normal(0, 2, (replicates, 5, 1, 1)), rng.normal(0, 1, (replicates, 1, 3, 1))
        return {"y": parts + operators + rng.normal(size=(replicates, 5, 3, 2))}

    study = {"methods": ["exact", "mls"], "targets": ["sigma2_part", "sigma_part", "ratio_part"], "replicates": 5000}
    scenario = {"n_part": 5, "n_operator": 3, "J": 2, "sigma2_part": 4, "sigma2_operator": 1}
    own, built_in = run(model="crossed", scenarios={}, **study), run(model=formula, scenarios=scenario, **study)
    assert list(own.summary.truth) == [4, 4, 2]
    assert_agree(own.summary, built_in.summary, ["coverage", "mean_width"])


def test_truths_may_be_drawn_and_methods_never_see_them(run):
    @coverlab.model("prior")
    def prior(rng, replicates):
        theta = rng.normal(size=(replicates, 4))
        return {"x": rng.normal(theta), "truth": {"first": theta[:, 0], "each": theta}}

    @coverlab.method("posterior", targets=["first", "each"], model="prior")
    def posterior(data, target, level):
        assert not hasattr(data, "truth")
        mean = data.x[:, 0] / 2 if target == "first" else data.x / 2
        return mean - Z((1 + level) / 2) * 0.5**0.5, mean + Z((1 + level) / 2) * 0.5**0.5, mean

    summary = run(model="prior", scenarios={}, methods=["posterior"], replicates=4000).summary
    assert_near(summary, "coverage", 0.95)
    assert_near(summary, "rmse", 0.5**0.5)
    assert summary.truth.isna().all()


def test_a_drawn_truth_that_is_always_the_null_value_has_a_size(run):
    @coverlab.model("own", like="one-way")
    def own(rng, replicates, spread):
        mu = spread * rng.normal(size=replicates)
        return {"y": mu[:, None, None] + rng.normal(size=(replicates, 4, 3)), "truth": {"mu": mu}}

    summary = run(model="own", scenarios={"spread": [0, 1]}, methods=["exact"]).summary
    assert list(summary["size"].notna()) == [True, False]


def test_results_of_an_edited_generator_do_not_combine(run):
    def results_with(sd, method):
        @coverlab.model("own", like="one-way", truth=lambda: {"sigma2_w": 1})
        def own(rng, replicates):
            return {"y": rng.normal(0, sd, (replicates, 4, 3))}

        return run(model="own", scenarios={}, methods=[method])

    assert len(coverlab.combine([results_with(1, "exact"), results_with(1, "mls")], "same").summary) == 2
    with pytest.raises(coverlab.InputError, match="the code that draws the data is not the same"):
        coverlab.combine([results_with(1, "exact"), results_with(2, "mls")], "edited")


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (lambda y: y, 'it must return a dict of arrays, as in {"y": y}'),
        (lambda y: {"x": y}, "needs 'y' as numbers of shape (replicates, I, J)"),
        (lambda y: {"y": y[0]}, "needs 'y' as numbers of shape (replicates, I, J)"),
        (lambda y: {"y": y[:, 0]}, "needs 'y' as numbers of shape (replicates, I, J)"),
        (lambda y: {"y": y.T}, "needs 'y' as numbers of shape (replicates, I, J)"),
        (lambda y: {"y": np.where(y > 2, np.inf, y)}, "where there is no value, write NaN"),
        (lambda y: {"y": y, "I": 4}, "makes 'I' itself"),
        (lambda y: {"y": y, "truth": {"mu": y[:, 0, 0]}}, "both drawn and given"),
        (lambda y: {"y": y, "truth": {"group_mean": y[:, 0]}}, "has 5 members, and the data has 4"),
        (lambda y: {"y": y, "truth": {"group_mean": y[:, 0, 0]}}, "of shape (replicates, members)"),
    ],
)
def test_a_generator_of_the_wrong_form_is_told_the_fix(run, entries, message):
    @coverlab.model("own", like="one-way", truth=lambda: {"mu": 0})
    def own(rng, replicates):
        return entries(rng.normal(size=(replicates, 4, 5)))

    with pytest.raises(coverlab.InputError, match=re.escape(message)):
        run(model="own", scenarios={}, methods=["exact"])


def test_a_method_of_another_model_says_so(run):
    coverlab.model("own", truth=lambda: {"sigma2_b": 1})(lambda rng, replicates: {"y": rng.random((replicates, 3, 2))})
    with pytest.raises(coverlab.InputError, match=r'mls is a method for the model one-way.*add like="one-way"'):
        run(model="own", scenarios={})
    with pytest.raises(
        coverlab.InputError, match=r"welch is a method for the model two-sample, not for one-way.*like="
    ):
        run(methods=["welch"])
