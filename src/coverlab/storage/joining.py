"""The tables of several results as one. What would give a column or a label two meanings is refused."""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from coverlab.common.errors import InputError, tell
from coverlab.common.text import printable
from coverlab.measures.columns import label_columns, parameter_columns, parts, swept_options
from coverlab.measures.comparing import KEYS
from coverlab.storage import folder as layout
from coverlab.storage.contents import FolderContents
from coverlab.storage.older_results import stored_study
from coverlab.storage.parquet import labelled

ROUNDING = 1e-10  # relative: two machines may differ by this much in the same cell
IMPORTED = "imported"  # stands for the model of another tool


def model_of(results: FolderContents) -> str:
    return str(stored_study(results.metadata).get("model", IMPORTED))


def design_of(study: Mapping[str, Any]) -> str:
    """What a study adds to its formula, as text: its layout's name, or how its covariates get their values."""
    if study.get("layout"):
        return Path(study["layout"]).name
    return json.dumps(study["covariates"], ensure_ascii=False).replace('"', "") if study.get("covariates") else ""


def designs(sources: Sequence[FolderContents]) -> dict[str, str]:
    """A name for each scenario's design, if one formula has several: its parameters would not tell them apart."""
    names: dict[str, str] = {}
    found: dict[tuple[str, str, bytes], str] = {}
    for source in (source for source in sources if "~" in model_of(source)):
        study, ids = stored_study(source.metadata), source.summary["scenario"].unique()
        copy = source.folder / layout.LAYOUT / design_of(study) if study.get("layout") else None
        content = copy.read_bytes() + repr(study.get("covariates")).encode() if copy and copy.is_file() else b""
        key = model_of(source).replace(" ", ""), design_of(study), content
        namesakes = sum(other[:2] == key[:2] for other in found)
        new = (key[1] or "balanced") + f" ({namesakes + 1})" * bool(namesakes)
        name = found.setdefault(key, next((names[k] for k in ids if k in names), new))  # an id holds its design
        names |= dict.fromkeys(ids, name)
    per_formula = {(key[0], name) for key, name in found.items()}
    return names if len(per_formula) > len(dict(per_formula)) else {}


def check_meanings(sources: Sequence[FolderContents]) -> None:
    """Of results that are not themselves combined."""
    first: dict[str, tuple[Any, Path]] = {}
    for source in sources:
        for what, value, fix in _meanings(source):
            before, folder = first.setdefault(what, (value, source.folder))
            if value != before:
                raise InputError(f"{what} is {before} in {str(folder)!r}, and {value} in {str(source.folder)!r}; {fix}")


def check_generators(sources: Sequence[FolderContents]) -> None:
    """A plug-in that draws data may have been edited between runs, while its name and its scenarios' ids stayed."""
    for a, b in combinations(sources, 2):
        first, second = (source.metadata.get("model_code", {}) for source in (a, b))
        if model_of(a) == model_of(b) and any(second.get(name, code) != code for name, code in first.items()):
            problem = f"the code that draws the data is not the same in {str(a.folder)!r} and {str(b.folder)!r}"
            if a.summary["scenario"].isin(b.summary["scenario"]).any():
                raise InputError(f"{problem}, which share scenarios; give each version of the model its own name")
            tell(printable(f"Warning: {problem}."))


def _meanings(source: FolderContents) -> Iterator[tuple[str, Any, str]]:
    """What the rows depend on without showing it: each with its value, and what to do if another source differs."""
    study, targets = stored_study(source.metadata), set(source.summary["target"])
    for entry in study.get("methods", ()):
        # An option at None or False is as good as absent, and a time limit changes no interval.
        options = {k: v for k, v in entry["options"].items() if v is not None and v is not False and k != "timeout"}
        what = f"the method labelled {entry['label']!r}, in the model {study['model']},"
        yield what, (entry["name"], options), "give each its own `label`"
    for target, null in (study.get("null_values") or {}).items():
        yield f"the null value of {target}", null, "run both with the same `null_values`"
    if study and any(target.endswith("tolerance") for target in targets):
        yield "the content of tolerance limits", study["content"], "run both with the same `content`"
    if study.get("baseline"):
        yield "the baseline", study["baseline"], "run both with the same `baseline`"
    for part in parts(source.summary):
        yield f"the part in {model_of(source)}", part, "run both with the same `part`"


def joined_summary(summaries: Sequence[pd.DataFrame], folders: Sequence[Path]) -> pd.DataFrame:
    """Each cell once, in the order of first appearance."""
    parameters = list(dict.fromkeys(name for summary in summaries for name in parameter_columns(summary)))
    options = list(dict.fromkeys(name for summary in summaries for name in swept_options(summary)))
    for summary, folder in zip(summaries, folders, strict=True):
        for names, own in ((parameters, parameter_columns(summary)), (options, swept_options(summary))):
            for name in set(names) & set(summary) - set(own):
                raise InputError(
                    f"the column {name!r} means one thing in {str(folder)!r}, and another in the other results; "
                    "rename that parameter or option"
                )
    summaries = _with_one_type(summaries, [*parameters, *options])
    for (a, first), (b, second) in combinations(zip(summaries, folders, strict=True), 2):
        _check_shared_rows(a, b, f"{str(first)!r} and {str(second)!r}")

    rows = pd.concat(summaries, ignore_index=True)
    if rows.duplicated(KEYS).any():  # a later copy may have further columns, as from a baseline
        rows = rows.groupby(KEYS, sort=False, as_index=False).first()
    labels = ["scenario", *parameters, "target", "method", *options, "level", "truth"]
    return rows[[*labels, *(name for name in rows if name not in labels)]]


def _with_one_type(summaries: Sequence[pd.DataFrame], parameters: Sequence[str]) -> list[pd.DataFrame]:
    """A Parquet column has one type, so a parameter with numbers here and words there becomes text."""

    def is_mixed(name: str) -> bool:
        kinds = {pd.api.types.infer_dtype(summary[name]) for summary in summaries if name in summary} - {"empty"}
        return len(kinds) > 1 and not kinds <= {"integer", "floating"}

    mixed = list(filter(is_mixed, parameters))
    return [
        summary.assign(**{name: summary[name].map(str, na_action="ignore") for name in mixed if name in summary})
        for summary in summaries
    ]


def _check_shared_rows(a: pd.DataFrame, b: pd.DataFrame, both: str) -> None:
    parameters = [name for name in parameter_columns(a) if name in b]
    if found := _first_difference(a, b, ["scenario"], parameters):
        raise InputError(f"{both} have different scenarios under one id: {found}")
    if found := _first_difference(a, b, ["scenario", "target"], ["truth"]):
        raise InputError(f"{both} have different truths for one scenario: {found}; run both with the same model")
    measures = [name for name in a if name in b and name not in label_columns(a)]
    if found := _first_difference(a, b, KEYS, measures):
        raise InputError(
            f"{both} have the same cell with different numbers: {found}. Leave it out of one study, or give its "
            "method another `label` there; for more replicates, extend one run"
        )


def _first_difference(a: pd.DataFrame, b: pd.DataFrame, keys: list[str], columns: Sequence[str]) -> str | None:
    a, b = (frame.drop_duplicates(keys).set_index(keys, drop=False) for frame in (a, b))
    shared = a.index.intersection(b.index)
    a, b = a.loc[shared], b.loc[shared]
    for name in columns:
        x, y = a[name], b[name]
        if x.dtype.kind == y.dtype.kind == "f":
            differs = ~np.isclose(x, y, rtol=ROUNDING, atol=0, equal_nan=True)
        else:
            differs = ((x.astype(object) != y.astype(object)) & (x.notna() | y.notna())).to_numpy()
        for k in np.flatnonzero(differs)[:1]:
            where = ", ".join(f"{key} {a[key].iloc[k]}" for key in keys)
            return f"at {where}, {name} is {x.iloc[k]} and {y.iloc[k]}"
    return None


def _with_new_cells(inputs: Sequence[FolderContents]) -> Iterator[tuple[FolderContents, set[Hashable]]]:
    """Each with the cells that none before it has."""
    seen: set[Hashable] = set()
    for results in inputs:
        new = set(pd.MultiIndex.from_frame(results.summary[KEYS])) - seen
        seen |= new
        yield results, new


def _is_among(rows: pd.DataFrame, cells: set[Hashable]) -> np.ndarray:
    return np.asarray(pd.MultiIndex.from_frame(rows[KEYS]).isin(cells)) if cells else np.zeros(len(rows), bool)


def joined_failures(inputs: Sequence[FolderContents]) -> pd.DataFrame:
    """Those of a cell that is there twice count once."""
    tables = [
        each.failures[_is_among(each.failures, new)] for each, new in _with_new_cells(inputs) if len(each.failures)
    ]
    return pd.concat(tables, ignore_index=True) if tables else inputs[0].failures


def replicate_schema(inputs: Sequence[FolderContents]) -> pa.Schema | None:
    """With the columns of all kept replicates; None if none were kept."""
    schemas = []
    for results in filter(has_replicates, inputs):
        try:
            with (results.folder / layout.REPLICATES).open("rb") as file:
                schemas.append(pq.read_schema(file).remove_metadata())
            pa.unify_schemas([schemas[0], schemas[-1]], promote_options="permissive")
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"the replicates of {str(results.folder)!r} cannot join the others: {error}") from None
    return pa.unify_schemas(schemas, promote_options="permissive") if schemas else None


def has_replicates(results: FolderContents) -> bool:
    return (results.folder / layout.REPLICATES).is_file()


def write_replicates(inputs: Sequence[FolderContents], schema: pa.Schema, path: Path, about: Mapping[str, Any]) -> None:
    """A batch at a time, so that memory stays flat."""
    schema = labelled(schema, about)
    with layout.replacing(path) as partial, partial.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        for results, new in _with_new_cells(list(filter(has_replicates, inputs))):
            with (results.folder / layout.REPLICATES).open("rb") as kept:
                for batch in pq.ParquetFile(kept).iter_batches():
                    rows = batch.filter(pa.array(_is_among(batch.select(KEYS).to_pandas(), new)))
                    columns = [
                        rows[name] if name in rows.schema.names else pa.nulls(len(rows)) for name in schema.names
                    ]
                    writer.write_table(pa.table(columns, schema.names).cast(schema))
