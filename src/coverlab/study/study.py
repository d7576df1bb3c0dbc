"""A validated study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from coverlab.methods.applying import Use
from coverlab.models.base import Model, Scenario
from coverlab.plugins.files import PluginFile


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
    plugins: tuple[PluginFile, ...]
    files: Mapping[str, str]  # the text of each Python and R file, by its name
    axes: tuple[str, ...]  # the parameters that the user gave
    left_out: tuple[tuple[str, str, str], ...]  # label, target, why
    document: Mapping[str, Any]  # the study file, with its defaults filled in

    @property
    def part(self) -> str | None:
        """The part, if the study has a gauge target."""
        return next(filter(None, (self.model.part_in(target) for use in self.uses for target in use.targets)), None)

    @property
    def functions(self) -> set[Any]:
        """The registered code that the study runs."""
        drawing = {function for scenario in self.scenarios for function in self.model.code(scenario.values)}
        return drawing | {use.method.function for use in self.uses}
