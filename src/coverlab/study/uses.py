"""A study's `methods`: which method runs on which targets, under which label, with which options."""

import inspect
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from coverlab.common import checks
from coverlab.common.errors import InputError, shown, tell
from coverlab.methods.applying import Use
from coverlab.methods.registry import Method
from coverlab.models.base import Data, Model, Scenario, Target, is_reliability
from coverlab.models.formula.data import DesignData
from coverlab.models.mixed.data import MixedData
from coverlab.models.plug_in import Custom
from coverlab.plugins.catalog import Catalog, named
from coverlab.plugins.r.function import load_function
from coverlab.study.document import Mistakes, Node
from coverlab.study.sweeps import swept_names, variants
from coverlab.study.undeclared import computed_targets

UNSUPPORTED = "not supported"
BASES = {"one-way": "one-way", "two-sample": "two-sample", "formula": "y ~ (its formula)"}  # as like= names them


@dataclass
class UseReader:
    model: Model
    entries: Catalog
    scenarios: tuple[Scenario, ...]
    mistakes: Mistakes
    folder: Path
    lenient: bool
    observed: Data | None = None  # in an analysis
    left_out: list[tuple[str, str, str]] = field(default_factory=list)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """For the model itself, and for the one that it is like."""
        return named(self.entries, "method", self.model.family) | named(self.entries, "method", self.model.name)

    def read(self, node: Node, study_targets: Node | None) -> tuple[Use, ...]:
        listed = self._targets(study_targets) if study_targets else None
        uses = []
        lines: dict[str | None, int] = {}
        for item in self.mistakes.listed(node):
            keys = ["name", "label", "targets", "options", "sweep", "file", "function"]
            entry = self.mistakes.mapping(item, "key", keys) if isinstance(item.value, dict) else {"name": item}
            if "name" not in entry:
                self.mistakes.add(item, "a method needs a name, as in {name: mls, targets: [sigma2_b]}")
                continue
            in_r = "file" in entry or "function" in entry
            if self.lenient and not in_r and entry["name"].value not in self.methods:
                tell(f"The method {entry['name'].value} is left out: it is not defined here.")
                continue
            name = self.mistakes.checked(entry["name"], checks.text if in_r else self._method_name)
            label = self.mistakes.checked(entry["label"], checks.text) if "label" in entry else name
            if label and label in lines:
                where = f", as on line {lines[label]}" if lines[label] else ""
                self.mistakes.add(entry.get("label", item), f"the label {label!r} is repeated{where}; set `label`")
            lines[label] = item.line
            own = self._targets(entry["targets"]) if "targets" in entry else None
            method = name and (self._in_r(name, entry, item, own or listed) if in_r else self.methods[name])
            if name and method:
                options = self._options(method, entry.get("options"), item, swept_names(entry.get("sweep")))
                use = Use(
                    label or name,
                    method,
                    self._chosen(Use(label or name, method, (), options), own, listed, item),
                    options,
                )
                self._tell_of_two_procedures(use)
                use = self._with_its_bound(use, item, named=own is not None)
                uses += self._variants(use, entry["sweep"], lines) if "sweep" in entry else [use]
        served = {target for use in uses for target in use.targets}
        for target in dict.fromkeys(target for _, target, _ in self.left_out if target in (listed or ())):
            if target not in served and served and not self.lenient:
                tell(f"Warning: none of these methods serves {target}, so the results have no row for it.")
        return tuple(uses)

    def usable(self, method: Method, among: Collection[str] = ()) -> bool:
        """For some target; or for one among these."""
        supported = method.supported(self.model, if_named=bool(among))
        wanted = (target for target in supported if target in among or not among)
        return any(not (self._undefined(target) or self._refusal(method, target, {})) for target in wanted)

    def _refusal(self, method: Method, target: str, options: Mapping[str, Any]) -> str | None:
        if not method.refuses:
            return None
        asked = method.asked_for(self.model.targets[target])
        reasons = [method.refuses(data, asked, options) for data in self._examples]
        reason = next(filter(None, reasons), None)
        if reason and not all(reasons):
            own = list(self._designs.values())[reasons.index(reason)]
            other = list(self._designs.values())[reasons.index(None)]
            where = ", ".join(f"{name} = {value}" for name, value in own.items() if other.get(name) != value)
            return (
                f"{reason}. That is so in only some scenarios, as with {where}: "
                "give the others a study of their own, and `coverlab combine` the results"
            )
        return reason

    @cached_property
    def _designs(self) -> dict[Hashable, Mapping[str, Any]]:
        return {self.model.design(scenario.values): scenario.values for scenario in self.scenarios}

    @cached_property
    def _examples(self) -> list[Data]:
        """A data set of each design."""
        if self.observed:
            return [self.observed]
        return [self.model.example(values) for values in self._designs.values()]

    def _method_name(self, name: Any) -> str:
        models = [entry.model for entry in self.entries if (entry.kind, entry.name) == ("method", name)]
        if not models or name in self.methods:
            return str(checks.choice("method", *self.methods)(name))
        if isinstance(self.model, Custom) and not self.model.definition.like and (base := BASES.get(models[0])):
            fix = f'If its data has that form, add like="{base}" to @coverlab.model'
        else:
            fix = "`coverlab methods` lists each method's models; like= gives a generator those of a built-in model"
        raise InputError(f"{name} is a method for the model {' or '.join(models)}, not for {self.model.name}. {fix}")

    def _tell_of_two_procedures(self, use: Use) -> None:
        """The F test and the pairwise comparisons go by mean squares wherever there are any."""
        if (
            use.shares_fits
            and not (use.raw or self.lenient)
            and {DesignData, MixedData} <= set(map(type, self._examples))
        ):
            tell(
                f"Note: {use.label} uses mean squares in the balanced scenarios, and the REML fit in the others. "
                "They differ where a variance is near 0. For the REML fit in all, give it the study's formula as `fit`."
            )

    def _variants(self, use: Use, node: Node, lines: dict[str | None, int]) -> list[Use]:
        """lines: of the labels so far, to which the variants' are added."""
        parameters = {*self.model.parameters, *(name for scenario in self.scenarios for name in scenario.values)}
        found = variants(use, node, parameters, self.mistakes)
        for variant in found:
            if variant.sweep and variant.sweep.point and variant.label in lines:
                self.mistakes.add(node, f"the label {variant.label!r} is repeated; set `label`")
            lines[variant.label] = node.line
        return found

    def _in_r(self, name: str, entry: dict[str, Node], item: Node, targets: dict[str, Node] | None) -> Method | None:
        if "file" not in entry or not targets:
            self.mistakes.add(item, "a method in R needs `file` and `targets`; `function` is its name unless given")
            return None
        function = self.mistakes.checked(entry.get("function", entry["name"]), checks.text) or name
        code = self.mistakes.checked(
            entry["file"], lambda file: load_function(self.folder / checks.text(file), function)
        )
        if not code:
            return None
        return Method(name, code, self.model.name, computed_targets(name, targets, self.model), batch=False)

    def _targets(self, node: Node) -> dict[str, Node]:
        found = {}
        for item in self.mistakes.listed(node):
            if target := self.mistakes.checked(item, self._target_name):
                found[target] = item
                if reason := self._undefined(target):
                    self.mistakes.add(item, reason)
        return found

    def _target_name(self, name: Any) -> str:
        try:
            return str(checks.choice("target", *self.model.targets)(name))
        except InputError as error:
            raise InputError(". ".join(filter(None, [str(error), self.model.hint(str(name))]))) from None

    def _undefined(self, target: str) -> str | None:
        return next(filter(None, (self.model.undefined(target, s.values) for s in self.scenarios)), None)

    def _chosen(
        self, use: Use, own: dict[str, Node] | None, listed: dict[str, Node] | None, item: Node
    ) -> tuple[str, ...]:
        method = use.method
        usual, supported = method.supported(self.model), method.supported(self.model, if_named=True)
        offer = f"it supports: {', '.join(usual) or 'no target of this model'}"
        refusal = partial(self._refusal, method, options=use.options)
        if own is not None:
            for target in own:
                if target not in supported:
                    self.mistakes.add(own[target], f"{method.name} does not support {target}; {offer}")
                elif reason := refusal(target):
                    self.mistakes.add(own[target], f"{method.name} cannot serve {target}: {reason}")
            return tuple(own)
        if listed is None:
            reasons = {target: self._undefined(target) or refusal(target) for target in usual}
        else:
            reasons = {target: refusal(target) if target in supported else UNSUPPORTED for target in listed}
            # Holding a further target back keeps the rows of older studies, none of which lists a reliability.
            # Beside one, the ICC of a single rating runs too.
            paired = [name.replace("reliability", "icc", 1) for name in listed if is_reliability(name)]
            older = [name for name in listed if not is_reliability(name) and name not in paired]
            further = [name for name in older if method.is_further(self.model, self.model.targets[name])]
            if any(target in supported and target not in further for target in older):
                reasons |= dict.fromkeys(further, "it runs only if the method's own `targets` name it")
        self.left_out += [(use.label, target, reason) for target, reason in reasons.items() if reason]
        chosen = tuple(target for target, reason in reasons.items() if not reason)
        why = "; ".join(dict.fromkeys(reason for reason in reasons.values() if reason not in (None, UNSUPPORTED)))
        if not chosen and listed and not why:
            self.mistakes.add(item, f"{method.name} supports none of the targets ({', '.join(reasons)}); {offer}")
        elif not chosen and (listed or listed is None):
            why = why or "`coverlab methods` lists what each serves"
            self.mistakes.add(item, f"{method.name} has no target in this design: {why}")
        return chosen

    def _with_its_bound(self, use: Use, item: Node, named: bool) -> Use:
        """Without the targets that a one-sided limit makes no sense for; it is a mistake to have named one."""
        if not use.bound:
            return use
        reasons = {target: why_no_bound(use.method, self.model.targets[target]) for target in use.targets}
        kept = tuple(target for target, reason in reasons.items() if not reason)
        for target, reason in reasons.items():
            if reason and (named or not kept):
                self.mistakes.add(item, f"`bound` does not apply to {use.label} on {target}: {reason}")
            elif reason:
                self.left_out.append((use.label, target, reason))
        return replace(use, targets=kept)

    def _options(self, method: Method, node: Node | None, item: Node, swept: list[str]) -> dict[str, object]:
        if node and not isinstance(node.value, dict):
            self.mistakes.add(
                node, f"{shown(node.plain)} is not allowed; it must be a mapping, as in {{truncate: true}}"
            )
            return {}
        given = node.value if node else {}
        for name, default in method.defaults.items():
            if default is inspect.Parameter.empty and name not in (*given, *swept):
                self.mistakes.add(item, f"{method.name} needs the option {name!r}")
        return {name: self.mistakes.checked(value, partial(method.check_option, name)) for name, value in given.items()}


def why_no_bound(method: Method, target: Target) -> str | None:
    if method.test:
        return "a test has no limits"
    if target.side != "both":
        return "a tolerance target has its own sides"
    return "half of a simultaneous interval's α is not in each tail" if target.family == "simultaneous" else None
