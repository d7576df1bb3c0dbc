"""Functions among a study's `methods`. Each gets a name, so that the rest of the study is read as a file's is."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from coverlab.common.errors import InputError
from coverlab.methods.registry import Method
from coverlab.models.base import Model
from coverlab.plugins.catalog import Catalog, Entry, was_replaced
from coverlab.study.document import Mistakes, Node
from coverlab.study.undeclared import computed_targets

BARE = "()"  # ends the name of a function without the decorator, so that no registered method can be taken for it

_given_before: dict[Entry, Method] = {}  # the session's bare functions, for the stored studies that name them


class FunctionNamer:
    """Replaces functions by names, and keeps in `entries` all that the study can then name."""

    def __init__(self, entries: Catalog, model: Model, mistakes: Mistakes) -> None:
        self.model, self.mistakes = model, mistakes
        self.registered = [method for entry, method in entries.items() if entry.kind == "method"]
        self.entries = dict(entries)

    def with_names(self, node: Node, study_targets: Node | None) -> Node | None:
        """None if every entry is a mistake."""
        items = [named_item for item in node.items if (named_item := self._item(item, study_targets))]
        return replace(node, value=items) if items or not node.items else None

    def _item(self, item: Node, study_targets: Node | None) -> Node | None:
        entry: dict[str, Node] = item.value if isinstance(item.value, dict) else {"name": item}
        given = entry["name"].value if "name" in entry else None
        if isinstance(given, str) and (earlier := _given_before.get(self._entry(given))):
            self.entries.setdefault(self._entry(given), earlier)
        if not callable(given):
            return item
        try:
            name = self._decorated(given) or self._bare(given, entry.get("label"), entry.get("targets", study_targets))
        except InputError as error:
            self.mistakes.add(item, str(error))
            return None
        label = entry.get("label") or replace(entry["name"], value=name.removesuffix(BARE))
        return replace(item, value=entry | {"name": replace(entry["name"], value=name), "label": label})

    def _entry(self, name: str) -> Entry:
        return Entry("method", name, self.model.name)

    def _decorated(self, function: Callable[..., Any]) -> str | None:
        declared = [method for method in self.registered if method.function is function]
        names = list(dict.fromkeys(m.name for m in declared if m.model in (self.model.family, self.model.name)))
        if len(names) > 1:
            raise InputError(f"{name_of(function)} is registered as {' and '.join(names)}; give one of these names")
        if declared and not names:
            models = ", ".join(method.model for method in declared)
            raise InputError(f"{declared[0].name} is a method for the model {models}, not for {self.model.name}")
        if not declared and was_replaced(function):
            raise InputError(
                f"another function has since been registered under the name of {name_of(function)}; "
                "give each its own name in @coverlab.method"
            )
        return names[0] if names else None

    def _has_a_root(self, targets: Node) -> bool:
        """Whether a standard deviation is among them, which this entry alone decides how to get."""
        return any(getattr(self.model.targets.get(str(item.plain)), "root_of", None) for item in targets.items)

    def _bare(self, function: Callable[..., Any], label: Node | None, targets: Node | None) -> str:
        name = name_of(function)
        try:
            inspect.signature(function).bind_partial("data", "target", "level")
        except (TypeError, ValueError):
            raise InputError(f"the function {name} must take the arguments (data, target, level)") from None
        if targets is None:
            raise InputError(
                f"the function {name} needs targets: give the study `targets`, "
                f"or write {{'name': {name}, 'targets': ['mu']}}"
            )
        namesake = self.entries.get(self._entry(name + BARE))
        if label and namesake and (namesake.function is not function or self._has_a_root(targets)):
            name = f"{name} for {label.plain}"
        name += BARE
        namesake = self.entries.get(self._entry(name))
        served = [*(namesake.targets if namesake else ()), *(str(target.plain) for target in targets.items)]
        method = Method(name, function, self.model.name, computed_targets(name, served, self.model), batch=True)
        self.entries[self._entry(name)] = _given_before[self._entry(name)] = method
        return name


def name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
