"""How many replicates advice may spend on each method, at each plausible point."""

from collections.abc import Sequence
from typing import NamedTuple

from coverlab.analysis.effort import duration, needs_fitter, seconds_for
from coverlab.methods.applying import Use
from coverlab.models.base import Data

# A simulated method starts with the first count, and goes on to the next only while it could be the best.
FAST_REPLICATES = (10_000, 50_000, 200_000)
SLOW_REPLICATES = (500, 2_000, 8_000, 20_000)
FITTED_REPLICATES = (100, *SLOW_REPLICATES)  # with the mixed-model fitter: those that the time allows
FIRST_SECONDS, MOST_SECONDS = 8, 60  # for a method's first count, and for its last, at all points
ENOUGH = 8_000  # to show, as a rule, that a 95% interval holds
STRAGGLING = 7  # a batch's slowest search takes so many times the steps of a usual one


class Allowance(NamedTuple):
    counts: dict[str, tuple[int, ...]]  # by label; none for a method that gets no advice
    sharing: list[str]  # the labels of the methods that need one fit of a data set and little else
    seconds: float  # for the methods of the fitter, if each gets all that it may
    notes: list[str]


class Cost(NamedTuple):
    """In seconds, at all points."""

    per_run: float
    per_replicate: float

    def of(self, replicates: int) -> float:
        return self.per_run + replicates * self.per_replicate


def allowance(uses: Sequence[Use], data: Data, points: int, are_named: bool) -> Allowance:
    counts: dict[str, tuple[int, ...]] = {}
    counts |= {use.label: SLOW_REPLICATES if use.is_slow else FAST_REPLICATES for use in uses}
    costs = {use.label: _cost(use, data, points) for use in uses if needs_fitter(use, data)}
    sharing = [use.label for use in uses if use.label in costs and not use.is_slow and use.method.name != "sandwich"]
    together = 2 * max((costs[label].per_replicate for label in sharing), default=0)  # by REML and by ML
    costs |= dict.fromkeys(sharing, Cost(0, together))

    notes = []
    for label, cost in costs.items():
        counts[label] = _counts(cost)
        if (least := cost.of(counts[label][0])) > MOST_SECONDS and not (are_named or label in sharing):
            counts[label] = ()
            notes.append(
                f"{label} has no advice, which may take {duration(least)} or more. "
                "To have it, name it in --methods, or choose fewer --targets."
            )
    if capped := [f"{counts[own][-1]:,} for {own}" for own in costs if counts[own] and counts[own][-1] < ENOUGH]:
        notes.append(
            f"To save time, the replicates at each point were at most {', '.join(capped)}. So few can show that a "
            "method falls short, but seldom that it holds. Choose fewer --targets, or run more in a --study."
        )
    total = sum(cost.of(count) for label, cost in costs.items() if label not in sharing[1:] for count in counts[label])
    return Allowance(counts, sharing, total, notes)


def _cost(use: Use, data: Data, points: int) -> Cost:
    each = seconds_for(use, data)
    return Cost(points * STRAGGLING * (seconds_for(use, data, alone=True) - each), points * each)


def _counts(cost: Cost) -> tuple[int, ...]:
    least, *others = FITTED_REPLICATES
    first = max((count for count in others[:2] if cost.of(count) <= FIRST_SECONDS), default=least)
    return first, *(count for count in others if count > first and cost.of(count) <= MOST_SECONDS)
