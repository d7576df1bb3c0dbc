"""Python imports a module once. The user's own are edited between runs, so plug-ins get them afresh."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import invalidate_caches, machinery
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from coverlab.plugins.origins import in_a_library, is_library, package_of

Modules = dict[str, ModuleType]

_added_folders: list[str] = []  # to `sys.path`


def search_also(folders: Iterable[str]) -> None:
    """After all others, and instead of those that were given before."""
    sys.path[:] = [folder for folder in sys.path if folder not in _added_folders]
    _added_folders[:] = [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
    sys.path += _added_folders


@contextmanager
def searching_also(folders: Iterable[str]) -> Iterator[None]:
    before = list(_added_folders)
    search_also([*folders, *before])
    try:
        yield
    finally:
        search_also(before)


def forget_own_modules() -> Modules:
    """Take the user's modules out of `sys.modules`, and return them."""
    invalidate_caches()
    if _StaleBytecode not in sys.meta_path:
        sys.meta_path.insert(0, _StaleBytecode)
    return {name: sys.modules.pop(name) for name in own_modules()}


def own_modules() -> Modules:
    """The user's that are loaded, apart from a compiled package, which cannot be imported twice."""
    files = {
        name: str(getattr(module, "__dict__", {}).get("__file__") or "") for name, module in list(sys.modules.items())
    }
    in_python = {package_of(name) for name, file in files.items() if file.endswith(".py")}
    compiled = {package_of(name) for name, file in files.items() if file.endswith(tuple(machinery.EXTENSION_SUFFIXES))}
    own = {package for package in in_python - compiled - {"__main__", "__mp_main__"} if not is_library(package)}
    return {name: sys.modules[name] for name in files if package_of(name) in own}


@contextmanager
def importing_afresh() -> Iterator[Modules]:
    """The session gets its own modules back afterwards. What is yielded then holds those imported meanwhile."""
    hidden = forget_own_modules()
    fresh: Modules = {}
    try:
        yield fresh
    finally:
        fresh |= forget_own_modules()
        sys.modules.update(fresh | hidden)


@contextmanager
def in_place(modules: Modules) -> Iterator[None]:
    displaced = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        yield
    finally:
        sys.modules.update(displaced)


def edited_since_import(names: Iterable[str]) -> list[str]:
    """The modules whose file no longer gives the functions or the plain constants that they hold."""
    modules = (sys.modules.get(name) for name in sorted(names) if name != "__main__")
    return [module.__name__ for module in modules if module and _was_edited(module)]


def _was_edited(module: ModuleType) -> bool:
    if type(vars(module).get("__loader__")) is not machinery.SourceFileLoader:
        return False
    path = str(module.__file__)
    try:
        tree = ast.parse(Path(path).read_bytes())
        written = set(map(_essence, _inner(compile(tree, path, "exec", dont_inherit=True))))
    except (OSError, SyntaxError, ValueError):
        return True
    loaded = (value.__code__ for value in vars(module).values() if isinstance(value, FunctionType))
    if any(code.co_filename == path and _essence(code) not in written for code in loaded):
        return True
    stores = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Constant(value)) if stores.count(name) == 1:
                if type(vars(module).get(name)) is not type(value) or vars(module)[name] != value:
                    return True
    return False


def _inner(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _inner(constant)


def _essence(code: CodeType) -> tuple[Any, ...]:
    return code.co_code, code.co_names, tuple(_essence(c) if isinstance(c, CodeType) else c for c in code.co_consts)


class _StaleBytecode:
    """Python trusts a .pyc if its source has the same size and the same whole second. This finds nothing itself."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if path and in_a_library(next(iter(path), "")):
            return
        with suppress(OSError, KeyError):
            spec = machinery.PathFinder.find_spec(name, path)
            if spec and spec.origin and spec.cached and not in_a_library(spec.origin):  # noqa: SIM102
                if os.stat(spec.origin).st_mtime_ns >= os.stat(spec.cached).st_mtime_ns:
                    os.remove(spec.cached)
