"""Which replicate a child process is at, and since when, in memory that it shares with its parent."""

import math
import mmap
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

REPLICATE, BEGAN = range(2)
BYTES = 16  # of those two doubles


class Stopwatch:
    def __init__(self, path: Path) -> None:
        """Each of the two processes opens the file; it can then be removed."""
        with path.open("a+b") as file:
            file.truncate(BYTES)
            self._shared = memoryview(mmap.mmap(file.fileno(), BYTES)).cast("d")

    def start(self, replicate: int | None) -> None:
        """None: no time is running."""
        # The time goes first, and is read last. So a replicate is never charged with the time of the one before.
        self._shared[BEGAN] = math.inf if replicate is None else time.monotonic()
        self._shared[REPLICATE] = -1 if replicate is None else replicate

    @property
    def replicate(self) -> int | None:
        replicate = int(self._shared[REPLICATE])
        return None if replicate < 0 else replicate

    @contextmanager
    def watched(self, limit: float | None, stop: Callable[[], None]) -> Iterator[list[int]]:
        """Call `stop` when a replicate has run for `limit` seconds. It is then in the list."""
        late: list[int] = []
        if limit is None:
            yield late
            return
        is_over = threading.Event()

        def watch() -> None:
            left = limit
            while not is_over.wait(left):
                replicate = self.replicate
                left = min(limit, self._shared[BEGAN] + limit - time.monotonic())
                if left <= 0 and replicate is not None:
                    late.append(replicate)
                    stop()
                    return

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield late
        finally:
            is_over.set()
            watcher.join()
