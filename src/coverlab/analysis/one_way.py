"""A real one-way data set: its statistics and its ANOVA table."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.errors import InputError
from coverlab.models.formula import Formula
from coverlab.models.one_way_data import OneWayData


def one_way_data(frame: pd.DataFrame, formula: Formula) -> OneWayData:
    factor = formula.factors[0]
    group, y = frame[factor].cat.codes.to_numpy(), frame[formula.response].to_numpy()
    sizes = np.bincount(group)
    if len(sizes) < 2:
        raise InputError(f"{factor!r} has only one level; a between-group variance needs at least two groups")
    if sizes.max() < 2:
        raise InputError(f"every level of {factor!r} has one value, which leaves no within degrees of freedom")
    if sizes.min() < sizes.max():
        raise InputError(
            f"the groups of {factor!r} differ in size ({sizes.min()} to {sizes.max()}); they must be equal"
        )
    # Sorting within groups too makes the answer independent of the order of the rows, to the last bit.
    return OneWayData.observed(y[np.lexsort((y, group))][None], sizes)


def anova(data: OneWayData, term: str) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        f = data.msb[0] / data.msw[0]
    between = (term, data.dfb, data.ssb[0], data.msb[0], f, special.fdtrc(data.dfb, data.dfw, f))
    within = ("Residual", data.dfw, data.ssw[0], data.msw[0], np.nan, np.nan)
    return pd.DataFrame([between, within], columns=["term", "df", "ss", "ms", "f", "p"])
