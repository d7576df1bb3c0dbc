"""The progress bar."""

import sys
from collections import Counter

from tqdm import tqdm

from coverlab.engines.monte_carlo.planner import Costs


class Progress:
    """Counts intervals. The time left comes from each method's own speed, since these differ a millionfold."""

    def __init__(self, costs: Costs, workers: int, shown: bool) -> None:
        self.costs, self.workers, self.shown = costs, workers, shown
        self.left: Counter[str] = Counter()
        self.computed = 0
        self._bar: tqdm | None = None

    def expect(self, intervals: Counter[str]) -> None:
        self.left = +intervals
        if self._bar is None and self.shown and self.left:
            live = sys.stderr.isatty() or "ipykernel" in sys.modules
            form = "{percentage:3.0f}%|{bar:30}| {n_fmt}/{total_fmt} intervals, {elapsed}{postfix}"
            pace = {"mininterval": 0.2 if live else 10, "miniters": 0}
            self._bar = tqdm(total=self.left.total(), unit_scale=True, bar_format=form, **pace)
        self.advance(Counter())

    def advance(self, intervals: Counter[str]) -> None:
        self.left -= intervals
        self.computed += intervals.total()
        if self._bar is not None:
            costs = [(count, self.costs.get(label)) for label, count in self.left.items()]
            seconds = sum(count * (cost or 0) for count, cost in costs) / self.workers
            left = tqdm.format_interval(seconds) if all(cost for _, cost in costs) else "?"
            self._bar.total = self.computed + self.left.total()
            self._bar.set_postfix_str(f"{left} left", refresh=False)
            self._bar.update(intervals.total())

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
