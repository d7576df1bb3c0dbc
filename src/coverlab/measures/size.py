"""Size: the rate of rejection where the truth is the null value. Only elsewhere is that rate a power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coverlab.measures.columns import own_column, own_name
from coverlab.measures.verdicts import HOLDS, ErrorRate

# What the rows at the null value say of the size behind a power, from best to worst.
HELD, NOT_STUDIED, NOT_SHOWN, NOT_HELD = range(4)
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
    nulls, powers = summary[is_size(summary)], summary[summary["power"].notna() & ~is_size(summary)]
    shown = np.select([rejections(nulls).verdicts() == HOLDS, too_high(nulls)], [HELD, NOT_HELD], NOT_SHOWN)
    worst = pd.Series(np.nan, powers.index)
    for effect in _possible_effects(parameters) if len(nulls) and len(powers) else ():
        design = [*KEYS, *(name for name in parameters if name not in effect)]
        by_design = pd.Series(shown).groupby(_designs(nulls, design).to_numpy()).max()
        worst = np.fmax(worst, _designs(powers, design).map(by_design))
    return worst.fillna(NOT_STUDIED).astype(int).reindex(summary.index, fill_value=HELD)


def _possible_effects(parameters: Sequence[str]) -> list[set[str]]:
    """Any one parameter; the two that each give σb²; or all the fixed effects."""
    fixed = {name for name in parameters if name.startswith("effects_")}
    return [*({name} for name in parameters), {"icc", "sigma2_b"}, fixed]


def _designs(rows: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    return pd.util.hash_pandas_object(rows[list(names)], index=False)
