"""The files that a plug-in opens while it runs, such as a table of critical values. Python's audit events tell."""

import functools
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import util
from typing import Any, NamedTuple

from coverlab.plugins.origins import content_digest, in_a_library

WRITING = os.O_WRONLY | os.O_RDWR
NOT_FILES = ("/dev/", "/proc/", "/sys/")
CLOCK_TICK = 0.01  # seconds by which a file's time may lag the clock


class Read(NamedTuple):
    digest: str | None  # None if the plug-in writes the file itself
    is_recent: bool  # it changed after the run began, so it may be another program's answer to the plug-in


Reads = dict[str, Read]  # by absolute path

_watchers: list[set[str]] = []
_written: set[str] = set()
_began = time.time()


def begin_run() -> None:
    global _began
    _began = time.time()
    _written.clear()


@contextmanager
def watching(reads: Reads) -> Iterator[None]:
    """Add to `reads` what is opened meanwhile."""
    _listen()
    _watchers.append(set())
    try:
        yield
    finally:
        for path in _watchers.pop():
            if path in _written:
                reads[path] = Read(None, True)
            elif os.path.isfile(path) and not (in_a_library(path) or path.startswith((*NOT_FILES, _own_folder()))):
                reads[path] = Read(content_digest(path), os.stat(path).st_mtime > _began - CLOCK_TICK)


def note_read(path: str) -> None:
    """For a file that another process reads on the plug-in's behalf."""
    _on_event("open", (path, "r", os.O_RDONLY))


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watchers or isinstance(arguments[0], int):
        return
    with suppress(OSError, ValueError, TypeError):  # an error here would pass for the plug-in's
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if arguments[2] & WRITING:
            _written.add(path)
        _watchers[-1].add(util.source_from_cache(path) if path.endswith(".pyc") else path)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_on_event)


@functools.cache
def _own_folder() -> str:
    return os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
