"""Mistakes that researchers make in a plug-in, none of which may end in a wrong number."""

import json
import random
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_same, row

import coverlab


def for_one_data_set(data, target, level):
    half = 2.776 * data.y.mean(axis=1).std(ddof=1) / np.sqrt(data.I)
    return data.y.mean() - half, data.y.mean() + half


def with_a_branch(data, target, level):
    """It raises on a batch, which is then halved down to one data set that still has its first axis."""
    return for_one_data_set(data, target, level) if data.msb > 0 else (0, 0)


SLIPS = {
    "scalars": (for_one_data_set, "batch=False"),
    "one scalar": (lambda data, target, level: (data.mean.min() - 1, data.mean + 1), "not constants"),
    "after halving": (with_a_branch, "batch=False"),
    "pairs": (lambda data, target, level: [(m - 1, m + 1) for m in data.mean], "np.transpose"),
    "a bare array": (lambda data, target, level: np.c_[data.mean - 1, data.mean + 1], "array of shape"),
    "an array of rows": (lambda data, target, level: np.array([data.mean - 1, data.mean + 1]), r"tuple\(array\)"),
    "columns": (lambda data, target, level: (data.mean[:, None] - 1, data.mean[:, None] + 1), "one limit a replicate"),
    "a pooled spread": (lambda data, target, level: (data.mean - data.y.std(), data.mean + data.y.std()), "mixes the"),
    "the wrong length": (lambda data, target, level: (data.mean - 1 / len(data.y), data.mean + 1), "mixes the"),
}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("keys", [{"replicates": 2}, {"jobs": 2}, {"engine": "auto"}], ids=str)
def test_a_slip_stops_the_run_and_names_its_fix(run, slip, keys):
    function, words = SLIPS[slip]
    coverlab.method("bad", targets="mu")(function)
    with pytest.raises(coverlab.InputError, match=words):
        run("o", methods="bad", **keys)
    assert not Path("o/summary.parquet").exists()


def test_a_slip_in_an_analysis_gives_no_interval():
    coverlab.method("bad", targets="mu")(for_one_data_set)
    frame = pd.DataFrame({"g": np.repeat(range(5), 3), "y": np.arange(15) ** 2 % 7})
    (found,) = coverlab.analyze(frame, "y ~ (1|g)", methods="bad").intervals.itertuples()
    assert np.isnan(found.lower)
    assert "batch=False" in found.note


def test_quadrature_is_not_taken_in_by_a_mean_over_the_batch(run):
    coverlab.method("bad", targets="ratio")(lambda data, target, level: (0, np.mean(data.msb / data.msw)))
    with pytest.raises(coverlab.InputError, match="not constants"):
        run(methods="bad", engine="auto")


@pytest.mark.parametrize(
    "function",
    [
        lambda data, target, level: (-1, 1),
        lambda data, target, level: (-1, np.squeeze(data.y.max(axis=(1, 2)) * 0 + 1)),
        lambda data, target, level: (data.mean - (u := data.rng.random(data.replicates)[::-1]), data.mean + 2 - u),
        lambda data, target, level: (float(data.mean.item()) - 1, float(data.mean.item()) + 1),
    ],
)
def test_constants_draws_and_slow_ways_stay_allowed(run, function):
    coverlab.method("fine", targets="mu")(function)
    found = row(run(methods="fine", replicates=50))
    assert (found.mean_width, found.failure_rate) == pytest.approx((2, 0))


def test_no_method_changes_what_another_sees(run):
    @coverlab.model("line", truth=lambda: {"b": 0})
    def line(rng, replicates, n):
        return {
            "y": rng.normal(size=replicates),
            "x": np.arange(n, dtype=float),
            "knots": [1],
            "parts": {"z": np.ones(1)},
        }

    def centre(data):
        x = data.x
        x -= x.mean()

    changes = {
        "array": centre,
        "list": lambda data: data.knots.append(5),
        "inner": lambda data: data.parts["z"].fill(7),
    }
    for name, change in changes.items():
        coverlab.method(name, targets="b", model="line")(lambda data, target, level, f=change: f(data) or (0, 1))

    @coverlab.method("reader", targets="b", model="line")
    def reader(data, target, level, weights):
        weights.append(1)
        return 0, data.x.sum() + sum(data.knots) + data.parts["z"][0] + len(weights)

    methods = [*changes, {"name": "reader", "options": {"weights": [1]}}]
    results = run(model="line", scenarios={"n": 3}, methods=methods, replicates=30)
    assert (row(results, method="reader").mean_width, row(results, method="reader").mean_width_mcse) == (7, 0)
    assert results.failures.message.str.contains("read-only").tolist() == [True, True]
    assert results.metadata["study"]["methods"][-1]["options"] == {"weights": [1]}


def test_methods_of_an_analysis_do_not_share_a_key():
    for name, half in (("a", 1), ("b", 2)):
        coverlab.method(name, targets="mu")(lambda data, target, level, h=half: (0, data.shared("fit", lambda: h)))
    frame = pd.DataFrame({"g": [1, 1, 2, 2], "y": [1, 2, 4, 8]})
    assert coverlab.analyze(frame, "y ~ (1|g)", methods="a,b").intervals.upper.tolist() == [1, 2]


@pytest.mark.slow
def test_a_time_limit_is_for_a_replicate_and_the_clock_changes_no_number(run):
    @coverlab.method("drawn", targets="mu", batch=8)
    def drawn(data, target, level, pause):
        time.sleep(pause * data.replicates)
        return data.mean - data.rng.random(data.replicates), data.mean + 1

    def summary(**options):
        return run(methods=[{"name": "drawn", "options": options}], replicates=8).summary

    assert_same(summary(pause=0.07, timeout=0.5), summary(pause=0))


@pytest.mark.slow
def test_the_global_generators_are_seeded_for_a_model_its_truth_and_a_distribution(run):
    class Careless:
        mean, var, ppf = lambda _: 0, lambda _: 1, None

        def rvs(self, size, random_state):
            return np.random.normal(size=size) + random.gauss(0, 1e-3)

    coverlab.distribution("careless")(Careless)
    coverlab.model("m", truth=lambda: {"mu": random.random()})(
        lambda rng, replicates: {"x": np.array([random.random() for _ in range(replicates)])}
    )
    coverlab.method("around", targets="mu", model="m")(lambda data, target, level: (data.x - 0.2, data.x + 0.2))
    state = random.getstate()
    for keys in (
        {"model": "m", "scenarios": {}, "methods": "around"},
        {"scenarios": {"I": 3, "J": 2, "icc": 0.5, "distribution": "careless"}},
    ):
        assert_same(run(**keys).summary, run(**keys, jobs=2).summary)
        assert_same(run(**keys).summary, run(**keys).summary)
    random.setstate(state)


@pytest.mark.slow
def test_a_method_that_always_raises_fails_check_and_run(cli):
    Path("p.py").write_text(
        "import coverlab\n@coverlab.method('m', targets=['mu', 'icc'], batch=False)\n"
        "def m(data, target, level):\n    return 0, {'mu': 1}[target] / (data.I - 3)\n"
    )
    study = {"plugins": "p.py", "scenarios": {"I": [4, 3], "J": 2, "icc": 0}, "methods": "m", "replicates": 20}
    Path("s.yaml").write_text(json.dumps(study))
    status, out, err = cli("check", "s.yaml")
    assert (status, out) == (2, "")
    assert 'p.py", line 4' in err
    assert "KeyError: 'icc'" in err
    status, _, err = cli("run", "s.yaml", "--no-report", "--jobs", 1)
    assert (status, "m raised on every replicate for icc" in err) == (1, True)

    Path("s.yaml").write_text(json.dumps(study | {"targets": "mu"}))  # it then fails in only one scenario
    status, _, err = cli("check", "s.yaml")
    assert (status, "ZeroDivisionError" in err) == (0, True)
    assert cli("run", "s.yaml", "--no-report", "--jobs", 1)[0] == 0


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda se: se, lambda se: se),
        (lambda se: ({"se": [se]}, (x for x in "not for copying")), lambda fit: fit[0]["se"][0]),
        (lambda se: SimpleNamespace(se=se), lambda fit: fit.se),
    ],
)
def test_writing_to_a_shared_value_does_not_reach_the_next_level(run, pack, unpack):
    @coverlab.method("in_place", targets="mu")
    def in_place(data, target, level):
        half = unpack(data.shared("se", lambda: pack(np.sqrt(data.msb / 15))))
        half *= stats.t.ppf((1 + level) / 2, 4)
        return data.mean - half, data.mean + half

    widths = run(methods=["in_place", "exact"], targets="mu", level=[0.9, 0.95]).summary.groupby("method").mean_width
    assert widths.get_group("in_place").tolist() == pytest.approx(widths.get_group("exact").tolist())


@pytest.mark.parametrize("draw", [lambda d: d.rng.random(), lambda d: np.random.random(), lambda d: random.random()])
def test_draws_around_a_shared_value_do_not_depend_on_the_other_levels(run, draw):
    @coverlab.method("drawn", targets="mu", batch=False)
    def drawn(data, target, level):
        before = draw(data) if level == 0.8 else 0
        return 0, before + data.shared("sample", lambda: draw(data)) + draw(data)

    together = run(methods="drawn", level=[0.8, 0.9, 0.95], replicates=20).summary
    assert_same(together.query("level == 0.95"), run(methods="drawn", replicates=20).summary)


@pytest.mark.parametrize(
    "draw",
    [
        lambda n: np.random.seed(3) or np.random.normal(size=(n, 4)),
        lambda n: np.random.default_rng(1).normal(size=n),
        lambda n: np.random.default_rng(1).binomial(1, 0.02, n),
    ],
)
def test_a_model_that_seeds_itself_is_stopped(run, draw):
    coverlab.model("m", truth=lambda: {"mu": 0})(lambda rng, replicates: {"x": draw(replicates)})
    coverlab.method("any", targets="mu", model="m")(lambda data, target, level: (0, 1))
    with pytest.raises(coverlab.InputError, match="same data from different seeds"):
        run(model="m", scenarios={}, methods="any")


def test_discrete_data_may_coincide(run):
    coverlab.model("m", truth=lambda p: {"p": p})(lambda rng, replicates, p: {"x": rng.binomial(1, p, replicates)})
    coverlab.method("any", targets="p", model="m")(lambda data, target, level: (0, 1))
    chances = [0, 1e-6, 1e-3, 0.01, 0.5, 0.999, 1]
    assert (run(model="m", scenarios={"p": chances}, methods="any", replicates=10).summary.coverage == 1).all()


@pytest.mark.parametrize(
    ("rvs", "words"),
    [
        (lambda size, random_state: np.random.default_rng(1).normal(size=size), "same values from different seeds"),
        (lambda size: np.random.normal(size=size), "mine failed in rvs.*unexpected keyword argument 'random_state'"),
    ],
)
def test_a_distribution_that_draws_wrongly_is_named(run, rvs, words):
    coverlab.distribution("mine")(lambda: SimpleNamespace(rvs=rvs, mean=lambda: 0, var=lambda: 1))
    with pytest.raises(coverlab.CoverlabError, match=words):
        run(scenarios={"I": 3, "J": 2, "icc": 0.5, "distribution": "mine"})


@pytest.mark.parametrize("generator", [lambda: np.random.seed(1) or np.random, lambda: np.random.default_rng(0)])
def test_a_method_with_a_seed_of_its_own_runs_with_a_warning(run, capsys, generator):
    @coverlab.method("seeded", targets="mu")
    def seeded(data, target, level):
        pivots = generator().standard_t(4, (data.replicates, 500)) * np.sqrt(data.msb / 15)[:, None]
        return tuple(data.mean + np.quantile(pivots, [0.025, 0.975], axis=1))

    assert row(run(methods="seeded")).coverage == pytest.approx(0.95, abs=0.03)
    assert "draw from data.rng" in capsys.readouterr().err
