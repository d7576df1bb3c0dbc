"""The figures and tables that a study lists."""

import re
from typing import Any

from coverlab import checks
from coverlab.errors import InputError, shown
from coverlab.study.document import Mistakes, Node

KINDS = ("coverage", "width", "power", "tails", "tradeoff", "heatmap", "nested-loop", "lollipop", "zip", "estimates")
SUFFIXES = {"figures": ("png", "pdf", "svg"), "tables": ("tex", "md", "html", "csv")}
SELECTION = ["file", "target", "methods", "where", "measure"]
KEYS = {"figures": [*SELECTION, "kind", "x", "y", "row", "col", "width"], "tables": SELECTION}


def file_name(part: str) -> checks.Check:
    def check(value: Any) -> str:
        if not (isinstance(value, str) and re.fullmatch(rf"[\w=-]{{1,100}}\.({'|'.join(SUFFIXES[part])})", value)):
            raise InputError(
                f"{shown(value)} is not allowed; it must be a plain name that ends in .{', .'.join(SUFFIXES[part])}"
            )
        return value

    return check


def read_outputs(part: str, node: Node | None, mistakes: Mistakes) -> list[dict[str, Any]]:
    """Selections are checked when they are made, against the results."""
    outputs: list[dict[str, Any]] = []
    for item in node.items if node else ():
        entry = mistakes.mapping(item, "key", KEYS[part])
        name = mistakes.checked(entry.get("file") or Node(None, f"{part}.file", item.line), file_name(part))
        if name and any(name == output.get("file") for output in outputs):
            mistakes.add(item, f"the file {name} is repeated")
        if "kind" in entry:
            mistakes.checked(entry["kind"], checks.choice("kind", *KINDS))
        outputs.append({key: value.plain for key, value in entry.items()})
    return outputs
