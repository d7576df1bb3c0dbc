"""Workers on a Dask cluster. Tasks carry all that they need, so no disk is shared."""

import asyncio
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar

from coverlab.common.errors import CoverlabError, InputError
from coverlab.engines.workers.pool import Pool, WorkerLostError

T = TypeVar("T")
PATIENCE = 15  # seconds


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install coverlab with its extra, as in pip install '.[dask]'"
            ) from None
        self._dask: Any = distributed
        try:
            self._client = self._dask.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
        # Dask logs its own tracebacks when a scheduler goes; we say what happened.
        self._log = logging.getLogger("distributed.client")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)
        super().__init__(self._threads(), apart=True)

    def _threads(self) -> int:
        return int(max(1, sum(self._client.nthreads().values())))

    def map(self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        waiting, running = iter(arguments), self._dask.as_completed(loop=self._client.loop)
        try:
            while True:
                self.workers = self._threads()  # they come and go
                for args in itertools.islice(waiting, max(0, 2 * self.workers - running.count())):
                    running.add(self._client.submit(_call, _Opaque(function, args), pure=False))
                if running.is_empty():
                    return
                yield next(running).result()
        except CoverlabError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if not self._is_reachable():
                raise CoverlabError(
                    "the Dask cluster has closed or cannot be reached. Finished work is kept: the same command goes on."
                ) from None
            if isinstance(error, self._dask.KilledWorker | CancelledError | asyncio.CancelledError | OSError):
                raise WorkerLostError(str(error)) from None
            raise

    def _is_reachable(self) -> bool:
        try:
            self._client.sync(self._client.scheduler.identity, callback_timeout=PATIENCE)
        except (Exception, asyncio.CancelledError):
            return False
        return bool(self._client.status == "running")

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=PATIENCE)
        self._log.setLevel(self._log_level)


class _Opaque:
    """Dask would look inside tuples and lists for tasks of its own."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args


def _call(task: _Opaque) -> Any:
    return task.function(*task.args)
