"""Resuming, extending, failing and comparing, with real processes."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats
from support import assert_near, assert_same, needs_r, row

import coverlab
from coverlab.storage import parquet
from coverlab.storage.checkpoint import Checkpoint

CONFIGS = Path(__file__).parents[3] / "configs"
PLUGIN = """
import os, time, coverlab

@coverlab.method("mine", targets=["mu"], batch=False)
def mine(data, target, level, pause=0.0, trouble=""):
    with open(os.devnull, "a") as log:
        log.write(".")
    time.sleep(0 if os.path.exists("hurry") else pause)
    if trouble and data.mean > 0.9:
        {"crash": lambda: os._exit(7), "hang": lambda: time.sleep(600), "raise": lambda: 1 / 0}[trouble]()
    return data.mean - 1, data.mean + data.rng.random()
"""


def study(**options):
    Path("mine.py").write_text(PLUGIN)
    return {"plugins": "mine.py", "targets": ["mu"], "methods": ["exact", {"name": "mine", "options": options}]}


@pytest.mark.slow
def test_a_run_killed_at_random_moments_ends_with_the_same_numbers(run, cli):
    keys = study(pause=0.1) | {"replicates": 1000, "scenarios": {"I": 5, "J": 3, "sigma2_b": 1}, "baseline": "mine"}
    Path("s.yaml").write_text(json.dumps(keys))
    command = [sys.executable, "-m", "coverlab", "run", "s.yaml", "--out", "o", "--no-report", "--jobs", "2"]
    checkpoint, rng = Path("o/checkpoint.bin"), random.Random(1)
    for blow in ("kill", "interrupt", "kill", "worker"):
        size = checkpoint.stat().st_size if checkpoint.exists() else 300
        process = subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
        while process.poll() is None and not (checkpoint.exists() and checkpoint.stat().st_size > size):
            time.sleep(0.02)
        status, _, err = cli("run", "s.yaml", "--out", "o")
        assert (status, "in use" in err) == (2, True)
        time.sleep(rng.uniform(0, 0.4))
        if blow == "worker":
            next(c for c in psutil.Process(process.pid).children() if "popen_loky" in " ".join(c.cmdline())).kill()
            Path("hurry").touch()  # until now, the run could not finish before its blow
        else:
            process.send_signal(signal.SIGKILL if blow == "kill" else signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 0
    assert_same(coverlab.load("o").summary, run(**keys | study()).summary)


@pytest.mark.slow
def test_extending_computes_only_what_is_new(run, capsys):
    calls = Path("calls").absolute()
    keys = study() | {"baseline": "mine"}
    Path("mine.py").write_text(PLUGIN.replace("os.devnull", repr(str(calls))))
    run("o", **keys, replicates=130)
    wider = keys | {
        "methods": [*keys["methods"], "gpq"],
        "scenarios": {"I": [4, 5], "J": 3, "sigma2_b": 1},
        "replicates": 300,
    }
    Path("mine.py").write_text("# a comment\n" + Path("mine.py").read_text() + "\ndef other(): pass\n")
    extended = run("o", **wider)
    assert 600 <= len(calls.read_text()) <= 600 + 25  # and the probes
    assert_same(extended.summary, run(**wider).summary)

    Path("mine.py").write_text(PLUGIN.replace("mean - 1", "mean - 2"))
    assert_same(run("o", **wider).summary, run(**wider).summary)
    assert "mine changed, so it is recomputed" in capsys.readouterr().err


def test_more_or_fewer_replicates_give_the_numbers_of_a_single_run(run):
    coverlab.method("drawn", targets="mu")(
        lambda data, target, level: (data.mean - data.rng.random(data.replicates), 9)
    )
    for replicates in (25_555, 255, 31_000, 20_000):
        keys = {"methods": ["mls", "drawn"], "replicates": replicates}
        assert_same(run("o", **keys).summary, run(**keys).summary)


def test_a_damaged_checkpoint_and_a_full_disk(run, monkeypatch, capsys):
    expected, add = run(replicates=30_500).summary, Checkpoint.add

    def full(self, pieces):
        add(self, pieces)
        if Path("o/checkpoint.bin").stat().st_size > 1000:
            os.truncate("o/checkpoint.bin", 1000)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "add", full)
        with pytest.raises(coverlab.CoverlabError, match="No space left"):
            run("o", replicates=30_500)
    assert_same(run("o", replicates=30_500).summary, expected)
    for place in (0, 700, -30):
        content = bytearray(Path("o/checkpoint.bin").read_bytes())
        content[place] ^= 1
        Path("o/checkpoint.bin").write_bytes(content)
        assert_same(run("o", replicates=30_500).summary, expected)
        assert "damaged" in capsys.readouterr().err


def test_another_seed_needs_fresh_which_spares_the_users_files(run):
    results = run("o")
    Path("o/notes.txt").write_text("mine")
    with pytest.raises(coverlab.InputError, match="seed 1, not 2"):
        run("o", seed=2)
    again = coverlab.run(results.metadata["study"] | {"seed": 2}, "o", 1, fresh=True, report=False)
    assert_same(again.summary, run(seed=2).summary)
    assert Path("o/notes.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trouble": "raise"}, "ZeroDivisionError"),
        ({"trouble": "crash"}, "Crash: mine"),
        ({"trouble": "hang", "timeout": 0.5}, "mine passed"),
    ],
)
def test_trouble_costs_only_its_replicates_and_can_be_replayed(run, cli, options, words):
    results = run(**study(**options), replicates=30, keep_replicates=True)
    bad = pd.read_parquet(results.folder / "replicates").query("method == 'exact' and estimate > 0.9").replicate
    (failure,) = results.failures.to_dict("records")
    assert (failure["count"], failure["first_replicate"]) == (len(bad), bad.min())
    assert words in failure["message"]
    Path("mine.py").unlink()
    status, out, _ = cli("replay", results.folder, "--scenario", failure["scenario"], "--replicate", bad.min())
    assert (status, words in out, "Traceback" in out) == (0, True, options["trouble"] == "raise")


def test_a_vectorised_warning_names_its_first_replicate(run):
    coverlab.method("root", targets="mu")(lambda data, target, level: (-np.sqrt(1.4 - data.mean), 9))
    results = run(methods=["root"], keep_replicates=True, replicates=3000)
    first = pd.read_parquet(results.folder / "replicates").lower.isna().idxmax()
    assert results.failures[["kind", "first_replicate"]].to_numpy().tolist() == [["warning", first]]


def test_replay_gives_the_stored_intervals_and_data_that_analyze_agrees_with(run, cli):
    results = run(methods=["mls", "cluster_bootstrap", "unpooled"], replicates=250, keep_replicates=True)
    answer = cli(
        "replay",
        results.folder,
        "--scenario",
        results.summary.scenario[0],
        "--replicate",
        237,
        "--json",
        "--save-data",
        "d.csv",
    )
    replayed = pd.DataFrame(json.loads(answer[1])["intervals"])
    assert (
        replayed.upper.tolist()
        == pd.read_parquet(results.folder / "replicates").query("replicate == 237").upper.tolist()
    )
    analysed = coverlab.analyze("d.csv", "y ~ (1|group)", methods="mls").intervals
    assert analysed.upper.tolist() == pytest.approx(replayed.query("method == 'mls'").upper.tolist())


def test_the_baseline_is_paired(run):
    results = run(methods=["gpq", "mls"], targets="sigma2_b", baseline="mls", keep_replicates=True, replicates=20_000)
    kept = pd.read_parquet(results.folder / "replicates")
    kept = kept.assign(covered=1.0 * kept.truth.between(kept.lower, kept.upper), width=kept.upper - kept.lower)
    wide, found = (
        kept.pivot(index="replicate", columns="method", values=["covered", "width"]),
        row(results, method="gpq"),
    )
    gain, ratio = wide.covered.gpq - wide.covered.mls, wide.width.gpq.mean() / wide.width.mls.mean()
    assert (found.coverage_difference, found.coverage_difference_mcse) == pytest.approx(
        (gain.mean(), gain.sem()), rel=1e-3
    )
    error = (wide.width.gpq - ratio * wide.width.mls).sem() / wide.width.mls.mean()
    assert (found.width_ratio, found.width_ratio_mcse) == pytest.approx((ratio, error), rel=1e-3)
    assert found.coverage_difference_mcse < found.coverage_mcse / 2


@pytest.mark.slow
def test_stopping_at_a_precision_leaves_no_noticeable_bias(run):
    keys = {"methods": ["exact"], "targets": "mu", "replicates": {"mcse": 0.005, "max": 1e5}}
    rows = run(scenarios={"I": 3, "J": 2, "icc": np.arange(400) / 400}, **keys).summary
    assert (rows.coverage_mcse <= 0.005).all()
    assert rows.replicates.nunique() > 1
    assert abs(rows.coverage.mean() - 0.95) < 4 * 0.005 / np.sqrt(400)
    assert_same(run(jobs=2, scenarios={"I": 3, "J": 2, "icc": rows.icc[:9].tolist()}, **keys).summary, rows[:9])
    never = run(
        scenarios={"I": 3, "J": 2, "icc": 0}, methods=["bayes_jeffreys"], targets="icc", replicates={"mcse": 0.001}
    )
    assert (row(never).coverage, row(never).replicates) == (0, 3000)


@pytest.mark.slow
def test_compare_is_quiet_on_reruns_and_finds_a_real_change(run, cli):
    keys = {
        "scenarios": {"I": [2, 5], "J": 2, "sigma2_b": [0, 1]},
        "methods": ["mls", "satterthwaite", "wald", "f_test"],
    }
    old = run(**keys, replicates=20_000)
    assert all(old.compare(run(**keys, seed=seed, replicates=30 * seed**2)).agree for seed in range(2, 22))
    new = run(**keys | {"methods": ["mls", {"name": "wald_sqrt", "label": "wald"}]}, seed=2, replicates=5000)
    assert set(old.compare(new).differences.method) == {"wald"}
    status, out, _ = cli("compare", old.folder, new.folder)
    assert (status, "Only in the old" in out, "seed: 1 -> 2" in out) == (1, True, True)


def test_a_newer_format_gets_a_clear_message(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(parquet, "FORMAT_VERSION", 99)
        folder = run().folder
    for attempt in (coverlab.load, run):
        with pytest.raises(coverlab.InputError, match="upgrade coverlab"):
            attempt(folder)


@pytest.mark.slow
def test_the_binomial_example_against_enumeration():
    rows = coverlab.run(CONFIGS / "binomial.yaml", "o", 2, report=False).summary
    for name, theirs in (("wilson", "wilson"), ("clopper_pearson", "exact"), ("wald", None)):
        own, expected = rows[rows.method == name], []
        for n, p in zip(own.n, own.p, strict=True):
            x = np.arange(n + 1)
            half = 1.959964 * np.sqrt(x * (n - x) / n**3)
            lower, upper = (
                np.transpose([stats.binomtest(k, n).proportion_ci(method=theirs) for k in x])
                if theirs
                else (x / n - half, x / n + half)
            )
            expected.append(stats.binom.pmf(x, n, p) @ ((lower <= p) & (p <= upper)))
        assert_near(own, "coverage", expected)


@pytest.mark.slow
@needs_r
def test_lme4_in_r_agrees_with_profile():
    rows = coverlab.run(CONFIGS / "lme4.yaml", "o", 1, replicates=6, report=False).summary
    assert (rows.failure_rate == 0).all()
    assert rows.width_ratio.tolist() == pytest.approx([1] * 4, rel=1e-3)


@needs_r
def test_r_gets_text_as_text_and_its_trouble_is_data(run):
    text = '"); q() #\\ é'
    Path("f.R").write_text(
        "f <- function(data, target, level, text) {print(1); if (mean(data$y) > 0.9) stop('too big');"
        "if (mean(data$y) < -0.9) quit(); warning('careful'); c(0, nchar(text))}"
    )
    results = run(methods=[{"name": "f", "file": "f.R", "targets": "mu", "options": {"text": text}}], replicates=40)
    assert row(results).mean_width == len(text)
    assert set(results.failures.message) == {
        "RError: too big",
        "UserWarning: careful",
        "RError: R ended without an answer",
    }


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(run):
    from distributed import Client, LocalCluster

    keys = study(pause=0.01) | {"replicates": 600, "scenarios": {"I": 5, "J": 3, "sigma2_b": 1}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victim, checkpoint, killed = next(iter(client.run(os.getpid).values())), Path("o/checkpoint.bin"), []

        def kill():
            for _ in range(3000):
                if checkpoint.exists() and checkpoint.stat().st_size > 2000:
                    Path("mine.py").unlink()  # no worker may need the file
                    os.kill(victim, signal.SIGKILL)
                    killed.append(not Path("o/summary.parquet").exists())
                    return
                time.sleep(0.02)

        threading.Thread(target=kill, daemon=True).start()
        results = coverlab.run(keys, "o", scheduler=cluster.scheduler_address, report=False)
    assert killed == [True]
    assert_same(results.summary, run(**keys | study()).summary)
