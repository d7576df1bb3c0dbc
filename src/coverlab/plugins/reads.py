"""The files that a plug-in opens while it runs, such as a table of critical values. Python's audit events tell."""

import functools
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import util
from pathlib import Path
from typing import Any, NamedTuple

from coverlab.plugins.origins import content_digest, in_a_library

WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
SEARCHES = ((os.path, "exists"), (os.path, "isfile"), (Path, "exists"), (Path, "is_file"))
MISSING = "missing"  # stands for the digest of a file that is not there
NOT_FILES = ("/dev/", "/proc/", "/sys/")
CLOCK_TICK = 0.01  # seconds by which a file's time may lag the clock


class Read(NamedTuple):
    digest: str | None  # None if the plug-in writes the file itself
    is_recent: bool  # it changed after the run began, so it may be another program's answer to the plug-in


Reads = dict[str, Read]  # by absolute path

_watchers: list[dict[str, bool]] = []  # for each path, whether it was there
_written: set[str] = set()
_updatable: set[str] = set()  # opened as "r+": written only if they change
_began = time.time()


def begin_run() -> None:
    global _began
    _began = time.time()
    _written.clear()
    _updatable.clear()


@contextmanager
def watching(reads: Reads) -> Iterator[None]:
    """Add to `reads` what is opened, or looked for in vain, meanwhile."""
    _listen()
    _watchers.append({})
    try:
        with _searches_noted() if len(_watchers) == 1 else nullcontext():
            yield
    finally:
        for path, existed in _watchers.pop().items():
            if read := _read_of(path, existed):
                reads[path] = read


def note_read(path: str) -> None:
    """For a file that another process reads on the plug-in's behalf."""
    _on_event("open", (path, "r", os.O_RDONLY))


def _read_of(path: str, existed: bool) -> Read | None:
    if path in _written:
        return Read(None, True)
    if in_a_library(path) or path.startswith((*NOT_FILES, _own_folder())):
        return None
    if not os.access(path, os.F_OK):
        return None if existed else Read(MISSING, False)
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        return None
    is_recent = status.st_mtime > _began - CLOCK_TICK
    return Read(None if is_recent and path in _updatable else content_digest(path), is_recent)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watchers or isinstance(arguments[0], int):
        return
    with suppress(OSError, ValueError, TypeError):  # an error here would pass for the plug-in's
        path, flags = os.path.abspath(os.fsdecode(arguments[0])), arguments[2]
        if flags & WRITING:
            _written.add(path)
        elif flags & os.O_RDWR:
            _updatable.add(path)
        path = util.source_from_cache(path) if path.endswith(".pyc") else path
        _watchers[-1][path] = os.access(path, os.F_OK)


@contextmanager
def _searches_noted() -> Iterator[None]:
    """Asking whether a file exists raises no event, and it is all that `np.loadtxt` does with a missing one."""
    plain = [getattr(owner, name) for owner, name in SEARCHES]
    for (owner, name), search in zip(SEARCHES, plain, strict=True):
        setattr(owner, name, _noting(search))
    try:
        yield
    finally:
        for (owner, name), search in zip(SEARCHES, plain, strict=True):
            setattr(owner, name, search)


@functools.cache
def _noting(search: Callable[..., bool]) -> Callable[..., bool]:
    @functools.wraps(search)
    def noting(path: Any, **options: Any) -> bool:
        if not (found := search(path, **options)):
            _on_event("open", (path, "r", os.O_RDONLY))
        return found

    return noting


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)


@functools.cache
def _own_folder() -> str:
    return os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
