"""`summarize`: a results folder from another tool's table of replicates."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coverlab import checks
from coverlab.analysis.reading import DataSource, read_columns
from coverlab.errors import InputError, tell
from coverlab.formats import RESERVED
from coverlab.models.base import Target
from coverlab.numerics.quantiles import z_quantile
from coverlab.plugins.fingerprint import digest
from coverlab.results import folder as layout
from coverlab.results.measures import measures
from coverlab.results.parquet import provenance, to_bytes
from coverlab.results.scores import Scoring
from coverlab.results.tally import tally
from coverlab.stored import Results, load

TARGET = "theta"


def summarize(
    data: DataSource,
    out: str | os.PathLike[str],
    *,
    truth: float | str,
    estimate: str,
    method: str,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    replicate: str | None = None,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    null: float = 0,
    report: bool = True,
    **reading: Any,
) -> Results:
    """Arguments name columns; `truth` may be a number. Without limits, intervals are the estimate ± z standard errors.

    A row with a missing limit or standard error is a failed replicate.
    """
    level, null = checks.named("level", checks.probability, level), checks.named("null", checks.number(), null)
    by = [name.strip() for name in by.split(",") if name.strip()] if isinstance(by, str) else list(by)
    if (lower is None) != (upper is None):
        raise InputError("give both --lower and --upper, or neither")
    numbers = [name for name in (estimate, se, lower, upper, truth) if isinstance(name, str)]
    labels = list(dict.fromkeys([*by, method, *filter(None, [replicate])]))
    frame, notes = read_columns(data, [n for n in numbers if n not in labels], labels, gaps=True, **reading)
    for note in notes:
        tell(note)
    if replicate and (twice := frame.duplicated(labels)).any():
        raise InputError(
            f"row {twice.idxmax()} repeats a replicate of one method; name the scenario's columns with --by"
        )

    def column(name: str | None) -> Any:
        return np.nan if name is None else pd.to_numeric(frame[name].astype(object), errors="coerce").to_numpy(float)

    true = column(truth) if isinstance(truth, str) else checks.named("truth", checks.number(), truth)
    kept = pd.DataFrame({"truth": true, "estimate": column(estimate), "se": column(se)}, frame.index)
    half = z_quantile((1 + level) / 2) * kept["se"]
    kept["lower"], kept["upper"] = (
        (column(lower), column(upper)) if lower else (kept["estimate"] - half, kept["estimate"] + half)
    )
    problems = {"has no finite truth": ~np.isfinite(kept["truth"]), "has a negative standard error": kept["se"] < 0}
    for problem, rows in (problems | {"has its lower limit above its upper": kept["lower"] > kept["upper"]}).items():
        if rows.any():
            raise InputError(f"row {rows.idxmax()} {problem}")

    # A column's name may be one of ours, and its labels numbers.
    renamed = {name: f"by_{name}" if name in RESERVED else name for name in by}
    settings = pd.DataFrame({new: _numbers_if_all(frame[old]) for old, new in renamed.items()}, frame.index)
    records, tallies, parts, scoring = [], [], [], Scoring(Target(TARGET), level, null)
    for key, rows in kept.groupby([frame[name] for name in (*by, method)], observed=True):
        labelled = {
            "scenario": "s" + digest(*zip(by, key, strict=False))[:12],
            "target": TARGET,
            "method": key[-1],
            "level": level,
        }
        tallies.append(
            tally(np.ascontiguousarray(rows[["lower", "upper", "estimate"]].T), rows["truth"].to_numpy(), scoring)
        )
        fixed = rows["truth"].iloc[0] if rows["truth"].nunique() == 1 else np.nan
        own = {name: settings.at[rows.index[0], name] for name in settings}
        records.append(
            {
                "scenario": labelled["scenario"],
                **own,
                **labelled,
                "truth": fixed,
                "replicates": len(rows),
                "engine": "imported",
            }
        )
        parts.append(rows.assign(replicate=np.arange(len(rows)), **labelled))
    summary = pd.concat([pd.DataFrame(records), pd.DataFrame(measures(tallies))], axis=1)
    # Morris, White and Crowther's normal-theory error, so that the table matches what such tools report.
    summary["empirical_se_mcse"] = summary["empirical_se"] / np.sqrt(
        [2 * max(rows["estimate"].count() - 1, 0) for rows in parts]
    )
    if se:
        summary["model_se"] = [np.sqrt((rows["se"] ** 2).mean()) for rows in parts]
        summary["model_se_mcse"] = np.array([(rows["se"] ** 2).sem() for rows in parts]) / (2 * summary["model_se"])
    if not (se or lower):  # no interval was meant, so none has failed
        summary[[name + end for name in ("failure_rate", "coverage_unconditional") for end in ("", "_mcse")]] = np.nan

    folder, about = Path(out), provenance(study=None, parameters=list(settings))
    if (folder / layout.STUDY).exists():
        raise InputError(f"{str(folder)!r} holds a study; choose another folder with --out")
    with layout.claimed(folder):
        layout.remove_derived(folder)
        layout.write(folder / layout.SUMMARY, to_bytes(summary, about))
        layout.write(folder / layout.REPLICATES, to_bytes(pd.concat(parts), about))
    results = load(folder)
    if report:
        results.report()
    return results


def _numbers_if_all(column: pd.Series) -> pd.Series:
    levels = pd.to_numeric(column.cat.categories, errors="coerce")
    text = column.astype(str)
    return pd.to_numeric(text) if levels.notna().all() and levels.is_unique else text
