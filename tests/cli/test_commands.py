import json
from pathlib import Path

import coverlab


def test_init_check_run(cli):
    assert cli("init", "first")[0] == 0
    status, out, _ = cli("check", "first.yaml")
    assert status == 0
    assert all(words in out for words in ("16 scenarios", "Left out", "Expected time"))
    assert [path.name for path in Path().iterdir()] == ["first.yaml"]

    status, out, err = cli("run", "first.yaml", "--jobs", 1, "--replicates", "5e3")
    assert status == 0
    assert "left" in err
    marked = {line.split()[1] for line in out.splitlines() if ") *" in line}
    assert "satterthwaite" in marked
    assert "exact" not in marked
    assert (coverlab.load("results/first").summary.replicates == 5000).all()
    assert {path.stem.split("-")[0] for path in Path("results/first/figures").iterdir()} >= {
        "coverage",
        "width",
        "power",
    }


def test_init_overwrites_nothing(cli):
    Path("study.yaml").write_text("mine")
    assert cli("init")[0] == 2
    assert Path("study.yaml").read_text() == "mine"


def test_a_bad_study_exits_2_and_writes_nothing(cli):
    Path("bad.yaml").write_text("scenarios: {I: 1, J: 2, icc: 0}\nmethods: [mls]")
    status, out, err = cli("run", "bad.yaml")
    assert (status, out) == (2, "")
    assert "line 1" in err
    assert not Path("results").exists()


def test_methods(cli):
    listed = {method["name"]: method for method in json.loads(cli("methods", "--json")[1])}
    assert "draws" in listed["gpq"]["options"]
    assert "Graybill" in cli("methods")[1]
