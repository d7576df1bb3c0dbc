"""The slips of a vectorised method that would pass for numbers. Each stops the run, and names its fix."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from coverlab.common.errors import CoverlabError, MethodError, tell
from coverlab.common.formats import SE
from coverlab.methods.returned import LIMITS, ONE_AT_A_TIME, Returned
from coverlab.models.base import Data
from coverlab.numerics.arrays import Floats
from coverlab.plugins.generators import global_generators_seeded

T = TypeVar("T")

TRIED_ALONE = 4  # replicates of a batch
# Of an interval's width. An iteration that stops when the whole batch has converged moves a limit by far less.
NEIGHBOURLY = 0.03
ROUNDING = 1e-6  # likewise; matrix products round by a row's place


def check_alone(
    label: str, together: Returned, again: Callable[[slice, bool], Returned], of_copies: Callable[[int], Returned]
) -> None:
    """A replicate's answer must not depend on the others in its batch.

    again(rows, reseeded): the answers for some of the replicates, with the same random numbers or with others.
    of_copies(k): those for a batch in which every data set is the k-th.
    """
    count, in_batch = together.limits.shape[1], together.by_name()
    for k in range(min(TRIED_ALONE, count)):
        if (answer := _quietly(again, slice(k, k + 1), False)) is None:
            continue
        alone = answer.by_name()
        for name in alone.keys() & together.single_numbers:
            if not np.allclose(alone[name][0], in_batch[name][k], rtol=1e-9, atol=0, equal_nan=True):
                raise MethodError(
                    f"the method {label} returned single numbers for a batch of {count} data sets, and they are "
                    f"not constants. {ONE_AT_A_TIME}; else return an entry a replicate"
                )
        scale = _scale(together.limits, k)
        compared = alone.keys() & in_batch.keys() & {*LIMITS, SE}
        if any(_differ(alone[name][0], in_batch[name][k], NEIGHBOURLY * scale) for name in compared):
            reseeded = _quietly(again, slice(0, count), True)
            if reseeded is None or not _are_equal(reseeded.by_name(), in_batch):
                return  # it draws, so alone it has other random numbers
            copies = _quietly(of_copies, k)
            if copies is not None and _differ(copies.limits, copies.limits[:, :1], ROUNDING * scale):
                tell(
                    f"Warning: {label} gives equal data sets different limits, so it seems to draw from a seed of its "
                    "own. Every batch then has the same random numbers; draw from data.rng instead."
                )
                return
            raise MethodError(
                f"the method {label} gives a data set other limits in a batch than alone, so it mixes the replicates: "
                f"a mean, sum or length must leave out the first axis. {ONE_AT_A_TIME}"
            )


def check_first_axis(call: Callable[[Any], Any], data: Data, label: str) -> None:
    """For a batch of one, to which a method gave single numbers: it may have taken the replicate axis for the groups.

    call(rows): its answer on the data, indexed so along that axis.
    """

    def answer(rows: Any) -> Floats:
        data.reseed(lambda: np.random.default_rng(1))
        with global_generators_seeded(1):
            given = call(rows)
            parts = [given[name] for name in LIMITS if name in given] if isinstance(given, Mapping) else given
            return np.array(np.broadcast_arrays(*parts), float)

    of_two = _quietly(answer, [0, 0])
    if of_two is not None and of_two.ndim > 1:
        return
    with_axis, repeated, without = (_quietly(answer, rows) for rows in (None, None, 0))
    if with_axis is None or repeated is None or without is None or without.shape != with_axis.shape:
        return
    if np.array_equal(with_axis, repeated) and not np.allclose(with_axis, without, rtol=1e-9, atol=0):
        raise MethodError(f"the method {label} was given a first axis of replicates, and misread it. {ONE_AT_A_TIME}")


def _quietly(compute: Callable[..., T], *arguments: Any) -> T | None:
    """None if it raises. A check's calls are no part of the study, and leave no warning in it."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return compute(*arguments)
        except CoverlabError:
            raise
        except (Exception, SystemExit):
            return None


def _scale(limits: Floats, k: int) -> float:
    """An interval's width; for a one-sided limit, a p-value or an estimator, the range over the batch."""
    lower, upper, estimate = limits
    width = np.abs(_finite_difference(upper[k], lower[k])).max()
    ranges = (np.ptp(finite) for rows in (limits[:2], estimate) if (finite := rows[np.isfinite(rows)]).size)
    return float(width or next(ranges, 0) or np.inf)


def _differ(a: Floats, b: Floats, by_more_than: float) -> bool:
    return bool((np.abs(_finite_difference(a, b)) > by_more_than).any())


def _are_equal(one: Mapping[str, Floats], other: Mapping[str, Floats]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name], equal_nan=True) for name in one)


def _finite_difference(a: Floats, b: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(a - b, posinf=0, neginf=0)
