"""Calling a method with its options, and checking what comes back. Studies and real data both come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coverlab.methods.registry import COMMON_OPTIONS, Method
from coverlab.methods.slips import check_first_axis, stacked
from coverlab.methods.views import View, protected
from coverlab.models.base import Data, Model, Target
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Use:
    """A method as a study or an analysis uses it."""

    label: str
    method: Method
    targets: tuple[str, ...]
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name not in COMMON_OPTIONS}

    @cached_property
    def batch(self) -> bool | int:
        batch = self.method.batch
        return batch(self.method.defaults | self.arguments) if callable(batch) else batch

    @property
    def is_slow(self) -> bool:
        """Whether it may take milliseconds a replicate: it draws, or is a plug-in."""
        return not self.method.built_in or (callable(self.method.batch) and self.batch < BLOCK)


class Applied(NamedTuple):
    limits: Floats  # rows lower, upper and estimate, with a column a replicate
    spread: list[int]  # the rows for which the method gave one number for the whole batch


def apply(use: Use, data: Data, target: Target, level: float, content: float) -> Floats:
    """A test's p-value stands in for both limits."""
    return applied(use, data, target, level, content).limits


def applied(
    use: Use, data: Data, target: Target, level: float, content: float, rows: list[int] | None = None
) -> Applied:
    """rows: for a vectorised plug-in, the replicate that it sees in each place of the batch."""
    method, shape = use.method, shape_of(data, target)

    def call(seen: Any) -> Any:
        arguments = use.arguments if method.built_in else protected(use.arguments)
        answer = method.function(seen, target.name, level, **arguments, **given_content)
        return (answer, answer) if method.test else answer

    given_content = {"content": content} if "content" in method.keywords else {}
    if method.built_in:
        with np.errstate(all="ignore"):  # NaN and infinite limits are how they answer where a formula breaks down
            limits, spread = stacked(call(data), shape, use.label, single=False)
    elif use.batch is False:
        limits, spread = stacked(call(View(data, use, 0)), shape, use.label, single=True)
    else:
        limits, spread = stacked(call(View(data, use, rows)), shape, use.label, single=False)
        if data.replicates == 1 and {0, 1} <= set(spread) and use.batch is True:
            check_first_axis(lambda rows: call(View(data, (use, object()), rows)), data, use.label)

    if method.test:
        if ((limits[0] < 0) | (limits[0] > 1)).any():
            raise ValueError("a test must return p-values from 0 to 1")
        return Applied(limits, spread)
    if target.side == "lower":
        limits[1] = np.inf
    elif target.side == "upper":
        limits[0] = -np.inf
    if (limits[0] > limits[1]).any():
        raise ValueError("the lower limit is above the upper limit")
    if use.options.get("truncate"):
        np.clip(limits, *target.space, out=limits)
    return Applied(limits, spread)


def shape_of(data: Data, target: Target) -> tuple[int, ...]:
    return (data.replicates, len(data.members(target.name))) if target.family else (data.replicates,)


def interval_records(use: Use, model: Model, data: Data, target: str, limits: Floats) -> list[dict[str, Any]]:
    """One data set's answer, as rows of an `intervals` table."""
    records = []
    role = {"part": model.part_in(target)} if model.part else {}
    members: list[str | None] = [*data.members(target)] or [None]
    for of, (lower, upper, estimate) in zip(members, limits.reshape(3, -1).T.tolist(), strict=True):
        p, lower, upper = (lower, np.nan, np.nan) if use.method.test else (np.nan, lower, upper)
        numbers = {"estimate": estimate, "lower": lower, "upper": upper, "p": p}
        records.append({"target": target, "method": use.label, "of": of, **numbers, **role})
    return records
