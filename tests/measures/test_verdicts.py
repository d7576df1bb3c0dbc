"""The one rule, on methods whose true coverage is known: the t interval for μ, at another level than it says."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import row

import coverlab
from coverlab.common.formats import FIGURE_KINDS
from coverlab.measures.verdicts import ErrorRate
from coverlab.report.findings import findings

GRID = {"I": 10, "J": 2, "icc": 0.5}


@pytest.fixture(autouse=True)
def _methods():
    @coverlab.method("t", targets="mu", raw=False, batch=10_000)
    def t(data, target, level, coverage, fails=0, unbounded=0):
        half = stats.t.ppf((1 + coverage) / 2, data.dfb) * np.sqrt(data.msb / (data.I * data.J))
        if fails or unbounded:
            chance = data.rng.random(data.replicates)
            half = np.where(chance < fails, np.nan, np.where(chance < unbounded, np.inf, half))
        return data.mean - half, data.mean + half


def t(label, coverage, **options):
    return {"name": "t", "label": label, "options": {"coverage": coverage, **options}}


def finding(run, *methods, **keys):
    results = run(**{"scenarios": GRID, "targets": "mu", "methods": methods} | keys)
    (found,) = findings(results.summary, results.parameters)
    return found, {method.method: method.said for method in found.methods}, results


@pytest.mark.parametrize("n", [40, 1000, 10**5])
def test_the_chance_of_a_false_verdict(n):
    """Exactly, at the edge: a method that misses 6% of the time."""
    misses = np.arange(n + 1)
    verdicts = ErrorRate(misses / n, np.full(n + 1, n), np.zeros(n + 1), np.full(n + 1, 0.05)).verdicts()
    chances = stats.binom.pmf(misses, n, 0.06)
    assert chances[verdicts == "holds"].sum() <= 0.025
    assert chances[verdicts == "falls short"].sum() <= 0.001
    assert n < 10**5 or chances[verdicts == "holds"].sum() > 0.024


@pytest.mark.parametrize("seed", range(12))
def test_noise_never_counts_for_a_method(run, seed):
    found, said, results = finding(run, t("low", 0.928), "exact", replicates=1000, seed=seed)
    assert said["low"] in ("undecided", "falls short")
    assert "low" not in found.narrowest
    assert said["low"] in repr(results)


def test_slack_is_relative_to_alpha(run):
    found, said, results = finding(run, t("twice", 0.9998), "exact", level=0.9999, engine="quadrature")
    assert (said, found.narrowest) == ({"twice": "falls short", "exact": "holds"}, ["exact"])
    assert "| 0.999800\\* | 0.999900 |" in results.table()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"engine": "quadrature"}, {"replicates": 100_000}])
def test_outright_beats_narrower_by_covering_less(run, keys):
    found, said, results = finding(run, t("near", 0.944), t("wide", 0.99), "exact", **keys)
    assert (said, found.narrowest) == ({"near": "holds within slack", "wide": "holds", "exact": "holds"}, ["exact"])
    assert "narrowest valid method is <strong>exact" in results.report(1).read_text(encoding="utf-8")
    assert "only within the slack" in finding(run, t("near", 0.944), **keys)[0].conclusion


def test_failures_count_against_a_method_and_are_shown(run):
    found, said, results = finding(run, t("shy", 0.96, fails=0.38), replicates=20_000)
    assert (said, found.narrowest) == ({"shy": "falls short"}, [])
    assert "[38%]" in results.table()
    assert "up to 38% for shy" in " ".join(text.get_text() for text in results.plot().texts)
    assert pd.read_csv(io.StringIO(results.table("csv")))["shy (left out)"][0] == pytest.approx(0.38, abs=0.015)


def test_an_infinite_width_is_never_the_narrowest(run):
    found, said, _ = finding(run, t("all", 0.95, unbounded=0.7), t("low", 0.8))
    assert (said["all"], found.narrowest) == ("holds", [])


def test_size_is_kept_apart_from_power(run):
    grid = {"I": [5, 100], "J": 4, "icc": [0, 0.3]}
    results = run(scenarios=grid, targets="sigma2_b", methods=["f_test", "wald"], engine="quadrature")
    summary = results.summary
    assert summary["size"].notna().equals(summary.icc == 0)
    assert summary["size"].dropna().equals(summary.power[summary.icc == 0])
    assert row(results, I=5, icc=0, method="f_test")["size"] == pytest.approx(0.05)

    cells = pd.read_csv(io.StringIO(results.table("csv", measure="power")), keep_default_na=False)
    assert cells["size or power"].tolist() == ["size", "size", "power", "power"]
    assert cells["wald (size)"].tolist() == [
        "too high",
        "too high",
        "not held",
        "",
    ]  # with 100 groups, within the slack
    assert "f_test (size)" not in cells
    assert "‡" in results.table(measure="power", where={"icc": 0.3, "I": 5})
    assert [text.get_text() for text in results.plot("power").legends[0].get_texts()] == ["f_test", "wald ‡"]

    (ax,) = results.plot("size").axes
    assert -0.01 < ax.get_ylim()[0] <= 0 < 0.1 <= ax.get_ylim()[1] < 0.12
    assert [line.get_xdata().tolist() for line in ax.lines if line.get_gid() == "too high"] == [[5, 100]]
    assert results.plot("power", where={"icc": 0}).get_supylabel().startswith("Size")
    assert "size is unknown" in repr(run(targets="sigma2_b"))


def test_where_the_truth_is_the_null_value(run):
    def is_size(**keys):
        return run(replicates=10, **keys).summary["size"].notna().tolist()

    grid = {"I": 3, "J": 2, "sigma2_b": [0, 0.1], "sigma2_w": 0.2}
    assert is_size(scenarios=grid, targets="sigma2_total", null_values={"sigma2_total": 0.3}) == [False, True]
    assert is_size(scenarios=grid | {"sigma2_b": [0, 1e-20]}, targets="sigma2_b") == [True, False]
    tested = {"scenarios": grid, "targets": "sigma2_b", "methods": ["mls", "f_test"], "null_values": {"sigma2_b": 0.1}}
    assert is_size(**tested) == [False, True, True, False]
    assert "The null value is 0 for f_test; 0.1 for mls." in repr(run(**tested))
    effects = {"n_a": 2, "n_b": 3, "J": 2, "mu": 0.7, "effects_a_b": [[0.1, 0.2, 0.3, 0.3, 0.3, 0], [1, 0, 0, 0, 0, 0]]}
    design = {"model": "y ~ a*b", "scenarios": effects, "methods": ["f_test", "tukey"]}
    assert is_size(**design, targets=["effect_a", "difference_a"]) == [True, True, False, False]


def test_a_parameter_called_size_keeps_its_name(run):
    coverlab.model("m", truth=lambda mu: {"mu": mu})(
        lambda rng, replicates, size, mu: {"x": rng.normal(mu, 1, replicates)}
    )
    coverlab.method("z", targets="mu", model="m")(lambda data, target, level: (data.x - 1, data.x + 1))
    results = run(model="m", scenarios={"size": [3, 4], "mu": [0, 1]}, methods="z", null_values={"mu": 0})
    assert results.summary["size"].tolist() == [3, 3, 4, 4]
    assert results.summary.coverlab_size.dropna().tolist() == pytest.approx([2 * stats.norm.cdf(-1)] * 2, abs=0.06)
    assert results.table(measure="size").count("*") == 3
    assert "was not made" not in results.report(1).read_text(encoding="utf-8")


def test_a_size_speaks_only_for_its_own_design(run):
    grids = [{"n1": 30, "difference": [0, 1]}, {"n1": 4, "difference": 1}]
    grids = [grid | {"n2": 30, "sigma2_1": 9} for grid in grids]
    results = run(model="two-sample", scenarios=grids, methods="pooled_t", replicates=100_000)
    assert "size is unknown" in results.table(measure="power", where={"n1": 4})
    assert "size is unknown" not in results.table(measure="power", where={"n1": 30})


def test_a_method_that_always_fails_is_shown_with_that(run):
    results = run(
        scenarios=GRID | {"icc": [0, 0.5]},
        targets="mu",
        methods=["exact", t("never", 0.95, fails=1)],
        keep_replicates=True,
    )
    assert "| [100%] |" in results.table()
    for kind in FIGURE_KINDS.keys() - {"estimates", "bias", "rmse", "size", "power"}:
        assert "100% for never" in " ".join(text.get_text() for text in results.plot(kind).texts)


def imported(frame, **arguments):
    results = coverlab.summarize(
        frame, "o", estimate="b", se="se", method="m", report=False, **{"truth": 0} | arguments
    )
    return results.summary.set_index("method"), next(findings(results.summary, results.parameters))


def test_replicates_that_a_script_dropped_are_failures():
    good = pd.DataFrame({"k": range(20_000), "b": np.random.default_rng(1).normal(size=20_000), "se": 1.0, "m": "good"})
    dropper = good.assign(se=0.7, m="dropper").query("abs(b) < 1.3 or k in (0, 19999)")
    rows, found = imported(pd.concat([good, dropper, good[:9000].assign(m="slow")]), replicate="k")
    assert rows.failure_rate.to_dict() == pytest.approx({"dropper": 1 - len(dropper) / 20_000, "good": 0, "slow": 0})
    assert found.having("falls short") == ["dropper"]


def test_an_imported_method_that_lacks_a_scenario_does_not_hold(capsys):
    good = pd.DataFrame({"n": np.repeat([1, 2], 20_000), "b": np.random.default_rng(1).normal(size=40_000), "se": 1.1})
    _, found = imported(pd.concat([good.assign(m="good"), good[:20_000].assign(m="easy", se=1.05)]), by="n")
    assert (found.narrowest, found.having("undecided")) == (["good"], ["easy"])
    imported(good.assign(m="good"), truth="n")
    assert "Name the columns that tell scenarios apart with --by" in capsys.readouterr().err
