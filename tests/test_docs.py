"""The manual says what the product does."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats
from support import needs_r

import coverlab
from coverlab.methods.listing import page
from coverlab.study.reading import KEYS
from coverlab.study.schema import schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAPER, FROM_R = ROOT / "docs/paper.md", ROOT / "docs/from-r.md"
FOR_LOOKING_UP = [path for path in PAGES if path not in (PAPER, FROM_R)]


def test_the_methods_page_is_current():
    assert (ROOT / "docs/methods.md").read_text(encoding="utf-8") == page() + "\n", "run `make docs`"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], file


def examples(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


def follow(path, cli):
    """A page's examples in order. One that begins with a file's name is saved there."""
    session = {"__name__": "example"}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, session)
        elif language == "sh":
            for line in text.splitlines():
                arguments = shlex.split(line, comments=True)[1:]
                quick = ["--jobs", 1, *["--no-report"] * (path != PAPER)] * (arguments[0] == "run")
                status, _, err = cli(*arguments, *quick)
                assert status == 0, (line, err)


@pytest.mark.slow
def test_the_path_through_a_paper(cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    follow(PAPER, cli)
    results = coverlab.load("results/icc")
    assert results.summary.replicates.tolist() == [5000] * 18
    assert results.failures.empty
    assert "Log jackknife" in Path("results/icc/tables/table-1.tex").read_text(encoding="utf-8")
    assert Path("results/icc/figures/figure-1.pdf").exists()
    assert Path("figure-1.tiff").exists()
    # The page's shortcut, against leaving each group out in turn.
    y = coverlab.simulate({"I": 6, "J": 3, "icc": 0.5}, replicates=1).y[0]
    left_out = np.log([stats.f_oneway(*np.delete(y, k, axis=0)).statistic for k in range(6)])
    F = stats.f_oneway(*y).statistic * np.exp(stats.t.ppf(0.975, 5) * np.sqrt(5 * left_out.var()))
    method = sys.modules.pop("log_jackknife").log_jackknife
    assert coverlab.interval(method, y, "icc").upper == pytest.approx((F - 1) / (F + 2))


@pytest.mark.slow
@needs_r
def test_the_page_for_r_users(cli, inputs):
    follow(FROM_R, cli)
    rows = coverlab.load("results/means").summary.pivot(index="scenario", columns="method", values="mean_width")
    assert rows["by_means"].tolist() == pytest.approx(rows["exact"].tolist())


def test_the_readme_shows_the_study_of_its_figure():
    assert (ROOT / "configs/paper.yaml").read_text(encoding="utf-8").startswith(examples(PAGES[0], "yaml")[0])


def test_the_readmes_method_joins_that_study():
    exec(examples(PAGES[0], "python")[0], {"__name__": "example"})
    study = YAML(typ="safe").load(examples(PAGES[0], "yaml")[0])
    study |= {"methods": ["naive"], "scenarios": {"I": 5, "J": 10_000, "icc": 0.5}, "labels": {}, "figures": []}
    (coverage,) = coverlab.run(study, "o", 1, report=False).summary.coverage
    assert coverage == pytest.approx(0.95, abs=1e-4)  # with so many values, the within variance is all but known


@pytest.fixture
def inputs():
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, folder)
    Path("replicates.csv").write_text("b,se,method,n\n" + "".join(f"{k / 9},0.3,m,{k % 2}\n" for k in range(10)))


@pytest.mark.parametrize("path", FOR_LOOKING_UP, ids=lambda path: path.name)
def test_the_examples_run(path):
    exec("\n".join(examples(path, "python")), {"__name__": "example"})
    for k, text in enumerate(examples(path, "yaml")):
        jsonschema.validate(YAML(typ="safe").load(text), schema())
        Path("s.yaml").write_text(text, encoding="utf-8")
        results = coverlab.run("s.yaml", f"o{k}", 1, report="figures:" in text, progress=False)
        assert results.summary.coverage.between(0, 1).all()


@pytest.mark.slow
def test_the_commands_in_the_examples_run(cli, inputs):
    lines = [line for path in FOR_LOOKING_UP for text in examples(path, "sh") for line in text.splitlines()]
    for line in (line for line in lines if line.startswith("coverlab ")):
        quick = {"run": ["--jobs", 1, "--no-report"], "analyze": ["--methods", "mls"]}.get(line.split()[1], [])
        assert cli(*shlex.split(line, comments=True)[1:], *quick)[0] == 0, line


def test_the_example_data_is_the_replicate_that_its_study_says():
    results = coverlab.run(ROOT / "examples/batches.yaml", "o", 1, report=False, progress=False)
    data = results.replay(results.summary.scenario[0], 0).data
    stored = pd.read_csv(ROOT / "examples/batches.csv")
    assert (stored.batch.astype(str).tolist(), stored.y.tolist()) == (data.group.tolist(), data.y.round(1).tolist())


def test_the_schema_is_current_and_fits_the_reader():
    assert json.loads((ROOT / "docs/study.schema.json").read_text()) == schema(), "run `make docs`"
    assert sorted(schema()["properties"]) == sorted(KEYS)
    for path in (ROOT / "configs").glob("*.yaml"):
        jsonschema.validate(YAML(typ="safe").load(path), schema())
