"""Choosing rows of a summary, and telling its scenarios apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError, unknown
from coverlab.common.formats import COVERAGES, OF_RETURNED
from coverlab.common.text import cell
from coverlab.measures.columns import is_estimator, label_columns, own_column, own_name, swept_options
from coverlab.measures.size import is_size
from coverlab.numerics.arrays import Ints

TWINS = {"icc": "sigma2_b", "sigma2_b": "icc"}  # beside sigma2_w, either one says all that the other does


def selected(summary: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows with one of the wanted values in each named column. None selects all.

    A sweep's label selects all its variants. A swept option selects among those that have it, and keeps the rest.
    """
    for name, wanted in where.items():
        if wanted is None:
            continue
        column = summary[checks.choice("column", *label_columns(summary))(name)]
        keep = column.isna().to_numpy() & (name in swept_options(summary))
        for value in wanted if isinstance(wanted, list | tuple | set | np.ndarray) else [wanted]:
            found = _equal(column, value)
            if name == "method":
                found = found | own_column(summary, "sweep").isin([str(value)]).to_numpy()
            if not found.any():
                raise InputError(unknown(name, value, map(plain, column.dropna().unique())))
            keep |= found
        summary = summary[keep]
    return summary


def _equal(column: pd.Series, value: Any) -> np.ndarray:
    if not is_numeric(column):
        return np.asarray(column.astype(str) == str(value))
    try:
        return np.asarray(np.isclose(column.to_numpy(float), float(value), rtol=1e-9, atol=0))
    except (TypeError, ValueError):
        return np.zeros(len(column), bool)


def having(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Without the methods and targets to which the measure does not apply; for the size, without the scenarios."""
    if measure == "size" and not is_size(rows).any():
        raise InputError("no selected row has a size; that needs a scenario whose truth is the null value")
    if measure in ("size", own_name(rows, "size")):
        return rows[is_size(rows)]
    measure = column_of(rows, measure)
    if measure not in rows or f"{measure}_mcse" not in rows:
        raise InputError(unknown("measure", measure, [name for name in rows if f"{name}_mcse" in rows]))
    applies = rows[measure].notna()
    if measure in OF_RETURNED and applies.any():  # a method that always fails is shown, with that
        applies |= (rows["failure_rate"] == 1) & ~is_estimator(rows) & applies.groupby(rows["target"]).transform("any")
    if measure in ("mean_width", "width_ratio") and applies.any():  # and so is one that is always unbounded
        applies |= (rows["unbounded_rate"] == 1) & applies.groupby(rows["target"]).transform("any")
    if measure in ("bias", "rmse") and applies.any():
        applies |= is_estimator(rows)
    if measure in (*OF_RETURNED, *COVERAGES) and is_estimator(rows).all():
        raise InputError(
            f"the selected methods are estimators, which have no {measure}; choose the measure bias or rmse"
        )
    rows = rows[applies.groupby([rows["target"], rows["method"]]).transform("any")]
    if rows.empty:
        raise InputError(f"no selected row has {measure}; select another target, method or measure")
    return rows


def column_of(rows: pd.DataFrame, measure: str) -> str:
    """Rows with a size hold it as `power` too, a name that no parameter can take."""
    return "power" if measure in ("size", "coverlab_size") else _yielded(rows, measure)


def _yielded(rows: pd.DataFrame, measure: str) -> str:
    """The measure's column, if it gave way to a parameter of its name."""
    return own_name(rows, measure) if own_name(rows, measure) in rows else measure


def varying(rows: pd.DataFrame, names: Sequence[str], given: Sequence[str] = ()) -> list[str]:
    """Those of `names` that tell rows apart which the `given` columns, and the names before, do not."""
    kept, columns = list(given), [_codes(rows, name) for name in given]
    for name in names:
        if name not in kept and TWINS.get(name) not in kept:
            column = _codes(rows, name)
            if _distinct([*columns, column]) > _distinct(columns):
                kept.append(name)
                columns.append(column)
    return kept[len(given) :]


def changing(rows: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """All of `names` that differ between rows, also in step with another: any of them may be the cause of a result."""
    needed = varying(rows, names)
    return [name for name in names if name in needed or (count(rows, [name]) > 1 and TWINS.get(name) not in needed)]


def count(rows: pd.DataFrame, names: Sequence[str]) -> int:
    """The distinct combinations of these columns' values."""
    return _distinct([_codes(rows, name) for name in names])


def _codes(rows: pd.DataFrame, name: str) -> list[int]:
    codes: list[int] = pd.factorize(np.asarray(rows[name].array))[0].tolist()
    return codes


def _distinct(columns: Sequence[list[int]]) -> int:
    """Far quicker than drop_duplicates."""
    return len(set(zip(*columns, strict=True))) if columns else 1


def combinations(rows: pd.DataFrame, names: Sequence[str]) -> tuple[list[list[Any]], Ints]:
    """The columns' distinct values, numbers in their order and text in the study's; and each row's place among them."""
    if not names:
        return [[]], np.zeros(len(rows), np.int64)
    ranks = [rows[n].fillna(np.inf).to_numpy() if is_numeric(rows[n]) else pd.factorize(rows[n])[0] for n in names]
    _, first, place = np.unique(np.array(ranks, float).T, axis=0, return_index=True, return_inverse=True)
    columns = (rows[name].iloc[first].tolist() for name in names)
    return [list(values) for values in zip(*columns, strict=True)], place.ravel()


def groups(rows: pd.DataFrame, names: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    settings, place = combinations(rows, names)
    return [(dict(zip(names, settings[k], strict=True)), part) for k, part in rows.groupby(place)]


def is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def plain(value: Any) -> str:
    return "" if pd.isna(value) else cell(value, 10)
