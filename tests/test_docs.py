"""The manual says what the product does."""

import json
import re
import shlex
import shutil
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
from ruamel.yaml import YAML

import coverlab
from coverlab.methods.listing import page
from coverlab.study.reading import KEYS
from coverlab.study.schema import schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_methods_page_is_current():
    assert (ROOT / "docs/methods.md").read_text(encoding="utf-8") == page() + "\n", "run `make docs`"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\(([^)#:]+)[)#]", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def examples(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_examples_run(path):
    exec("\n".join(examples(path, "python")), {"__name__": "example"})
    for k, text in enumerate(examples(path, "yaml")):
        jsonschema.validate(YAML(typ="safe").load(text), schema())
        Path("s.yaml").write_text(text, encoding="utf-8")
        results = coverlab.run("s.yaml", f"o{k}", 1, report="figures:" in text, progress=False)
        assert results.summary.coverage.between(0, 1).all()


def test_the_commands_in_the_examples_run(cli):
    shutil.copytree(ROOT / "examples", "examples")
    Path("replicates.csv").write_text("b,se,method,n\n" + "".join(f"{k / 9},0.3,m,{k % 2}\n" for k in range(10)))
    lines = [line for path in PAGES for text in examples(path, "sh") for line in text.splitlines()]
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
