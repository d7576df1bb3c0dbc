"""Size: the rate of rejection where the truth is the null value. Only elsewhere is that rate a power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coverlab.measures.columns import own_column, own_name
from coverlab.measures.verdicts import HOLDS, ErrorRate

# What the rows at the null value say of the size behind a power, from best to worst.
HELD, NOT_STUDIED, NOT_SHOWN, NOT_HELD = range(4)
UNKNOWN = -1
KEYS = ["target", "method", "level"]


def with_size(summary: pd.DataFrame, null: ArrayLike, at_null: ArrayLike) -> pd.DataFrame:
    """`power` stays as it is, since programs read the size from it."""
    size = own_name(summary, "size")
    columns = {
        own_name(summary, "null_value"): pd.Series(null, summary.index, float),
        size: summary["power"].where(np.asarray(at_null)),
        f"{size}_mcse": summary["power_mcse"].where(np.asarray(at_null)),
    }
    return summary.assign(**columns)


def is_size(rows: pd.DataFrame) -> pd.Series:
    return own_column(rows, "size").notna()


def rates_in(rows: pd.DataFrame) -> str:
    """What their `power` column holds: "size", "power", or "size and power"."""
    sizes = is_size(rows)[rows["power"].notna()]
    return " and ".join(["size"] * bool(sizes.any()) + ["power"] * (not sizes.all()))


def rejections(rows: pd.DataFrame) -> ErrorRate:
    return ErrorRate.of(rows, rows["power"], rows["power_mcse"], among=1 - rows["failure_rate"])


def too_high(rows: pd.DataFrame) -> pd.Series:
    """Where a size is significantly above α."""
    return is_size(rows) & (rejections(rows).off_alpha() > 0)


def size_behind(summary: pd.DataFrame, parameters: Sequence[str]) -> pd.Series:
    """For each row with a power, one of the four states above; for the others, HELD.

    A row goes by those at the null value that differ from it in the effect alone, and so have its design.
    """
    is_null = is_size(summary).to_numpy()
    is_power = summary["power"].notna().to_numpy() & ~is_null
    nulls = summary[is_null]
    shown = np.select([rejections(nulls).verdicts() == HOLDS, too_high(nulls)], [HELD, NOT_HELD], NOT_SHOWN)
    codes = {name: pd.factorize(summary[name])[0] + 1 for name in (*KEYS, *parameters)}
    worst = np.full(len(summary), UNKNOWN)
    for effect in _possible_effects(parameters) if is_null.any() and is_power.any() else ():
        design = _designs([own for name, own in codes.items() if name not in effect])
        by_design = np.full(design.max() + 1, UNKNOWN)
        np.maximum.at(by_design, design[is_null], shown)
        worst = np.maximum(worst, by_design[design])
    return pd.Series(np.select([~is_power, worst == UNKNOWN], [HELD, NOT_STUDIED], worst), summary.index)


def _possible_effects(parameters: Sequence[str]) -> list[set[str]]:
    """Any one parameter; the two that each give σb²; or all the fixed effects."""
    fixed = {name for name in parameters if name.startswith("effects_")}
    return [*({name} for name in parameters), {"icc", "sigma2_b"}, fixed]


def _designs(columns: Sequence[np.ndarray]) -> np.ndarray:
    """From columns of codes, one code for each of their combinations."""
    design = np.zeros(len(columns[0]), int)
    for codes in columns:
        design, _ = pd.factorize(design * (codes.max() + 1) + codes)
    return np.asarray(design)
