"""What a folder was last run with: a study may be extended there, but not replaced by accident."""

from pathlib import Path
from typing import Any

from coverlab.common.errors import InputError, tell
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.plugins.fingerprint import digest, own_source
from coverlab.plugins.origins import computing_versions
from coverlab.storage import folder as layout

KEY = "history"


def check_and_record(ledger: Ledger, folder: Path) -> None:
    study = ledger.study
    now = {"seed": study.seed, "model": study.model.name, "code": ledger.codes, "model_code": ledger.model_codes}
    now |= {"release": digest(own_source(), computing_versions())}
    before = _last(ledger, folder)
    for key in ("seed", "model"):
        if before and str(before[key]).replace(" ", "") != str(now[key]).replace(" ", ""):
            raise InputError(
                f"{str(folder)!r} holds results with the {key} {before[key]}, not {now[key]}; "
                "choose another --out, or replace them with --fresh"
            )
    changed = [label for label, code in ledger.codes.items() if before.get("code", {}).get(label, code) != code]
    if changed and before.get("release") != now["release"]:
        tell(f"coverlab or its libraries have changed since the last run; recomputing {', '.join(changed)}.")
    else:
        for label in changed:
            if ledger.codes[label] in codes_so_far(ledger, label):
                tell(f"The source and the options of {label} are as in an earlier run, whose work is looked up.")
            else:
                tell(f"The source or the options of {label} changed, so it is recomputed.")
    if any(before.get("model_code", {}).get(name, code) != code for name, code in ledger.model_codes.items()):
        tell("The source of the model or of a distribution changed, so its scenarios are recomputed.")
    if ledger.checkpoint.damaged:
        tell("Part of the checkpoint is damaged or cut short; that work is recomputed.")
    if now != before:
        ledger.checkpoint.note(KEY, now)


def codes_so_far(ledger: Ledger, label: str) -> set[str]:
    """Of every version of a method that has been run in this folder."""
    return {note["code"][label] for note in ledger.checkpoint.notes(KEY) if label in note.get("code", {})}


def _last(ledger: Ledger, folder: Path) -> dict[str, Any]:
    if notes := ledger.checkpoint.notes(KEY):
        return dict(notes[-1])
    if not (folder / layout.SUMMARY).is_file():
        return {}
    from coverlab.storage.parquet import read_about  # slow to import

    try:
        study = read_about(folder / layout.SUMMARY).get("study") or {}
    except InputError:
        return {}
    return {"seed": study.get("seed"), "model": study.get("model")}
