"""Labels, figures and tables are checked before a run, and a good file is never lost."""

import subprocess
import sys
from pathlib import Path

import pytest

import coverlab
from coverlab.api.run import check_outputs
from coverlab.engines.stand_in import stand_in_summary
from coverlab.study.reading import read_study

STUDY = {"replicates": 200, "scenarios": {"I": [5, 10], "J": 3, "icc": 0.5}, "targets": "icc", "methods": ["exact"]}
TEXT = "replicates: 200\nscenarios: {I: [5, 10], J: 3, icc: 0.5}\ntargets: icc\nmethods: [exact]\n"
PLUG_IN = """
import coverlab
@coverlab.method("mine", targets="icc")
def mine(data, target, level):
    return {"lower": 0 * data.msb, "upper": data.msb, "odd": data.msb > 1}
"""


def check(**keys):
    return read_study(STUDY | keys, check_outputs=check_outputs)


def test_all_mistakes_with_their_lines(cli):
    Path("s.yaml").write_text(
        TEXT + "labels:\n  exact: F\n  exakt: G\n  5: few\n  10: few\n"  # lines 5 to 9
        "figures:\n- file: a.pdf\n  where: {I: 7}\n  x: K\n- {file: b.pdf, methods: F}\n- {file: c.gif}\n"
        "tables:\n- {file: t.md, measure: size}\n"
    )
    for command in ("check", "run"):
        status, _, err = cli(command, "s.yaml")
        assert status == 2
        lines = dict(line.strip().split(":", 1) for line in err.splitlines()[1:])
        expected = {7: "'exakt'", 9: "both be shown", 12: "unknown I 7", 13: "'K'", 15: "c.gif", 17: "null value"}
        assert list(lines) == [f"line {k}" for k in expected]
        assert all(words in lines[f"line {k}"] for k, words in expected.items())
    assert not Path("results").exists()
    Path("s.yaml").write_text(TEXT + "labels: {exakt: G}")
    assert cli("run", "s.yaml", "--no-report", "--jobs", 1)[0] == 0


def test_the_stand_in_has_the_real_labels_and_every_real_measure():
    study = STUDY | {
        "scenarios": {"I": 5, "J": 3, "icc": [0, 0.5]},
        "targets": ["mu", "sigma2_b", "sigma2_w"],
        "methods": ["exact", "f_test", {"name": "mls", "sweep": {"truncate": [True, False]}}],
        "baseline": "exact",
        "level": [0.9, 0.95],
    }
    real = coverlab.run(study, "o", 1, report=False, progress=False).summary
    made_up = stand_in_summary(read_study(study), [])
    assert sorted(made_up) == sorted(real)
    assert (
        made_up.loc[:, :"truth"]
        .astype(str)
        .fillna("")
        .replace("None", "")
        .equals(real.loc[:, :"truth"].astype(str).fillna("").replace("None", ""))
    )
    assert not (real.notna() & made_up[list(real)].isna()).any(axis=None)
    for measure in ("coverage", "power", "size", "width_ratio"):
        assert made_up[measure].isna().equals(real[measure].isna())


def test_what_only_the_results_can_tell_passes():
    Path("p.py").write_text(PLUG_IN)
    keys = {"plugins": "p.py", "methods": ["exact", "mine"]}
    tables = [{"file": f"{name}.md", "measure": name, "methods": "mine"} for name in ("extra_odd", "model_se", "bias")]
    check(**keys, tables=tables, labels={"extra_other": "Other", "model_se": "SE"})
    check(**keys, figures={"file": "z.pdf", "kind": "zip", "methods": "exact"})
    check(**keys, figures={"file": "z.pdf", "kind": "zip"}, keep_replicates=True)
    with pytest.raises(coverlab.InputError, match=r"mine is a plug-in.*keep_replicates"):
        check(**keys, figures={"file": "z.pdf", "kind": "zip"})


def test_a_large_study_is_refused_only_on_all_its_scenarios():
    scenarios = {"I": list(range(2, 200)), "J": 3, "icc": 0.5}
    check(scenarios=scenarios, labels={199: "most"}, tables={"file": "t.md", "where": {"I": "most"}})
    with pytest.raises(coverlab.InputError, match="unknown I 200"):
        check(scenarios=scenarios, tables={"file": "t.md", "where": {"I": 200}})


def test_numbers_and_booleans_as_keys():
    Path("s.yaml").write_text(
        TEXT.replace("[exact]", "[{name: exact, sweep: {truncate: [true, false]}}]")
        + "labels: {0.50: medium, 10: ten, true: cut, truncate=false: whole}\n"
        + "tables: {file: t.md, where: {icc: medium, I: ten, truncate: [cut, whole]}}"
    )
    labels = read_study("s.yaml", check_outputs=check_outputs).document["labels"]
    coverlab.run("s.yaml", "o", 1, report=False, progress=False)
    assert read_study("o/study.yaml", check_outputs=check_outputs).document["labels"] == labels


def test_a_study_that_lists_nothing_loads_no_pandas():
    code = (
        "import sys; from coverlab.api.run import check_outputs, read_study;"
        f"read_study({STUDY}, check_outputs=check_outputs);"
        "sys.exit(bool({'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_editing_names_and_lists_recomputes_nothing(monkeypatch):
    study = STUDY | {"targets": "sigma2_w", "methods": ["exact", "wald"]}
    first = coverlab.run(study, "o", 1, report=False, progress=False)
    work = Path("o/checkpoint.bin").read_bytes()
    edits = {
        "labels": {"exact": "$F$", "wald": "Wald"},
        "math": True,
        "figures": {"file": "z.png", "kind": "zip", "methods": "Wald", "where": {"I": 5}},
    }
    with monkeypatch.context() as patch:
        patch.setattr("coverlab.engines.simulation.Simulation.data", None)
        coverlab.run(study | edits | {"tables": {"file": "t.md"}}, "o", 1, report=False, progress=False)
    again = coverlab.run(study | edits, "o", 1, progress=False)
    assert again.summary.equals(first.summary)
    assert Path("o/checkpoint.bin").stat().st_size < len(work) + 600  # two notes of a summary
    assert Path("o/figures/z.png").is_file()
    assert len(again.replay({"I": 5}, 0).intervals) == 2


@pytest.mark.slow
def test_a_file_that_cannot_be_made_again_is_kept(cli, monkeypatch):
    def run(*flags, target="mu", measure="model_se"):  # the interval for the ICC has no standard error
        Path("s.yaml").write_text(
            TEXT.replace("targets: icc", f"targets: {target}")
            + f"figures: {{file: f.png}}\ntables: [{{file: t.md, measure: {measure}}}]"
        )
        return cli("run", "s.yaml", "--out", "o", "--jobs", 1, *flags)

    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    table, aside = Path("o/tables/t.md"), Path("o/earlier/tables/t.md")
    assert run()[0] == 0
    good = table.read_bytes()
    assert run(measure="covrage")[0] == 2
    assert run("--no-report")[0] == 0
    assert run(measure="extra_even")[0] == 1
    assert table.read_bytes() == good

    status, _, err = run(target="icc")
    assert (status, table.exists(), aside.read_bytes()) == (1, False, good)
    assert "t.md was not made: unknown measure" in err
    assert "earlier/tables/t.md" in err
    assert Path("o/figures/f.png").is_file()
    assert cli("report", "o")[0] == 1

    status, _, err = run("--no-report", "--fresh")
    assert (status, aside.read_bytes(), list(Path("o/figures").iterdir())) == (0, good, [])
    assert "figures/f.png, tables/t.md" in err
    assert cli("report", "o")[0] == 0
    assert (table.read_bytes(), aside.parent.exists()) == (good, False)


def test_a_crowded_standard_figure_is_no_failure(cli):
    many = [2, 3, 4, 5, 6, 7, 8]
    scenarios = {"I": many, "J": many, "icc": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]}
    Path("s.yaml").write_text(f"replicates: 20\nscenarios: {scenarios}\ntargets: sigma2_w\nmethods: exact")
    status, _, err = cli("run", "s.yaml", "--jobs", 1)
    assert (status, "was not made" in err) == (0, True)


def test_combine_keeps_the_labels_that_agree(run, capsys):
    keys = {"targets": "sigma2_b", "replicates": 100}
    a = run(**keys, methods=["mls"], math=True, labels={"mls": "Best", "I": "$I$", "J": "Size", "sigma2_b": "B"})
    b = run(**keys, methods=[{"name": "wald", "label": "w"}], labels={"w": "Best", "J": "n", 5: "$5", "sigma2_b": "B"})
    both = coverlab.combine([a, b], "both")
    assert both.metadata["study"]["labels"] == {"mls": "Best", "I": "$I$", "sigma2_b": "B", "5": r"\$5"}
    assert [line.split()[3] for line in capsys.readouterr().err.splitlines() if "left out" in line] == ["J", "w"]
    assert both.plot(methods=["Best", "wald"]).axes
