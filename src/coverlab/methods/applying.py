"""Calling a method with its options, and checking what comes back. Studies and real data both come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from coverlab.common.errors import InputError
from coverlab.common.formats import ESTIMATOR, SE
from coverlab.methods.registry import Method
from coverlab.methods.returned import Call, Extras, Returned, read_answer
from coverlab.methods.slips import check_first_axis
from coverlab.methods.views import View, protected
from coverlab.models.base import Data, Model, Part, Target
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats


class Sweep(NamedTuple):
    """A variant's place in the sweep of a method's options."""

    label: str  # of the whole sweep
    axes: Mapping[str, list[Any]]  # each option's values
    point: Mapping[str, Any]  # this variant's


@dataclass(frozen=True, eq=False)
class Use:
    """A method as a study or an analysis uses it."""

    label: str
    method: Method
    targets: tuple[str, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    sweep: Sweep | None = None

    @cached_property
    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if not self.method.is_common(name, value)}

    @property
    def changed_options(self) -> dict[str, Any]:
        """Without those at their defaults, which a stored study writes out."""
        defaults = {name: repr(value) for name, value in self.method.defaults.items()}
        return {name: value for name, value in self.options.items() if defaults.get(name) != repr(value)}

    @cached_property
    def bound(self) -> Literal["lower", "upper"] | None:
        """The side of a one-sided limit."""
        return None if "bound" in self.arguments else self.options.get("bound")

    def scored(self, target: Target) -> Target:
        """The target, with the side on which this use's limits are judged."""
        return replace(target, side=self.bound) if self.bound else target

    @cached_property
    def batch(self) -> bool | int:
        batch = self.method.batch
        return batch(self.method.defaults | self.arguments) if callable(batch) else batch

    @property
    def one_at_a_time(self) -> bool:
        """Whether it sees a single data set, without the replicate axis."""
        return self.batch is False and not self.method.built_in

    def asked_level(self, level: float) -> float:
        """For a one-sided limit, that of an equal-tailed interval with all of α in each tail."""
        if self.bound:
            check_one_sided(level)
        return 2 * level - 1 if self.bound else level

    def keywords(self, content: float) -> dict[str, Any]:
        return self.arguments | ({"content": content} if "content" in self.method.keywords else {})

    @property
    def shares_fits(self) -> bool:
        """Whether it uses the mixed-model fitter, whose results other methods can use again."""
        return self.method.built_in and "fit" in self.method.defaults

    @property
    def raw(self) -> bool:
        """Whether it may read single values."""
        return self.method.raw or (self.shares_fits and bool(self.options.get("fit")))

    @property
    def is_slow(self) -> bool:
        """Whether it may take milliseconds a replicate: it draws, or is a plug-in."""
        return not self.method.built_in or (callable(self.method.batch) and self.batch < BLOCK)


def applied(
    use: Use, data: Data, target: Target, level: float, content: float, rows: list[int] | None = None
) -> Returned:
    """NaN for a replicate with too little data. A test's p-value stands in for both limits.

    rows: for a vectorised plug-in, the replicate that it sees in each place of the batch.
    """
    level = use.asked_level(level)
    parts = None if rows else data.alike() if use.method.built_in else data.usable_part()
    answer = (
        _called(use, data, target, level, content, rows)
        if parts is None
        else _by_parts(use, data, parts, target, level, content)
    )
    return finished(use, target, answer)


def finished(use: Use, target: Target, answer: Returned) -> Returned:
    """From the limits that a method gave to those that are judged."""
    target = use.scored(target)
    limits = answer.limits
    lower, upper, _ = limits
    if use.method.test:
        if ((lower < 0) | (lower > 1)).any():
            raise ValueError("a test must return p-values from 0 to 1")
        return answer
    if target.side == "lower":
        upper[...] = np.inf
    elif target.side == "upper":
        lower[...] = -np.inf
    if (lower > upper).any():
        raise ValueError("the lower limit is above the upper limit")
    if use.method.asked_for(target) != target.name:
        has_no_lower = (lower == -np.inf) & (target.side == "both")  # it must not pass for a two-sided interval
        np.sqrt(np.maximum(limits, 0), out=limits)
        lower[has_no_lower] = -np.inf
        # By the delta method, a standard error would be infinite wherever the estimate is 0.
        answer = answer._replace(extras={name: values for name, values in answer.extras.items() if name != SE})
    if use.options.get("truncate"):
        np.clip(limits, *target.space, out=limits)
    return answer


def check_one_sided(level: float) -> None:
    if level <= 0.5:
        raise InputError(f"`bound` needs a level above 0.5, not {level:g}")


def _called(
    use: Use, data: Data, target: Target, level: float, content: float, rows: list[int] | None = None
) -> Returned:
    method = use.method
    form, keywords = form_of(use, data, target), use.keywords(content)

    def call(seen: Any) -> Any:
        own = keywords if method.built_in else protected(keywords)
        return method.function(seen, method.asked_for(target), level, **own)

    def first_axis_as(rows: Any) -> Any:
        answer = call(View(data, (use, object()), rows))
        return [answer.get("p") if isinstance(answer, Mapping) else answer] if method.test else answer

    if method.built_in:
        with np.errstate(all="ignore"):  # NaN and infinite limits are how they answer where a formula breaks down
            return read_answer(call(data), form)
    answer = read_answer(call(View(data, use, 0 if form.single else rows)), form)
    chief = {"estimate"} if ESTIMATOR in answer.extras else {"lower", "upper"}
    if data.replicates == 1 and chief <= set(answer.single_numbers) and use.batch is True:
        check_first_axis(first_axis_as, data, use.label)
    return answer


def _by_parts(use: Use, data: Data, parts: list[Part], target: Target, level: float, content: float) -> Returned:
    limits = np.full((3, *shape_of(data, target)), np.nan)
    extras: dict[str, Floats] = {}
    rng = data.rng
    for rows, own, members in parts:
        own.reseed(lambda: rng)
        answer = _called(use, own, target, level, content)
        if target.family and members is not None:
            limits[:, rows[:, None], members] = answer.limits
        else:
            limits[:, rows] = answer.limits
        for name, values in answer.extras.items():
            extras.setdefault(name, np.full(data.replicates, np.nan))[rows] = values
    return Returned(limits, extras)


def form_of(use: Use, data: Data, target: Target) -> Call:
    present = data.present(target.name)
    return Call(use.label, shape_of(data, target), use.one_at_a_time, use.method.test, use.bound, present)


def shape_of(data: Data, target: Target) -> tuple[int, ...]:
    return (data.replicates, len(data.members(target.name))) if target.family else (data.replicates,)


def interval_records(
    use: Use, model: Model, data: Data, target: str, limits: Floats, extras: Extras
) -> list[dict[str, Any]]:
    """One data set's answer, as rows of an `intervals` table."""
    records = []
    role = {"part": model.part_in(target)} if model.part else {}
    side = {"bound": use.bound} if use.bound else {}
    # A built-in method's standard error is for studies of it; its interval says all that is needed here.
    more = {name: values.item() for name, values in extras.items() if name != ESTIMATOR and not use.method.built_in}
    if model.targets[target].family:
        more.pop(SE, None)  # it is no one member's
    members: list[str | None] = [*data.members(target)] or [None]
    for of, (lower, upper, estimate) in zip(members, limits.reshape(3, -1).T.tolist(), strict=True):
        p, lower, upper = (lower, np.nan, np.nan) if use.method.test else (np.nan, lower, upper)
        numbers = {"estimate": estimate, "lower": lower, "upper": upper, "p": p}
        records.append({"target": target, "method": use.label, "of": of, **numbers, **more, **side, **role})
    return records
