"""What a release stored opens, whole, in every later one."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release.released import HERE, STORED, run_beside_plugin
from support import assert_same

import coverlab

SIMULATED = ["one-way", "design"]


def copied(name):
    return coverlab.load(shutil.copytree(HERE / "stored" / name, name))


def replicates(results):
    kept = pd.read_parquet(results.folder / "replicates")
    return kept.sort_values(["scenario", "replicate", "target", "method"], kind="stable").reset_index(drop=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*STORED, "imported", "format-1"])
def test_it_loads_and_reports(name):
    results = copied(name)
    stored = Path(name, "summary.parquet").read_bytes()
    pd.testing.assert_frame_equal(results.summary, pd.read_parquet(f"{name}/summary.parquet"), check_dtype=False)
    page = results.report(jobs=1).read_text(encoding="utf-8")
    assert "was not made" not in page
    assert "data:image/png" in page
    for method in results.summary.method:
        assert method in page
        assert method in repr(results)
    assert results.compare(results).agree
    assert Path(name, "summary.parquet").read_bytes() == stored


def test_its_failures_are_there():
    results = copied("one-way")
    failed = results.summary.query("method == 'range'").failure_rate.sum() * 200
    assert results.failures["count"].sum() == pytest.approx(failed)
    assert failed > 0


@pytest.mark.parametrize("name", [*SIMULATED, "format-1"])
def test_it_replays_the_intervals_that_it_stored(name):
    results = copied(name)
    for (scenario, replicate), kept in (
        replicates(results).query("replicate in (7, 199)").groupby(["scenario", "replicate"])
    ):
        again = results.replay(scenario, replicate).intervals.sort_values(["target", "method"], kind="stable")
        numbers = ["truth", "estimate", "lower", "upper"]
        np.testing.assert_allclose(again[numbers], kept[numbers], rtol=1e-9)


@pytest.mark.parametrize("name", SIMULATED)
def test_it_extends_to_what_a_new_run_gives(name):
    before = replicates(copied(name))
    extended = coverlab.run(f"{name}/study.yaml", name, 1, replicates=300, report=False, progress=False)
    assert_same(extended.summary, run_beside_plugin(STORED[name] | {"replicates": 300}, "new").summary)
    # The release took the wrong factor for the part, so its gauge rows are corrected.
    first = replicates(extended).query("replicate < 200").reset_index(drop=True)
    pd.testing.assert_frame_equal(first.query("target != 'gauge'"), before.query("target != 'gauge'"), rtol=1e-9)


def test_its_part_and_its_sizes_are_worked_out():
    design = copied("design")
    assert "Warning: operator is taken for the part" in design.table(target="gauge")
    rates = pd.read_csv(io.StringIO(design.table("csv", measure="power")))
    assert rates[["effects_shift", "size or power"]].to_numpy().tolist() == [
        ["[0.0, 0.0]", "size"],
        ["[0.0, 1.0]", "power"],
    ]
    assert "‡ Where the size is too high, the power is overstated: satterthwaite" in repr(copied("one-way"))


def test_extending_it_says_that_the_part_is_another(capsys):
    copied("design")
    coverlab.run("design/study.yaml", "design", 1, report=False)
    assert "took operator for the part, and it is now part" in capsys.readouterr().err
