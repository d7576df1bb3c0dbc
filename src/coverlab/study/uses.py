"""A study's `methods`: which method runs on which targets, under which label, with which options."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from coverlab.common import checks
from coverlab.common.errors import shown, tell
from coverlab.methods.applying import Use
from coverlab.methods.registry import Method
from coverlab.models.base import Model, Scenario
from coverlab.plugins.r import load_function
from coverlab.study.document import Mistakes, Node


@dataclass
class UseReader:
    model: Model
    methods: Mapping[str, Method]
    scenarios: tuple[Scenario, ...]
    mistakes: Mistakes
    folder: Path
    lenient: bool
    left_out: list[tuple[str, str, str]] = field(default_factory=list)

    def read(self, node: Node, study_targets: Node | None) -> tuple[Use, ...]:
        listed = self._targets(study_targets) if study_targets else None
        uses = []
        lines: dict[str | None, int] = {}
        for item in self.mistakes.listed(node):
            keys = ["name", "label", "targets", "options", "file", "function"]
            entry = self.mistakes.mapping(item, "key", keys) if isinstance(item.value, dict) else {"name": item}
            if "name" not in entry:
                self.mistakes.add(item, "a method needs a name, as in {name: mls, targets: [sigma2_b]}")
                continue
            in_r = "file" in entry or "function" in entry
            if self.lenient and not in_r and entry["name"].value not in self.methods:
                tell(f"The method {entry['name'].value} is left out: it is not defined here.")
                continue
            name = self.mistakes.checked(entry["name"], checks.text if in_r else checks.choice("method", *self.methods))
            label = self.mistakes.checked(entry["label"], checks.text) if "label" in entry else name
            if label and label in lines:
                where = f", as on line {lines[label]}" if lines[label] else ""
                self.mistakes.add(entry.get("label", item), f"the label {label!r} is repeated{where}; set `label`")
            lines[label] = item.line
            own = self._targets(entry["targets"]) if "targets" in entry else None
            method = name and (self._in_r(name, entry, item, own or listed) if in_r else self.methods[name])
            if name and method:
                options = self._options(method, entry.get("options"), item)
                uses.append(Use(label or name, method, self._chosen(method, label or name, own, listed, item), options))
        return tuple(uses)

    def usable(self, method: Method) -> bool:
        return any(not self._undefined(target) for target in method.supported(self.model))

    def _in_r(self, name: str, entry: dict[str, Node], item: Node, targets: dict[str, Node] | None) -> Method | None:
        if "file" not in entry or not targets:
            self.mistakes.add(item, "a method in R needs `file` and `targets`; `function` is its name unless given")
            return None
        function = self.mistakes.checked(entry.get("function", entry["name"]), checks.text) or name
        code = self.mistakes.checked(
            entry["file"], lambda file: load_function(self.folder / checks.text(file), function)
        )
        return Method(name, code, self.model.family, tuple(targets), batch=False) if code else None

    def _targets(self, node: Node) -> dict[str, Node]:
        found = {}
        for item in self.mistakes.listed(node):
            if target := self.mistakes.checked(item, checks.choice("target", *self.model.targets)):
                found[target] = item
                if reason := self._undefined(target):
                    self.mistakes.add(item, reason)
        return found

    def _undefined(self, target: str) -> str | None:
        return next(filter(None, (self.model.undefined(target, s.values) for s in self.scenarios)), None)

    def _chosen(
        self, method: Method, label: str, own: dict[str, Node] | None, listed: dict[str, Node] | None, item: Node
    ) -> tuple[str, ...]:
        supported = method.supported(self.model)
        offer = f"it supports: {', '.join(supported) or 'no target of this model'}"
        if own is not None:
            for target in own.keys() - supported:
                self.mistakes.add(own[target], f"{method.name} does not support {target}; {offer}")
            return tuple(own)
        if listed is None:
            reasons = {target: self._undefined(target) for target in supported}
        else:
            reasons = {target: None if target in supported else "not supported" for target in listed}
        self.left_out += [(label, target, reason) for target, reason in reasons.items() if reason]
        chosen = tuple(target for target, reason in reasons.items() if not reason)
        if not chosen and listed:
            self.mistakes.add(item, f"{method.name} supports none of the targets ({', '.join(reasons)}); {offer}")
        elif not chosen and listed is None:
            why = "; ".join(filter(None, reasons.values())) or "`coverlab methods` lists what each serves"
            self.mistakes.add(item, f"{method.name} has no target in this design: {why}")
        return chosen

    def _options(self, method: Method, node: Node | None, item: Node) -> dict[str, object]:
        if node and not isinstance(node.value, dict):
            self.mistakes.add(
                node, f"{shown(node.plain)} is not allowed; it must be a mapping, as in {{truncate: true}}"
            )
            return {}
        given = node.value if node else {}
        for name, default in method.defaults.items():
            if default is inspect.Parameter.empty and name not in given:
                self.mistakes.add(item, f"{method.name} needs the option {name!r}")
        return {name: self.mistakes.checked(value, partial(method.check_option, name)) for name, value in given.items()}
