"""Whose a module is: an installed library's, which has a version, or the user's, who may edit it at any time."""

import functools
import hashlib
import os
import platform
import sys
import sysconfig
from importlib import metadata, util
from pathlib import Path

_STANDARD = tuple({os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "platstdlib")})
_INSTALLED = {"site-packages", "dist-packages"}
SOURCE_DIGEST = "__source_digest__"  # in a module made from a plug-in file's text
# Libraries even when a cluster's module system puts them on the path without any record of an installation.
ALWAYS_LIBRARIES = {"coverlab", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "joblib"}


def package_of(module: str) -> str:
    return module.partition(".")[0]


def is_library(module: str) -> bool:
    """False for the user's own, and for one that cannot be found."""
    package = package_of(module)
    if package in ALWAYS_LIBRARIES or package in sys.builtin_module_names:
        return True
    if SOURCE_DIGEST in getattr(sys.modules.get(package), "__dict__", ()):
        return False
    place = place_of(package)
    if package == "__main__" or not place:
        return package in sys.stdlib_module_names
    return in_a_library(place) or _is_recorded(package, place)


def in_a_library(path: str) -> bool:
    return path.startswith(_STANDARD) or not _INSTALLED.isdisjoint(Path(path).parts)


def place_of(package: str) -> str:
    """A top-level module's file or folder, found without importing it; empty if it has none."""
    if (module := sys.modules.get(package)) is not None:
        file, folders = vars(module).get("__file__"), vars(module).get("__path__")
    elif package.isidentifier() and (spec := util.find_spec(package)):
        file, folders = spec.origin if spec.has_location else None, spec.submodule_search_locations
    else:
        return ""
    return str(next(iter(folders or ()), file or ""))


def version_of(package: str) -> str:
    """A library's. The standard library has none of its own."""
    if package in sys.stdlib_module_names:
        return ""
    # It is asked of the library only if that is loaded in every process, so that all give the same answer.
    if package in ("coverlab", "numpy", "scipy"):
        return str(__import__(package).__version__)
    names = [package] if _distribution_version(package) else _distributions().get(package, [])
    return " ".join(sorted({_distribution_version(name) for name in names})) or "(no version)"


def computing_versions() -> dict[str, str]:
    """Of what computes in this process."""
    versions = {"coverlab": version_of("coverlab"), "python": platform.python_version()}
    return versions | {name: version_of(name) for name in ("numpy", "scipy")}


def content_digest(path: str) -> str:
    """Of a file; empty if it cannot be read."""
    try:
        status = os.stat(path)
        return _digest_of(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return ""


@functools.lru_cache(maxsize=1024)
def _digest_of(path: str, *_when_and_size: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _distribution_version(name: str) -> str:
    try:
        return metadata.version(name)
    except (metadata.PackageNotFoundError, ValueError):
        return ""


@functools.cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@functools.lru_cache(maxsize=1024)
def _is_recorded(package: str, place: str) -> bool:
    """Whether an installer put it there, as `pip install --target` does."""
    beside = metadata.distributions(path=[os.path.dirname(place)])
    records = (distribution.read_text("RECORD") or "" for distribution in beside)
    return any(line.startswith((f"{package}/", f"{package}.py,")) for text in records for line in text.splitlines())
