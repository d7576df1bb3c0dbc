"""The joblib workers."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky import ProcessPoolExecutor

from coverlab.common.errors import CoverlabError
from coverlab.engines.workers.sandbox import start_worker
from coverlab.plugins.fingerprint import digest
from coverlab.study.study import Study

T = TypeVar("T")
IDLE = 300  # seconds after which a worker without work ends, as in joblib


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
    def for_study(cls, study: Study, jobs: int | None, anew: bool = False) -> "Pool":
        """anew: plug-ins get new workers in any case, which have the environment and the libraries as they now are."""
        outside = sorted(study.fingerprints[function].key for function in study.outside_functions)
        code = digest(outside, uuid.uuid4() if anew else None) if outside else ""
        return cls(jobs, bool(study.plugins.files) or any("timeout" in use.options for use in study.uses), code)

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Results as they arrive. Other processes begin at once, and arguments are taken only as they come free."""
        if self.in_process:
            return (function(*args) for args in arguments)
        if self.workers == 1:
            return _one_by_one(self.code, function, arguments)
        warnings.filterwarnings("ignore", r"\d+ tasks (which were still|have been successfully)", UserWarning)
        parallel = Parallel(
            self.workers,
            backend="loky",
            batch_size=1,
            pre_dispatch=self.workers + 1,
            return_as="generator_unordered",
            max_nbytes=None,
            initializer=start_worker,
            initargs=(os.getpid(), self.code),
        )
        with _losses_named():
            results = parallel(delayed(function)(*args) for args in arguments)

        def arriving() -> Iterator[T]:
            with _losses_named():
                yield from results

        return arriving()

    @contextmanager
    def importing(self, modules: Sequence[str]) -> Iterator[None]:
        """Have idle workers load what they will need next, while this process does something else."""
        loading: Iterator[None] = iter(())
        with suppress(WorkerLostError):  # nothing is lost with them, and others take their place
            loading = self.map(_import, [(modules,)] * self.workers) if modules else loading
        yield
        with suppress(WorkerLostError):
            list(loading)

    def close(self) -> None:
        """joblib's workers stay, for the next run."""


_single: dict[str, Any] = {}  # the one worker that stays, by its code


def _one_by_one(code: str, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
    """In one other process. `Parallel` runs a single job in this one, and for more it starts at least two."""
    if code not in _single:
        _end_the_single_worker()
        _single[code] = ProcessPoolExecutor(1, timeout=IDLE, initializer=start_worker, initargs=(os.getpid(), code))
    for args in arguments:
        try:
            with _losses_named():
                result = _single[code].submit(function, *args).result()
        except BaseException:
            _end_the_single_worker()  # it may be dead, or still at work
            raise
        yield result


def _end_the_single_worker() -> None:
    while _single:
        _single.popitem()[1].shutdown(kill_workers=True)


@contextmanager
def _losses_named() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool as error:
        raise WorkerLostError(str(error)) from None


def _import(modules: Sequence[str]) -> None:
    for name in modules:
        import_module(name)
