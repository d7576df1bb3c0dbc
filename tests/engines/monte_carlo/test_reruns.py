"""A rerun gives what a run in an empty folder gives, and computes no more than it must. With real processes."""

import functools
import importlib
import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import assert_same, needs_r, row

import coverlab

EDITABLE = {
    "mine.py": """
import functools, json, os
import numpy as np, coverlab
from scipy import stats
from beside import SETTINGS

LAW = stats.rv_discrete(values=([0, {law}], [0.5, 0.5]))
def narrow(x): return x
def wide(x): return 2 * x
SHAPES = {{"narrow": narrow, "wide": wide, "used": [narrow, wide][{pick} % 2]}}

def unused(): return {unused}

@coverlab.model("shifted", truth=lambda n: {{"mu": {truth} / 100}})
def shifted(rng, replicates, n):
    return {{"x": rng.normal(0, np.loadtxt("spread.txt"), (replicates, n))}}

@coverlab.method("mine", targets="mu", model="shifted", batch=False)
def mine(data, target, level):
    from kit.inner import half
    width = SHAPES["used"](half()) + LAW.mean() + SETTINGS.k + float(os.environ["STRETCH"])
    if data.x[0] > 2.2:  # seldom
        width *= {rare} + json.load(open("rare.json"))
    return data.x.mean() - width / 20, data.x.mean() + width / 20

@coverlab.method("other", targets="mu", model="shifted")
def other(data, target, level):
    return data.x.min(axis=1), data.x.max(axis=1)
""",
    "beside.py": "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass C:\n    k: int\nSETTINGS = C({slots})",
    "kit/__init__.py": "",
    "kit/inner.py": "def half(): return {inner}",
    "spread.txt": "1.{spread}",
    "rare.json": "{table}",
}
KNOBS = ["law", "pick", "unused", "truth", "rare", "slots", "inner", "spread", "table", "environment"]


@pytest.mark.slow
def test_random_edits(run, monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("kit").mkdir()
    study = {"plugins": "mine.py", "model": "shifted", "scenarios": {"n": 3}, "methods": ["mine", "other"]}
    study |= {"replicates": 300, "baseline": "mine"}
    rng, values, before = random.Random(1), dict.fromkeys(KNOBS, 1), None
    for knob in ["unused", *rng.sample(KNOBS, len(KNOBS)), *rng.choices(KNOBS, k=2)]:
        values[knob] += rng.choice([1, 3])
        for name, text in EDITABLE.items():
            Path(name).write_text(text.format(**values))
        monkeypatch.setenv("STRETCH", str(values["environment"]))
        capsys.readouterr()
        rerun = coverlab.run(study, "o", 1, report=False).summary
        if before is not None:
            assert ("Nothing new" in capsys.readouterr().err) == rerun.equals(before) == (knob == "unused"), knob
        assert_same(rerun, run(**study).summary)
        before = rerun


COUNTED = """
import os, coverlab

@coverlab.method("mine", targets="mu", batch=False)
def mine(data, target, level):
    with open("calls", "a") as log:
        log.write(".")
    {}
    return data.mean - 1, data.mean + 1
"""


def counted(body="pass", **keys):
    Path("mine.py").write_text(COUNTED.format(body))
    return {"plugins": "mine.py", "targets": "mu", "methods": ["exact", "mine"], "replicates": 200} | keys


def calls():
    count = len(Path("calls").read_text())
    Path("calls").unlink()
    return count


@pytest.mark.slow
def test_the_check_costs_little_and_redo_recomputes_only_what_it_names(cli):
    Path("s.yaml").write_text(json.dumps(counted(replicates=2000, scenarios={"I": 5, "J": 3, "icc": 0.5})))
    command = ["run", "s.yaml", "--no-report", "--jobs", 1]
    assert cli(*command)[0] == 0
    assert 2000 <= calls() <= 2030
    for more, most in (([], 30), (["--redo", "exact"], 30), (["--redo", "exact,mine"], 2030), ([], 30)):
        status, _, err = cli(*command, *more)
        assert (status, "Nothing new" in err) == (0, not more)
        assert most - 30 <= calls() <= most
    status, _, err = cli(*command, "--redo", "min")
    assert (status, "did you mean 'mine'" in err) == (2, True)


def test_a_function_that_fills_a_cache_is_not_taken_for_edited(capsys):
    seen = {}
    coverlab.method("m", targets="mu")(lambda data, target, level: (data.mean - seen.setdefault(data.I, 1), 9))
    for _ in range(2):
        coverlab.run({"scenarios": {"I": 3, "J": 2, "icc": 0}, "methods": "m"}, "o", 1, report=False)
    assert "Nothing new" in capsys.readouterr().err


def test_a_method_that_disagrees_with_itself_is_told_so_and_still_resumes(run, capsys):
    study = counted("import numpy; return 0, numpy.random.default_rng().random()")
    first = run("o", **study).summary
    assert "mine gives other limits each time" in capsys.readouterr().err
    assert_same(run("o", **study).summary, first)


def test_a_file_that_changes_during_the_run_stops_it(run):
    Path("k.txt").write_text("1")
    body = "open('k.txt').read(); os.path.getsize('calls') == 100 and os.system('echo 2 > k.txt')"
    with pytest.raises(coverlab.CoverlabError, match=r"k\.txt changed while mine was reading it"):
        run(**counted(body))


@pytest.fixture
def module(monkeypatch):
    """Writes and imports a module with a method, whose intervals have this half-width in most replicates."""
    monkeypatch.syspath_prepend(Path.cwd())

    def write(half):
        Path("theirs.py").write_text(
            f"import coverlab, numpy as np\nHALF = {half}\n@coverlab.method('m', targets='mu')\n"
            "def m(data, target, level): return data.mean - np.where(data.mean > 1.2, HALF, 1), data.mean + 1\n"
        )

    write(1)
    yield importlib.import_module("theirs"), write
    del sys.modules["theirs"]


@pytest.mark.slow
def test_workers_run_the_sessions_code_and_not_the_edited_files(run, module, capsys):
    theirs, write = module
    old = run(methods="m").summary
    write(100)
    assert_same(run("o", methods="m", jobs=2).summary, old)
    assert "theirs differs from its file" in capsys.readouterr().err
    importlib.reload(theirs)
    new = run("o", methods="m", jobs=2).summary
    assert new.mean_width[0] > old.mean_width[0] + 0.5
    assert_same(new, run(methods="m").summary)


@pytest.mark.slow
def test_dask_workers_do_not_keep_an_old_module(run, module):
    from distributed import LocalCluster

    theirs, write = module
    study = {"replicates": 1000, "scenarios": {"I": 5, "J": 3, "sigma2_b": 1}, "methods": "m"}
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for half in (1, 100):
            write(half)
            importlib.reload(theirs)
            found = coverlab.run(study, "o", scheduler=cluster.scheduler_address, report=False, progress=False)
            assert_same(found.summary, run(methods="m").summary)


@pytest.mark.slow
def test_an_upgrade(run):
    """A copy of coverlab stands for the next release."""

    def run_with_upgrade(*edit):
        shutil.rmtree("next", ignore_errors=True)
        shutil.copytree(Path(coverlab.__file__).parent, "next/coverlab", ignore=shutil.ignore_patterns("*.pyc"))
        for name, old, new in [("__init__.py", coverlab.__version__, "9.0"), *edit]:
            text = Path("next/coverlab", name).read_text(encoding="utf-8")
            assert old in text
            Path("next/coverlab", name).write_text(text.replace(old, new), encoding="utf-8")
        command = [sys.executable, "-m", "coverlab", "run", "s.yaml", "--out", "o", "--no-report", "--jobs", "1"]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": "next"}, capture_output=True)
        return coverlab.load("o")

    study = counted(scenarios={"I": 5, "J": 3, "sigma2_b": 1})
    Path("s.yaml").write_text(json.dumps(study))
    run("o", **study)
    calls()
    results = run_with_upgrade(("methods/two_sample.py", "Intervals for", "Limits for"))
    assert calls() < 10
    made = {
        label: each["versions"]["coverlab"] for each in results.metadata["made_with"] for label in each["scenarios"]
    }
    assert made == {"exact": "9.0", "mine": coverlab.__version__}
    assert results.metadata["versions"]["coverlab"] == f"9.0 and {coverlab.__version__}"

    results = run_with_upgrade(("models/one_way/sampling.py", "rng.normal(p.mu,", "rng.normal(p.mu + 50,"))
    assert results.summary.coverage.tolist() == [0, 0]
    assert results.metadata["versions"]["coverlab"] == "9.0"


def test_a_package_that_was_missing(run, monkeypatch):
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    study = counted("data.mean > 0.9 and __import__('late' + 'comer')")
    assert row(run("o", **study), method="mine").failure_rate > 0
    Path("site-packages").mkdir()
    Path("site-packages/latecomer.py").touch()
    assert row(run("o", **study), method="mine").failure_rate == 0


@pytest.mark.slow
def test_a_failure_that_has_passed_is_tried_again_and_one_of_the_data_is_not(run, monkeypatch):
    body = "assert data.mean < 1.2 or os.environ['LICENCE'], 'no licence'; 1 / int(data.mean > -1.2)"
    study = counted(body, baseline="mine", replicates=400)
    monkeypatch.setenv("LICENCE", "")
    assert run("o", **study).failures.message.nunique() == 2
    monkeypatch.setenv("LICENCE", "yes")
    mended = run("o", **study)
    assert mended.failures.message.tolist() == ["ZeroDivisionError: division by zero"]
    assert_same(mended.summary, run(**study).summary)
    calls()
    assert_same(run("o", **study).summary, mended.summary)
    assert calls() < 15


@needs_r
def test_a_killed_r_costs_no_replicate(run):
    Path("f.R").write_text(
        "f <- function(data, ...) {if (mean(data$y) > 0.9 && !dir.exists('killed')) {dir.create('killed'); "
        "tools::pskill(Sys.getpid(), 9)}; c(0, runif(1))}"
    )
    study = {"methods": [{"name": "f", "file": "f.R", "targets": "mu"}], "replicates": 60}
    first = run(**study)
    assert Path("killed").exists()
    assert first.failures.empty
    assert_same(first.summary, run(**study).summary)


def test_a_smaller_study_says_what_it_leaves_out_and_keeps_what_is_not_in_the_checkpoint(run, capsys):
    first = run("o", methods="mls").summary
    run("o", methods="wald", targets="sigma2_b")
    assert "leaves out 3 of the 3 rows" in capsys.readouterr().err
    assert not Path("o/earlier").exists()
    assert_same(run("o", methods="mls").summary, first)

    Path("o/checkpoint.bin").unlink()
    run("o", methods="mls", replicates=10)
    assert (
        "has fewer replicates in 3 of the 3 rows that o had. The earlier results are kept in" in capsys.readouterr().err
    )
    assert_same(coverlab.load("o/earlier/1").summary, first)

    coverlab.method("m", targets="mu")(lambda data, target, level: (data.mean, np.inf))
    own = run("o", methods=["m", "mls"]).summary
    assert "Warning" not in capsys.readouterr().err
    run("o", methods="mls")  # a notebook's function is stored nowhere
    assert_same(coverlab.load("o/earlier/2").summary, own)


@pytest.mark.parametrize("edit", ["a constant", "a file"])
def test_a_warm_cache_gives_no_old_value(run, edit):
    constants = {"k": 1}
    Path("k.txt").write_text("1")

    @functools.cache
    def upper():
        return constants["k"] * float(Path("k.txt").read_text())

    coverlab.method("m", targets="mu")(lambda data, target, level: (0, upper()))
    upper()
    assert row(run("o", methods="m")).mean_width == 1
    constants.update(k=9) if edit == "a constant" else Path("k.txt").write_text("9")
    assert row(run("o", methods="m")).mean_width == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    "reading",
    ["np.loadtxt('k')", "float(open('k').read())", "9 * os.path.exists('k')", "9 * pathlib.Path('k').is_file()"],
)
def test_a_file_that_was_missing_in_a_rare_branch(run, capsys, reading):
    body = f"""import numpy as np, pathlib
    try: return 0, {reading} if data.mean > 1.1 else 1
    except OSError: return 0, 0"""
    study = counted(body, methods="mine", replicates=1000)
    first = run("o", **study).summary
    assert_same(run("o", **study).summary, first)
    coverlab.load("o").replay(first.scenario[0], 0)
    err = capsys.readouterr().err
    assert ("recomputed" in err, "may differ" in err) == (False, False)
    Path("k").write_text("9")
    rerun = run("o", **study).summary
    assert "k, which mine reads, has changed" in capsys.readouterr().err
    assert rerun.mean_width[0] > first.mean_width[0]
    assert_same(rerun, run(**study).summary)


@pytest.mark.slow
def test_a_file_that_is_opened_for_updating_and_only_read(run, capsys):
    study = counted("if data.mean > 1.1: return 0, float(open('k', 'r+').read())", replicates=1000)
    for k in "19":
        Path("k").write_text(k)
        rerun = run("o", **study).summary
    assert "k, which mine reads, has changed" in capsys.readouterr().err
    assert_same(rerun, run(**study).summary)


def test_a_method_with_a_cache_on_the_disk_is_not_recomputed(run):
    study = counted("os.path.exists('kept') or open('kept', 'w').close(); open('kept').close()")
    run("o", **study)
    calls()
    run("o", **study)
    assert calls() < 15


@pytest.mark.slow
def test_redo_also_ends_the_work_of_earlier_versions(run, monkeypatch, capsys):
    def version(k):
        body = f"if data.mean > 1.1: return 0, {k} * float(os.environ['UNSEEN'])"
        return counted(body, replicates=1000, scenarios={"I": 5, "J": 4, "sigma2_b": 1})

    monkeypatch.setenv("UNSEEN", "1")
    for k in (1, 2, 1):
        capsys.readouterr()
        run("o", **version(k))
    assert "recomputed" not in capsys.readouterr().err
    monkeypatch.setenv("UNSEEN", "9")
    coverlab.run(version(1), "o", 1, redo="mine", report=False)
    calls()
    rerun = run("o", **version(2)).summary
    assert calls() >= 1000
    assert_same(rerun, run(**version(2)).summary)
