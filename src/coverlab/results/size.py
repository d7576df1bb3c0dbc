"""Size: the rate of rejection where the truth is the null value. Only elsewhere is that rate a power."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coverlab.results.columns import own_column, own_name
from coverlab.results.verdicts import HOLDS, ErrorRate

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

    A row goes by the rows at the null value with its design; if there is none, by all of its method's.
    """
    states = pd.Series(HELD, summary.index)
    nulls, others = summary[is_size(summary)], summary[summary["power"].notna() & ~is_size(summary)]
    found = np.select([rejections(nulls).verdicts() == HOLDS, too_high(nulls)], [HELD, NOT_HELD], NOT_SHOWN)
    states[nulls.index] = found
    null_groups = nulls.groupby(KEYS).groups
    for key, powers in others.groupby(KEYS):
        if key not in null_groups:
            states[powers.index] = NOT_STUDIED
            continue
        sizes = nulls.loc[null_groups[key]]
        # A parameter that sets the effect has no value in common between the two kinds of row.
        design = [name for name in parameters if powers[name].isin(sizes[name]).any()]
        worst = states[sizes.index].groupby(_designs(sizes, design)).max()
        states[powers.index] = _designs(powers, design).map(worst).fillna(worst.max()).astype(int)
    states[nulls.index] = HELD
    return states


def _designs(rows: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    return pd.util.hash_pandas_object(rows[["target", *names]], index=False)
