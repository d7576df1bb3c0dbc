"""Time coverlab against a baseline, in one run, as whole processes. docs/performance.md explains each figure.

python benchmarks/run.py [NAME ...] [--studies FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import coverlab

HERE = Path(__file__).resolve().parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # a process counts as one core


def timed(*command: object) -> tuple[float, float, str]:
    """Seconds, the peak megabytes of the largest process, and what was printed."""
    with tempfile.TemporaryFile("w+") as out:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=out, env=os.environ | ONE_THREAD)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{out.read()}")
        return seconds, usage.ru_maxrss / 1024, out.read()


def study(path: Path, *flags: object, jobs: int = 2) -> tuple[float, float, int]:
    """Seconds, peak megabytes, and the replicates over all scenarios."""
    with tempfile.TemporaryDirectory() as out:
        seconds, memory, _ = timed(sys.executable, "-m", "coverlab", "run", path, "--out", out, "--jobs", jobs, *flags)
        summary = pd.read_parquet(Path(out, "summary.parquet"))
    return seconds, memory, int(summary.groupby("scenario").replicates.first().sum())


def loop(folder: Path) -> None:
    """Both studies against the R loop: the middle of three rounds, since a shared machine's speed drifts."""
    for name, r_replicates in (("closed", 2000), ("full", 15)):
        rounds = []
        for _ in range(3):
            # The loop's own clock leaves out R's start-up, which a study of full length would hide.
            r_each = float(timed("Rscript", folder / "baseline.R", name, r_replicates, "loop")[2].split()[-1]) / 1e6
            tables, _, count = study(folder / f"{name}.yaml", "--no-report")
            rounds.append((r_each, tables, study(folder / f"{name}.yaml")[0]))
        r, *ours = np.array(rounds).T
        for what, seconds in zip(("tables only", "with figures"), ours, strict=True):
            low, middle, high = np.sort(r * count / seconds)
            print(
                f"{name}, {what}: {np.median(seconds):.1f} s; R {1e6 * np.median(r):,.0f} µs a replicate; "
                f"{middle:,.0f}× ({low:,.0f} to {high:,.0f})"
            )


def floor(_: Path) -> None:
    """Both studies against just drawing their statistics, shared between two cores."""
    rng, began = np.random.default_rng(1), time.perf_counter()
    for _block in range(300):
        rng.standard_normal(10_000), rng.chisquare(9, 10_000), rng.chisquare(40, 10_000)
    drawing = (time.perf_counter() - began) / 3e6 / 2
    for name in ("closed", "full"):
        seconds, _peak, count = study(HERE / f"{name}.yaml", "--no-report")
        print(f"{name}: {seconds / count / drawing:,.0f}× the {1e9 * drawing:.0f} ns of drawing")


def rows(_: Path) -> None:
    """`analyze` on a million rows against a hundred thousand."""
    for n in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            y = np.random.default_rng(1).normal(size=n) + np.arange(n) % 100
            pd.DataFrame({"g": np.arange(n) % 100, "y": y}).to_csv(path := Path(folder, "d.csv"))
            seconds, peak, _out = timed(sys.executable, "-m", "coverlab", "analyze", path, "--formula", "y ~ (1|g)")
        print(f"analyze, {n:,} rows: {seconds:.1f} s, {peak:.0f} MB")
    for n in (10_000, 100_000):
        rng, group = np.random.default_rng(1), np.arange(n) // 20
        x, (intercepts, slopes) = rng.normal(size=n), rng.normal(size=(2, n // 20))
        y = intercepts[group] + slopes[group] * x + rng.normal(size=n)
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame({"g": group, "x": x, "y": y}).to_csv(path := Path(folder, "d.csv"))
            command = "analyze", path, "--formula", "y ~ x + (x|g)", "--covariates", "x"
            seconds, peak, _out = timed(sys.executable, "-m", "coverlab", *command)
        print(f"analyze with random slopes, {n:,} rows in {n // 20:,} groups: {seconds:.1f} s, {peak:.0f} MB")


def memory(folder: Path) -> None:
    for name, replicates in (("closed", 1_000_000), ("full", 10_000), ("trial", 20_000)):
        once, tenfold = (
            study(folder / f"{name}.yaml", "--no-report", "--replicates", n * replicates)[1] for n in (1, 10)
        )
        print(f"{name}: peak {once:.0f} MB, and {tenfold:.0f} MB at ten times the replicates; {tenfold / once:.2f}×")


def seconds_of(jobs: int, **keys: object) -> float:
    """Of a study given by its keys, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(json.dumps(keys))
        return study(Path(folder, "study.yaml"), "--no-report", jobs=jobs)[0]


def each(replicates: int, jobs: int = 1, **keys: object) -> float:
    """Seconds a replicate of one scenario."""
    return (
        seconds_of(jobs, replicates=replicates, scenarios={"I": 10, "J": 5, "sigma2_b": 1, "mu": 10}, **keys)
        / replicates
    )


def report(what: str, ours: float, baseline: str, theirs: float) -> None:
    print(f"{what}: {1e6 * ours:,.2f} µs a replicate; {baseline} {1e6 * theirs:,.2f} µs; {theirs / ours:,.2f}×")


def methods(_: Path) -> None:
    """Single methods at I = 10 and J = 5, on one core."""
    lme4, boot = map(float, timed("Rscript", HERE / "methods.R")[2].split()[-2:])
    report("profile", each(2_000_000, methods="profile"), "lmer and confint", lme4)
    gibbs = each(1000, methods=[{"name": "bayes_gamma", "options": {"draws": 10_000}}])
    report("bayes_gamma", each(200_000, methods="bayes_gamma"), "its Gibbs sampler", gibbs)
    report("cluster_bootstrap", each(20_000, methods="cluster_bootstrap"), "boot", boot)


def ragged(_: Path) -> None:
    """Lost values against t(5) effects, which also need raw values; at I = 10 and J = 5, on one core."""
    cases = [
        ("exact", "mu", 4_000_000),
        ("mls", "sigma2_b", 4_000_000),
        ("gpq", "sigma2_b", 1_000_000),
        ("gpq", "sigma2_total", 100_000),
        ("profile", "sigma2_b", 50_000),
    ]
    for method, target, replicates in cases:
        keys = {"replicates": replicates, "methods": method, "targets": target}
        lost, heavy = (
            seconds_of(1, scenarios={"I": 10, "J": 5, "sigma2_b": 1} | more, **keys) / replicates
            for more in ({"missing": 0.1}, {"distribution": "t(5)"})
        )
        print(f"{method}, {target}: {1e6 * lost:,.1f} µs a replicate; t(5) {1e6 * heavy:,.1f} µs; {lost / heavy:.1f}×")


def mixed(folder: Path) -> None:
    """Mixed-model studies on one core, start-up included, against other fitters on data sets of the same studies."""
    for name in ("trial", "crossed", "growth"):
        keys = YAML(typ="safe").load(HERE / f"{name}.yaml")
        coefficient = keys["targets"].removeprefix("beta_").replace("_", ":")
        with tempfile.TemporaryDirectory() as scratch:
            _data_sets(keys, 2000).to_csv(path := Path(scratch, "rows.csv"), index=False)
            seconds, _, count = study(folder / f"{name}.yaml", "--no-report", jobs=1)
            glmm = timed(sys.executable, HERE / "fit_glmm.py", path, keys["model"])[2]
            lmertest = timed("Rscript", HERE / "fit_lmertest.R", path, keys["model"], coefficient, 40)[2]
        report(name, seconds / count, "glmm's bare fit", float(glmm.split()[-1]) / 1e6)
        report(name, seconds / count, "lmerTest", float(lmertest.split()[-1]) / 1e6)


def _data_sets(keys: dict, count: int) -> pd.DataFrame:
    data = coverlab.simulate(keys["scenarios"], count, model=keys["model"], covariates=keys["covariates"])
    replicate, _ = np.nonzero(has_value := ~np.isnan(data.y))
    rows = pd.DataFrame({name: column[has_value] for name, column in data.columns.items()})
    return rows.assign(replicate=replicate, **{factor: "level " + rows[factor].astype(str) for factor in data.levels})


def designs(_folder: Path) -> None:
    """A million replicates of the three-way random design, against a million of one scenario of closed.yaml."""
    closed = YAML(typ="safe").load(HERE / "closed.yaml")
    baseline = each(1_000_000, jobs=2, targets=closed["targets"], methods=closed["methods"])
    seconds, _, count = study(HERE.parent / "configs/three-way-random.yaml", "--no-report", "--replicates", 1_000_000)
    print(f"three-way: {seconds:.1f} s; one closed scenario {1e6 * baseline:.1f} s; {seconds / count / baseline:.2f}×")


def scaling(_: Path) -> None:
    """A slow plug-in on two workers against one; and 10,000 small scenarios against 1,000."""
    one, two = (each(200, jobs, methods="slow", plugins=str(HERE / "slow.py")) for jobs in (1, 2))
    report("slow plug-in, two workers", two, "one worker", one)
    grids = [{"I": 5, "J": 3, "icc": {"from": 0, "to": 0.9, "steps": steps}} for steps in (1000, 10_000)]
    small, large = (seconds_of(2, replicates=100, scenarios=g, methods="mls") for g in grids)
    print(f"10,000 scenarios: {large:.1f} s; 1,000: {small:.1f} s; {large / small:.1f}×")


def quadrature(_: Path) -> None:
    """A curve of 1,000 points, against five of them simulated to an error of 1e-4."""
    keys = {"methods": "mls", "targets": "sigma2_b"}
    grid = {"I": 10, "J": 5, "icc": {"from": 0, "to": 0.99, "steps": 1000}}
    curve = seconds_of(2, engine="quadrature", scenarios=grid, **keys)
    points = seconds_of(2, replicates=5_000_000, scenarios=grid | {"icc": [0, 0.2, 0.4, 0.6, 0.8]}, **keys)
    print(f"1,000 points by quadrature: {curve:.1f} s; five simulated: {points:.1f} s; {curve / points:.2f}×")


BENCHMARKS = {
    function.__name__: function
    for function in (loop, floor, memory, methods, mixed, ragged, designs, scaling, quadrature, rows)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"from: {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--studies", type=Path, default=HERE, help="holds the studies and baseline.R")
    arguments = parser.parse_args()
    for chosen in arguments.names or BENCHMARKS:
        BENCHMARKS[chosen](arguments.studies)
