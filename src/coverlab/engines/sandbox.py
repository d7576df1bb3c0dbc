"""A child process for methods that have a time limit or may crash. Its death is then only a failed replicate."""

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

from coverlab.engines.calling import Simulation
from coverlab.engines.cells import Cell, cells
from coverlab.engines.parcel import Parcel, opened
from coverlab.errors import CoverlabError
from coverlab.methods.answers import Answer
from coverlab.models.base import Data

MOST_CRASHES = 6  # on single replicates, with no call ever answered


@dataclass
class Sandboxed(Simulation):
    """Calls go to the child if their method has a time limit; or, once workers have been dying, if it is a plug-in."""

    parcel: Parcel | None = None
    cells: list[Cell] = field(default_factory=list)
    suspicious: bool = False

    def watched(self, cell: Cell, data: Data, start: int) -> Answer:
        limit = cell.use.options.get("timeout")
        if not (limit or (self.suspicious and not cell.use.method.built_in)):
            return super().watched(cell, data, start)
        assert self.parcel
        request = self.scenario, self.cells.index(cell), start, start + data.replicates
        return _child(self.parcel).ask(request, limit, cell.use.label, data.replicates == 1)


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
            pickle.load(process.stdout)  # start-up does not count against a time limit
        except (EOFError, OSError):
            raise CoverlabError("the process for guarded methods did not start") from None
        return process

    def ask(self, request: object, limit: float | None, label: str, single: bool) -> Answer:
        if self.process.poll() is not None:
            self.process = self._started(self.parcel)
        process, began = self.process, time.monotonic()
        timer = threading.Timer(limit or threading.TIMEOUT_MAX, _kill, [process.pid])
        timer.start()
        answer: Answer | CoverlabError | None = None
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
        finally:
            timer.cancel()
            timer.join()
            overran = limit is not None and time.monotonic() - began >= limit
            if answer is None or overran:
                _kill(process.pid)
                process.communicate()
        if isinstance(answer, CoverlabError):
            raise answer
        if answer is not None:
            self.crashes[label] = -float("inf")
            return answer
        if overran:
            return Answer(None, f"TimeoutError: {label} passed its time limit of {limit:g} s", [], "")
        self.crashes[label] = self.crashes.get(label, 0) + single
        if self.crashes[label] >= MOST_CRASHES:
            raise CoverlabError(
                f"the method {label} crashes its process on every replicate (exit status {process.returncode}). "
                "Finished work is kept: mend or remove the method, and run again."
            )
        return Answer(None, f"Crash: {label} ended its process with status {process.returncode}", [], "")


_child = lru_cache(maxsize=1)(_Child)  # a child that is dropped sees its input close, and ends


def _kill(pid: int) -> None:
    """With what it started, such as R."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def leave_with(parent: int, _code: str = "", group: bool = False) -> None:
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
    study = opened(parcel)
    all_cells, simulation = cells(study), None
    reply: Answer | CoverlabError | None = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            scenario, cell, start, stop = pickle.load(requests)
            if simulation is None or simulation.scenario != scenario:
                simulation = Simulation.of(study, scenario)
            try:
                reply = simulation.watched(all_cells[cell], simulation.data(start, stop), start)
            except CoverlabError as error:
                reply = error
