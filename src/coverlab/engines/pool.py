"""The joblib workers."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from coverlab.engines.worker import leave_with

T = TypeVar("T")


class Pool:
    def __init__(self, jobs: int | None) -> None:
        self.workers = int(jobs or cpu_count())
        # joblib keeps workers while their arguments stay the same. With other code, they could hold stale modules.
        self.code = ""

    @property
    def in_process(self) -> bool:
        return self.workers == 1

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Results as they arrive. Arguments are taken only as workers come free."""
        if self.in_process:
            return (function(*args) for args in arguments)
        parallel = Parallel(
            self.workers,
            backend="loky",
            batch_size=1,
            pre_dispatch=self.workers + 1,
            return_as="generator_unordered",
            max_nbytes=None,
            initializer=leave_with,
            initargs=(os.getpid(), self.code),
        )
        results: Iterator[T] = parallel(delayed(function)(*args) for args in arguments)
        return results
