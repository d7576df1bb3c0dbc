"""The data files that plug-ins read for a stored summary, and that differ now. Only the checkpoint records them."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

from coverlab.engines.monte_carlo.freshness import stored_generations
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.to_folder import SUMMARIES
from coverlab.plugins.origins import content_digest
from coverlab.storage import folder as layout
from coverlab.storage.checkpoint import Checkpoint
from coverlab.study.study import Study


class _ReadOnly(io.FileIO):
    """A checkpoint cuts off a torn last record. Here that may be one which a run is writing, so it stays."""

    def truncate(self, size: int | None = None, /) -> int:
        return size or 0


def changed_files(study: Study, folder: Path, codes: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Each with who read it: a method's label, or "the model". codes: of the methods in the summary, by label."""
    if not study.outside_functions or not (folder / layout.CHECKPOINT).is_file():
        return
    with _ReadOnly(folder / layout.CHECKPOINT) as file:
        checkpoint = Checkpoint(file)
        summary = content_digest(str(folder / layout.SUMMARY))
        notes = [note for note in checkpoint.notes(SUMMARIES) if note["file"] == summary]
        # The summary need not be from a plug-in's latest generation: a file may have been changed, and changed back.
        behind_summary = notes[-1]["needs"] if notes else []
        model_codes = dict.fromkeys(filter(None, Ledger(study, checkpoint, {}).data_codes))
        readers = [*codes.items(), *(("the model", code) for code in model_codes)]
        for reader, code in readers:
            for generation in stored_generations(checkpoint, code):
                if code + generation.id in behind_summary:
                    now = {path: content_digest(path) for path in generation.files}
                    yield from ((path, reader) for path in generation.changed_files(now))
