"""One scenario of a summary, by its id or by its parameters."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError, shown, unknown
from coverlab.common.text import cell
from coverlab.measures.columns import parameter_columns
from coverlab.models.base import same

MOST_LISTED = 12  # values in a message


def scenario_id(summary: pd.DataFrame, scenario: str | Mapping[str, Any]) -> str:
    table = summary.drop_duplicates("scenario").set_index("scenario")[parameter_columns(summary)]
    if not isinstance(scenario, Mapping):
        return str(checks.choice("scenario", *table.index)(scenario))
    matching = table
    for name, value in scenario.items():
        for column in _columns_of(name, list(table)):
            is_match = [_is_same(stored, value) for stored in matching[column]]
            if not any(is_match):
                among = "" if len(matching) == len(table) else " with the parameters before it"
                raise InputError(
                    f"no scenario has {name} = {shown(value)}{among}; the values are {_listed(matching[column])}"
                )
            matching = matching[is_match]
    if len(matching) > 1:
        differing = [f"{name} ({_listed(matching[name])})" for name in table if matching[name].nunique(False) > 1]
        raise InputError(f"{len(matching):,} scenarios match; they differ in {', '.join(differing) or 'their ids'}")
    return str(matching.index[0])


def _columns_of(name: str, columns: list[str]) -> list[str]:
    if name in columns:
        return [name]
    if name == "distribution" and (shapes := [column for column in columns if column.startswith("distribution_")]):
        return shapes
    raise InputError(unknown("parameter", name, columns))


def _is_same(stored: Any, given: Any) -> bool:
    """A summary holds lists as text, and numbers too if their column also has words."""
    if given is None or pd.isna(stored):
        return given is None and bool(pd.isna(stored))
    given = np.asarray(given).tolist() if isinstance(given, list | tuple | range | np.ndarray | np.generic) else given
    if str(stored).replace(" ", "") == str(given).replace(" ", ""):
        return True
    if isinstance(given, int | float | list):
        with suppress(ValueError, TypeError):
            number = json.loads(stored) if isinstance(stored, str) else stored
            return np.shape(number) == np.shape(given) and bool(np.all(same(number, given)))
    return False


def _listed(column: pd.Series) -> str:
    values = [cell(value, digits=15) or "none" for value in column.drop_duplicates().tolist()]
    return ", ".join(values[:MOST_LISTED]) + ", ..." * (len(values) > MOST_LISTED)
