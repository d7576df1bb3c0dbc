"""Each folder imports only those below it."""

import re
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


@pytest.mark.parametrize("layer", ALLOWED)
def test_layers(layer):
    text = "".join(path.read_text(encoding="utf-8") for path in (SOURCE / layer).rglob("*.py"))
    used = set(re.findall(r"^\s*from coverlab\.(\w+)", text, re.MULTILINE))
    assert layer in used or layer in ("plugins", "numerics")
    assert used <= {layer, "errors", "checks", "text", "files", "formats", *ALLOWED[layer].split()}


def test_help_loads_no_numerical_library():
    code = "import sys; from coverlab.cli.main import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "Usage:" in words
    assert not {"numpy", "scipy", "pandas", "matplotlib"} & set(words)


def test_every_public_name_loads():
    assert all(callable(getattr(coverlab, name)) for name in coverlab.__all__)
