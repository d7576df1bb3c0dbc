"""Whether stored work is still a plug-in's own, as far as its fingerprint cannot tell.

Work belongs to a generation of its code, which records the plug-in's answers on a few replicates and the files that it
read. A run goes on with the latest generation that agrees with what it finds now, and else begins a new one.
"""

import math
import os
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from coverlab.common.errors import CoverlabError, tell
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.probes import Digests, Probe, Probed, file_digests, probe
from coverlab.engines.monte_carlo.replacing import codes_so_far
from coverlab.engines.simulation import DATA
from coverlab.engines.workers.crash_recovery import Dispatcher
from coverlab.models.base import Scenario
from coverlab.numerics.arrays import Floats
from coverlab.plugins.fingerprint import digest
from coverlab.plugins.reads import MISSING, Reads
from coverlab.storage.checkpoint import Checkpoint

PROBED = 24  # replicates of each cell, over all scenarios; but one in each at least
FEWEST_PROBED, PROBED_SHARE = 3, 0.02  # a short study is probed less
TASKS_A_WORKER = 4


@dataclass
class Generation:
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    reproducible: bool = True
    answers: dict[str, Digests] = field(default_factory=dict)
    files: dict[str, str | None] = field(default_factory=dict)  # None for one that the plug-in writes
    is_blank: bool = False  # begun by `--redo`, so that it is whatever the plug-in is next

    def answers_agree(self, now: "Generation") -> bool:
        pairs = (
            pair
            for key in self.answers.keys() & now.answers
            for pair in zip(self.answers[key], now.answers[key], strict=False)
        )
        return self.reproducible == now.reproducible and all(old == new for old, new in pairs if old and new)

    def changed_files(self, digests: Mapping[str, str]) -> list[str]:
        """digests: empty for a file that is not there."""
        now = {path: found or MISSING for path, found in digests.items()}
        return [path for path, known in self.files.items() if known is not None and now.get(path, known) != known]


class Freshness:
    def __init__(self, ledger: Ledger, dispatcher: Dispatcher, redo: Collection[str]) -> None:
        """Probe the plug-ins, and give the ledger its generations. redo: labels that begin a new one in any case."""
        self._ledger = ledger
        self._current: dict[str, Generation] = {}  # by code
        self.first_answers: tuple[Scenario, Mapping[int, Floats]] | None = None
        self.erratic: set[str] = set()  # labels
        for label in redo:
            # Undoing an edit would bring back the work of an earlier version, which is no more to be trusted.
            for code in {ledger.codes[label], *codes_so_far(ledger, label).difference(ledger.codes.values())}:
                ledger.checkpoint.note(_key(code), {"id": uuid.uuid4().hex, "ends_older": True})

        probed = [
            each
            for part in dispatcher.complete(probe, list(self._probe_tasks(dispatcher.pool.workers)))
            for each in part
        ]
        self._stored = {
            code: stored_generations(ledger.checkpoint, code) for code in {*ledger.codes.values(), *ledger.data_codes}
        }
        paths = {path for stored in self._stored.values() for generation in stored for path in generation.files}
        found = dispatcher.complete(file_digests, [(list(map(os.path.abspath, paths)), [])])[0] if paths else {}
        self._digests = {path: found[os.path.abspath(path)] for path in paths}

        self._choose_for_models(probed)
        self._choose_for_methods(probed)
        self.note_reads((each.scenario_index, label, reads) for each in probed for label, reads in each.reads.items())

    def note_reads(self, found: Iterable[tuple[int, str, Reads]]) -> None:
        """found: for a scenario, the files that a method opened, or the model."""
        for scenario, label, reads in found:
            code = self._ledger.data_codes[scenario] if label == DATA else self._ledger.codes[label]
            generation = self._current[code]
            news: dict[str, str | None] = {}
            for absolute, read in reads.items():
                path = _relative(absolute)
                known = generation.files.get(path, "")
                if known == MISSING and read.digest:
                    continue  # whoever has made it since, the next run finds it there and recomputes
                if known and read.digest and known != read.digest:
                    raise CoverlabError(
                        f"{path} changed while {label or 'the model'} was reading it; run the study again"
                    )
                if known is not None and read.digest != known and (read.digest is None or not read.is_recent):
                    news[path] = read.digest
            if news:
                generation.files |= news
                self._ledger.checkpoint.note(_key(code), {"id": generation.id, "files": news})

    def _probe_tasks(self, workers: int) -> Iterator[tuple[list[Probe], list[str]]]:
        ledger, study = self._ledger, self._ledger.study
        outside = [k for k, cell in enumerate(ledger.cells) if not cell.use.method.built_in]
        most = max(FEWEST_PROBED, int(PROBED_SHARE * study.replicates))
        replicates = min(most, math.ceil(PROBED / len(study.scenarios)))
        probes: list[Probe] = []
        repeated: set[int | str] = set()  # each cell and each model is probed twice, in its first scenario
        for index, scenario in enumerate(study.scenarios):
            cells = tuple(k for k in outside if (index, k) not in ledger.integrated)
            if cells or ledger.data_codes[index]:
                subjects: set[int | str] = {*cells, ledger.data_codes[index]}
                probes.append(Probe(index, scenario, cells, replicates, twice=not subjects <= repeated))
                repeated |= subjects
        size = math.ceil(len(probes) / (TASKS_A_WORKER * workers)) or 1
        for start in range(0, len(probes), size):
            yield probes[start : start + size], [ledger.cells[k].use.label for k in outside]

    def _choose_for_models(self, probed: list[Probed]) -> None:
        ledger = self._ledger
        for code in filter(None, dict.fromkeys(ledger.data_codes)):
            own = [each for each in probed if ledger.data_codes[each.scenario_index] == code]
            answers: dict[str, Digests] = {ledger.call_key(each.scenario_index, None): [each.data] for each in own}
            reproducible = not any(each.data_is_erratic for each in own)
            if not reproducible:
                self.erratic |= set(ledger.codes)
                tell(
                    "Warning: the model draws other data each time from the same seed, so its results cannot be "
                    "reproduced or replayed, and methods are not paired. Draw from the `rng` that it is given."
                )
            self._choose(code, "the model or a distribution", reproducible, answers)
        self._apply()

    def _choose_for_methods(self, probed: list[Probed]) -> None:
        ledger = self._ledger
        for use in ledger.study.uses:
            code, cells = ledger.codes[use.label], {k for k, cell in enumerate(ledger.cells) if cell.use is use}
            if use.method.built_in:
                self._current[code] = next(reversed(self._stored[code]), Generation(id=""))
                continue
            if use.label not in self.erratic and any(each.erratic & cells for each in probed):
                self.erratic.add(use.label)
                tell(
                    f"Warning: {use.label} gives other limits each time for the same data, so its results cannot be "
                    "reproduced, and only a change in its code or its files is noticed. Draw from data.rng."
                )
            answers = {
                ledger.call_key(each.scenario_index, k): [each.data, *each.answers[k]]
                for each in probed
                for k in cells & each.answers.keys()
            }
            self._choose(code, use.label, use.label not in self.erratic, answers)
        self._apply()
        if first := next((each for each in probed if each.first_limits), None):
            by_label = {ledger.cells[k].use.label: k for k in first.first_limits}
            expected = {k: first.first_limits[k] for label, k in by_label.items() if label not in self.erratic}
            self.first_answers = ledger.scenario(first.scenario_index), expected

    def _choose(self, code: str, name: str, reproducible: bool, answers: dict[str, Digests]) -> None:
        now, stored = Generation(reproducible=reproducible, answers=answers if reproducible else {}), self._stored[code]
        fitting = [
            old for old in stored if not old.changed_files(self._digests) and (old.answers_agree(now) or old.is_blank)
        ]
        if stored and not fitting:
            changed = stored[-1].changed_files(self._digests)
            why = f"{changed[0]}, which {name} reads, has changed" if changed else f"The answers of {name} have changed"
            tell(f"{why}, so its work is recomputed.")
        chosen = self._current[code] = fitting[-1] if fitting else now
        known = chosen.answers if fitting else {}
        news = {key: own for key, own in now.answers.items() if _says_more(own, known.get(key, []))}
        if news or not fitting or chosen.is_blank:
            self._ledger.checkpoint.note(_key(code), {"id": chosen.id, "reproducible": reproducible, "answers": news})
        if not fitting:
            stored.append(now)  # another label may have the same code
        chosen.is_blank, chosen.reproducible = False, reproducible

    def _apply(self) -> None:
        self._ledger.set_generations({code: generation.id for code, generation in self._current.items()})


def _relative(path: str) -> str:
    """To the working directory, if it is inside that: a project can then be moved, with its results."""
    return path.removeprefix(os.path.join(os.getcwd(), ""))


def _key(code: str) -> str:
    return digest("generations", code)


def stored_generations(checkpoint: Checkpoint, code: str) -> list[Generation]:
    """The oldest first."""
    found: dict[str, Generation] = {}
    note: dict[str, Any]
    for note in checkpoint.notes(_key(code)):
        if note.get("ends_older"):
            found = {note["id"]: Generation(note["id"], is_blank=True)}
            continue
        generation = found.setdefault(note["id"], Generation(note["id"]))
        generation.is_blank = False
        generation.reproducible = note.get("reproducible", generation.reproducible)
        generation.answers |= note.get("answers", {})
        generation.files |= note.get("files", {})
    return list(found.values())


def _says_more(new: Digests, old: Digests) -> bool:
    return sum(map(bool, new)) > sum(map(bool, old))
