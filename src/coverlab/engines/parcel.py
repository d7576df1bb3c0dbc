"""A study as it travels to another process or machine."""

import sys
from dataclasses import replace
from functools import lru_cache
from importlib.machinery import PathFinder
from typing import NamedTuple

import cloudpickle

from coverlab.errors import CoverlabError
from coverlab.plugins import files
from coverlab.plugins.fingerprint import own_source
from coverlab.study.study import Study


class Parcel(NamedTuple):
    plugins: tuple[files.PluginFile, ...]  # to be run before the rest can be opened
    pickled: bytes
    release: str

    @classmethod
    def of(cls, study: Study) -> "Parcel":
        for name in {str(getattr(function, "__module__", "")) for function in study.functions} & sys.modules.keys():
            # A module that a worker could not import, such as a test runner's, must travel whole.
            if not (name.startswith("coverlab") or name == "__main__" or PathFinder.find_spec(name.partition(".")[0])):
                cloudpickle.register_pickle_by_value(sys.modules[name])
        try:
            pickled = cloudpickle.dumps(replace(study, scenarios=(), document={}, plugins=()))
        except Exception as error:
            raise CoverlabError(f"a plug-in cannot be sent to the workers ({error}); put it in a file") from None
        return cls(study.plugins, pickled, own_source())


@lru_cache(maxsize=1)
def opened(parcel: Parcel) -> Study:
    if parcel.release != own_source():
        raise CoverlabError("a worker has another version of coverlab; install the same one everywhere")
    files.install(parcel.plugins)
    study: Study = cloudpickle.loads(parcel.pickled)
    return study
