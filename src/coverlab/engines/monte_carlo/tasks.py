"""Cutting what is missing into tasks that take about half a second. Timing decides the cuts, never the numbers."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from coverlab.engines.cells import Span, blocks
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.worker import Done, Job
from coverlab.models.streams import BLOCK

TASK = 0.5  # seconds
CLOSED_FORM = 1e-7  # seconds an interval, until measured
OVERHEAD = 2e-4  # seconds a cell and block, however few its replicates


class Costs:
    """Seconds an interval, for each method's label, weighted toward recent tasks."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}
        self._intervals: dict[str, float] = {}

    def learn(self, done: Done) -> None:
        for label, intervals in done.intervals.items():
            self._intervals[label] = 0.7 * self._intervals.get(label, 0) + intervals
            self._seconds[label] = 0.7 * self._seconds.get(label, 0) + done.seconds[label]

    def get(self, label: str) -> float | None:
        return self._seconds[label] / self._intervals[label] if label in self._seconds else None


class Planner:
    """One round of tasks at a time. Slices of a slow method's block are tallied in the round after their own."""

    def __init__(self, ledger: Ledger, costs: Costs, workers: int) -> None:
        self.ledger, self.costs, self.workers = ledger, costs, workers
        self.labels = [cell.use.label for cell in ledger.cells]

    def missing(self, totals: Mapping[int, int]) -> Counter[str]:
        """The intervals still to compute, for scenarios and their numbers of replicates."""
        count: Counter[str] = Counter()
        for scenario, total in totals.items():
            for cell, label in enumerate(self.labels):
                for span in self.ledger.untallied(scenario, cell, total):
                    count[label] += sum(b - a for a, b in self.ledger.uncomputed(scenario, cell, span))
        return count

    def tasks(self, totals: Mapping[int, int]) -> Iterator[list[Job]]:
        """Lazily, so that each task is sized by the timings so far."""
        by_design = defaultdict(list)
        for scenario in totals:
            by_design[self.ledger.study.model.design(self.ledger.scenario(scenario).values)].append(scenario)
        # Short scenarios of one design stay with one worker, if there are designs enough for all: they share tables,
        # which a second worker would have to build again.
        longest = TASK * (6 if len(by_design) >= 3 * self.workers else 1)
        task: list[Job] = []
        seconds = 0.0
        for scenarios in by_design.values():
            for scenario in scenarios:
                for job, cost in self._jobs(scenario, totals[scenario]):
                    task.append(job)
                    seconds += cost
                    most = TASK / 2 if not job.tally else longest if job.span == (0, totals[scenario]) else TASK
                    if seconds >= 0.8 * most:
                        yield task
                        task, seconds = [], 0
            if seconds >= TASK / 10:
                yield task
                task, seconds = [], 0
        if task:
            yield task

    def _jobs(self, scenario: int, total: int) -> Iterator[tuple[Job, float]]:
        groups: dict[Span, list[int]] = defaultdict(list)
        for cell in range(len(self.labels)):
            for span in self.ledger.untallied(scenario, cell, total):
                groups[span].append(cell)
        asked: set[tuple[int, Span]] = set()  # several groups may need the baseline's slices
        partners = self.ledger.partners
        for (start, stop), cells in groups.items():
            needed = list(dict.fromkeys([*cells, *(partners[c] for c in cells if c in partners)]))
            divisible = [c for c in needed if self.ledger.batches(scenario, c).size(start) < BLOCK]
            while start < stop:
                block = next(blocks(start, stop))
                # The limits of a part block are stored, so that adding replicates does not compute them again.
                sliced = [c for c in divisible if block[1] % BLOCK or (self._cost(c) or 1) * BLOCK > TASK]
                waiting = {c: gaps for c in sliced if (gaps := self.ledger.uncomputed(scenario, c, block))}
                yield from self._slices(scenario, {c: gaps for c, gaps in waiting.items() if (c, block) not in asked})
                asked |= {(c, block) for c in waiting}
                ready = tuple(c for c in cells if c not in waiting and partners.get(c) not in waiting)
                seconds = sum(OVERHEAD + (block[1] - start) * (self._cost(c) or CLOSED_FORM) for c in ready)
                end = block[1]
                if not sliced and end < stop:
                    count = min(max(1, int(TASK / seconds)), 10 if self.ledger.study.keep_replicates else 1000)
                    end = min(start + count * BLOCK, stop - stop % BLOCK)
                if ready:
                    known = {
                        c: parts
                        for c in needed
                        if c not in waiting and (parts := self.ledger.limits(scenario, c, (start, end)))
                    }
                    job = Job(scenario, self.ledger.scenario(scenario), ready, (start, end), True, known)
                    yield job, seconds * (end - start) / (block[1] - start)
                start = end

    def _slices(self, scenario: int, waiting: Mapping[int, list[Span]]) -> Iterator[tuple[Job, float]]:
        groups: dict[tuple[str, Span], list[int]] = defaultdict(list)
        for cell, spans in waiting.items():
            for span in spans:
                groups[self.labels[cell], span].append(cell)
        for (_, (start, stop)), cells in groups.items():
            batches = self.ledger.batches(scenario, cells[0])
            while start < stop:
                each = (self._cost(cells[0]) or TASK) * len(cells)
                # Short slices, since the round's last one keeps the other workers waiting.
                end = min(stop, max(start + batches.size(start), batches.floor(start + int(TASK / 2 / each))))
                job = Job(scenario, self.ledger.scenario(scenario), tuple(cells), (start, end), False)
                yield job, OVERHEAD + each * (end - start)
                start = end

    def _cost(self, cell: int) -> float | None:
        return self.costs.get(self.labels[cell])
