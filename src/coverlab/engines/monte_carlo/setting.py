"""What every task in a worker begins with: the study, opened, and the scenarios' data."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from coverlab.engines.cells import cells
from coverlab.engines.workers.parcel import Parcel, opened
from coverlab.engines.workers.sandbox import Sandboxed
from coverlab.models.base import Model, Scenario
from coverlab.models.streams import Streams
from coverlab.plugins.generators import global_generators_kept
from coverlab.study.study import Study

_ONE_AT_A_TIME = threading.RLock()  # warnings and global generators are shared by a Dask worker's threads
_latest: WeakKeyDictionary[Model, Streams] = WeakKeyDictionary()


class Setting:
    def __init__(self, sent: Study | Parcel, suspicious: bool) -> None:
        self.study = opened(sent) if isinstance(sent, Parcel) else sent
        self._parcel = sent if isinstance(sent, Parcel) else None
        self.cells, self._suspicious = cells(self.study), suspicious

    def simulation(self, scenario: Scenario, probing: bool = False) -> Sandboxed:
        guarding = {"parcel": self._parcel, "cells": self.cells, "suspicious": self._suspicious}
        simulation = Sandboxed.of(self.study, scenario, trace=False, probing=probing, **guarding)
        if not probing:
            # Data is drawn in chunks, of which a slow method's task uses only a few replicates.
            streams = _latest.get(self.study.model)
            if streams and streams.scenario == scenario.id:
                simulation.streams = streams
            _latest[self.study.model] = simulation.streams
        return simulation


@contextmanager
def setting_for(sent: Study | Parcel, suspicious: bool) -> Iterator[Setting]:
    """suspicious: workers have been dying, so plug-ins run in a process of their own."""
    with _ONE_AT_A_TIME, global_generators_kept():
        yield Setting(sent, suspicious)
