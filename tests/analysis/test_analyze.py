import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import coverlab

Y = np.random.default_rng(3).normal(10, 1, (4, 5)) + np.arange(4)[:, None]
FRAME = pd.DataFrame({"g": np.repeat(list("abcd"), 5), "y": Y.ravel()})


def test_the_anova_table_is_scipys():
    anova = coverlab.analyze(FRAME, "y ~ 1 + (1|g)", methods="exact").anova
    assert anova[["term", "df"]].to_numpy().tolist() == [["g", 3], ["Residual", 16]]
    assert (anova.f[0], anova.p[0]) == pytest.approx(stats.f_oneway(*Y))


def test_a_large_constant_costs_no_digits():
    whole = FRAME.assign(y=np.round(100 * FRAME.y))
    near, far = (coverlab.analyze(whole.assign(y=whole.y + c), "y ~ (1|g)", methods="exact").anova for c in (0, 1e14))
    pd.testing.assert_frame_equal(near, far, rtol=1e-13)


@settings(max_examples=5)
@given(st.permutations(range(20)))
def test_the_order_of_rows_does_not_matter(order):
    expected = coverlab.analyze(FRAME, "y ~ (1|g)").intervals
    pd.testing.assert_frame_equal(
        coverlab.analyze(FRAME.iloc[order], "y ~ (1|g)").intervals, expected, check_exact=True
    )


def test_the_command_prints_a_table_or_strict_json(cli):
    FRAME.to_csv("d.csv", index=False)
    means = Y.mean(axis=1)
    lower, upper = stats.t.interval(0.9, 3, means.mean(), stats.sem(means))
    arguments = "analyze", "d.csv", "--formula", "y ~ (1|g)", "--level", 0.9, "--methods", "exact,gpq"
    assert f"{lower:.5g}" in cli(*arguments)[1]
    answer = json.loads(cli(*arguments, "--json")[1], parse_constant=pytest.fail)
    rows = {(r["method"], r["target"]): r for r in answer["intervals"]}
    assert (rows["exact", "mu"]["lower"], rows["exact", "mu"]["upper"]) == pytest.approx((lower, upper))
    assert rows["gpq", "upper_tolerance"]["lower"] is None


@pytest.mark.parametrize(
    ("frame", "formula", "options", "message"),
    [
        (FRAME, "y ~ (1|group)", {}, "unknown column 'group'.*g, y"),
        (FRAME, "y ~ (1|g)", {"methods": "msl"}, "did you mean 'mls'"),
        (FRAME, "y ~ (1|g)", {"level": 95}, "write 0.95"),
        (FRAME[:5], "y ~ (1|g)", {}, "only one level"),
        (FRAME[::5], "y ~ (1|g)", {}, "no within degrees of freedom"),
        (FRAME.assign(y="high"), "y ~ (1|g)", {}, "'high'"),
        (FRAME, "log(y) ~ (1|g)", {}, "not evaluated"),
    ],
)
def test_bad_input_is_named(frame, formula, options, message):
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.analyze(frame, formula, **options)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(None), slice(4, None)])
@pytest.mark.parametrize("y", [np.repeat([0.1, 0.7, 0.2, 1.3], 5), np.full(20, 0.1), np.tile([0.0, 1, 2, 3, 4], 4)])
def test_data_without_variation_gets_limits_or_a_reason(y, rows):
    intervals = coverlab.analyze(FRAME.assign(y=y)[rows], "y ~ (1|g)").intervals
    undefined = intervals[intervals.p.isna() & (intervals.lower.isna() | intervals.upper.isna())]
    assert undefined.note.notna().all()
    assert not intervals.note.str.contains("Error").any()
    assert intervals.query("target == 'mu' and method == 'exact'").lower.notna().all()


def test_draws_diagnostics_and_the_excluded_mass():
    methods = ["bayes_jeffreys", "bayes_uniform_icc"]
    done = coverlab.analyze(FRAME, "y ~ (1|g)", methods=methods, options={"draws": 2000})
    draws = done.draws.query("method == 'bayes_uniform_icc'")
    limits = done.intervals.query("method == 'bayes_uniform_icc' and target == 'sigma2_b'")
    assert draws.sigma2_b.quantile(0.975) == pytest.approx(limits.upper.item())
    assert draws.chain.nunique() == 4
    assert done.diagnostics.r_hat.between(0.99, 1.05).all()
    assert done.excluded_mass == pytest.approx(stats.f_oneway(*Y).pvalue)
    assert "R-hat" in repr(done)


def test_two_samples_are_scipys():
    intervals = coverlab.analyze(FRAME[2:10], "y ~ g", methods="welch,pooled_t").intervals
    for found, equal in zip(intervals.itertuples(), (False, True), strict=True):
        assert (found.lower, found.upper) == pytest.approx(
            stats.ttest_ind(Y[1], Y[0, 2:], equal_var=equal).confidence_interval()
        )


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["mls", {"name": "mls", "options": {"truncate": True}}], "label 'mls' is repeated"),
        ([{"name": "mls", "options": "truncate"}], "must be a mapping"),
        ([{"name": "mls", "target": "mu"}, "wlad"], "2 mistakes"),
        ({"name": "mls", "targets": "mu"}, "does not support mu"),
    ],
)
def test_methods_are_checked_as_a_studys_are(methods, message):
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.analyze(pd.DataFrame({"g": [1, 1, 2, 2], "y": [1, 3, 7, 11]}), "y ~ (1|g)", methods=methods)
