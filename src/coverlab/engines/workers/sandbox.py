"""A child process for methods that have a time limit or may crash. Its death is then only a failed replicate."""

import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from coverlab.common.errors import CoverlabError
from coverlab.engines.cells import Cell, cells
from coverlab.engines.simulation import Simulation
from coverlab.engines.workers.parcel import Parcel, opened
from coverlab.methods.answers import Answer
from coverlab.models.base import Data
from coverlab.plugins.reads import Reads

MOST_CRASHES = 6  # on single replicates, with no call ever answered
TRIES = 2  # a process that dies once may have been killed, which is not the data's fault


@dataclass
class Sandboxed(Simulation):
    """Calls go to the child if their method has a time limit; or, once workers have been dying, if it is a plug-in."""

    parcel: Parcel | None = None
    cells: list[Cell] = field(default_factory=list)
    suspicious: bool = False
    _timed: dict[tuple[Cell, int, int], Answer] = field(default_factory=dict)

    def watched(self, cell: Cell, data: Data, start: int) -> Answer:
        """The time limit is for one replicate. Were a slow batch halved, its random numbers would follow the clock."""
        limit, stop = cell.use.options.get("timeout"), start + data.replicates
        if not (limit or (self.suspicious and not cell.use.method.built_in)):
            return super().watched(cell, data, start)
        answer = self._timed.get((cell, start, stop)) or self._ask(cell, start, stop, limit)
        if limit and answer.overran and stop - start > 1:
            self._timed[cell, start, stop] = answer
            if not self._holds_one_too_slow(cell, start, stop, limit):
                return self._ask(cell, start, stop, 2 * limit * data.replicates)
        return answer

    def _holds_one_too_slow(self, cell: Cell, start: int, stop: int, limit: float) -> bool:
        if (cell, start, stop) not in self._timed:
            self._timed[cell, start, stop] = self._ask(cell, start, stop, limit)
        overran, middle = self._timed[cell, start, stop].overran, (start + stop) // 2
        if not overran or stop - start == 1:
            return overran
        return any(self._holds_one_too_slow(cell, *half, limit) for half in ((start, middle), (middle, stop)))

    def _ask(self, cell: Cell, start: int, stop: int, limit: float | None) -> Answer:
        assert self.parcel
        request = self.scenario, self.probing, self.cells.index(cell), start, stop
        answer, reads = _child(self.parcel).ask(request, limit, cell.use.label, stop - start == 1)
        for label, own in reads.items():
            self.reads[label] |= own
        return answer


Reply = tuple[Answer, dict[str, Reads]]


class _Child:
    def __init__(self, parcel: Parcel) -> None:
        self.parcel, self.process = parcel, self._started(parcel)
        self.crashes: dict[str, float] = {}

    @staticmethod
    def _started(parcel: Parcel) -> Any:
        command, pipe = [sys.executable, "-c", f"from {__name__} import serve; serve()"], subprocess.PIPE
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
        try:
            pickle.dump((os.getpid(), parcel), process.stdin)
            process.stdin.flush()
            refusal = pickle.load(process.stdout)  # start-up does not count against a time limit
        except (EOFError, OSError):
            raise CoverlabError("the process for guarded methods did not start") from None
        if refusal:
            raise refusal
        return process

    def ask(self, request: object, limit: float | None, label: str, single: bool) -> Reply:
        for _ in range(TRIES):
            reply, overran = self._exchange(request, limit)
            if isinstance(reply, CoverlabError):
                raise reply
            if reply is not None:
                self.crashes[label] = -math.inf
                return reply
            if overran:
                return Answer(None, f"TimeoutError: {label} passed its time limit of {limit:g} s", [], "", True), {}
        self.crashes[label] = self.crashes.get(label, 0) + single
        if self.crashes[label] >= MOST_CRASHES:
            raise CoverlabError(
                f"the method {label} crashes its process on every replicate (exit status {self.process.returncode}). "
                "Finished work is kept: mend or remove the method, and run again."
            )
        return Answer(None, f"Crash: {label} ended its process with status {self.process.returncode}", [], ""), {}

    def _exchange(self, request: object, limit: float | None) -> tuple[Reply | CoverlabError | None, bool]:
        """The reply, if one came, and whether the time ran out."""
        if self.process.poll() is not None:
            self.process = self._started(self.parcel)
        process, began = self.process, time.monotonic()
        timer = threading.Timer(limit or threading.TIMEOUT_MAX, _kill, [process.pid])
        timer.start()
        reply = None
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
        finally:
            timer.cancel()
            timer.join()
            overran = limit is not None and time.monotonic() - began >= limit
            if reply is None or overran:
                _kill(process.pid)
                process.communicate()
        return reply, overran


_child = lru_cache(maxsize=1)(_Child)  # a child that is dropped sees its input close, and ends


def _kill(pid: int) -> None:
    """With what it started, such as R."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def start_worker(parent: int, _code: str) -> None:
    """_code: joblib keeps its workers while this stays the same."""
    leave_with(parent)
    if sys.platform == "linux":  # as a plug-in's own pool has it in a script; joblib's way would run its file again
        multiprocessing.set_start_method("fork", force=True)


def leave_with(parent: int, group: bool = False) -> None:
    """End this process when the one that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        if group:
            _kill(os.getpid())
        os._exit(1)

    if sys.platform != "win32":  # where a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


def serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a method prints must not get among the replies
    parent, parcel = pickle.load(requests)
    leave_with(parent, group=True)
    try:
        study = opened(parcel)
    except CoverlabError as refusal:
        pickle.dump(refusal, replies)
        replies.flush()
        return
    all_cells, simulation = cells(study), None
    reply: Reply | CoverlabError | None = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            scenario, probing, cell, start, stop = pickle.load(requests)
            if simulation is None or (simulation.scenario, simulation.probing) != (scenario, probing):
                simulation = Simulation.of(study, scenario, probing=probing)
            try:
                reply = simulation.watched(all_cells[cell], simulation.data(start, stop), start), dict(simulation.reads)
            except CoverlabError as error:
                reply = error
