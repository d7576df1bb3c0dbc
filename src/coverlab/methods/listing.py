"""The registry, described."""

import inspect
from typing import Any

from coverlab.methods.registry import Method
from coverlab.plugins.catalog import catalog


def listing() -> list[dict[str, Any]]:
    """One entry for each name, over all the models that it serves."""
    by_name: dict[str, list[Method]] = {}
    for entry, method in catalog().items():
        if entry.kind == "method":
            by_name.setdefault(entry.name, []).append(method)
    return [_described(name, methods) for name, methods in by_name.items()]


def page() -> str:
    """docs/methods.md, which `make docs` writes."""
    lines = ["# Methods", "", "Generated from the registry by `make docs`. `coverlab methods` prints the same."]
    for method in listing():
        method["options"] = [f"{name}={default}" for name, default in method["options"].items()]
        lines += ["", f"## {method.pop('name')}", "", method.pop("description"), ""]
        for key, value in method.items():
            if text := ", ".join(f"`{item}`" for item in value) if isinstance(value, list) else value:
                lines.append(f"- **{key.capitalize()}:** {text}")
    return "\n".join(lines)


def _described(name: str, methods: list[Method]) -> dict[str, Any]:
    def joined(attribute: str, separator: str = " ") -> str:
        return separator.join(filter(None, dict.fromkeys(getattr(method, attribute) for method in methods)))

    defaults = {option: default for method in methods for option, default in method.defaults.items()}
    return {
        "name": name,
        "description": joined("description"),
        "models": [method.model for method in methods],
        "targets": list(dict.fromkeys(target.replace("*", "<term>") for m in methods for target in m.targets)),
        "options": {k: "required" if v is inspect.Parameter.empty else v for k, v in defaults.items()},
        "assumes": joined("assumes"),
        "fails": joined("fails"),
        "reference": joined("reference", "; "),
    }
