"""A study's plug-in files. They travel as text, so every worker runs the very code that was checked."""

import ast
import hashlib
import linecache
import sys
import tokenize
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from coverlab.errors import InputError
from coverlab.plugins.catalog import Entry, collecting


@dataclass(frozen=True)
class PluginFile:
    path: str
    source: str
    imported: bool  # by a file beside it, which needs it under its own name

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def module(self) -> str:
        if self.imported:
            return Path(self.path).stem
        return "coverlab_plugin_" + hashlib.sha256((self.name + self.source).encode()).hexdigest()[:16]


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


def install(files: Iterable[PluginFile]) -> dict[Entry, Any]:
    """Run the files as modules, and return what they register."""
    with collecting() as entries:
        for file in files:
            module = sys.modules[file.module] = ModuleType(file.module)
            module.__file__ = file.path
            # Tracebacks and fingerprints must see this text, whatever is on the disk by then.
            linecache.cache[file.path] = (len(file.source), None, file.source.splitlines(keepends=True), file.path)
            try:
                exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file.path]
                where = f"{file.name}, line {lines[-1]}" if lines else file.name
                raise InputError(f"{where}: {type(error).__name__}: {error}") from None
    return entries


def _imports(tree: ast.AST) -> list[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return names
