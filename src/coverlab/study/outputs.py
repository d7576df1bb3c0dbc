"""The figures and tables that a study lists."""

import re
from collections.abc import Mapping
from typing import Any

from coverlab.common import checks
from coverlab.common.errors import InputError, shown
from coverlab.common.formats import FIGURE_KINDS, FIGURE_SUFFIXES, TABLE_FORMATS
from coverlab.common.labels import Labels, label_texts
from coverlab.study.document import Mistakes, Node

SUFFIXES = {"figures": FIGURE_SUFFIXES, "tables": tuple(TABLE_FORMATS)}
SELECTION = ["file", "target", "methods", "where", "measure", "labels", "math"]
LOOK = ["title", "xlabel", "ylabel", "xlim", "ylim", "height", "colors", "bands", "legend", "notes", "rc"]
FIGURE_KEYS = [*SELECTION, "kind", "x", "y", "row", "col", "width", *LOOK]
TABLE_KEYS = [*SELECTION, "caption", "label", "digits", "percent", "mcse"]
KEYS = {"figures": FIGURE_KEYS, "tables": TABLE_KEYS}


def file_name(part: str) -> checks.Check:
    def check(value: Any) -> str:
        if not (
            isinstance(value, str) and re.fullmatch(r"[\w=-]{1,100}\.\w+", value) and value.endswith(SUFFIXES[part])
        ):
            endings = ", ".join(SUFFIXES[part])
            raise InputError(f"{shown(value)} is not allowed; it must be a plain name that ends in {endings}")
        return value

    return check


def read_outputs(part: str, node: Node | None, mistakes: Mistakes) -> list[dict[str, Any]]:
    """Their form alone. `api/output_checks.py` checks them against the rest of the study."""
    outputs: list[dict[str, Any]] = []
    for item in node.items if node else ():
        entry = mistakes.mapping(item, "key", KEYS[part])
        name = mistakes.checked(entry.get("file") or Node(None, f"{part}.file", item.line), file_name(part))
        if name and any(name == output.get("file") for output in outputs):
            mistakes.add(item, f"the file {name} is repeated")
        if "kind" in entry:
            mistakes.checked(entry["kind"], checks.choice("kind", *FIGURE_KINDS))
        outputs.append({key: value.plain for key, value in entry.items()})
    return outputs


def read_naming(given: Mapping[str, Node], mistakes: Mistakes) -> dict[str, Any]:
    """The study's `labels` and `math`, if it has them."""
    checking: dict[str, checks.Check] = {"labels": label_texts, "math": checks.boolean}
    naming = {key: mistakes.checked(given[key], check) for key, check in checking.items() if key in given}
    for text in (naming.get("labels") or {}).values():
        mistakes.checked(Node(text, "labels", given["labels"].line), Labels(math=bool(naming.get("math"))).runs)
    return {key: value for key, value in naming.items() if value}
