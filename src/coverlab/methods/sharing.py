"""`data.shared` for a plug-in: each call gets what it would have got had it been the only one."""

import copy
import random
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from coverlab.models.base import Data
from coverlab.plugins.generators import GLOBAL_GENERATORS


class Computed(NamedTuple):
    value: Any
    # The states of the generators from which the computation drew.
    before: dict[str, Any]
    after: dict[str, Any]


def computed_once(data: Data, key: Hashable, compute: Callable[[], Any]) -> Any:
    """A value is reused if it would be drawn the same again, and the generators move on as if it had been."""
    earlier: list[Computed] = data.shared(key, list)
    for computed in earlier:
        if all(_are_equal(_state(data, name), state) for name, state in computed.before.items()):
            for name, state in computed.after.items():
                _set_state(data, name, state)
            return computed.value
    before = {name: _state(data, name) for name in ("data", "numpy", "python")}
    value = compute()
    after = {name: state for name in before if not _are_equal(state := _state(data, name), before[name])}
    earlier.append(Computed(value, {name: before[name] for name in after}, after))
    return value


def copied(value: Any, keeping: Iterable[Any]) -> Any:
    """In depth, but for the objects to keep, the global generators, and what cannot be copied, such as an open file."""
    kept = [*keeping, *GLOBAL_GENERATORS]
    try:
        return copy.deepcopy(value, {id(each): each for each in kept})
    except Exception:
        if type(value) in (list, tuple):
            return type(value)(copied(item, kept) for item in value)
        return {key: copied(item, kept) for key, item in value.items()} if type(value) is dict else value


def _state(data: Data, generator: str) -> Any:
    if generator == "data":  # it is made when first asked for, and quadrature takes that for drawing
        return data._rng and data._rng.bit_generator.state
    return np.random.get_state(legacy=False) if generator == "numpy" else random.getstate()


def _set_state(data: Data, generator: str, state: Any) -> None:
    if generator == "data":
        data.rng.bit_generator.state = state
    elif generator == "numpy":
        np.random.set_state(state)
    else:
        random.setstate(state)


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_are_equal(one[key], other.get(key)) for key in one)
    return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
