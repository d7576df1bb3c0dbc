"""A study as it travels to another process or machine, which makes sure that it has the very same code."""

import os
import sys
import uuid
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from importlib.machinery import PathFinder
from typing import NamedTuple

import cloudpickle

from coverlab.common.errors import CoverlabError
from coverlab.engines.workers.pickling import pickled
from coverlab.plugins import files, reads
from coverlab.plugins.fingerprint import Fingerprint, fingerprint, own_source
from coverlab.plugins.imports import edited_since_import, forget_own_modules, search_also
from coverlab.plugins.origins import package_of
from coverlab.study.study import Study


class Parcel(NamedTuple):
    plugins: tuple[files.PluginFile, ...]  # to be run before the rest can be opened
    pickles: tuple[bytes, ...]  # the session's modules by name; then whole, for a worker that imports other code
    expected: tuple[Fingerprint, ...]  # of the outside functions
    edited: tuple[str, ...]  # modules of which the session has an older version than the file
    release: str
    directory: str
    token: str  # a worker that stays for another run must open that run's parcel anew

    @classmethod
    def of(cls, study: Study) -> "Parcel":
        functions = study.outside_functions
        contents = replace(study, scenarios=(), document={}, plugins=files.Installed()), functions
        modules = session_modules(study)
        # A module that a worker could not import, such as a test runner's, must travel whole.
        homeless = {name for name in modules if not PathFinder.find_spec(package_of(name))}
        pickles, problem = [], None
        for whole in dict.fromkeys([frozenset(homeless), frozenset(modules)]):
            try:
                pickles.append(pickled(contents, whole))
            except Exception as error:
                problem = problem or error
        if not pickles:
            raise CoverlabError(f"a plug-in cannot be sent to the workers ({problem}); put it in a file")
        expected = tuple(study.fingerprints[function] for function in functions)
        edited = tuple(edited_since_import(modules))
        directory = study.plugins.started_in or os.getcwd()
        return cls(study.plugins.files, tuple(pickles), expected, edited, own_source(), directory, uuid.uuid4().hex)


def session_modules(study: Study) -> set[str]:
    """The user's modules that a study's functions reach, apart from those of its plug-in files."""
    functions = [function for function in study.outside_functions if function not in study.plugins.fingerprints]
    reached = {name for function in functions for name in study.fingerprints[function].modules}
    return (reached & sys.modules.keys()) - {"__main__", *study.plugins.modules}


@lru_cache(maxsize=1)
def opened(parcel: Parcel) -> Study:
    if parcel.release != own_source():
        raise CoverlabError("a worker has another version of coverlab; install the same one everywhere")
    if parcel.expected:
        with suppress(OSError):  # on another machine, it may not be there
            os.chdir(parcel.directory)
        forget_own_modules()
        reads.begin_run()
    search_also(file.folder for file in parcel.plugins)
    files.run(parcel.plugins)
    usable, problem = [], "its code differs"
    for sent in parcel.pickles:
        try:
            study, functions = cloudpickle.loads(sent)
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
            continue
        pairs = list(zip(map(fingerprint, functions), parcel.expected, strict=True))
        if all(found.whole == expected.whole for found, expected in pairs):
            return study  # type: ignore[no-any-return]
        # A value such as the time of import differs between processes, and does no harm.
        usable += [study] * (all(found.code <= expected.code for found, expected in pairs) and not parcel.edited)
    if usable:
        return usable[-1]  # type: ignore[no-any-return]
    raise CoverlabError(
        f"a worker cannot run the plug-ins as this session has them ({problem}). If you have edited a module since "
        "importing it, reload it or restart Python; on a cluster, give every machine the same files"
    )
