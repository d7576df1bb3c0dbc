"""Handing tasks to the workers, and what is done when one of them dies."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from coverlab.common.errors import CoverlabError, tell
from coverlab.engines.workers.parcel import Parcel
from coverlab.engines.workers.pool import Pool, WorkerLostError
from coverlab.study.study import Study

T = TypeVar("T")
R = TypeVar("R")

MOST_LOSSES = 5  # of workers, with no task finished in between
SUSPICIOUS_AFTER = 2  # one death may be chance. After two, plug-ins run where a crash names them and costs a replicate
SILENCE = 60  # seconds without a finished task, after which the user is told what is running


class Dispatcher:
    def __init__(self, study: Study, pool: Pool) -> None:
        self.pool = pool
        self._sent = study if pool.in_process else Parcel.of(study)
        self._losses = self._losses_in_a_row = 0
        self._running: dict[int, Iterable[str]] = {}

    def try_once(
        self, function: Callable[[Any, T, bool], R], tasks: Iterable[tuple[T, Iterable[str]]]
    ) -> Iterator[tuple[int, R]]:
        """Results as they arrive, each with its task's place. They end early if a worker dies.

        tasks: each with the labels of the methods that it runs.
        """

        def arguments() -> Iterator[tuple[Any, ...]]:
            for place, (task, labels) in enumerate(tasks):
                self._running[place] = labels
                yield place, function, self._sent, task, self._losses >= SUSPICIOUS_AFTER

        self._running = {}
        watch = self._watch()
        try:
            for place, result in self.pool.map(_numbered, arguments()):
                watch.cancel()
                self._running.pop(place)
                self._losses_in_a_row = 0
                yield place, result
                watch = self._watch()
        except WorkerLostError as error:
            self._losses += 1
            self._losses_in_a_row += 1
            if self._losses_in_a_row >= MOST_LOSSES:
                raise CoverlabError(
                    f"workers keep dying while they run {self._names()} ({str(error).partition(chr(10))[0]}). "
                    "Finished work is kept: the same command goes on."
                ) from None
            tell(f"\nA worker died while running {self._names()}; its work is done again.")
        finally:
            watch.cancel()

    def complete(self, function: Callable[[Any, T, bool], R], tasks: Sequence[tuple[T, Iterable[str]]]) -> list[R]:
        """Every task's result, in order."""
        results: dict[int, R] = {}
        while waiting := [place for place in range(len(tasks)) if place not in results]:
            for k, result in self.try_once(function, [tasks[place] for place in waiting]):
                results[waiting[k]] = result
        return [results[place] for place in range(len(tasks))]

    def _names(self) -> str:
        return (
            ", ".join(dict.fromkeys(label for labels in list(self._running.values()) for label in labels))
            or "the model"
        )

    def _watch(self) -> threading.Timer:
        hint = "If a method hangs, give it a time limit: options: {timeout: SECONDS}."
        timer = threading.Timer(SILENCE, lambda: tell(f"\nNo answer for {SILENCE} s from: {self._names()}. {hint}"))
        timer.daemon = True
        timer.start()
        return timer


def _numbered(place: int, function: Callable[..., R], *arguments: Any) -> tuple[int, R]:
    return place, function(*arguments)
