"""Each folder imports only those below it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import coverlab

SOURCE = Path(coverlab.__file__).parent
ALLOWED = {
    "numerics": "",
    "plugins": "",
    "models": "numerics plugins",
    "methods": "numerics plugins models",
    "study": "plugins models methods",
    "results": "numerics models",
    "engines": "numerics plugins models methods study results",
    "report": "numerics results",
    "analysis": "numerics plugins models methods study results report",
}


HEAVY = {  # the layers that may use each; workers and `--help` stay quick because the others do not
    "joblib": "engines",
    "matplotlib": "report analysis",
    "pandas": "results engines report analysis",
    "pyarrow": "results engines analysis",
}


def imports(layer):
    """Every dotted name that the layer imports, also inside functions."""
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (SOURCE / layer).rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert not any(getattr(node, "level", 0) for node in nodes)
    return {f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for node in nodes for alias in node.names}


def inside(names, package):
    return {name.removeprefix(f"{package}.").partition(".")[0] for name in names if name.startswith(f"{package}.")}


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == {*ALLOWED, "cli"}


@pytest.mark.parametrize("layer", ALLOWED)
def test_layers(layer):
    names, shared = imports(layer), {"errors", "checks", "text", "files", "formats", "roles", "__version__"}
    assert inside(names, "coverlab") - shared - {layer} == set(ALLOWED[layer].split())
    libraries = {name.partition(".")[0] for name in names}
    assert [library for library in HEAVY.keys() & libraries if layer not in HEAVY[library].split()] == []


def test_the_engines_know_no_particular_method():
    assert inside(imports("engines"), "coverlab.methods") == {"applying", "answers", "slips"}


def test_help_loads_no_numerical_library():
    code = "import sys; from coverlab.cli.main import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "Usage:" in words
    assert not {"numpy", "scipy", "pandas", "matplotlib"} & set(words)


def test_every_public_name_loads():
    assert all(callable(getattr(coverlab, name)) for name in coverlab.__all__)
