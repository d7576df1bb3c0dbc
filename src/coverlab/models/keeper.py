"""Results that several methods need of the same replicates, such as a fit, though each is called by itself."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from coverlab.models.streams import BLOCK

T = TypeVar("T", bound=tuple[Any, ...])
MOST_BYTES = 2**26  # past this, a method computes for itself


class Keeper:
    """For one block of replicates at a time, so that memory stays flat."""

    def __init__(self) -> None:
        self._block = -1
        self._kept: dict[Hashable, Any] = {}
        self._bytes = 0

    def __call__(self, start: int, stop: int, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute` gives a tuple of arrays, and draws no random numbers."""
        if start // BLOCK != self._block:
            self._block, self._kept, self._bytes = start // BLOCK, {}, 0
        if (start, stop, key) in self._kept:
            return self._kept[start, stop, key]  # type: ignore[no-any-return]
        arrays = compute()
        if self._bytes < MOST_BYTES:
            self._kept[start, stop, key] = arrays
            self._bytes += sum(array.nbytes for array in arrays)
        return arrays
