"""Random numbers that are looked up by key, never consumed in order."""

import hashlib
import struct
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import repeat
from typing import TypeVar

import numpy as np

from coverlab.numerics.arrays import Floats

BLOCK = 10_000  # replicates tallied together: round counts end on a block's edge, and its arrays stay in cache

Columns = tuple[Floats, ...]
A = TypeVar("A", bound=np.ndarray)


def dividing(whole: int, most: float) -> int:
    """The largest divisor of `whole` that is at most `most`, or 1."""
    return next(size for size in range(int(max(1, min(whole, most))), 0, -1) if whole % size == 0)


class Streams:
    """One scenario's random numbers: a pure function of the seed, the scenario's id, a name and a position."""

    def __init__(self, seed: int, scenario: str, chunk: int | None = None) -> None:
        """chunk: instead of each table's own, for a few replicates that are no part of a study."""
        self.seed, self.scenario, self.chunk = seed, scenario, chunk
        self._chunks: dict[str, dict[int, Columns]] = {}
        self._joined: dict[str, Columns] = {}

    def key(self, name: str, start: int) -> tuple[int, ...]:
        return struct.unpack("<8I", hashlib.sha256(f"{self.seed}/{self.scenario}/{name}/{start}".encode()).digest())

    def generator(self, name: str, start: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=self.key(name, start))))

    def rows(
        self,
        name: str,
        chunk: int,
        draw: Callable[[np.random.Generator, int, int], Columns],
        start: int,
        stop: int,
        pad: bool | Iterable[float] = False,
    ) -> Columns:
        """Rows start:stop of an endless table, which `draw(rng, first, count)` makes in whole chunks.

        Replicate k is therefore the same however many are asked for. The last chunks read are kept.
        pad: the last axis may differ between chunks, and is filled up with NaN; or with these, one a column.
        """
        kept, chunk = self._chunks.get(name, {}), self.chunk or chunk
        firsts = range(start - start % chunk, stop, chunk)
        if list(kept) != list(firsts):
            chunks = {k: kept[k] if k in kept else draw(self.generator(name, k), k, chunk) for k in firsts}
            parts = zip(*chunks.values(), strict=True)
            self._chunks[name] = chunks
            fills: Iterable[float | None] = repeat(np.nan if pad else None) if isinstance(pad, bool) else pad
            self._joined[name] = tuple(map(_joined, parts, fills))
        return tuple(frozen(column[start - firsts[0] : stop - firsts[0]]) for column in self._joined[name])


def _joined(parts: Columns, fill: float | None) -> Floats:
    if len(parts) == 1:
        return parts[0]
    if fill is None or len({part.shape[-1] for part in parts}) == 1:
        return np.concatenate(parts)
    shape = sum(map(len, parts)), *parts[0].shape[1:-1], max(part.shape[-1] for part in parts)
    whole, start = np.empty(shape, np.result_type(fill, *parts)), 0
    for part in parts:
        own, start = whole[start : start + len(part)], start + len(part)
        own[..., : part.shape[-1]], own[..., part.shape[-1] :] = part, fill
    return whole


def frozen(array: A) -> A:
    """Methods share their data, so none may write to it."""
    array.flags.writeable = False
    return array


@lru_cache(maxsize=256)
def chunk_of(size: int) -> int:
    """The replicates to draw at once when each has this many numbers."""
    return dividing(1000, 2**17 / size)


def rescaled(noise: Floats, sum_of_squares: Floats) -> Floats:
    """Normal deviations given their sum of squares: their direction is uniform, whatever their length."""
    return np.asarray(noise * np.sqrt(sum_of_squares / np.sum(noise**2, axis=1))[:, None])
