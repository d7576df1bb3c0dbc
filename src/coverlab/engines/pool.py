"""The joblib workers."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from coverlab.engines.sandbox import leave_with
from coverlab.errors import CoverlabError
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.fingerprint import fingerprint
from coverlab.study.study import Study

T = TypeVar("T")


class WorkerLostError(CoverlabError):
    pass


class Pool:
    def __init__(self, jobs: int | None, apart: bool = False, code: str = "") -> None:
        """apart: even one worker is another process, so that its crash is survived.

        code: joblib keeps its workers while this stays the same. With other code they could hold stale modules.
        """
        self.workers, self.code = int(jobs or cpu_count()), code
        self.in_process = self.workers == 1 and not apart

    @classmethod
    def for_study(cls, study: Study, jobs: int | None) -> "Pool":
        outside = sorted(fingerprint(function) for function in study.functions if not is_built_in(function))
        return cls(jobs, bool(study.plugins) or any("timeout" in use.options for use in study.uses), "".join(outside))

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Results as they arrive. Arguments are taken only as workers come free."""
        if self.in_process:
            yield from (function(*args) for args in arguments)
            return
        warnings.filterwarnings("ignore", r"\d+ tasks (which were still|have been successfully)", UserWarning)
        parallel = Parallel(
            max(2, self.workers),  # joblib runs one job in this process
            backend="loky",
            batch_size=1,
            pre_dispatch=1 if self.workers == 1 else self.workers + 1,
            return_as="generator_unordered",
            max_nbytes=None,
            initializer=leave_with,
            initargs=(os.getpid(), self.code),
        )
        try:
            yield from parallel(delayed(function)(*args) for args in arguments)
        except BrokenProcessPool as error:
            raise WorkerLostError(str(error)) from None

    def close(self) -> None:
        """joblib's workers stay, for the next run."""
