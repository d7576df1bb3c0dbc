"""Finished work, in one append-only file.

A record is a mark, a checksum, a header and a payload of plain numbers and JSON. A torn or damaged record fails its
checksum and is passed over, so its work is simply done again. Records are keyed by all that determines them: a
record that no longer fits the study is never found, and none is ever changed.
"""

import json
import os
import struct
import threading
import time
import zlib
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from coverlab.measures.incidents import Incident
from coverlab.measures.median import Sketch
from coverlab.measures.tally import Tally
from coverlab.numerics.arrays import Floats

MARK = b"\x89coverlab\x01"
FRAME = struct.Struct("<I32sqqq")  # checksum of the rest; key, start, stop, the payload's length
START = len(MARK) + FRAME.size
VERSIONS, DROPPED = "versions", "dropped"  # the keys of notes on the records themselves


class Piece(NamedTuple):
    """A tally or the limits of one cell, over replicates start:stop."""

    key: str
    start: int
    stop: int
    payload: bytes


class Place(NamedTuple):
    start: int
    stop: int
    offset: int
    length: int


class Checkpoint:
    def __init__(self, file: BinaryIO) -> None:
        """`file` is unbuffered, and open for reading and appending."""
        self._file, self._synced = file, time.monotonic()
        self._places: dict[str, list[Place]] = defaultdict(list)
        self._lock = threading.Lock()  # joblib plans tasks, and so reads, in another thread
        self.damaged = 0
        offset, size = 0, file.seek(0, os.SEEK_END)
        while offset < size:
            end = self._index(offset, size)
            if end is None:
                end = self._next_mark(offset + 1, size)
                self.damaged += 1
                if end == size:  # what a kill or a full disk leaves
                    file.truncate(offset)
            offset = end
        self._versions: list[tuple[int, dict[str, str]]] = [
            (place.offset, json.loads(self.read(place))) for place in self._in_time(VERSIONS)
        ]
        for key, offsets in self.notes(DROPPED):
            self._forget(key, offsets)

    def places(self, key: str) -> Sequence[Place]:
        """In order."""
        return tuple(self._places.get(key, ()))

    def read(self, place: Place) -> bytes:
        with self._lock:
            self._file.seek(place.offset)
            return self._file.read(place.length)

    def add(self, pieces: Iterable[Piece]) -> None:
        with self._lock:
            self._append(pieces)

    def note_versions(self, versions: Mapping[str, str]) -> None:
        """Of the software that made the records which follow."""
        if not self._versions or self._versions[-1][1] != versions:
            self.note(VERSIONS, versions)
            self._versions.append((self._in_time(VERSIONS)[-1].offset, dict(versions)))

    def made_with(self, place: Place) -> dict[str, str]:
        after = bisect_left(self._versions, place.offset, key=lambda entry: entry[0])
        return self._versions[after - 1][1] if after else {}

    def note(self, key: str, value: Any) -> None:
        """Add a plain value to those under a key."""
        self.add([Piece(key, 0, 0, json.dumps(value).encode())])

    def notes(self, key: str) -> list[Any]:
        """The oldest first."""
        return [json.loads(self.read(place)) for place in self._in_time(key)]

    def drop(self, key: str, places: Iterable[Place]) -> None:
        """They are never found again."""
        offsets = [place.offset for place in places]
        self.note(DROPPED, [key, offsets])
        self._forget(key, offsets)

    def _forget(self, key: str, offsets: Iterable[int]) -> None:
        gone = set(offsets)
        self._places[key] = [place for place in self._places[key] if place.offset not in gone]

    def _in_time(self, key: str) -> list[Place]:
        return sorted(self.places(key), key=lambda place: place.offset)

    def _append(self, pieces: Iterable[Piece]) -> None:
        offset, records, places = self._file.seek(0, os.SEEK_END), bytearray(), []
        for key, start, stop, payload in pieces:
            body = FRAME.pack(0, key.encode(), start, stop, len(payload))[4:] + payload
            places.append((key, Place(start, stop, offset + len(records) + START, len(payload))))
            records += MARK + zlib.crc32(body).to_bytes(4, "little") + body
        rest = memoryview(records)
        while rest:
            rest = rest[self._file.write(rest) :]
        for key, place in places:
            insort(self._places[key], place)
        if time.monotonic() - self._synced > 5:  # against a power cut; a killed process loses nothing written
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _index(self, offset: int, size: int) -> int | None:
        """Note the record at this offset and return its end, if it is whole."""
        self._file.seek(offset)
        head = self._file.read(START)
        if len(head) < START or not head.startswith(MARK):
            return None
        checksum, key, start, stop, length = FRAME.unpack_from(head, len(MARK))
        if not 0 <= length <= min(size - offset - START, 2**30):
            return None
        if zlib.crc32(self._file.read(length), zlib.crc32(head[len(MARK) + 4 :])) != checksum:
            return None
        insort(self._places[key.rstrip(b"\0").decode()], Place(start, stop, offset + START, length))
        return int(offset + START + length)

    def _next_mark(self, offset: int, size: int) -> int:
        for start in range(offset, size, 2**20):
            self._file.seek(start)
            if (found := self._file.read(2**20 + len(MARK)).find(MARK)) >= 0:
                return start + found
        return size


def is_checkpoint(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(2**20)
    return MARK.startswith(head) or MARK in head


def pack_tally(tally: Tally, incidents: Sequence[Incident]) -> bytes:
    widths = tally.widths
    sketch = np.concatenate([[widths.low, widths.high], widths.buckets, widths.counts]).astype("<i8")
    return zlib.compress(_pack(tally.rows, incidents, tally.extras) + sketch.tobytes(), 1)


def unpack_tally(payload: bytes) -> tuple[Tally, list[Incident]]:
    rows, incidents, extras, rest = _unpack(zlib.decompress(payload))
    sketch = np.frombuffer(rest, "<i8")
    low, high = sketch[:2].tolist()
    buckets, counts = sketch[2:].reshape(2, -1)
    return Tally(rows, Sketch(buckets, counts, low, high), extras), incidents


def pack_limits(limits: Floats, incidents: Sequence[Incident], extras: Mapping[str, Floats]) -> bytes:
    return _pack(limits, incidents, extras)


def unpack_limits(payload: bytes) -> tuple[Floats, list[Incident], dict[str, Floats]]:
    limits, incidents, extras, _ = _unpack(payload)
    return limits, incidents, extras


def _pack(array: Floats, incidents: Sequence[Incident], extras: Mapping[str, Floats]) -> bytes:
    """A line of JSON, and then the arrays' doubles."""
    head = json.dumps([array.shape, incidents, *([name, values.shape] for name, values in extras.items())])
    return b"".join([head.encode(), b"\n", *(a.astype("<f8", copy=False).tobytes() for a in (array, *extras.values()))])


def _unpack(payload: bytes) -> tuple[Floats, list[Incident], dict[str, Floats], bytes]:
    head, _, body = payload.partition(b"\n")
    shape, incidents, *named_shapes = json.loads(head)
    array, extras = np.ndarray(shape, "<f8", body), {}
    offset = array.nbytes
    for name, own_shape in named_shapes:
        extras[name] = np.ndarray(own_shape, "<f8", body, offset)
        offset += extras[name].nbytes
    return array, [Incident(*incident) for incident in incidents], extras, body[offset:]
