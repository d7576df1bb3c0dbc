"""The registry, described."""

import inspect
from typing import Any

from coverlab.methods.registry import Method
from coverlab.models.one_way.model import OneWay
from coverlab.plugins.catalog import catalog


def listing() -> list[dict[str, Any]]:
    """One entry for each name, over all the models that it serves."""
    by_name: dict[str, list[Method]] = {}
    for entry, method in catalog().items():
        if entry.kind == "method":
            by_name.setdefault(entry.name, []).append(method)
    return [_described(name, methods) for name, methods in by_name.items()]


def facts(method: dict[str, Any], quote: str = "") -> dict[str, str]:
    """What an entry of the listing says besides its name and description, as text."""
    values = {key: value for key, value in method.items() if key not in ("name", "description")}
    values["options"] = [f"{name}={default}" for name, default in method["options"].items()]
    return {k: v if isinstance(v, str) else ", ".join(quote + i + quote for i in v) for k, v in values.items() if v}


def page() -> str:
    """docs/methods.md, which `make docs` writes."""
    lines = ["# Methods", "", "Generated from the registry by `make docs`. `coverlab methods` prints the same."]
    for method in listing():
        lines += ["", f"## {method['name']}", "", method["description"], ""]
        lines += [f"- **{key.capitalize()}:** {text}" for key, text in facts(method, "`").items()]
    return "\n".join(lines)


def _described(name: str, methods: list[Method]) -> dict[str, Any]:
    def joined(attribute: str, separator: str = " ") -> str:
        texts = [getattr(method, attribute) for method in methods]
        return separator.join(text for k, text in enumerate(texts) if text and text not in "".join(texts[:k]))

    def targets(method: Method) -> list[str]:
        return (
            method.supported(OneWay({}))
            if method.model == "one-way"
            else [t.replace("*", "<term>") for t in method.targets]
        )

    defaults = {option: default for method in methods[::-1] for option, default in method.defaults.items()}
    return {
        "name": name,
        "description": joined("description"),
        "models": [method.model for method in methods],
        "targets": list(dict.fromkeys(target for method in methods for target in targets(method))),
        "options": {k: "required" if v is inspect.Parameter.empty else v for k, v in defaults.items()},
        "assumes": joined("assumes"),
        "fails": joined("fails"),
        "reference": joined("reference", "; "),
    }
