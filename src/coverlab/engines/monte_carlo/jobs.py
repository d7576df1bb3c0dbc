"""What the planner sends to a worker, and what comes back. Scenarios and cells go by their positions in the study."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from coverlab.engines.cells import Span
from coverlab.engines.outcome import Outcome
from coverlab.models.base import Scenario
from coverlab.numerics.arrays import Floats
from coverlab.plugins.origins import computing_versions
from coverlab.plugins.reads import Reads


class Stretch(NamedTuple):
    """A cell's limits for consecutive replicates of one block."""

    start: int
    outcome: Outcome

    @property
    def span(self) -> Span:
        return self.start, self.start + self.outcome.limits.shape[1]


class Job(NamedTuple):
    """Tally some cells over whole blocks; or, for a slow method, only compute limits over a slice of one block."""

    scenario_index: int
    scenario: Scenario
    cells: tuple[int, ...]
    span: Span
    tally: bool
    stored: Mapping[int, list[Stretch]] = {}  # by cell: limits that need not be computed again


class Task(NamedTuple):
    jobs: list[Job]
    first_answers: tuple[Scenario, Mapping[int, Floats]] | None = None  # of the plug-ins, when they were probed


class Record(NamedTuple):
    """For the checkpoint: a cell's tally over a span, or its limits."""

    scenario_index: int
    cell: int
    is_limits: bool
    span: Span
    payload: bytes


@dataclass
class Done:
    """A task's results, and for each method's label the intervals computed and the seconds that they took."""

    records: list[Record] = field(default_factory=list)
    intervals: Counter[str] = field(default_factory=Counter)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    reads: list[tuple[int, str, Reads]] = field(default_factory=list)  # the files opened, by scenario and label
    versions: Mapping[str, str] = field(default_factory=computing_versions)
