"""The slips in a method's answer that would pass for numbers. Each stops the run, and names its fix."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coverlab.common.errors import CoverlabError, MethodError, tell
from coverlab.models.base import Data
from coverlab.numerics.arrays import Floats
from coverlab.plugins.generators import global_generators_seeded

FORMS = "(lower, upper) or (lower, upper, estimate)"
ONE_AT_A_TIME = "If it is written for one data set, add batch=False to @coverlab.method"
TRIED_ALONE = 4  # replicates of a batch
# Of an interval's width. An iteration that stops when the whole batch has converged moves a limit by far less.
NEIGHBOURLY = 0.03
ROUNDING = 1e-6  # likewise; matrix products round by a row's place


def stacked(answer: Any, shape: tuple[int, ...], label: str, single: bool) -> tuple[Floats, list[int]]:
    """Rows lower, upper and estimate; and those given as one number. `single`: without a replicate axis."""
    if _is_nothing(answer):  # how some methods give up on a data set
        raise TypeError(f"a method must return {FORMS}")
    # A vectorised method's bare array could be (replicates, 2) or (2, replicates).
    is_sequence = isinstance(answer, tuple | list) or (single and isinstance(answer, np.ndarray) and answer.ndim > 0)
    if not is_sequence or len(answer) not in (2, 3):
        fix = "" if single else f", each with an entry a replicate. {_conversion(answer, shape)}"
        raise MethodError(f"the method {label} returned {_described(answer)}; it must return {FORMS}{fix}")
    limits, spread = np.full((3, *shape), np.nan), []
    for row, part in enumerate(answer):
        values = np.asarray(np.ma.filled(part.astype(float), np.nan) if np.ma.isMaskedArray(part) else part)
        if values.dtype.kind not in "fiuO":
            raise TypeError(f"limits must be real numbers, not {values.dtype}")
        if values.shape not in ((), shape, shape[1:] if single else shape):
            wanted = f"the shape {shape[1:]}" if single else f"one limit a replicate, of shape {shape}. {ONE_AT_A_TIME}"
            raise MethodError(f"the method {label} returned {_described(values)}; it must return {wanted}")
        limits[row] = values.astype(float, copy=False)
        spread += [row] * (not values.shape)
    return limits, spread


def check_alone(
    label: str,
    limits: Floats,
    spread: Sequence[int],
    again: Callable[[slice, bool], Floats],
    of_copies: Callable[[int], Floats],
) -> None:
    """A replicate's limits must not depend on the others in its batch.

    again(rows, reseeded): the limits of some of the replicates, with the same random numbers or with others.
    of_copies(k): the limits of a batch in which every data set is the k-th.
    """
    for k in range(min(TRIED_ALONE, limits.shape[1])):
        if (alone := _quietly(again, slice(k, k + 1), False)) is None:
            continue
        together, alone = limits[:, k], alone[:, 0]
        if not np.allclose(alone[spread], together[spread], rtol=1e-9, atol=0, equal_nan=True):
            raise MethodError(
                f"the method {label} returned single numbers for a batch of {limits.shape[1]} data sets, and they are "
                f"not constants. {ONE_AT_A_TIME}; else return an entry a replicate"
            )
        if (np.abs(_finite_difference(alone, together)) > NEIGHBOURLY * _scale(limits, k)).any():
            reseeded = _quietly(again, slice(0, limits.shape[1]), True)
            if reseeded is None or not np.array_equal(reseeded, limits, equal_nan=True):
                return  # it draws, so alone it has other random numbers
            copies = _quietly(of_copies, k)
            if (
                copies is not None
                and (np.abs(_finite_difference(copies, copies[:, :1])) > ROUNDING * _scale(limits, k)).any()
            ):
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
            return np.array(np.broadcast_arrays(*call(rows)), float)

    of_two = _quietly(answer, [0, 0])
    if of_two is not None and of_two.ndim > 1:
        return
    with_axis, repeated, without = (_quietly(answer, rows) for rows in (None, None, 0))
    if with_axis is None or repeated is None or without is None or without.shape != with_axis.shape:
        return
    if np.array_equal(with_axis, repeated) and not np.allclose(with_axis, without, rtol=1e-9, atol=0):
        raise MethodError(f"the method {label} was given a first axis of replicates, and misread it. {ONE_AT_A_TIME}")


def _conversion(answer: Any, shape: tuple[int, ...]) -> str:
    of_rows = "For an array whose rows are those, return tuple(array)"
    of_pairs = "For a list of pairs, return tuple(np.transpose(pairs))"
    if not isinstance(answer, np.ndarray) or answer.shape not in ((2, *shape), (3, *shape)):
        return of_pairs
    return f"{of_rows}. {of_pairs}" if shape[0] in (2, 3) else of_rows


def _quietly(compute: Callable[..., Floats], *arguments: Any) -> Floats | None:
    """None if it raises. A check's calls are no part of the study, and leave no warning in it."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return compute(*arguments)
        except CoverlabError:
            raise
        except (Exception, SystemExit):
            return None


def _scale(limits: Floats, k: int) -> float:
    """An interval's width; for a one-sided limit or a p-value, the range over the batch."""
    width = np.abs(_finite_difference(limits[1, k], limits[0, k])).max()
    finite = limits[:2][np.isfinite(limits[:2])]
    return float(width or (np.ptp(finite) if finite.size else 0) or np.inf)


def _finite_difference(a: Floats, b: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(a - b, posinf=0, neginf=0)


def _is_nothing(answer: Any) -> bool:
    if isinstance(answer, tuple | list):
        return len(answer) < 2 and all(map(_is_nothing, answer))
    return answer is None or (isinstance(answer, float) and np.isnan(answer))


def _described(answer: Any) -> str:
    if isinstance(answer, np.ndarray) and answer.ndim:
        return f"an array of shape {answer.shape}"
    name = type(answer).__name__
    return f"a {name} of length {len(answer)}" if isinstance(answer, tuple | list) else f"a single {name}"
