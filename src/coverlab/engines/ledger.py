"""What a checkpoint holds of a study's cells, and what is still missing."""

from bisect import bisect_left

from coverlab.engines.calling import Outcome
from coverlab.engines.cells import Batches, Cell, Span, cells, gaps, partners
from coverlab.engines.quadrature import Rows
from coverlab.methods.applying import Use
from coverlab.models.base import Scenario
from coverlab.models.streams import BLOCK
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.fingerprint import digest, fingerprint
from coverlab.results import tally
from coverlab.results.checkpoint import Checkpoint, Place, unpack_limits, unpack_tally
from coverlab.results.incidents import Incident, combined
from coverlab.study.study import Study

# Raise these when a change to the built-in models' data, or to a tally's content, outdates stored work.
DATA_VERSION, TALLY_VERSION = 1, 2


def code_of(use: Use) -> str:
    return digest(fingerprint(use.method.function), fingerprint(sorted(use.options.items())))


class Ledger:
    """Scenarios and cells go by their positions in the study."""

    def __init__(self, study: Study, checkpoint: Checkpoint, integrated: Rows) -> None:
        self.integrated = integrated  # these rows need no tally
        self.study, self.checkpoint, self.cells = study, checkpoint, cells(study)
        self.codes = {use.label: code_of(use) for use in study.uses}
        self.partners = partners(study, self.cells)
        data = DATA_VERSION, study.seed, study.model.name.replace(" ", "")
        functions = {function for scenario in study.scenarios for function in study.model.code(scenario.values)}
        drawing = {function: "" if is_built_in(function) else fingerprint(function) for function in functions}
        self.model_codes = {getattr(function, "__name__", ""): code for function, code in drawing.items()}
        self._scenarios = [
            digest(data, sorted(s.values.items()), [drawing[f] for f in study.model.code(s.values)])
            for s in study.scenarios
        ]
        self._limits = [self._limits_digest(cell) for cell in self.cells]
        self._tallies = [
            digest(
                TALLY_VERSION, self._limits[k], cell.scoring.null, k in self.partners and self._limits[self.partners[k]]
            )
            for k, cell in enumerate(self.cells)
        ]

    def key(self, scenario: int, cell: int, limits: bool) -> str:
        return self._scenarios[scenario] + (self._limits if limits else self._tallies)[cell]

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

    def limits(self, scenario: int, cell: int, span: Span) -> list[tuple[int, Outcome]]:
        """The stored limits within the span, each part with its first replicate, and none across blocks."""
        parts = []
        for (start, stop), place in self._limit_places(scenario, cell, span):
            limits, incidents = unpack_limits(self.checkpoint.read(place))
            inside = [incident for incident in incidents if start <= incident.first_replicate < stop]
            parts.append((start, Outcome(limits[:, start - place.start : stop - place.start], inside)))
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

    def _limits_digest(self, cell: Cell) -> str:
        use, target = cell.use, cell.scoring.target.name
        content = self.study.content if target.endswith("tolerance") or "content" in use.method.keywords else None
        calling = use.method.name, use.batch, use.method.raw, use.method.test
        family = (cell.scoring.null, self.study.keep_replicates) if cell.scoring.target.family else None
        part = self.study.model.part_in(target)
        return digest(
            self.codes[use.label], calling, target, cell.scoring.level, content, family, *filter(None, [part])
        )
