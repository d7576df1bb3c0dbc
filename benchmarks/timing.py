"""Whole processes, timed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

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


@contextmanager
def one_core() -> Iterator[None]:
    """For all that is started meanwhile, workers and R included."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def compared(what: str, unit: str, rounds: int, *pair: Callable[[], float]) -> None:
    """Two timings in turn, since a shared machine's speed drifts; and the first over the second."""
    times = np.array([[timing() for timing in pair] for _ in range(rounds)])
    (first, second), ratios = np.median(times, axis=0), times[:, 0] / times[:, 1]
    spread = f" ({ratios.min():.2f} to {ratios.max():.2f})" * (rounds > 1)
    print(f"{what}: {first:,.2f} {unit} against {second:,.2f} {unit}; {np.median(ratios):.2f}×{spread}")
