"""The keyword `plugins`: files whose methods and models serve one call."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from coverlab.common.errors import InputError, shown
from coverlab.plugins import files
from coverlab.plugins.catalog import catalog, including

Plugins = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


def paths_of(plugins: Plugins) -> list[Path]:
    """Absolute, since a plug-in may change the working directory."""
    if plugins is None:
        return []
    given = list(plugins) if isinstance(plugins, Iterable) and not isinstance(plugins, str) else [plugins]
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"plugins: {shown(path)} is not allowed; it must be the path of a Python file")
    return [Path(path).expanduser().absolute() for path in given]


@contextmanager
def plugged_in(plugins: Plugins) -> Iterator[files.Installed]:
    """What the files register is in the catalog meanwhile, and not afterwards."""
    catalog()  # installed plug-ins load first, and stay loaded
    found = files.read(paths_of(plugins))
    installed = files.install(found) if found else files.Installed()
    with installed.active(), including(installed.entries):
        yield installed
