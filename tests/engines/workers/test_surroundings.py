"""Machines, paths and habits that once ended in a traceback or a hang. With real processes."""

import errno
import fcntl
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy
from support import needs_r, row

import coverlab

SCENARIO = {"scenarios": {"I": 5, "J": 3, "sigma2_b": 1}, "targets": "mu"}
COMMAND = [sys.executable, "-m", "coverlab", "run", "s.yaml", "--out", "o", "--no-report", "--jobs", "2"]


def run_apart(study, **environment):
    Path("s.yaml").write_text(json.dumps(SCENARIO | study))
    done = subprocess.run(COMMAND, env=os.environ | environment, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    return coverlab.load("o")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_libraries_on_the_python_path():
    Path("libraries").mkdir()
    for library in (np, scipy):
        for folder in Path(library.__file__).parents[1].glob(f"{library.__name__}*"):
            Path("libraries", folder.name).symlink_to(folder)
    manual = (Path(__file__).parents[3] / "docs/plugins.md").read_text(encoding="utf-8")
    Path("p.py").write_text(re.search(r"```python\n(.*?)study = ", manual, re.DOTALL)[1])
    results = run_apart(
        {"plugins": "p.py", "methods": "naive_t", "replicates": 100}, PYTHONPATH=str(Path.cwd() / "libraries")
    )
    assert row(results).failure_rate == 0


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["multiprocessing.Pool(1)", "multiprocessing.get_context('spawn').Pool(1)"])
def test_a_plug_in_with_processes_of_its_own(pool):
    Path("p.py").write_text(f"""
import multiprocessing, coverlab
POOLS = []

def upper(data):
    return data.mean + 1

@coverlab.method("m", targets="mu")
def m(data, target, level):
    POOLS or POOLS.append({pool})
    return data.mean - 1, POOLS[0].apply(upper, [data])
""")
    assert row(run_apart({"plugins": "p.py", "methods": "m", "replicates": 10})).mean_width == pytest.approx(2)


@pytest.mark.parametrize("engine", ["monte-carlo", "quadrature"])
def test_a_plug_in_that_changes_directory(run, engine):
    Path("data").mkdir()
    Path("data/k.txt").write_text("3")
    Path("p.py").write_text(
        "import os, coverlab\nos.chdir('data')\n"
        "coverlab.method('m', targets='icc')(lambda d, t, l: (0 * d.msb, float(open('k.txt').read()) + 0 * d.msb))"
    )
    here = Path.cwd()
    results = run("o", plugins="p.py", methods="m", engine=engine, jobs=2)
    assert (Path.cwd(), row(results).mean_width) == (here, pytest.approx(3))
    assert os.listdir("data") == ["k.txt"]
    assert coverlab.load(results.folder).summary.equals(results.summary)


@pytest.mark.parametrize("out", ["run-12:30", "~/x", "s3:y %20#z"])
def test_a_path_is_a_path(run, monkeypatch, out):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    run(out, keep_replicates=True, targets="sigma2_b")
    assert Path(out.replace("~", "home"), "summary.parquet").is_file()
    assert coverlab.load(out).plot("zip").axes


@pytest.mark.parametrize("values", [[3, "normal"], [True, 2], [[1, 2], 3], [10**30, 1]])
def test_a_parameter_of_several_types(values):
    coverlab.model("m", truth=lambda: {"mu": 0})(lambda rng, replicates, df: {"x": rng.normal(size=replicates)})
    coverlab.method("z", targets="mu", model="m")(lambda data, target, level: (data.x - 2, data.x + 2))
    results = coverlab.run({"model": "m", "scenarios": {"df": values}, "methods": "z", "replicates": 9}, "o", 1)
    assert results.summary.df.tolist() == list(map(str, values))
    assert "was not made" not in Path("o/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_model_is_drawn_once_a_worker_for_a_slow_method():
    Path("p.py").write_text("""
import time, coverlab

@coverlab.model("m", truth=lambda n: {"mu": 0})
def m(rng, replicates, n):
    with open("drawn", "a") as log:
        log.write("." * replicates)
    return {"x": rng.normal(size=replicates)}

@coverlab.method("slow", targets="mu", model="m", batch=False)
def slow(data, target, level):
    time.sleep(0.01)
    return data.x - 2, data.x + 2
""")
    run_apart({"plugins": "p.py", "model": "m", "scenarios": {"n": 1}, "methods": "slow", "replicates": 300})
    assert len(Path("drawn").read_text()) < 2 * 1000 + 100  # a chunk each, and the probes


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
@pytest.mark.filterwarnings("ignore:.*flock")
def test_without_flock_a_stale_lock_says_how_to_clear_it(run, monkeypatch, code):
    def no_flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", no_flock)
    run("o")
    for name in (".lock", ".in-use"):
        Path("o", name).write_text("1\nanother-machine\n")
    with pytest.raises(coverlab.InputError, match="in use") as refusal:
        run("o")
    Path(re.search("delete '(.*)'", str(refusal.value))[1]).unlink()
    assert len(run("o").summary) == 3


@pytest.mark.slow
def test_a_cluster_that_closes():
    from distributed import LocalCluster

    Path("p.py").write_text(
        "import time, coverlab\n"
        "coverlab.method('m', targets='mu', batch=False)(lambda d, t, l: time.sleep(0.01) or (d.mean, d.mean + 1))"
    )
    study = SCENARIO | {"plugins": "p.py", "methods": "m", "replicates": 9000}
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        Path("s.yaml").write_text(json.dumps(study))
        process = subprocess.Popen(
            [*COMMAND, "--scheduler", cluster.scheduler_address], stderr=subprocess.PIPE, text=True
        )
        wait_for(lambda: Path("o/checkpoint.bin").exists() and Path("o/checkpoint.bin").stat().st_size > 3000)
    err = process.communicate(timeout=100)[1]
    assert (process.returncode, "Traceback" in err) == (1, False), err
    assert "cluster has closed" in err


def in_r(text, **keys):
    Path("f.R").write_text(text, encoding="utf-8")
    return {"methods": [{"name": "f", "file": "f.R", "targets": "mu"}], "replicates": 30} | keys


@pytest.mark.slow
@needs_r
def test_r_that_leaves_its_output_diverted_or_closes_everything():
    body = "sink(tempfile()); if (mean(data$y) > 0.5) stop('too big'); closeAllConnections(); c(0, 1)"
    results = run_apart(in_r(f"f <- function(data, ...) {{{body}}}"))
    assert 0 < row(results).failure_rate < 1
    assert results.failures.message.tolist() == ["RError: too big"]


@pytest.mark.slow
@needs_r
def test_rs_messages_are_recorded_and_any_locale_will_do():
    text = (
        "library(lme4); σ <- 'größe'; f <- function(data, ...) {message(σ); lmer(y ~ (1|group), data); c(0, nchar(σ))}"
    )
    results = run_apart(in_r(text, scenarios={"I": 5, "J": 3, "sigma2_b": 0}), LC_ALL="C")
    counts = results.failures.set_index("message")["count"]
    assert (row(results).mean_width, counts["RMessage: größe"]) == (5, 30)
    assert 5 < counts.filter(like="singular").sum() < 30
    assert len(counts) == 2


@pytest.mark.slow
@needs_r
def test_a_busy_r_ends_with_a_killed_run():
    Path("s.yaml").write_text(json.dumps(SCENARIO | in_r("f <- function(...) {file.create('busy'); repeat {}}")))
    process = subprocess.Popen(COMMAND)
    wait_for(Path("busy").exists)
    started = psutil.Process(process.pid).children(recursive=True)
    assert any(child.name() == "R" for child in started)
    process.kill()
    process.wait()
    try:
        wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in started))
    finally:
        for child in filter(psutil.Process.is_running, started):
            child.kill()


@pytest.mark.slow
def test_a_scripts_helpers_from_functools_reach_the_workers():
    Path("script.py").write_text(f"""
import functools, math, coverlab

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

root = functools.lru_cache(maxsize=2)(math.sqrt)

@functools.singledispatch
def size(value):
    return 0

size.register(str, len)

class Table:
    @functools.cached_property
    def one(self):
        return 1

    @functools.lru_cache
    def two(self):
        return 2

@coverlab.method("m", targets="mu")
def m(data, target, level):
    return 0, factorial(4) + root(9) + size(target) + Table().one + Table().two()

methods = ["m", dict(name="m", label="timed", options=dict(timeout=30))]
coverlab.run({SCENARIO} | dict(methods=methods, replicates=10), "o", 2, report=False)
""")
    subprocess.run([sys.executable, "script.py"], check=True)
    assert coverlab.load("o").summary.mean_width.tolist() == [24 + 3 + 2 + 1 + 2] * 2
