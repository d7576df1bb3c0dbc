"""A swept option as a dimension of a figure or table, like a parameter."""

from collections.abc import Sequence

import pandas as pd

from coverlab.common.variants import variant_label
from coverlab.measures.columns import own_column, swept_options

VARIANT = "coverlab_variant"  # a row's label in the summary
IS_REFERENCE = "coverlab_reference"


def along(rows: pd.DataFrame, options: Sequence[str]) -> pd.DataFrame:
    """Variants that differ only in these options become one method, and other methods are repeated at every value.

    A repeated row keeps its index. `IS_REFERENCE` tells whether the row's method lacks the first of the options.
    """
    lines = _line_labels(rows, options)
    rows = rows.assign(**{VARIANT: rows["method"], IS_REFERENCE: rows[options[0]].isna()})
    rows["method"] = rows["method"].map(lines)
    for name in options:
        values = rows[name].dropna().unique().tolist()
        at_each = [values if pd.isna(value) else [value] for value in rows[name]]
        rows = rows.assign(**{name: at_each}).explode(name).astype({name: rows[name].dtype})
    return rows


def _line_labels(rows: pd.DataFrame, options: Sequence[str]) -> dict[str, str]:
    """For each method, its label without these options."""
    others = [name for name in swept_options(rows) if name not in options]
    methods = rows.drop_duplicates("method")
    labels = {}
    for row, sweep in zip(methods.to_dict("records"), own_column(methods, "sweep"), strict=True):
        rest = {name: row[name] for name in others if pd.notna(row[name])}
        labels[row["method"]] = row["method"] if pd.isna(sweep) else variant_label(sweep, rest)
    return labels


def shared_options(rows: pd.DataFrame) -> list[str]:
    """The options that vary, and that every swept method among the rows has."""
    swept = rows[own_column(rows, "sweep").notna()]
    return [name for name in swept_options(rows) if swept[name].nunique() > 1 and swept[name].notna().all()]
