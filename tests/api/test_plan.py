import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import coverlab
from coverlab.models.nulls import at_null
from coverlab.numerics.least_design import LARGEST, cheapest, smallest
from coverlab.study.reading import read_study


def f_power(I, J, ratio):
    return special.fdtrc(I - 1, I * (J - 1), special.fdtri(I - 1, I * (J - 1), 0.95) / (1 + ratio * J))


def least_cost(ratio, power, per_group, most_values):
    """By trying every design."""
    I = np.concatenate([np.arange(2, most_values // J + 1) for J in range(2, most_values // 2 + 1)])
    J = np.concatenate([np.full(most_values // J - 1, J) for J in range(2, most_values // 2 + 1)])
    return np.min((I * (per_group + 1.0 * J))[f_power(I, J, ratio) >= power], initial=1e99)


def test_planning_for_power(cli):
    question = "plan --solve J --set I=5 sigma2_w=80 --set sigma2_b=200 --target sigma2_b --method f_test --power 0.9"
    answer = json.loads(cli(*question.split(), "--json", "--plot", "curve.png")[1])
    assert (answer["J"], answer["power"], answer["size"]) == pytest.approx((5, 0.92853, 0.05), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("icc", "power", "per_group"), [(0.3 / 1.3, 0.8, 7), (0.005, 0.9, 10)])
def test_the_cheapest_design_against_enumeration(icc, power, per_group):
    found = coverlab.plan(
        "I,J", {"icc": icc}, "sigma2_b", "f_test", power=power, cost_group=per_group, cost_observation=1
    )
    assert found.cost == least_cost(icc / (1 - icc), power, per_group, 8000)


@settings(max_examples=60)
@given(st.floats(-2.7, 1), st.floats(0.3, 0.99), st.sampled_from([0, 0.3, 1, 10, 300, 1e5]), st.integers(300, 3000))
def test_the_searches_against_brute_force(log_ratio, power, per_group, most_values):
    ratio = 10**log_ratio
    I, J = cheapest(lambda I, J: power - f_power(I, J, ratio), per_group, 1, most_values)
    assert most_values >= I * J
    assert (I * (per_group + J) if f_power(I, J, ratio) >= power else 1e99) == pytest.approx(
        least_cost(ratio, power, per_group, most_values), rel=1e-12
    )
    groups = np.arange(2, most_values + 1)
    found = smallest(lambda I: None if most_values < I else bool(f_power(I, 3, ratio) >= power), 2)
    assert found == groups[f_power(groups, 3, ratio) >= power].min(initial=most_values)


def test_the_search_goes_up_to_its_limits():
    found = coverlab.plan("I", {"J": 1000, "icc": 5e-5}, "sigma2_b", "f_test", power=0.9)
    assert found.sizes == {"I": 7189}
    assert f_power(7188, 1000, 5e-5 / (1 - 5e-5)) < 0.9 <= f_power(7189, 1000, 5e-5 / (1 - 5e-5))
    assert [smallest(lambda n, k=k: n >= k, 2) for k in (LARGEST - 1, LARGEST + 1)] == [LARGEST - 1, LARGEST]


def test_an_aim_out_of_reach_names_the_best():
    floor = 2 * stats.t.ppf(0.975, 4) * stats.chi.mean(4) / 2 / 5**0.5
    with pytest.raises(coverlab.CoverlabError, match=f"the best is {floor:.4g}"):
        coverlab.plan("J", {"I": 5, "sigma2_b": 1}, "mu", "exact", width=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["satterthwaite", "bayes_jeffreys", "wald_sqrt"])
def test_a_method_that_does_not_hold_its_size_is_refused(cli, method):
    status, out, err = cli(*f"plan --solve I --set J=3 icc=0.1 --target sigma2_b --method {method} --power 0.9".split())
    assert (status, out) == (2, "")
    assert f"{method} does not hold its size" in err
    assert "f_test holds its size, and needs I = 311" in err
    assert f_power(310, 3, 1 / 9) < 0.9 <= f_power(311, 3, 1 / 9)


@pytest.mark.slow
def test_a_failure_is_no_rejection():
    @coverlab.method("shy", targets="sigma2_b", test=True, raw=False)
    def shy(data, target, level):
        p = special.fdtrc(data.dfb, data.dfw, data.msb / data.msw)
        return np.where(data.mean > 0, p, np.nan)  # half the time, whatever F is

    found = coverlab.plan("I", {"J": 3, "icc": 0.5}, "sigma2_b", "shy", power=0.4)
    assert found.value == pytest.approx(f_power(found.sizes["I"], 3, 1) / 2, abs=4 * found.mcse)
    assert found.size == pytest.approx(0.025, abs=0.005)
    with pytest.raises(coverlab.CoverlabError, match=r"the best is 0\.[45]"):
        coverlab.plan("J", {"I": 9, "icc": 0.5}, "sigma2_b", "shy", power=0.6)


@pytest.mark.slow
def test_a_width_that_comes_of_covering_less_is_warned_of():
    wald, mls = (coverlab.plan("I", {"J": 3, "icc": 0.5}, "sigma2_b", method, width=3) for method in ("wald", "mls"))
    assert wald.notes[0].startswith("Warning: wald does not hold its level")
    assert mls.notes[0].startswith("Its coverage is 0.9")


@pytest.mark.parametrize(
    ("icc", "method", "null", "message"),
    [(0, "mls", 0, "is then the size"), (0.5, "f_test", 0.2, "tests the value 0"), (0.5, "mls", -1, "cannot be -1")],
)
def test_questions_without_a_power(icc, method, null, message):
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.plan("I", {"J": 3, "icc": icc}, "sigma2_b", method, power=0.8, null_values={"sigma2_b": null})


@pytest.mark.parametrize(
    ("model", "scenario", "without"),
    [
        ("one-way", {"sizes": [2, 3], "icc": 0.4, "mu": 3}, "new_observation tolerance group_mean"),
        ("two-sample", {"n1": 3, "n2": 3, "difference": 2}, ""),
        (
            "y ~ a + (1|b) + (1|a:b)",
            {"n_a": 2, "n_b": 3, "J": 2, "sigma2_b": 0.1, "sigma2_a_b": 2, "effects_a": [1, 4]},
            "effect_a difference_a",
        ),
    ],
)
def test_every_targets_null_scenario_has_that_truth(model, scenario, without):
    document = {"model": model, "methods": "welch" if model == "two-sample" else "mls"}
    study = read_study(document | {"scenarios": scenario})
    for name, target in study.model.targets.items():
        null = 90 if name == "percent_rr" else 0.7
        found = at_null(study.model, name, study.scenarios[0].values, null, 0.9)
        assert (found is None) == (name in without.split())
        if found:
            values = read_study(document | {"scenarios": found}).scenarios[0].values
            truth = (
                study.model.drawn_truth(name, values, None, 0, 1)
                if target.family
                else study.model.truth(name, values, 0.9)
            )
            assert truth == pytest.approx(null), name


def test_the_worst_case_tells_of_failures_elsewhere(capsys):
    assert coverlab.worst({"I": 5, "J": 3}, "sigma2_b", "wald_sqrt")["failure_rate"] < 1e-9
    assert f"up to {stats.f.cdf(1, 4, 10):.0%} of data sets, at an ICC of 0" in capsys.readouterr().err


def test_the_best_is_the_best_that_was_tried():
    """With more of the noisier sample, the pooled variance only grows."""
    with pytest.raises(coverlab.CoverlabError, match="at n1 = 2"):
        coverlab.plan(
            "n1", {"n2": 10, "sigma2_1": 400}, "difference", "pooled_t", width=1, model="two-sample", median=True
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solve", "parameters", "aim"),
    [
        ("I", {"J": 3}, {"width": 1}),
        ("I", {"J": 3, "mu": 1}, {"power": 0.8, "null_values": {"mu": 0}}),
        ("I,J", {}, {"width": 1, "cost_observation": 1}),
    ],
)
def test_a_method_that_always_raises_is_not_searched_with(solve, parameters, aim):
    large = []

    @coverlab.method("bad", targets="mu")
    def bad(data, target, level):
        large.append(len(data.mean) * (data.I > 100))
        return foo  # noqa: F821

    with pytest.raises(coverlab.CoverlabError, match=r"bad raised at every size \(NameError: name 'foo'"):
        coverlab.plan(solve, parameters | {"icc": 0.5}, "mu", "bad", **aim)
    assert 0 < sum(large) < 20_000  # fewer than one step of the search would take


@pytest.mark.slow
def test_a_method_may_refuse_small_designs():
    @coverlab.method("choosy", targets="mu", raw=False)
    def choosy(data, target, level):
        if data.I < 4:
            raise ValueError("too few groups")
        return data.mean - 3 / data.I, data.mean + 3 / data.I

    assert coverlab.plan("I", {"J": 3, "icc": 0.5}, "mu", "choosy", width=1.1).sizes == {"I": 6}


def test_the_key_methods_stands_for_the_method():
    question = "I", {"J": 3, "icc": 0.5}, "sigma2_b"
    expected = coverlab.plan(*question, "wald", width=5).sizes
    for methods in ("wald", ["wald"], [{"name": "wald"}]):
        assert coverlab.plan(*question, "mls", width=5, methods=methods).sizes == expected
    with pytest.raises(coverlab.InputError, match="one method"):
        coverlab.plan(*question, "mls", width=5, methods=["mls", "wald"])
