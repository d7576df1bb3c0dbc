"""A replay says when it may not be what the run computed."""

from pathlib import Path

import pytest

PLUGIN = """from pathlib import Path

import coverlab


@coverlab.method("tabled", targets="mu", model=["one-way", "shifted"])
def tabled(data, target, level):
    half = float(Path("half.txt").read_text())
    return data.mean - half, data.mean + half


@coverlab.model("shifted", truth=lambda n: {"mu": 0})
def shifted(rng, replicates, n):
    return {"mean": rng.normal(float(Path("shift.txt").read_text()), 1, replicates)}
"""


def write(name, number):
    Path(name).write_text(str(number))


@pytest.fixture
def run_tabled(run):
    Path("mine.py").write_text(PLUGIN)
    write("half.txt", 1)
    write("shift.txt", 0)
    return lambda **keys: run("o", plugins=["mine.py"], methods="tabled", replicates=20, **keys)


@pytest.fixture
def told(capsys):
    def told(results):
        capsys.readouterr()
        results.replay(results.summary.scenario[0], 0)
        return capsys.readouterr().err

    return told


def test_a_changed_or_missing_data_file_is_warned_of(run_tabled, told):
    results = run_tabled()
    assert told(results) == ""
    write("half.txt", 2)
    assert "half.txt, which tabled read in the stored run, has changed" in told(results)
    Path("half.txt").unlink()
    assert "half.txt, which tabled read in the stored run, is not found" in told(results)


def test_a_models_data_file_too(run_tabled, told):
    results = run_tabled(model="shifted", scenarios={"n": 1})
    write("shift.txt", 2)
    assert "shift.txt, which the model read in the stored run, has changed" in told(results)


def test_the_file_is_compared_with_that_behind_the_summary(run_tabled, told):
    for half in (1, 2, 1):
        write("half.txt", half)
        results = run_tabled()
    assert told(results) == ""
    write("half.txt", 2)
    assert "has changed" in told(results)


def test_the_checkpoint_is_only_read_and_is_not_needed(run_tabled, told):
    results, checkpoint = run_tabled(), Path("o/checkpoint.bin")
    torn = checkpoint.read_bytes() + b"half a record"
    checkpoint.write_bytes(torn)
    write("half.txt", 2)
    assert "has changed" in told(results)
    assert checkpoint.read_bytes() == torn
    checkpoint.unlink()
    assert told(results) == ""
