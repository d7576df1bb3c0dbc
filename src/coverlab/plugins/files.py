"""A study's plug-in files. They travel as text, so every worker runs the very code that was checked."""

import ast
import hashlib
import linecache
import os
import re
import sys
import tokenize
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from coverlab.common.errors import InputError
from coverlab.plugins.catalog import Entry, collecting
from coverlab.plugins.effects import effects_of
from coverlab.plugins.fingerprint import Fingerprint, digest, fingerprint
from coverlab.plugins.generators import LOADING_SEED, global_generators_seeded
from coverlab.plugins.imports import Modules, importing_afresh, in_place, own_modules, searching_also
from coverlab.plugins.origins import SOURCE_DIGEST

STARTS_PROCESSES = re.compile(r"\b(multiprocessing|concurrent|joblib|loky)\b")

_loading: list[str] = []  # the paths of the files that are running now


@dataclass(frozen=True)
class PluginFile:
    path: str
    source: str
    imported: bool  # by a file beside it, which needs it under its own name

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def folder(self) -> str:
        return str(Path(self.path).parent)

    @property
    def module(self) -> str:
        if self.imported:
            return Path(self.path).stem
        return "coverlab_plugin_" + hashlib.sha256((self.name + self.source).encode()).hexdigest()[:16]

    def run_in(self, namespace: dict[str, Any]) -> None:
        namespace |= {"__file__": self.path, SOURCE_DIGEST: digest(self.source)}
        # Tracebacks must show this text, whatever is on the disk by then.
        linecache.cache[self.path] = (len(self.source), None, self.source.splitlines(keepends=True), self.path)
        exec(compile(self.source, self.path, "exec", dont_inherit=True), namespace)


def read(paths: Iterable[Path]) -> tuple[PluginFile, ...]:
    """The files, each after the modules beside it that it imports."""
    sources: dict[Path, str] = {}
    seen, imported = set(), set()

    def visit(path: Path) -> None:
        if path in seen:
            return
        seen.add(path)
        try:
            with tokenize.open(path) as file:
                source = file.read()
            tree = ast.parse(source, path.name)
        except OSError as error:
            raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path.name} is not valid Python: {error}") from None
        for name in _imports(tree):
            beside = path.with_name(name + ".py")
            if beside != path and beside.is_file() and name not in ("coverlab", *sys.stdlib_module_names):
                imported.add(beside)
                visit(beside)
        sources[path] = source

    for path in paths:
        visit(path.resolve())
    return tuple(PluginFile(str(path), source, path in imported) for path, source in sources.items())


@dataclass(frozen=True)
class Installed:
    """Plug-in files that have been run."""

    files: tuple[PluginFile, ...] = ()
    entries: Mapping[Entry, Any] = field(default_factory=dict)  # what they registered
    fingerprints: Mapping[Any, Fingerprint] = field(default_factory=dict)  # of its functions, before any was called
    modules: Modules = field(default_factory=dict)  # theirs, and the user's that they imported
    started_in: str | None = None  # the working directory before them
    directory: str | None = None  # and after, if they changed it

    @contextmanager
    def active(self) -> Iterator[None]:
        """Their functions see what they left. Afterwards the session has its own modules and directory again."""
        with chdir(self.directory or "."), in_place(self.modules), searching_also(file.folder for file in self.files):
            yield


def install(files: tuple[PluginFile, ...]) -> Installed:
    before = os.getcwd()
    with chdir("."), searching_also(file.folder for file in files), importing_afresh() as modules:
        entries = run(files)
        functions = (function for value in entries.values() for function in getattr(value, "functions", [value]))
        fingerprints = {function: fingerprint(function) for function in functions}
        effects = tuple(_effects(files))
        directory = None if os.getcwd() == before else os.getcwd()
    fingerprints = {function: found._replace(effects=effects) for function, found in fingerprints.items()}
    return Installed(files, entries, fingerprints, modules, before, directory)


def _effects(files: tuple[PluginFile, ...]) -> Iterator[str]:
    """Of the files, and of the user's modules that they have imported."""
    sources = {file.module: file.source for file in files}
    for name, module in sorted(own_modules().items()):
        if name not in sources and (path := str(vars(module).get("__file__"))).endswith(".py"):
            with suppress(OSError), tokenize.open(path) as file:
                sources[name] = file.read()
    for name, source in sources.items():
        yield from effects_of(source, vars(sys.modules[name]))


def run(files: tuple[PluginFile, ...]) -> dict[Entry, Any]:
    """Run the files as modules, and return what they register."""
    if any(file.path in _loading for file in files):
        raise InputError("a plug-in file is loading itself")
    if any(STARTS_PROCESSES.search(file.source) for file in files):
        _make_importable(files)
    with collecting() as entries, global_generators_seeded(LOADING_SEED):
        for file in files:
            module = sys.modules[file.module] = ModuleType(file.module)
            _loading.append(file.path)
            try:
                file.run_in(vars(module))
            except (Exception, SystemExit) as error:
                raise InputError(_failure_of(file, error)) from None
            finally:
                _loading.pop()
    return entries


def _failure_of(file: PluginFile, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file.path]
    where = f"{file.name}, line {lines[-1]}" if lines else file.name
    if any(frame.name == "read_study" for frame in frames):
        return f'{where} starts a study while the file is loading; put that under `if __name__ == "__main__":`'
    return f"{where}: {type(error).__name__}: {error}"


def _make_importable(files: tuple[PluginFile, ...]) -> None:
    """A process that a plug-in spawns looks for its functions by their module's name, and would keep dying."""
    for file in files:
        stub = f"from {__name__} import PluginFile\n{file!r}.run_in(globals())\n"
        Path(_stubs().name, f"{file.module}.py").write_text(stub, encoding="utf-8")
    invalidate_caches()


@cache
def _stubs() -> "TemporaryDirectory[str]":
    folder = TemporaryDirectory(prefix="coverlab-")
    sys.path.append(folder.name)
    return folder


def _imports(tree: ast.AST) -> list[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return names
