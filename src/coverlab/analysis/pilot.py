"""A pilot data set as a study that simulates from its fit."""

import csv
import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.analysis.estimated import Point, estimated, within_reach
from coverlab.analysis.fit import Fitted
from coverlab.common.errors import InputError, shown
from coverlab.common.text import printable
from coverlab.datafiles.columns import read_columns
from coverlab.datafiles.numerals import DECIMAL_COMMA
from coverlab.methods.applying import Use
from coverlab.models.base import ParameterError
from coverlab.models.mixed.data import MixedData
from coverlab.report.markup import inert
from coverlab.storage.folder import write
from coverlab.study.yaml_text import to_yaml

REPLICATES = 2000
MOST_DRAWS = 2000  # of a method that draws, in a simulation; fewer can only lower its coverage
MARK = "# Written by coverlab analyze, which will not overwrite it once it is edited. Checksum: "


class StudyFiles(NamedTuple):
    contents: dict[Path, bytes]
    notes: list[str]

    def write(self) -> None:
        for path, content in self.contents.items():
            try:
                write(path, content)
            except OSError as error:
                raise InputError(f"cannot write {str(path)!r}: {error.strerror or error}") from None


def study_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{shown(given)} is not allowed; it must be a file to write, such as pilot.yaml")
    return Path(given).expanduser().absolute()


def study_files(
    path: Path, fitted: Fitted, uses: Sequence[Use], entries: Sequence[Mapping[str, Any]], keys: Mapping[str, Any]
) -> StudyFiles:
    """entries: the methods as the user named them, if at all. keys: further ones of the study, such as its level."""
    point, notes = _scenario(fitted)
    model, table = fitted.model, path.with_name(f"{path.stem}-layout.csv")
    document: dict[str, Any] = {"model": model.name, **({"part": model.part} if model.part else {})}
    contents = {}
    if isinstance(fitted.data, MixedData):
        layout, more_notes = _as_it_will_be_read(layout_of(fitted.data))
        contents[table], notes = _as_csv(layout), notes + more_notes
        document["layout"] = table.name
        if covariates := list(layout.select_dtypes(float)):
            document["covariates"] = covariates
    document |= {"replicates": REPLICATES} | {key: value for key, value in keys.items() if value != []}
    text = to_yaml(document | {"methods": _methods(fitted, point, uses, entries)}) + _block(fitted.sizes | point)

    comments = ["The parameters are a data set's REML estimates. Its effects and errors are drawn anew.", *notes]
    if contents:
        comments.append("mu is the intercept here. A factor's beta has its levels after the first, in sorted order.")
    body = ("".join(f"# {printable(comment)}\n" for comment in comments) + text).encode()
    contents[path] = _first_line(body, contents.get(table, b"")) + body
    _check_replaceable(contents, path, table)
    return StudyFiles(contents, notes)


def _scenario(fitted: Fitted) -> tuple[Point, list[str]]:
    if fitted.has_no_fit:
        raise InputError(f"there can be no study: {fitted.degeneracy}")
    estimates = estimated(fitted)
    try:
        point = within_reach(fitted.model, fitted.sizes, estimates)
    except ParameterError as error:
        raise InputError(f"there can be no study: {error}") from None
    return point, [
        f"Warning: the study has 0 for {name}, since its estimate would drown the noise in rounding."
        for name in point
        if point[name] != estimates[name]
    ]


def _block(scenario: Point) -> str:
    """A line for each parameter, to be edited. JSON is YAML."""
    keys = (name if name.isidentifier() else json.dumps(name, ensure_ascii=False) for name in scenario)
    lines = (f"  {key}: {json.dumps(value)}\n" for key, value in zip(keys, scenario.values(), strict=True))
    return "scenarios:\n" + "".join(lines)


def _methods(
    fitted: Fitted, point: Point, uses: Sequence[Use], entries: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """Those that were named, or else the quick ones."""
    in_r = {entry["name"]: entry for entry in entries if "file" in entry}
    values, methods = fitted.model.resolve(fitted.sizes | point), []
    for use in (use for use in uses if entries or not (use.is_slow and use.method.built_in)):
        if targets := [target for target in use.targets if not fitted.model.undefined(target, values)]:
            entry = entry_of(use, targets)
            entry["options"] = {k: v for k, v in entry["options"].items() if (k, v) != ("truncate", False)}
            if given := in_r.get(use.method.name):
                entry |= {"file": str(Path(given["file"]).absolute()), "function": given.get("function")}
            methods.append({k: v for k, v in entry.items() if v and (k, v) != ("label", use.method.name)})
    if not methods:
        raise InputError("there can be no study: at the estimates, none of these targets has a true value")
    return methods


def entry_of(use: Use, targets: list[str]) -> dict[str, Any]:
    """As a study's `methods` has it."""
    options = dict(use.options)
    if use.method.built_in:
        options.pop("points", None)
    if use.method.built_in and options.get("draws"):
        options["draws"] = min(MOST_DRAWS, options["draws"])
    return {"name": use.method.name, "label": use.label, "targets": targets, "options": options}


def layout_of(data: MixedData) -> pd.DataFrame:
    """The factors and the covariates, without the response."""
    factors = {name: pd.Categorical.from_codes(data.columns[name][0], labels) for name, labels in data.levels.items()}
    return pd.DataFrame(factors | {name: data.columns[name][0] for name in data._rows.covariates})


def _as_it_will_be_read(layout: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A file's levels are read in sorted order. Where that would move a baseline, each label gets its rank."""
    notes = []
    for name in layout.select_dtypes("category"):
        labels = layout[name].cat.categories
        if not _come_back(list(labels)):
            digits = len(str(len(labels)))
            ranked = [f"{rank:0{digits}}: {printable(label)}".strip() for rank, label in enumerate(labels, start=1)]
            layout = layout.assign(**{name: layout[name].cat.rename_categories(ranked)})
            notes.append(f"The study's layout numbers the levels of {name}, so that they are read as they are here.")
    return layout, notes


def _come_back(labels: list[str]) -> bool:
    """From a CSV file: as they are and in this order, and without being taken for anything but labels."""
    read, remarks, _ = read_columns(pd.DataFrame({"label": labels * 2}, dtype=object), [], ["label"])
    texts = np.array(labels, object)[pd.isna(pd.to_numeric(labels, errors="coerce"))]
    are_plain = all(inert(printable(text)) == text and not re.fullmatch(DECIMAL_COMMA, text) for text in texts)
    return are_plain and not remarks and list(read["label"].cat.categories) == labels


def _as_csv(layout: pd.DataFrame) -> bytes:
    def numeral(value: float) -> str:
        """Three decimals could pass for thousands."""
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(float(value)))

    columns = {name: own.map(numeral) if own.dtype == float else own for name, own in layout.items()}
    quoting = csv.QUOTE_MINIMAL if len(columns) > 1 else csv.QUOTE_ALL  # one column shows no delimiter
    return str(pd.DataFrame(columns).to_csv(index=False, quoting=quoting, lineterminator="\n")).encode()


def _first_line(body: bytes, layout: bytes) -> bytes:
    return f"{MARK}{hashlib.sha256(body + layout).hexdigest()[:16]}\n".encode()


def _check_replaceable(contents: Mapping[Path, bytes], path: Path, table: Path) -> None:
    """Only what an analysis wrote, and nobody has changed since."""

    def held(file: Path) -> bytes:
        return file.read_bytes() if os.path.isfile(file) and os.access(file, os.R_OK) else b""

    first_line, newline, body = held(path).partition(b"\n")
    ours = [path] if first_line + newline == _first_line(body, b"") else []
    if os.path.isfile(table) and first_line + newline == _first_line(body, held(table)):
        ours = [path, table]
    for file in reversed(list(contents)):
        if os.path.lexists(file) and file not in ours and held(file) != contents[file]:
            raise InputError(
                f"{str(file)!r} exists, and is not as an analysis left it, or its layout is not. "
                "It will not be overwritten; remove it, or give the study another name"
            )
