"""What a figure and a table start from: the selected rows, under the names that the user knows."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError, unknown
from coverlab.common.formats import FIGURE_KINDS
from coverlab.common.labels import Labels
from coverlab.measures.columns import label_columns, own_column, swept_options
from coverlab.report.selection import is_numeric, plain, selected

DISTRIBUTION = "distribution"


class Chosen(NamedTuple):
    summary: pd.DataFrame  # all rows
    rows: pd.DataFrame
    parameters: list[str]
    labels: Labels
    method_names: Mapping[str, str]

    def methods_called(self, name: Any) -> list[str]:
        """The study's labels that a name stands for: as a study's label, else as a shown label or a method's name."""
        methods = self.summary.drop_duplicates("method")
        entries = dict(
            zip(methods["method"], own_column(methods, "sweep").astype(object).fillna(methods["method"]), strict=True)
        )
        for is_meant in (
            lambda label: name in (label, entries[label]),
            lambda label: name in (self.labels.of(label), self.labels.of(entries[label])),
            lambda label: name == self.method_names.get(entries[label]),
        ):
            if found := list(filter(is_meant, entries)):
                return found
        raise InputError(unknown("method", name, entries))


def chosen(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    *,
    target: str | Sequence[str] | None = None,
    methods: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    math: bool | None = None,
    method_names: Mapping[str, str] | None = None,
) -> Chosen:
    """method_names: for each of the study's labels, the method's registered name."""
    if not isinstance(where or {}, Mapping):
        raise InputError("where: it must be a mapping from columns to values, as in {I: 10}")
    summary, parameters = with_one_distribution(summary, parameters)
    found = Chosen(summary, summary, parameters, Labels.checked(labels, math), method_names or {})
    _check_labels(found)
    rows = summary
    for column, wanted in [*(where or {}).items(), ("target", target), ("method", methods)]:
        if column not in summary:
            column = next((name for name in parameters if found.labels.of(name) == column), column)
        if wanted is not None:
            listed = wanted if isinstance(wanted, list | tuple | set | np.ndarray) else [wanted]
            rows = selected(
                rows, {column: [value for one in listed for value in _values_called(found, rows, column, one)]}
            )
    return found._replace(rows=rows)


def with_one_distribution(summary: pd.DataFrame, parameters: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """A study's `distribution` sets that of every term. Where those are all alike, they are one parameter again."""
    shapes = [name for name in parameters if name.startswith(f"{DISTRIBUTION}_")]
    if len(shapes) < 2 or DISTRIBUTION in summary or (summary[shapes].nunique(axis=1) > 1).any():
        return summary, list(parameters)
    summary = summary.copy()
    summary.insert(summary.columns.get_loc(shapes[0]), DISTRIBUTION, summary[shapes].bfill(axis=1).iloc[:, 0])
    return summary, [DISTRIBUTION if name == shapes[0] else name for name in parameters if name not in shapes[1:]]


def _values_called(found: Chosen, rows: pd.DataFrame, column: str, wanted: Any) -> list[Any]:
    """rows: those selected so far."""
    if column == "method":
        present = list(rows["method"].unique())
        if kept := [label for label in found.methods_called(str(wanted)) if label in present]:
            return list(kept)
        raise InputError(
            f"the method {wanted!r} has no row for the selected target or values; these have: {', '.join(present)}"
        )
    values = found.summary[column].dropna().unique().tolist() if column in found.summary else []
    if not isinstance(wanted, str) or wanted in map(plain, values):
        return [wanted]
    return [value for value in values if found.labels.of_value(column, value) == wanted] or [wanted]


def _check_labels(found: Chosen) -> None:
    """A misspelt key would leave its name in the figure. And two methods, targets or values must not look alike."""
    summary, labels = found.summary, found.labels
    if not labels.given:
        return
    columns = [name for name in label_columns(summary) if name != "scenario"]
    values = {name: summary[name].dropna().unique().tolist() for name in columns}
    measures = [name for name in summary if f"{name}_mcse" in summary]
    names = [*columns, *measures, *FIGURE_KINDS.values(), *swept_options(summary), *found.method_names]
    used = {*names, *(key for column in values for value in values[column] for key in labels.keys_for(column, value))}
    for key in labels.given:
        if key not in used:
            texts = (value for own in values.values() for value in own if isinstance(value, str))
            raise InputError(f"labels: {unknown('name', key, dict.fromkeys([*texts, *found.parameters, *measures]))}")
    for key in labels.given:
        holders = [
            name for name in found.parameters if any(key in labels.keys_for(name, v) for v in values.get(name, ()))
        ]
        if len(holders) > 1 and any(is_numeric(summary[name]) for name in holders):
            raise InputError(
                f"labels: {key} is a value of both {holders[0]} and {holders[1]}; write {holders[0]}={key}"
            )
    labelled_measures = [name for name in measures if labels.of(name)]
    for one, other in (*itertools.permutations(found.parameters, 2), *itertools.combinations(labelled_measures, 2)):
        if labels.of(one) == (labels.of(other) or other):
            raise InputError(f"labels: {one} and {other} would both be shown as {labels.of(one)!r}")
    for column, own in values.items():
        shown = pd.Series([labels.of_value(column, value) or plain(value) for value in own], own, dtype=object)
        if len(alike := shown[shown.duplicated(keep=False)]) and any(labels.of_value(column, v) for v in alike.index):
            pair = " and ".join(map(plain, alike.index[alike == alike.iloc[0]]))
            raise InputError(f"labels: {pair} would both be shown as {alike.iloc[0]!r}")
