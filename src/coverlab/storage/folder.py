"""A results folder: whose it is, who is using it, and how its files are replaced."""

import errno
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from coverlab.common.errors import CoverlabError, InputError
from coverlab.storage.checkpoint import is_checkpoint

SUMMARY, FAILURES, STUDY = "summary.parquet", "failures.parquet", "study.yaml"
HEADER = b"# Written by coverlab: the study behind these results, with its defaults filled in.\n"
CHECKPOINT, LOCK, SOFT_LOCK = "checkpoint.bin", ".lock", ".in-use"
REPLICATES, PLUGINS = "replicates/part-0.parquet", "plugins"
LAYOUT = "layout"
INPUTS = (PLUGINS, LAYOUT)  # folders with copies of the user's files
REPORT = "report.html"
EARLIER = "earlier"  # results that a smaller study replaced, and listed files that show results since changed
SOURCES = "sources"  # copies of the results that were combined
DERIVED = ".derived"  # lists the figures and reports that coverlab wrote, to tell them from a user's
DERIVED_NAME = re.compile(r"report\.html|(figures|tables)/[\w=-]+\.\w+")  # whatever else that list says, it stays


def check_is_ours(folder: Path) -> None:
    """A run may write to a new or empty folder, or to one that coverlab made."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file; choose a folder with --out")
    names = names_in(folder)
    if names and not (_has_our_summary(folder) or _has_our_study(folder) or _has_our_checkpoint(folder)):
        raise InputError(
            f"{str(folder)!r} holds something else ({', '.join(sorted(names)[:3])}) and will not be overwritten; "
            "choose another folder with --out"
        )


def names_in(folder: Path) -> set[str]:
    """Without what an otherwise empty folder may hold."""
    return {path.name for path in folder.iterdir()} - {LOCK, SOFT_LOCK, ".DS_Store"} if folder.exists() else set()


def _has_our_summary(folder: Path) -> bool:
    """One in a newer format is an error: this release must not write over it."""
    if not (folder / SUMMARY).exists():
        return False
    from coverlab.storage.parquet import NewerFormatError, read_about  # loads pandas and pyarrow

    try:
        read_about(folder / SUMMARY)
    except NewerFormatError:
        raise
    except InputError:
        return False
    return True


def _has_our_study(folder: Path) -> bool:
    return (folder / STUDY).is_file() and (folder / STUDY).read_bytes().startswith(HEADER)


def _has_our_checkpoint(folder: Path) -> bool:
    return (folder / CHECKPOINT).is_file() and is_checkpoint(folder / CHECKPOINT)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder. The operating system drops the lock with the process, if the file system has `flock`."""
    try:
        check_is_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquired(folder / LOCK)
    except Timeout as held:
        raise InputError(
            f"{str(folder)!r} is in use by another run; wait for it, or choose another --out. If none is running, "
            f"its file system keeps locks after their process has ended: delete {str(held.lock_file)!r}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {str(folder)!r}: {error.strerror}") from None
    try:
        yield
    except OSError as error:
        raise CoverlabError(
            f"cannot write to {str(folder)!r}: {error.strerror or error}. "
            "Finished work is kept: mend that, and the same command goes on."
        ) from None
    finally:
        lock.release()


def _acquired(path: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except (NotImplementedError, OSError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        lock = SoftFileLock(path.with_name(SOFT_LOCK), timeout=0)  # as on some clusters: the file itself is the lock
        lock.acquire()
    return lock


def note_derived(folder: Path, names: Iterable[str]) -> None:
    write(folder / DERIVED, "\n".join(names).encode())


def remove_derived(folder: Path, but: Collection[str] = ()) -> None:
    """The caller notes again those that it spares."""
    if (folder / DERIVED).is_file():
        for name in (folder / DERIVED).read_text(encoding="utf-8", errors="replace").splitlines():
            if name not in but and _may_remove(folder, name):
                (folder / name).unlink(missing_ok=True)
        if not but:
            (folder / DERIVED).unlink()


def _may_remove(folder: Path, name: str) -> bool:
    return bool(DERIVED_NAME.fullmatch(name)) and not (folder / name).parent.is_symlink()


def listed_files(study: Mapping[str, Any] | None) -> list[str]:
    """The paths in the folder of the figures and tables that a study lists."""
    return [f"{part}/{entry['file']}" for part in ("figures", "tables") for entry in (study or {}).get(part, ())]


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Before the results change: these files wait under `earlier` until they have been made again."""
    for name in names:
        if DERIVED_NAME.fullmatch(name) and (folder / name).is_file():
            write(folder / EARLIER / name, (folder / name).read_bytes())
            (folder / name).unlink()


def drop_set_aside(folder: Path, names: Iterable[str]) -> None:
    earlier = folder / EARLIER
    for name in names:
        if _may_remove(earlier, name) and not earlier.is_symlink() and (earlier / name).is_file():
            (earlier / name).unlink()
            for directory in ((earlier / name).parent, earlier):
                with suppress(OSError):  # it holds something else
                    directory.rmdir()


def remove_results(folder: Path) -> None:
    """Only coverlab's own files. The stored study stays until it is replaced, since it may be the one being run."""
    (folder / CHECKPOINT).write_bytes(b"")  # still marks the folder as ours
    remove_derived(folder)
    for name in (SUMMARY, FAILURES, REPLICATES):
        (folder / name).unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which then takes this one's place at a stroke."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)
