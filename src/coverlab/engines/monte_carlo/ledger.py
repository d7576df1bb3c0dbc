"""What a checkpoint holds of a study's cells, and what is still missing."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from coverlab.engines.cells import Batches, Cell, Span, cells, gaps, partners
from coverlab.engines.monte_carlo.jobs import Stretch
from coverlab.engines.outcome import Outcome
from coverlab.engines.quadrature.rows import Rows
from coverlab.measures import tally
from coverlab.measures.incidents import Incident, combined
from coverlab.methods.applying import Use
from coverlab.models.base import Scenario
from coverlab.models.streams import BLOCK
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.fingerprint import digest, fingerprint
from coverlab.storage.checkpoint import Checkpoint, Place, unpack_limits, unpack_tally
from coverlab.study.study import Study

# Raise these when a change to the built-in models' data, or to a tally's content, outdates stored work.
DATA_VERSION, TALLY_VERSION = 1, 3
REPAIRS = "repairs"  # the key of notes that name the limits of which some were dropped


def code_of(study: Study, use: Use) -> str:
    options = use.changed_options if use.method.built_in else use.options
    return digest(study.code_key(use.method.function), fingerprint(sorted(options.items())).key)


class Ledger:
    """Scenarios and cells go by their positions in the study.

    A key holds all that is known to decide a record, and a generation for what only a plug-in's behaviour shows.
    """

    def __init__(self, study: Study, checkpoint: Checkpoint, integrated: Rows) -> None:
        self.integrated = integrated  # these rows need no tally
        self.study, self.checkpoint, self.cells = study, checkpoint, cells(study)
        self.codes = {use.label: code_of(study, use) for use in study.uses}
        self.partners = partners(study, self.cells)
        drawing = [[f for f in study.model.code(s.values) if not is_built_in(f)] for s in study.scenarios]
        self.model_codes = {getattr(f, "__name__", ""): study.code_key(f) for functions in drawing for f in functions}
        # For each scenario, the code of the plug-ins that draw its data; empty if none does.
        self.data_codes = [digest(*map(study.code_key, functions)) if functions else "" for functions in drawing]
        self._repairs = Counter(checkpoint.notes(REPAIRS))
        self._truths: dict[tuple[int, str], float] = {}
        self.set_generations({})

    def set_generations(self, generations: Mapping[str, str]) -> None:
        """By the code of a method or of a model."""
        self.generations = generations
        data = (
            DATA_VERSION,
            self.study.seed,
            self.study.model.name.replace(" ", ""),
            self.study.model.analysed_as.name.replace(" ", ""),
        )
        self._scenarios = [
            digest(data, scenario.id, sorted(scenario.values.items()), code, generations.get(code, ""))
            for scenario, code in zip(self.study.scenarios, self.data_codes, strict=True)
        ]
        self._calls = list(map(self._call_digest, self.cells))
        self._limits = [
            digest(call, generations.get(self.codes[cell.use.label], ""))
            for call, cell in zip(self._calls, self.cells, strict=True)
        ]

    def key(self, scenario: int, cell: int, limits: bool) -> str:
        if limits:
            return self._scenarios[scenario] + self._limits[cell]
        # A tally that is paired with the baseline goes with the baseline's limits, as they are since their last repair.
        baseline = self.key(scenario, self.partners[cell], limits=True) if cell in self.partners else ""
        scoring = self._truth(scenario, cell), self.cells[cell].scoring.null, baseline, self._repairs[baseline]
        return self._scenarios[scenario] + digest(TALLY_VERSION, self._limits[cell], *scoring)

    def call_key(self, scenario: int, cell: int | None) -> str:
        """Of a cell's calls, whatever the method's generation; or, for no cell, of the scenario's data."""
        return self._scenarios[scenario] + ("" if cell is None else self._calls[cell])

    def drop(self, scenario: int, cell: int, is_spoilt: Callable[[list[Incident]], bool]) -> None:
        """A cell's tallies and limits that have such incidents."""
        self.checkpoint.note(REPAIRS, key := self.key(scenario, cell, limits=True))
        for limits in (True, False):
            places = [place for place, incidents in self.incidents(scenario, cell, limits) if is_spoilt(incidents)]
            self.checkpoint.drop(self.key(scenario, cell, limits), places)
        self._repairs[key] += 1

    def incidents(self, scenario: int, cell: int, limits: bool) -> Iterator[tuple[Place, list[Incident]]]:
        for place in self.checkpoint.places(self.key(scenario, cell, limits)):
            yield place, (unpack_limits if limits else unpack_tally)(self.checkpoint.read(place))[1]

    def made_with(self, scenario: int, cell: int, total: int) -> list[dict[str, str]]:
        """The versions behind a row: of its tallies, and of the stored limits that went into them."""
        limits = (place for _, place in self._limit_places(scenario, cell, (0, total)))
        return list(map(self.checkpoint.made_with, [*limits, *self._tally_places(scenario, cell, total)]))

    def _truth(self, scenario: int, cell: int) -> float | None:
        """Only where a plug-in has a hand in the row: the built-in truths are in a built-in method's code."""
        if self.cells[cell].use.method.built_in and not self.data_codes[scenario]:
            return None
        target = self.cells[cell].scoring.target.name
        if (scenario, target) not in self._truths:
            self._truths[scenario, target] = self.study.model.truth(
                target, self.scenario(scenario).values, self.study.content
            )
        return self._truths[scenario, target]

    def simulated(self, scenario: int) -> list[int]:
        return [cell for cell in range(len(self.cells)) if (scenario, cell) not in self.integrated]

    def batches(self, scenario: int, cell: int) -> Batches:
        return Batches.of(self.cells[cell].use, self.study.model, self.scenario(scenario))

    def scenario(self, index: int) -> Scenario:
        return self.study.scenarios[index]

    def untallied(self, scenario: int, cell: int, total: int) -> list[Span]:
        """Runs of blocks that a study of `total` replicates still needs."""
        if (scenario, cell) in self.integrated:
            return []
        return gaps([(p.start, p.stop) for p in self._tally_places(scenario, cell, total)], 0, total)

    def uncomputed(self, scenario: int, cell: int, span: Span) -> list[Span]:
        """The replicates of a run of blocks whose limits are not stored."""
        return gaps([part for part, _ in self._limit_places(scenario, cell, span)], *span)

    def tally(self, scenario: int, cell: int, total: int) -> tuple[tally.Tally, list[Incident]]:
        pieces = [unpack_tally(self.checkpoint.read(place)) for place in self._tally_places(scenario, cell, total)]
        return tally.merged([t for t, _ in pieces]), combined(i for _, incidents in pieces for i in incidents)

    def limits(self, scenario: int, cell: int, span: Span) -> list[Stretch]:
        """The stored limits within the span."""
        parts = []
        for (start, stop), place in self._limit_places(scenario, cell, span):
            stored = Outcome(*unpack_limits(self.checkpoint.read(place)))
            inside = [incident for incident in stored.incidents if start <= incident.first_replicate < stop]
            limits, extras = stored.between(start - place.start, stop - place.start)
            parts.append(Stretch(start, Outcome(limits, inside, extras)))
        return parts

    def _tally_places(self, scenario: int, cell: int, total: int) -> list[Place]:
        """In order and without overlap. A part block is of use only to the total that it ends."""
        chosen: list[Place] = []
        for place in sorted(self.checkpoint.places(self.key(scenario, cell, False)), key=lambda p: (p.start, -p.stop)):
            fits = place.stop == total or (place.stop < total and place.stop % BLOCK == 0)
            if fits and place.start >= (chosen[-1].stop if chosen else 0):
                span = place.start, place.stop
                if not (self.study.keep_replicates and self.uncomputed(scenario, cell, span)):
                    chosen.append(place)
        return chosen

    def _limit_places(self, scenario: int, cell: int, span: Span) -> list[tuple[Span, Place]]:
        """Likewise; a part batch is of use only to the total that it ends."""
        places = self.checkpoint.places(self.key(scenario, cell, True))
        chosen, position = [], span[0]
        # Stored limits never cross a block's edge, so those that matter start within the span.
        for place in places[bisect_left(places, (span[0],)) : bisect_left(places, (span[1],))]:
            batches, start = self.batches(scenario, cell), max(place.start, position)
            stop = place.stop if place.stop == span[1] else batches.floor(min(place.stop, span[1]))
            if start < stop:
                chosen.append(((start, stop), place))
                position = stop
        return chosen

    def _call_digest(self, cell: Cell) -> str:
        use, target = cell.use, cell.scoring.target.name
        content = self.study.content if target.endswith("tolerance") or "content" in use.method.keywords else None
        calling = use.method.asked_for(cell.scoring.target), use.method.name, use.batch, use.method.raw, use.method.test
        family = (cell.scoring.null, self.study.keep_replicates) if cell.scoring.target.family else None
        part = self.study.model.part_in(target)
        return digest(self.codes[use.label], calling, target, cell.scoring.level, content, family, part)
