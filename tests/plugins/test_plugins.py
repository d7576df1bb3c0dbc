import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_same, row

import coverlab
from coverlab.common.formats import RESERVED

PLUGIN = """
import coverlab

@coverlab.method("fixed", targets=["mu"])
def fixed(data, target, level, half=1.0):
    return data.mean - half, data.mean + half
"""


@pytest.mark.slow
@pytest.mark.parametrize("batch", [True, False, 64])
def test_a_notebook_function_on_raw_data_matches_the_built_in_method(run, batch):
    quantile = stats.t.ppf(0.975, 4)

    @coverlab.method("mine", targets=["mu"], batch=batch)
    def mine(data, target, level):
        assert data.y.ndim == (3 if batch else 2)
        means = data.y.mean(axis=-1)
        half = quantile * means.std(axis=-1, ddof=1) / np.sqrt(data.I)
        return means.mean(axis=-1) - half, means.mean(axis=-1) + half

    results = run(methods=["mine", "exact"], targets="mu", jobs=2)
    measures = ["coverage", "mean_width", "power"]
    assert row(results, method="mine")[measures].tolist() == pytest.approx(
        row(results, method="exact")[measures].tolist()
    )


def test_a_file_reaches_workers_with_its_neighbours_and_stays_with_its_study(run):
    Path("sizes_beside.py").write_text("FACTOR = 2")
    Path("mine.py").write_text("from sizes_beside import FACTOR\n" + PLUGIN.replace("+ half", "+ half * FACTOR"))
    results = run(plugins="mine.py", methods=[{"name": "fixed", "options": {"half": 3}}], jobs=2)
    assert row(results).mean_width == pytest.approx(9)
    assert_same(coverlab.run(results.folder / "study.yaml", "again", 1, report=False).summary, results.summary)
    with pytest.raises(coverlab.InputError, match="unknown method 'fixed'"):
        run(methods=["fixed"])


@pytest.mark.slow
def test_an_entry_point(tmp_path):
    Path("theirs.py").write_text(PLUGIN)
    Path("theirs-1.dist-info").mkdir()
    Path("theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    Path("theirs-1.dist-info/entry_points.txt").write_text("[coverlab.methods]\nfixed = theirs\n")
    Path("s.yaml").write_text("scenarios: {I: 3, J: 2, icc: 0}\nmethods: [fixed]")
    command = [sys.executable, "-m", "coverlab", "run", "s.yaml", "--no-report", "--jobs", "2"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert row(coverlab.load("results/s")).mean_width == pytest.approx(2)


def test_an_exception_fails_only_its_own_replicates_and_is_shown_once(run, capsys):
    @coverlab.method("fussy", targets=["mu"])
    def fussy(data, target, level):
        if (data.mean > 1).any():
            raise ValueError(f"too big: {data.mean.max()}")
        return data.mean - 1, data.mean + 1

    results = run(methods=["fussy", "exact"], targets="mu", keep_replicates=True)
    big = pd.read_parquet(results.folder / "replicates").query("method == 'exact' and estimate > 1").replicate
    assert row(results, method="fussy").failure_rate == len(big) / 1000 > 0
    assert results.failures[["method", "count", "first_replicate"]].to_numpy().tolist() == [
        ["fussy", len(big), big.min()]
    ]
    assert capsys.readouterr().err.count("too big") == 1


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data, target, level: (data.mean + 1, data.mean), "lower limit is above"),
        (lambda data, target, level: None, "must return"),
        (lambda data, target, level: data.y.sort(), "read-only"),
        (lambda data, target, level: sys.exit(3), "SystemExit"),
    ],
)
def test_a_method_that_breaks_the_rules_fails_with_the_reason(run, function, message):
    coverlab.method("bad", targets=["mu"])(function)
    results = run(methods=["bad"], replicates=20)
    assert row(results).failure_rate == 1
    assert message in results.failures.message[0]


def test_a_built_in_name_is_not_taken_over():
    with pytest.raises(coverlab.InputError, match="built-in"):
        coverlab.method("mls", targets=["mu"])(lambda data, target, level: (0, 1))


@pytest.mark.slow
def test_workers_start_under_spawn(run):
    """As on Windows and macOS, where a worker inherits nothing and runs the script again."""
    script = """
import multiprocessing
from joblib.externals.loky.backend import context

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    context.set_start_method("spawn")
    study = {"replicates": 1000, "scenarios": {"I": 5, "J": 3, "sigma2_b": 1}, "methods": ["fixed", "mls"]}
    coverlab.run(study, "out", jobs=2, report=False)
elif __name__ == "__mp_main__":
    open("spawned", "w").close()
"""
    Path("script.py").write_text(PLUGIN + script)
    subprocess.run([sys.executable, "script.py"], check=True)
    assert Path("spawned").exists()
    Path("mine.py").write_text(PLUGIN)
    assert_same(coverlab.load("out").summary, run(plugins="mine.py", methods=["fixed", "mls"]).summary)


def test_no_parameter_can_take_the_name_of_a_column(run):
    columns = run(baseline="mls").summary.loc[:, "target":].columns
    giving_way = {"size", "size_mcse", "null_value", "relative_bias", "relative_bias_mcse"}
    assert set(columns) | {"scenario", "model_se", "model_se_mcse"} == RESERVED | giving_way
    with pytest.raises(coverlab.InputError, match="'mean_width' would clash"):
        coverlab.model("mine", truth=dict)(lambda rng, replicates, mean_width: {})


def test_a_table_that_a_file_simulates_is_the_same_in_every_process(run):
    Path("p.py").write_text("import numpy\nQ = numpy.random.random()\n" + PLUGIN.replace("+ half", "+ Q"))
    state = np.random.get_state()[1].copy()
    found = row(run(plugins="p.py", methods="fixed", jobs=2))
    assert found.mean_width == pytest.approx(1 + np.random.RandomState(1).random())
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.slow
@pytest.mark.parametrize("marker", ["__init__.py", "nothing.txt"])
def test_a_package_beside_a_file_can_be_imported(run, marker):
    Path("project/parts").mkdir(parents=True)
    Path("project/parts", marker).touch()
    Path("project/p.py").write_text("from parts import sizes\n" + PLUGIN.replace("+ half", "+ sizes.K"))
    for k in (2, 9):
        Path("project/parts/sizes.py").write_text(f"K = {k}")
        assert row(run("o", plugins="project/p.py", methods="fixed")).mean_width == pytest.approx(1 + k)
    assert str(Path("project").absolute()) not in sys.path


@pytest.mark.parametrize("study", ["'s.yaml'", "{'scenarios': {'I': 3, 'J': 2, 'icc': 0}, 'methods': 'fixed'}"])
def test_a_file_that_runs_its_own_study_is_told_to_guard_that(cli, study):
    Path("p.py").write_text(f"{PLUGIN}coverlab.run({study})")
    Path("s.yaml").write_text("plugins: p.py\nscenarios: {I: 3, J: 2, icc: 0}\nmethods: [fixed]")
    status, _, err = cli("run", "s.yaml")
    assert (status, err.count('if __name__ == "__main__":'), "p.py, line 7" in err) == (2, 1, True)
    assert len(err) < 600
