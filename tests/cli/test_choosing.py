"""Choosing a scenario by its parameters, and a method by its name or its file."""

import json
from pathlib import Path

import pandas as pd
import pytest

import coverlab

PLUGIN = '''
import coverlab

@coverlab.method("plus_minus_one", targets="mu")
def plus_minus_one(data, target, level):
    """One either side.

        ȳ ± 1
    """
    return data.mean - 1, data.mean + 1
'''


def test_replay_by_parameters(run, cli):
    scenarios = [{"I": [3, 4], "J": 2, "icc": [0.1, 0.3]}, {"sizes": [2, 3, 4], "icc": 0.1, "distribution": "t(5)"}]
    results = run("out", scenarios=scenarios, replicates=10)
    ids = results.summary.scenario.unique()
    assert ids[3] in results.replay({"I": 4, "icc": 0.1 + 0.2}, 0).title
    assert ids[4] in results.replay({"sizes": (2, 3, 4)}, 0).title
    for text, expected_status, words in [
        ("I=4,icc=0.1", 0, ids[2]),
        ("sizes=[2,3,4], distribution=t(5)", 0, ids[4]),
        ("I=4", 2, "2 scenarios match; they differ in"),
        ("I=4,icc=0.2", 2, "the values are 0.1, 0.3"),
        ("ic=0.1", 2, "did you mean 'icc'"),
    ]:
        status, out, err = cli("replay", "out", "--scenario", text, "--replicate", 0)
        assert status == expected_status
        assert words in out + err


def test_one_method_is_shown_with_its_formula(cli):
    Path("mine.py").write_text(PLUGIN, encoding="utf-8")
    status, out, _ = cli("methods", "plus_minus_one", "--plugin", "mine.py")
    assert (status, "ȳ ± 1" in out, "mls" in out) == (0, True, False)
    assert cli("methods", "plus_minus_one")[0] == 2
    assert coverlab.describe(plugins="mine.py").set_index("name").targets["plus_minus_one"] == ["mu"]
    assert coverlab.describe("mls").reference.str.contains("Graybill").tolist() == [True]


def test_analyze_takes_a_plug_in(cli):
    Path("mine.py").write_text(PLUGIN, encoding="utf-8")
    frame = pd.DataFrame({"g": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})
    frame.to_csv("data.csv", index=False)
    _, out, _ = cli("analyze", "data.csv", "--formula", "y ~ (1|g)", "--plugin", "mine.py", "--json")
    (row,) = (row for row in json.loads(out)["intervals"] if row["method"] == "plus_minus_one")
    assert (row["lower"], row["upper"]) == pytest.approx((4, 6))
    advised = coverlab.analyze(frame, "y ~ (1|g)", methods="plus_minus_one", plugins=["mine.py"], advise=True)
    assert advised.intervals.lower.tolist() == [4]
