"""A validated study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from coverlab.methods.applying import Use
from coverlab.models.base import Model, Scenario
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.files import Installed
from coverlab.plugins.fingerprint import Fingerprint, fingerprint

_key_before_use: dict[str, str] = {}


@dataclass(frozen=True)
class Study:
    name: str
    model: Model
    engine: str
    seed: int
    replicates: int  # the most, if `mcse` is set
    mcse: float | None
    baseline: str | None
    levels: tuple[float, ...]
    content: float
    scenarios: tuple[Scenario, ...]
    uses: tuple[Use, ...]
    null_values: Mapping[str, float]
    keep_replicates: bool
    plugins: Installed
    files: Mapping[str, str]  # the text of each Python and R file, by its name
    design_files: Mapping[str, bytes]  # the layout, by its path in the results
    axes: tuple[str, ...]  # the parameters that the user gave
    left_out: tuple[tuple[str, str, str], ...]  # label, target, why
    document: Mapping[str, Any]  # the study file, with its defaults filled in

    @property
    def part(self) -> str | None:
        """The part, if the study has a gauge target."""
        return next(filter(None, (self.model.part_in(target) for use in self.uses for target in use.targets)), None)

    @cached_property
    def functions(self) -> tuple[Any, ...]:
        """The registered code that the study runs."""
        drawing = (function for scenario in self.scenarios for function in self.model.code(scenario.values))
        return tuple(dict.fromkeys([*drawing, *(use.method.function for use in self.uses)]))

    @cached_property
    def fingerprints(self) -> dict[Any, Fingerprint]:
        known = self.plugins.fingerprints
        return {function: known.get(function) or fingerprint(function) for function in self.functions}

    def code_key(self, function: Any) -> str:
        key = self.fingerprints[function].key
        return _key_before_use.get(key, key)

    def allow_for_use(self) -> None:
        """After a run in this process: what a function changed itself, as by filling a cache, is no edit."""
        for function in self.outside_functions:
            _key_before_use.setdefault(fingerprint(function).key, self.code_key(function))

    @property
    def outside_functions(self) -> list[Any]:
        return [function for function in self.functions if not is_built_in(function)]
