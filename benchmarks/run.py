"""Time coverlab against a baseline, in one run, as whole processes. docs/performance.md explains each figure.

python benchmarks/run.py [NAME ...] [--studies FOLDER]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from timing import HERE, compared, each, one_core, report, seconds_of, study, timed

import coverlab


def own(_: Path) -> None:
    """Methods that do almost nothing, at I = 10 and J = 5, against bare loops. Neither side's start-up counts."""
    folder = HERE / "own"
    in_python = {"plugins": str(folder / "methods.py")}
    in_r = {"methods": [{"name": "in_r", "file": str(folder / "method.R"), "targets": "mu"}]}
    cases = {
        "batch=False": (in_python | {"methods": "single"}, 200_000, [sys.executable, folder / "bare.py", "single"]),
        "R": (in_r, 20_000, ["Rscript", folder / "bare.R", folder / "method.R"]),
        "vectorised": (
            in_python | {"methods": "vectorised"},
            2_000_000,
            [sys.executable, folder / "bare.py", "vectorised"],
        ),
    }

    def compare(what: str, keys: dict, replicates: int, bare: list[object]) -> None:
        start_up = 10 * each(10, **keys)

        def ours() -> float:
            return 1e6 * (each(replicates, **keys) - start_up / replicates)

        compared(what, "µs", 3, ours, lambda: float(timed(*bare, replicates // 2)[2]))

    with one_core():
        for what, case in cases.items():
            compare(what, *case)


def loop(folder: Path) -> None:
    """Both studies against the R loop, on two cores. The loop runs before and after, as the machine's speed drifts."""

    def in_r(name: str, replicates: int) -> float:
        """Its own clock leaves out R's start-up, which a study of full length would hide."""
        return float(timed("Rscript", folder / "baseline.R", name, replicates, "loop")[2].split()[-1]) / 1e6

    for name, r_replicates in (("closed", 1000), ("full", 5)):
        before = in_r(name, r_replicates)
        tables, _, count = study(folder / f"{name}.yaml", "--no-report")
        with_figures = study(folder / f"{name}.yaml")[0]
        r = (before + in_r(name, r_replicates)) / 2
        print(
            f"{name}: R {1e6 * r:,.0f} µs a replicate; tables only {tables:.1f} s, {r * count / tables:,.0f}×; "
            f"with figures {with_figures:.1f} s, {r * count / with_figures:,.0f}×"
        )


def numpy(folder: Path) -> None:
    """closed.yaml as an expert's NumPy, against coverlab with its start-up."""

    def peer() -> float:
        return float(timed(sys.executable, folder / "vectorised.py", 100_000)[2].split()[1])

    def ours() -> float:
        seconds, _, count = study(folder / "closed.yaml", "--no-report", jobs=1)
        return 1e6 * seconds / count

    with one_core():
        compared("NumPy, against closed", "µs", 1, peer, ours)


def pivot(_: Path) -> None:
    """gpq for the three targets of a gauge study, by 10,000 draws against its default. Start-up does not count."""
    gauge = YAML(typ="safe").load(HERE.parent / "configs/gauge.yaml")
    scenario = gauge["scenarios"] | {"n_operator": 3, "sigma2_operator": 1}
    keys = {"model": gauge["model"], "targets": gauge["targets"], "scenarios": scenario}

    def seconds(replicates: int, **options: int) -> float:
        return seconds_of(1, replicates=replicates, methods=[{"name": "gpq", "options": options}], **keys)

    def each_of(replicates: int, **options: int) -> Callable[[], float]:
        return lambda: 1e6 * (seconds(replicates, **options) - start_up) / replicates

    with one_core():
        start_up = seconds(1)
        compared("gpq, drawn against integrated", "µs", 3, each_of(3000, draws=10_000), each_of(20_000))


def advice(_: Path) -> None:
    """analyze with advice, against without."""
    command = sys.executable, "-m", "coverlab", "analyze", HERE.parent / "examples/batches.csv", "--formula=y~(1|batch)"

    def seconds(*flags: str) -> Callable[[], float]:
        return lambda: timed(*command, *flags)[0]

    with one_core():
        compared("--advise", "s", 3, seconds("--advise"), seconds())
        compared("--advise --all", "s", 1, seconds("--advise", "--all"), seconds("--all"))


def figures(folder: Path) -> None:
    """full.yaml with its figures and report, against without."""

    def seconds(*flags: str) -> Callable[[], float]:
        return lambda: study(folder / "full.yaml", *flags, jobs=1)[0]

    with one_core():
        compared("full, with figures", "s", 1, seconds(), seconds("--no-report"))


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
    for name, replicates in (("closed", 100_000), ("full", 5_000), ("trial", 10_000)):
        once, tenfold = (
            study(folder / f"{name}.yaml", "--no-report", "--replicates", n * replicates)[1] for n in (1, 10)
        )
        print(f"{name}: peak {once:.0f} MB, and {tenfold:.0f} MB at ten times the replicates; {tenfold / once:.2f}×")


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
        ("exact", "mu", 1_000_000),
        ("gpq", "sigma2_b", 500_000),
        ("gpq", "sigma2_total", 50_000),
        ("profile", "sigma2_b", 30_000),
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
    for function in (
        own,
        numpy,
        pivot,
        advice,
        figures,
        loop,
        mixed,
        methods,
        ragged,
        designs,
        scaling,
        quadrature,
        memory,
        rows,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"from: {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--studies", type=Path, default=HERE, help="holds the studies, baseline.R and vectorised.py")
    arguments = parser.parse_args()
    if len(arguments.names) == 1:
        BENCHMARKS[arguments.names[0]](arguments.studies)
    else:  # each in a process of its own, since a child's peak memory starts at its parent's size
        for chosen in arguments.names or BENCHMARKS:
            subprocess.run([sys.executable, __file__, chosen, "--studies", arguments.studies], check=True)
