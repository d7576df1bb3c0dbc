"""Parts of a study as its results store them, with the defaults filled in."""

import inspect
from collections.abc import Sequence
from typing import Any

from coverlab.methods.applying import Use
from coverlab.models.base import Model
from coverlab.plugins.r.function import RFunction
from coverlab.study.document import Node


def filled_scenarios(node: Node, model: Model) -> Any:
    grids = [
        grid | {k: v for k, v in model.defaults.items() if k not in grid} for grid in (n.plain for n in node.items)
    ]
    return grids if isinstance(node.value, list) else grids[0]


def written_methods(uses: Sequence[Use]) -> list[dict[str, Any]]:
    """The variants of a sweep are one entry again."""
    entries = {}
    for use in uses:
        entry = written_method(use)
        if use.sweep:
            fixed = {name: value for name, value in entry["options"].items() if name not in use.sweep.axes}
            entry |= {"label": use.sweep.label, "options": fixed, "sweep": dict(use.sweep.axes)}
        entries[entry["label"]] = entry
    return list(entries.values())


def written_method(use: Use) -> dict[str, Any]:
    """Only plain values are written, so that a stored study holds no code."""
    defaults = {k: v for k, v in use.method.defaults.items() if v is not inspect.Parameter.empty and _is_plain(v)}
    options = defaults | {k: v if _is_plain(v) else f"<{type(v).__name__}>" for k, v in use.options.items()}
    code = use.method.function
    in_r = {"file": f"plugins/{code.file}", "function": code.name} if isinstance(code, RFunction) else {}
    return {"name": use.method.name, "label": use.label, **in_r, "targets": list(use.targets), "options": options}


def _is_plain(value: Any) -> bool:
    if type(value) in (list, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return type(value) in (type(None), bool, int, float, str)
