"""Calling a method with its options, and checking what comes back. Studies and real data both come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coverlab.methods.registry import COMMON_OPTIONS, Method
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


def apply(use: Use, data: Data, target: Target, level: float, content: float) -> Floats:
    """Rows lower, upper and estimate, with a column a replicate. A test's p-value stands in for both limits."""
    method = use.method
    arguments = use.arguments | ({"content": content} if "content" in method.keywords else {})
    # NaN and infinite limits are how built-in methods answer where a formula breaks down.
    with np.errstate(all="ignore" if method.built_in else None):
        answer = method.function(_Single(data) if use.batch is False else data, target.name, level, **arguments)
        limits = _stacked((answer, answer) if method.test else answer, shape_of(data, target), use.batch is False)
    if method.test:
        if ((limits[0] < 0) | (limits[0] > 1)).any():
            raise ValueError("a test must return p-values from 0 to 1")
        return limits
    if target.side == "lower":
        limits[1] = np.inf
    elif target.side == "upper":
        limits[0] = -np.inf
    if (limits[0] > limits[1]).any():
        raise ValueError("the lower limit is above the upper limit")
    if use.options.get("truncate"):
        np.clip(limits, *target.space, out=limits)
    return limits


def shape_of(data: Data, target: Target) -> tuple[int, ...]:
    return (data.replicates, len(data.members(target.name))) if target.family else (data.replicates,)


def _stacked(answer: Any, shape: tuple[int, ...], single: bool) -> Floats:
    # A vectorised method's bare array could be (replicates, 2) or (2, replicates).
    sequence = isinstance(answer, tuple | list) or (single and isinstance(answer, np.ndarray) and answer.ndim > 0)
    if not sequence or len(answer) not in (2, 3):
        raise TypeError("a method must return (lower, upper) or (lower, upper, estimate)")
    limits = np.empty((3, *shape))
    if len(answer) == 2:
        limits[2] = np.nan
    for row, part in enumerate(answer):
        values = np.asarray(np.ma.filled(part.astype(float), np.nan) if np.ma.isMaskedArray(part) else part)
        if values.dtype.kind not in "fiuO":
            raise TypeError(f"limits must be real numbers, not {values.dtype}")
        if values.shape not in ((), shape, shape[1:] if single else shape):
            raise ValueError(
                f"a method must return one limit a replicate, not an array of {values.ndim} dimensions "
                "or of another length; use batch=False to get one data set at a time"
            )
        limits[row] = values.astype(float, copy=False)
    return limits


class _Single:
    """The only data set of a batch, without the replicate axis."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._data, name)
        if name not in self._data.per_replicate:
            return value
        return {key: rows[0] for key, rows in value.items()} if isinstance(value, dict) else value[0]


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
