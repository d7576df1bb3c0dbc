"""From a finished ledger to the files of a results folder. Nothing that was there is lost in silence."""

import itertools
import shutil
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from coverlab.common.errors import InputError, tell
from coverlab.common.text import printable
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.summary import replicate_schema, replicate_tables, summary_and_failures
from coverlab.measures.comparing import KEYS
from coverlab.plugins.fingerprint import digest, own_source
from coverlab.plugins.origins import computing_versions, content_digest
from coverlab.storage import folder as layout
from coverlab.storage.older_results import stored_study
from coverlab.storage.parquet import holds, labelled, provenance, read_about, read_frame, to_bytes
from coverlab.study.yaml_text import to_yaml

SUMMARIES = "summaries"  # the key of the checkpoint's notes on those that were made from it


def store(ledger: Ledger, totals: Mapping[int, int], folder: Path) -> None:
    study = ledger.study
    summary, failures = summary_and_failures(ledger, totals)
    about = provenance(study=study.document, parameters=study.axes, code=ledger.codes)
    if ledger.model_codes:
        about["model_code"] = ledger.model_codes
    about |= _versions(ledger, totals, about["versions"])
    _tell_of_another_part(study.part, folder)
    keep_what_is_lost(folder, summary, can_restore=_can_restore(ledger, folder))

    tables = {layout.FAILURES: to_bytes(failures, about), layout.SUMMARY: to_bytes(summary, about)}
    if not all(holds(folder / name, content) for name, content in tables.items()):
        layout.set_aside(folder, layout.listed_files(study.document))
        layout.remove_derived(folder)  # they would show the results before these
    for name, source in study.files.items():
        layout.write(folder / layout.PLUGINS / name, source.encode())
    for path, content in study.design_files.items():
        layout.write(folder / path, content)
    _store_replicates(ledger, totals, folder, about)
    layout.write(folder / layout.STUDY, layout.HEADER + to_yaml(study.document).encode())
    for name, content in tables.items():
        layout.write(folder / name, content)
    ledger.checkpoint.note(SUMMARIES, {"file": content_digest(str(folder / layout.SUMMARY)), "needs": _needs(ledger)})


def keep_what_is_lost(folder: Path, summary: pd.DataFrame, can_restore: bool) -> None:
    """Say so if the new summary lacks rows or replicates of the stored one, and copy that unless it can be restored."""
    try:
        old = read_frame(folder / layout.SUMMARY)
    except InputError:  # there is none, or it is damaged
        return
    counts = old[[*KEYS, "replicates"]].merge(summary[[*KEYS, "replicates"]], "left", KEYS, suffixes=("", "_now"))
    gone, fewer = counts["replicates_now"].isna(), counts["replicates_now"].between(1, counts["replicates"] - 1)
    losses = [f"leaves out {gone.sum():,}"] * bool(gone.any()) + [f"has fewer replicates in {fewer.sum():,}"] * bool(
        fewer.any()
    )
    if not losses:
        return
    if can_restore:
        remedy = "Their work stays in the checkpoint: running the earlier study again brings them back."
    else:
        remedy = f"The earlier results are kept in {_copied(folder)}."
    tell(f"Warning: the new summary {' and '.join(losses)} of the {len(old):,} rows that {folder} had. {remedy}")


def _copied(folder: Path) -> Path:
    copy = next(path for k in itertools.count(1) if not (path := folder / layout.EARLIER / str(k)).exists())
    for name in (layout.FAILURES, layout.STUDY, layout.REPLICATES, layout.SUMMARY):
        if (folder / name).is_file():
            with layout.replacing(copy / name) as partial:
                shutil.copyfile(folder / name, partial)
    for name in layout.INPUTS:
        if (folder / name).is_dir():
            shutil.copytree(folder / name, copy / name)
    return copy


def _needs(ledger: Ledger) -> list[str]:
    """What must stay as it is for a summary to be made again from the checkpoint."""
    outside = [k for k, cell in enumerate(ledger.cells) if not cell.use.method.built_in]
    codes = {*(ledger.codes[ledger.cells[k].use.label] for k in outside), *filter(None, ledger.data_codes)}
    return [
        digest(own_source(), computing_versions()),
        *sorted(code + ledger.generations.get(code, "") for code in codes),
    ]


def _can_restore(ledger: Ledger, folder: Path) -> bool:
    stored = content_digest(str(folder / layout.SUMMARY))
    notes = [note for note in ledger.checkpoint.notes(SUMMARIES) if note["file"] == stored]
    return bool(notes) and set(notes[-1]["needs"]) <= set(_needs(ledger)) and not ledger.checkpoint.damaged


def _versions(ledger: Ledger, totals: Mapping[int, int], here: Mapping[str, str]) -> dict[str, Any]:
    """`versions`, which names all of a package's if the rows have several; and `made_with`, which then says whose."""
    rows: dict[tuple[tuple[str, str], ...], dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for index, scenario in enumerate(ledger.study.scenarios):
        for k, cell in enumerate(ledger.cells):
            is_integrated = (index, k) in ledger.integrated
            for versions in [computing_versions()] if is_integrated else ledger.made_with(index, k, totals[index]):
                rows[tuple(versions.items())][cell.use.label][scenario.id] = None
    used = [
        pair for function in ledger.study.outside_functions for pair in ledger.study.fingerprints[function].libraries
    ]
    each: dict[str, dict[str, None]] = defaultdict(dict)
    for name, version in itertools.chain(*rows):
        each[name][version] = None
    versions = {**here, **dict(used), **{name: " and ".join(found) for name, found in each.items()}}
    if len(rows) == 1:
        return {"versions": versions}
    made_with = [
        {"versions": dict(pairs), "scenarios": {label: list(ids) for label, ids in own.items()}}
        for pairs, own in rows.items()
    ]
    return {"versions": versions, "made_with": made_with}


def _tell_of_another_part(part: str | None, folder: Path) -> None:
    try:
        before = stored_study(read_about(folder / layout.SUMMARY)).get("part")
    except InputError:
        return
    if part and before not in (None, part):
        tell(printable(f"The stored results took {before} for the part, and it is now {part}."))


def _store_replicates(ledger: Ledger, totals: Mapping[int, int], folder: Path, about: Mapping[str, Any]) -> None:
    path = folder / layout.REPLICATES
    if not ledger.study.keep_replicates:
        path.unlink(missing_ok=True)  # an earlier run's would not match this summary; the checkpoint still has them
        return
    schema = labelled(replicate_schema(ledger, totals), about)
    with layout.replacing(path) as partial, partial.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for table in replicate_tables(ledger, totals, schema):
            writer.write_table(table)
