"""Workers on a Dask cluster. Tasks carry all that they need, so no disk is shared."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from coverlab.engines.pool import Pool, WorkerLostError
from coverlab.errors import InputError

T = TypeVar("T")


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
            self._client = self._dask.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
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
        except (self._dask.KilledWorker, self._dask.client.FutureCancelledError, OSError) as error:
            raise WorkerLostError(str(error)) from None

    def close(self) -> None:
        self._client.close()


class _Opaque:
    """Dask would look inside tuples and lists for tasks of its own."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args


def _call(task: _Opaque) -> Any:
    return task.function(*task.args)
