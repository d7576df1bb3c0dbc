"""A DataFrame as a study's `scenarios`. It is known by its attributes, since workers do not import pandas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coverlab.common.errors import InputError


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def scenarios_in(frame: Any) -> list[dict[str, Any]]:
    """A grid of one point for each row, without the parameters that are missing there."""
    names = [*(name for name in frame.index.names if name is not None), *frame.columns]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"scenarios: the DataFrame has {repeated[0]!r} twice; keep one")
    if indexed := [name for name in frame.index.names if name is not None]:
        frame = frame.reset_index(indexed)
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        has_gaps = column.isna().any()
        for row, value, is_missing in zip(rows, column.tolist(), column.isna(), strict=True):
            if not is_missing:
                row[name] = _one_value(name, value, has_gaps)
    return rows


def _one_value(name: str, value: Any, has_gaps: bool) -> Any:
    if isinstance(value, Mapping):
        raise InputError(f"scenarios.{name}: a row of a DataFrame is one scenario, so it cannot hold a range")
    if isinstance(value, list | tuple | range | np.ndarray):
        return [value]  # alone, a list would be an axis of a grid
    was_int = has_gaps and isinstance(value, float) and value.is_integer()  # pandas makes floats of those beside NaN
    return int(value) if was_int and abs(value) < 2**53 else value
