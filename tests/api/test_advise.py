from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import row

import coverlab


def groups(I, J, sd, mean=0, seed=1):
    rng = np.random.default_rng(seed)
    y = mean + np.repeat(rng.normal(0, sd, I), J) + rng.normal(size=I * J)
    return pd.DataFrame({"g": np.repeat(range(I), J), "y": y})


def advice(frame, target, *methods, **arguments):
    entries = [{"name": name, "targets": target} for name in methods]
    done = coverlab.analyze(frame, "y ~ (1|g)", methods=entries, advise=True, **arguments)
    return done, done.intervals.drop_duplicates("method").set_index("method")


def test_coverage_and_failures_are_those_at_the_estimates(run):
    done, rows = advice(groups(5, 3, 1), "sigma2_b", "wald", "mls", "jackknife", "satterthwaite")
    between, within = done.components.estimate
    scenario = {"I": 5, "J": 3, "sigma2_b": between / within}
    simulated = row(run(scenarios=scenario, methods="wald", targets="sigma2_b", replicates=50_000))
    assert rows.coverage["wald"] == pytest.approx(simulated.coverage, abs=4 * simulated.coverage_mcse)
    failing = stats.f.cdf(1 / done.anova.f[0], 4, 10)
    assert rows.failure_rate["satterthwaite"] == pytest.approx(failing)
    assert f"{failing:.1%} to {rows.worst_failure_rate['satterthwaite']:.0%}" in repr(done)
    assert rows.recommended.tolist() == [False, True, False, False]
    assert (rows.worst_coverage <= rows.coverage).all()
    assert "assumes normality" in repr(done)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_noise_does_not_recommend_a_bootstrap_that_covers_too_little(seed):
    _, rows = advice(groups(15, 4, 1, seed=seed), "icc", "parametric_bootstrap", "exact", seed=seed)
    assert rows.recommended.tolist() == [False, True]
    assert rows.verdict["parametric_bootstrap"] != "holds"


def test_a_method_that_is_narrower_by_covering_less_loses():
    frame = pd.read_csv(Path(__file__).parents[2] / "examples/batches.csv").rename(columns={"batch": "g"})
    _, rows = advice(frame, "sigma2_w", "ml_wald", "satterthwaite", "bayes_jeffreys", "exact")
    assert rows.verdict["ml_wald"] == "holds within slack"
    assert rows.index[rows.recommended].tolist() == ["exact"]


@pytest.mark.slow
def test_replicates_go_to_a_method_that_could_win():
    def t_interval(stretch):
        def interval(data, target, level):
            half = stretch * stats.t.ppf((1 + level) / 2, data.dfb) * data.group_means.std(axis=1, ddof=1) / data.I**0.5
            return data.mean - half, data.mean + half

        return interval

    for name, stretch in {"wide": 1.6, "wider": 2, "right": 1}.items():
        coverlab.method(name, targets="mu")(t_interval(stretch))
    _, rows = advice(groups(6, 3, 1), "mu", "wide", "wider", "right")
    assert rows.recommended.tolist() == [False, False, True]
    assert rows.coverage_mcse["right"] < 0.003 < rows.coverage_mcse["wider"] * 2


def test_the_mean_is_varied_for_the_cv(run):
    frame = groups(6, 3, 1, mean=0.5)
    assert coverlab.analyze(frame, "y ~ (1|g)", methods="exact").intervals.lower[0] < 0
    _, rows = advice(frame, "cv", "gpq")
    assert rows.worst_coverage["gpq"] < 0.4
    assert not rows.recommended.any()


def test_a_tiny_f_does_not_prove_that_groups_are_alike():
    frame = groups(8, 4, 0)
    frame["y"] -= 0.99 * frame.groupby("g").y.transform("mean")
    _, rows = advice(frame, "group_mean", "pooled", "unpooled")
    assert rows.verdict.tolist() == ["falls short", "holds"]
    assert rows.recommended.tolist() == [False, True]


def test_advice_in_a_design_follows_the_datas_nesting_and_the_part():
    frame = groups(12, 2, 5).assign(operator=np.repeat(list("ABC"), 8))
    methods = [{"name": name, "targets": "gauge"} for name in ("wald", "mls")]
    done = coverlab.analyze(frame, "y ~ (1|operator) + (1|g)", methods=methods, part="g", advise=True)
    assert done.intervals.verdict[0] == "falls short"
    assert done.intervals.worst_coverage[1] > 0.93


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 3], ids=["balanced", "unbalanced"])
def test_short_advice_recommends_what_full_advice_does(monkeypatch, lost):
    few = ("exact", "mls", "wald", "jackknife", "burch", "cluster_bootstrap")
    monkeypatch.setattr("coverlab.analysis.chosen_methods._is_usual", lambda method, _: method.name in few)
    frame = groups(6, 3, 1).iloc[lost // 2 : 18 - lost // 2]
    full, short = (
        coverlab.analyze(frame, "y ~ (1|g)", options={"resamples": 50}, advise=how) for how in (True, "short")
    )
    pd.testing.assert_frame_equal(short.to_report, full.to_report, check_exact=True)
    judged = short.intervals["verdict"].notna()
    assert set(short.intervals.loc[~judged, "method"]) > {"cluster_bootstrap"}
    pd.testing.assert_frame_equal(short.intervals[judged], full.intervals[judged], check_exact=True)
