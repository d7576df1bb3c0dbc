import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import stats
from support import assert_near, assert_same, row

import coverlab
from coverlab.engines.monte_carlo import planner, worker
from coverlab.methods.registry import CLOSED_FORM
from coverlab.plugins.catalog import catalog, named


def noisy(data, target, level):
    centre = data.y.mean(axis=(-2, -1)) + data.rng.normal(size=np.shape(data.mean)) + np.random.normal()
    return centre - 2, centre + 2


def test_exact_methods_cover_at_their_level(run):
    grid = {"I": [2, 8], "J": 3, "sigma2_b": [0, 3], "mu": 4}
    rows = run(methods=["exact"], scenarios=grid, level=[0.8, 0.95], replicates=50_000).summary
    assert len(rows) == 32
    assert_near(rows, "coverage", rows.level)
    assert_near(rows, "above_truth", (1 - rows.level) / 2)


def test_the_f_tests_power(run):
    grid = {"I": 5, "J": [2, 3, 4, 5], "sigma2_w": 80, "sigma2_b": 200}
    rows = run(methods=["f_test"], scenarios=grid, replicates=100_000).summary
    assert_near(rows, "power", [0.54293, 0.79823, 0.88776, 0.92853])


def test_width_failures_and_power_follow_theory(run):
    methods = [{"name": "exact", "targets": ["sigma2_w", "icc"]}, {"name": "satterthwaite", "targets": "sigma2_b"}]
    rows = run(methods=methods, null_values={"icc": 0.5}, replicates=50_000).summary
    factor = np.diff(1 / stats.chi2.ppf([0.975, 0.025], 10))[0]
    assert_near(rows[:1], "mean_width", 10 * factor)
    assert_near(rows[:1], "median_width", stats.chi2.median(10) * factor)
    assert_near(rows[:1], "rmse", np.sqrt(2 / 10))
    assert_near(rows[1:2], "power", 0.05)
    assert_near(rows[2:], "failure_rate", stats.f.cdf(1 / 4, 4, 10))
    assert_near(rows[2:], "negative_rate", stats.f.cdf(1 / 4, 4, 10))


def test_numbers_depend_on_nothing_but_the_seed(run, monkeypatch):
    coverlab.method("noisy", targets=["mu"])(noisy)
    methods = ["mls", "noisy", {"name": "gpq", "targets": ["sigma2_b", "mu"]}]
    study = {"replicates": 21_234, "scenarios": {"I": [3, 5], "J": 3, "sigma2_b": 1}, "methods": methods}
    expected = run(**study).summary
    assert_same(run(**study, jobs=2).summary, expected)

    others = {"scenarios": {"icc": [0.2, 0.5], "J": 3, "I": [5, 3]}, "methods": ["wald", *methods[::-1]]}
    wider = run(**study | others, level=[0.9, 0.95]).summary
    assert_same(wider.query("icc == 0.5 and method != 'wald' and level == 0.95")[expected.columns], expected)
    assert (run(**study, seed=2).summary.mean_width != expected.mean_width).any()

    monkeypatch.setattr(planner, "TASK", 1e-4)  # the smallest tasks, each cut short
    monkeypatch.setattr(worker, "DEADLINE", 0)
    assert_same(run(**study).summary, expected)


def test_kept_replicates_give_the_summary(run):
    results = run(
        methods=["satterthwaite"], targets=["sigma2_b", "new_observation"], keep_replicates=True, replicates=10_500
    )
    for target, kept in pd.read_parquet(results.folder / "replicates").groupby("target"):
        returned, summary = kept.dropna(subset="lower"), row(results, target=target)
        assert kept.replicate.tolist() == list(range(10_500))
        assert summary.coverage == returned.truth.between(returned.lower, returned.upper).mean()
        assert summary.median_width == pytest.approx((returned.upper - returned.lower).median(), rel=0.01)
        assert summary.bias == pytest.approx((kept.estimate - kept.truth).mean())


def test_the_stored_study_gives_the_same_numbers_and_no_path_is_stored(run, tmp_path):
    results = run(methods=[{"name": "gpq", "label": "no", "targets": "icc", "options": {"draws": 50}}])
    assert_same(coverlab.run(results.folder / "study.yaml", "again", 1, report=False).summary, results.summary)
    about = pq.read_schema(results.folder / "summary.parquet").metadata[b"coverlab"].decode()
    assert json.loads(about)["format_version"] == 1
    assert str(tmp_path.parent) not in about


@pytest.mark.parametrize("name", ["thesis.tex", "summary.parquet", "study.yaml", "checkpoint.bin"])
def test_a_folder_that_holds_something_else_is_left_alone(run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(coverlab.InputError, match="holds something else"):
        run(out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_workers_import_nothing_slow():
    code = "import sys, coverlab.engines.monte_carlo.worker, coverlab.methods.built_in; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "matplotlib", "scipy.stats", "pyarrow"} & set(loaded)


@pytest.mark.parametrize(
    ("model", "scenarios"),
    [
        ("one-way", [{"I": 2, "J": 3, "icc": 0}, {"sizes": [[2, 3, 7]], "icc": 0.3}]),
        ("two-sample", {"n1": 2, "n2": 5}),
        ("y ~ (1|a) + (1|b)", {"n_a": 3, "n_b": 2, "sigma2_a": 1, "sigma2_b": 0.5}),
    ],
)
def test_several_blocks_at_once_change_no_number(run, monkeypatch, model, scenarios):
    family = "formula" if "~" in model else model
    closed = [m for m in named(catalog(), "method", family).values() if m.batch == CLOSED_FORM["batch"]]
    names = [method.name for method in closed if method.targets != ("difference_*",)]
    study = {"model": model, "scenarios": scenarios, "methods": names, "baseline": names[0], "replicates": 31_000}
    sizes, tally = [], worker.tally.tally
    monkeypatch.setattr(
        worker.tally, "tally", lambda limits, *rest: sizes.append(limits.shape[1]) or tally(limits, *rest)
    )
    together = run(**study).summary
    assert max(sizes) == 30_000
    sizes.clear()
    monkeypatch.setattr(planner, "TASK", 1e-4)
    assert_same(run(**study).summary, together)
    assert max(sizes) == 10_000
