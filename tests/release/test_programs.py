"""A program written against a release works in every later one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release.released import HERE, SEEDED, seeded_data, surface

import coverlab


def lost(released, now, path=""):
    if not isinstance(released, dict):
        return [] if released == now else [f"{path}: {released!r} became {now!r}"]
    gone = [f"{path}/{key} is gone" for key in released if key not in now]
    return gone + [loss for key in released if key in now for loss in lost(released[key], now[key], f"{path}/{key}")]


def test_names_arguments_flags_keys_and_columns_are_only_added_to():
    released, now = json.loads((HERE / "surface.json").read_text()), surface("o")
    assert lost(released, now) == []
    for name, arguments in released["names"].items():
        added = now["names"][name].keys() - arguments.keys()
        assert [new for new in added if "default" not in now["names"][name][new]] == []
    for name, flags in released["commands"].items():
        added = now["commands"][name].keys() - flags.keys()
        assert [new for new in added if "optional" not in now["commands"][name][new]] == []


@pytest.mark.parametrize("name", SEEDED)
def test_a_seed_gives_the_same_data(name):
    released, now = json.loads((HERE / "seeds.json").read_text())[name], seeded_data(SEEDED[name], "o")
    assert now["scenario"] == released["scenario"]
    np.testing.assert_allclose(now["data"], released["data"], rtol=1e-10)
    np.testing.assert_allclose(now["truths"], released["truths"], rtol=1e-10)


def test_the_keywords_that_signatures_did_not_show(run):
    results = run(scenarios={"I": [3, 4], "J": [2, 3], "icc": [0, 0.5]}, targets=["sigma2_b", "sigma2_w"])
    chosen = {"target": "sigma2_b", "methods": ["mls"], "where": {"J": [2, 3]}}
    assert len(results.plot("width", measure="rmse", x="icc", row="I", col="J", width=5, **chosen).axes) == 4
    assert results.plot("heatmap", x="I", y="J", width="double", **chosen).get_figwidth() == 7
    assert "mls" in results.table("latex", measure="bias", **chosen)
    at_the_null = {"target": "sigma2_b", "where": {"icc": 0}}
    assert results.plot("power", **at_the_null).axes
    assert "mls" in results.table(measure="power", **at_the_null)

    Path("wide.csv").write_bytes("é;b\n1,5;4\n2,5;8\n".encode("cp1250"))
    reading = {"decimal": ",", "encoding": "cp1250", "sheet": None}
    assert coverlab.analyze("wide.csv", "y ~ (1|g)", methods="mls", wide=True, **reading).anova.ss[0] == 16
    pd.DataFrame({"b": [1.5, 2.5], "m": "a"}).to_csv("long.csv", sep=";", decimal=",", index=False)
    imported = coverlab.summarize("long.csv", "o", truth=1, estimate="b", method="m", report=False, **reading)
    assert imported.summary.bias[0] == 1

    keys = {"level": 0.9, "content": 0.8, "plugins": [], "seed": 3, "options": {"truncate": False}}
    assert coverlab.worst({"I": 3, "J": 2}, "mu", "exact", **keys)["coverage"] == pytest.approx(0.9)
    keys |= {"model": "one-way", "null_values": {"icc": 0.2}}
    assert coverlab.plan("I", {"J": 3, "icc": 0.8}, "icc", "exact", power=0.8, **keys).sizes == {"I": 6}


@pytest.mark.parametrize(
    ("keys", "offered"),
    [
        (SEEDED["one-way"], "y I J mean ssb ssw msb msw dfb dfw sizes group_means values rng shared"),
        (SEEDED["two-sample"], "y1 y2 n1 n2 mean1 mean2 var1 var2"),
        (SEEDED["mixed"], "y factors mean ss ms df"),
    ],
)
def test_what_a_plug_in_reads(run, keys, offered):
    @coverlab.method("reader", targets=["mu", "difference"], model=["one-way", "two-sample", "formula"], batch=False)
    def reader(data, target, level):
        return 0, sum(hasattr(data, name) for name in offered.split())

    assert run(**keys | {"methods": "reader", "replicates": 2}).summary.mean_width[0] == len(offered.split())
