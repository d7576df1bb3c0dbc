"""The manual says what the product does."""

import re
from pathlib import Path

import pytest

from coverlab.methods.listing import page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_methods_page_is_current():
    assert (ROOT / "docs/methods.md").read_text(encoding="utf-8") == page() + "\n", "run `make docs`"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\(([^)#:]+)[)#]", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []
