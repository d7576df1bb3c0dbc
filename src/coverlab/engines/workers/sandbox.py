"""A child process for methods that have a time limit or may crash. Its death is then only a failed replicate."""

import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from coverlab.common.errors import CoverlabError
from coverlab.engines.cells import Cell, cells
from coverlab.engines.one_at_a_time import Clock
from coverlab.engines.outcome import Outcome, joined
from coverlab.engines.simulation import Simulation
from coverlab.engines.workers.parcel import Parcel, opened
from coverlab.engines.workers.stopwatch import Stopwatch
from coverlab.methods.answers import Answer
from coverlab.models.base import Data, Scenario
from coverlab.plugins.r.function import RFunction
from coverlab.plugins.r.session import RError
from coverlab.plugins.reads import Reads

MOST_CRASHES = 6  # on single replicates, with no call ever answered
TRIES = 2  # a process that dies once may have been killed, which is not the data's fault


class Request(NamedTuple):
    scenario: Scenario
    probing: bool
    cell: int
    start: int
    stop: int
    is_loop: bool = False  # over single data sets


class Reply(NamedTuple):
    result: Any  # an Answer; of a loop, an Outcome
    reads: dict[str, Reads]


class Ending(NamedTuple):
    reply: Reply | None
    overran: bool = False
    replicate: int | None = None  # at which a loop died or was stopped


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
        if not self._is_guarded(cell):
            return super().watched(cell, data, start)
        answer = self._timed.get((cell, start, stop)) or self._ask(cell, start, stop, limit)
        if limit and answer.overran and stop - start > 1:
            self._timed[cell, start, stop] = answer
            if not self._holds_one_too_slow(cell, start, stop, limit):
                return self._ask(cell, start, stop, 2 * limit * data.replicates)
        return answer

    def one_at_a_time(self, cell: Cell, start: int, stop: int, clock: Clock | None = None) -> Outcome:
        """The child loops. If it dies or is stopped, its stopwatch names the replicate, and the others go again."""
        if not self._is_guarded(cell):
            return super().one_at_a_time(cell, start, stop, clock)
        assert self.parcel
        if stop - start == 1:
            return self._guarded(cell, self.data(start, stop), start)
        limit = cell.use.options.get("timeout")
        outcomes: list[Outcome] = []
        while start < stop:
            request = Request(self.scenario, self.probing, self.cells.index(cell), start, stop, is_loop=True)
            ending = _child(self.parcel).exchange(request, limit, cell.use.label)
            if ending.reply is not None:
                self._note_reads(ending.reply)
                return joined([*outcomes, ending.reply.result])
            culprit = start if ending.replicate is None else ending.replicate
            if culprit > start:
                outcomes.append(self.one_at_a_time(cell, start, culprit))
            data = self.data(culprit, culprit + 1)
            if ending.overran:
                outcomes.append(self._failure(cell, data, culprit, _too_slow(cell.use.label, limit).error))
            else:
                outcomes.append(self._guarded(cell, data, culprit))
            start = culprit + 1
        return joined(outcomes)

    def _is_guarded(self, cell: Cell) -> bool:
        return bool(cell.use.options.get("timeout")) or (self.suspicious and not cell.use.method.built_in)

    def _holds_one_too_slow(self, cell: Cell, start: int, stop: int, limit: float) -> bool:
        if (cell, start, stop) not in self._timed:
            self._timed[cell, start, stop] = self._ask(cell, start, stop, limit)
        overran, middle = self._timed[cell, start, stop].overran, (start + stop) // 2
        if not overran or stop - start == 1:
            return overran
        return any(self._holds_one_too_slow(cell, *half, limit) for half in ((start, middle), (middle, stop)))

    def _ask(self, cell: Cell, start: int, stop: int, limit: float | None) -> Answer:
        assert self.parcel
        request = Request(self.scenario, self.probing, self.cells.index(cell), start, stop)
        reply = _child(self.parcel).ask(request, limit, cell.use.label)
        self._note_reads(reply)
        answer: Answer = reply.result
        return answer

    def _note_reads(self, reply: Reply) -> None:
        for label, own in reply.reads.items():
            self.reads[label] |= own


def _too_slow(label: str, limit: float | None) -> Answer:
    return Answer(None, f"TimeoutError: {label} passed its time limit of {limit:g} s", [], "", overran=True)


class _Child:
    process: Any

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel
        self.crashes: dict[str, float] = {}
        self._start()

    def _start(self) -> None:
        command, pipe = [sys.executable, "-c", f"from {__name__} import serve; serve()"], subprocess.PIPE
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self.stopwatch = Stopwatch(path := Path(folder, "stopwatch"))
            try:
                pickle.dump((os.getpid(), path, self.parcel), self.process.stdin)
                self.process.stdin.flush()
                refusal = pickle.load(self.process.stdout)  # start-up does not count against a time limit
            except (EOFError, OSError):
                raise CoverlabError("the process for guarded methods did not start") from None
        if refusal:
            raise refusal

    def ask(self, request: Request, limit: float | None, label: str) -> Reply:
        for _ in range(TRIES):
            ending = self.exchange(request, limit, label)
            if ending.reply is not None:
                return ending.reply
            if ending.overran:
                return Reply(_too_slow(label, limit), {})
        self.crashes[label] = self.crashes.get(label, 0) + (request.stop - request.start == 1)
        if self.crashes[label] >= MOST_CRASHES:
            raise CoverlabError(
                f"the method {label} crashes its process on every replicate (exit status {self.process.returncode}). "
                "Finished work is kept: mend or remove the method, and run again."
            )
        return Reply(
            Answer(None, f"Crash: {label} ended its process with status {self.process.returncode}", [], ""), {}
        )

    def exchange(self, request: Request, limit: float | None, label: str) -> Ending:
        """The limit is for the whole request; in a loop, for each replicate."""
        if self.process.poll() is not None:
            self._start()
        process, reply = self.process, None
        self.stopwatch.start(None)  # the child starts it
        with self.stopwatch.watched(limit, lambda: _kill(process.pid)) as late:
            try:
                with suppress(EOFError, OSError, pickle.UnpicklingError):
                    pickle.dump(request, process.stdin)
                    process.stdin.flush()
                    reply = pickle.load(process.stdout)
            except BaseException:
                _kill(process.pid)  # its late reply would be taken for the next request's
                process.communicate()
                raise
        if late or reply is None:
            _kill(process.pid)
            process.communicate()
            return Ending(None, bool(late), late[0] if late else self.stopwatch.replicate)
        if isinstance(reply, CoverlabError):
            raise reply
        self.crashes[label] = -math.inf
        return Ending(reply)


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
    parent, path, parcel = pickle.load(requests)
    stopwatch = Stopwatch(path)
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
            request: Request = pickle.load(requests)
            if simulation is None or (simulation.scenario, simulation.probing) != (request.scenario, request.probing):
                simulation = Simulation.of(study, request.scenario, probing=request.probing)
            try:
                reply = Reply(_timed(simulation, all_cells[request.cell], request, stopwatch), dict(simulation.reads))
            except CoverlabError as error:
                reply = error


def _timed(simulation: Simulation, cell: Cell, request: Request, stopwatch: Stopwatch) -> Answer | Outcome:
    """Neither a user's generator nor starting R counts against the method."""
    if request.is_loop:
        outcome = simulation.one_at_a_time(cell, request.start, request.stop, stopwatch.start)
        simulation.forget_shared()
        return outcome
    data = simulation.data(request.start, request.stop)
    if isinstance(function := cell.use.method.function, RFunction):
        with suppress(RError):  # the call will tell of it
            function.session()
    stopwatch.start(request.start)
    answer = simulation.watched(cell, data, request.start)
    stopwatch.start(None)
    return answer
