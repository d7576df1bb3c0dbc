"""Cutting what is missing into tasks that take about half a second. Timing decides the cuts, never the numbers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from coverlab.engines.cells import Span, blocks
from coverlab.engines.monte_carlo.jobs import Done, Job
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.models.streams import BLOCK

TASK = 0.5  # seconds: long beside the cost of sending a task, and short for a progress bar or an interrupt
FULL, WORTH_SENDING = 0.8, 0.1  # shares of a task: at which it takes no more jobs, and below which it waits for more
# Short scenarios of one design share tables, which a second worker would have to build again. So their task may be
# six times as long, if there are three designs for each worker and none is left idle.
LONGER, DESIGNS_A_WORKER = 6, 3
MOST_BLOCKS, MOST_BLOCKS_KEPT = 1000, 10  # in a job; the second bounds its memory when every limit is sent back

CLOSED_FORM = 1e-7  # seconds an interval, until measured
OVERHEAD = 2e-4  # seconds a cell and block, however few its replicates
MEMORY = 0.7  # the weight of earlier timings; the first calls are slow, as they build tables

Totals = Mapping[int, int]  # for scenarios, their numbers of replicates


class Costs:
    """Seconds an interval, for each method's label, weighted toward recent tasks."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}
        self._intervals: dict[str, float] = {}

    def learn(self, done: Done) -> None:
        for label, intervals in done.intervals.items():
            self._intervals[label] = MEMORY * self._intervals.get(label, 0) + intervals
            self._seconds[label] = MEMORY * self._seconds.get(label, 0) + done.seconds[label]

    def get(self, label: str) -> float | None:
        return self._seconds[label] / self._intervals[label] if label in self._seconds else None


class Timed(NamedTuple):
    job: Job
    seconds: float  # as expected


class Planner:
    """One round of tasks at a time. Slices of a slow method's block are tallied in the round after their own."""

    def __init__(self, ledger: Ledger, costs: Costs, workers: int) -> None:
        self.ledger = ledger
        self.costs = costs
        self.workers = workers
        self.labels = [cell.use.label for cell in ledger.cells]

    def missing(self, totals: Totals) -> Counter[str]:
        """The intervals still to compute, by label."""
        count: Counter[str] = Counter()
        for scenario, total in totals.items():
            for cell, label in enumerate(self.labels):
                for span in self.ledger.untallied(scenario, cell, total):
                    count[label] += sum(stop - start for start, stop in self.ledger.uncomputed(scenario, cell, span))
        return count

    def tasks(self, totals: Totals) -> Iterator[list[Job]]:
        """Lazily, so that each task is sized by the timings so far."""
        by_design = defaultdict(list)
        for scenario in totals:
            by_design[self.ledger.study.model.design(self.ledger.scenario(scenario).values)].append(scenario)
        has_many_designs = len(by_design) >= DESIGNS_A_WORKER * self.workers

        def length_for(job: Job) -> float:
            if not job.tally:
                return _slice_length()
            is_whole_scenario = job.span == (0, totals[job.scenario_index])
            return LONGER * TASK if is_whole_scenario and has_many_designs else TASK

        task: list[Job] = []
        seconds = 0.0
        for scenarios in by_design.values():
            for timed in (timed for scenario in scenarios for timed in self._jobs(scenario, totals[scenario])):
                task.append(timed.job)
                seconds += timed.seconds
                if seconds >= FULL * length_for(timed.job):
                    yield task
                    task, seconds = [], 0
            if seconds >= WORTH_SENDING * TASK:
                yield task
                task, seconds = [], 0
        if task:
            yield task

    def _jobs(self, scenario: int, total: int) -> Iterator[Timed]:
        """Cells that lack the same replicates go together, so that their data is drawn once."""
        lacking: dict[Span, list[int]] = defaultdict(list)
        for cell in range(len(self.labels)):
            for span in self.ledger.untallied(scenario, cell, total):
                lacking[span].append(cell)
        asked: set[tuple[int, Span]] = set()  # cells and blocks; several spans may need the baseline's slices
        for span, cells in lacking.items():
            yield from self._jobs_over(scenario, span, cells, asked)

    def _jobs_over(self, scenario: int, span: Span, cells: list[int], asked: set[tuple[int, Span]]) -> Iterator[Timed]:
        baselines = self.ledger.partners
        needed = list(dict.fromkeys([*cells, *(baselines[cell] for cell in cells if cell in baselines)]))
        start, stop = span
        divisible = [cell for cell in needed if self.ledger.batches(scenario, cell).size(start) < BLOCK]
        teams = self._teams(scenario, divisible)
        while start < stop:
            block = next(blocks(start, stop))
            _, end = block

            # First the limits that are computed in slices. Their cells, and those paired with them, wait a round.
            sliced = [cell for cell in divisible if self._goes_in_slices(teams[cell], block)]
            waiting = {cell: gaps for cell in sliced if (gaps := self.ledger.uncomputed(scenario, cell, block))}
            not_asked = {cell: gaps for cell, gaps in waiting.items() if (cell, block) not in asked}
            yield from self._slices(scenario, not_asked, teams)
            asked.update((cell, block) for cell in waiting)

            # The others are tallied now, over as many blocks as fit a task.
            ready = tuple(cell for cell in cells if cell not in waiting and baselines.get(cell) not in waiting)
            in_block = end - start
            a_block = sum(OVERHEAD + in_block * (self._cost(cell) or CLOSED_FORM) for cell in ready)
            if not sliced and end < stop:
                most = MOST_BLOCKS_KEPT if self.ledger.study.keep_replicates else MOST_BLOCKS
                count = min(max(1, int(TASK / a_block)), most)
                end = min(start + count * BLOCK, stop - stop % BLOCK)
            if ready:
                job = self._tallying(scenario, ready, (start, end), [cell for cell in needed if cell not in waiting])
                yield Timed(job, a_block * (end - start) / in_block)
            start = end

    def _teams(self, scenario: int, cells: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """For each cell, those that are computed with it: a method's, or all that can share a batch's fit."""
        members = defaultdict(list)
        for cell in cells:
            use = self.ledger.cells[cell].use
            members[self.ledger.batches(scenario, cell) if use.shares_fits else use.label].append(cell)
        return {cell: tuple(team) for team in members.values() for cell in team}

    def _goes_in_slices(self, team: Sequence[int], block: Span) -> bool:
        """The limits of a part block are stored, so that adding replicates does not compute them again."""
        is_part_block = block[1] % BLOCK != 0
        costs = {self.labels[cell]: self._cost(cell) or math.inf for cell in team}
        return is_part_block or sum(costs.values()) * BLOCK > TASK

    def _tallying(self, scenario: int, cells: tuple[int, ...], span: Span, needed: Sequence[int]) -> Job:
        stored = {cell: stretches for cell in needed if (stretches := self.ledger.limits(scenario, cell, span))}
        return Job(scenario, self.ledger.scenario(scenario), cells, span, tally=True, stored=stored)

    def _slices(
        self, scenario: int, waiting: Mapping[int, list[Span]], teams: Mapping[int, tuple[int, ...]]
    ) -> Iterator[Timed]:
        """Whole batches, and at least one. A method that has not been timed gets just one."""
        groups: dict[tuple[tuple[int, ...], Span], list[int]] = defaultdict(list)
        for cell, spans in waiting.items():
            for span in spans:
                groups[teams[cell], span].append(cell)
        for (_, (start, stop)), cells in groups.items():
            batches = self.ledger.batches(scenario, cells[0])
            while start < stop:
                a_replicate = sum(self._cost(cell) or TASK for cell in cells)
                affordable = batches.floor(start + int(_slice_length() / a_replicate))
                end = min(stop, max(start + batches.size(start), affordable))
                job = Job(scenario, self.ledger.scenario(scenario), tuple(cells), (start, end), tally=False)
                yield Timed(job, OVERHEAD + a_replicate * (end - start))
                start = end

    def _cost(self, cell: int) -> float | None:
        return self.costs.get(self.labels[cell])


def _slice_length() -> float:
    """Short, since the round's last slice keeps the other workers waiting."""
    return TASK / 2
