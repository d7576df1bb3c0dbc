"""A real one-way data set: its statistics and its ANOVA table."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.analysis.components import ANOVA_COLUMNS, components
from coverlab.common.errors import InputError
from coverlab.datafiles.numerals import rounding_in
from coverlab.methods.one_way.likelihood import fitted
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.formula.parser import Formula
from coverlab.models.one_way.data import OneWayData
from coverlab.models.streams import frozen
from coverlab.models.two_sample import TwoSampleData


def one_way_data(frame: pd.DataFrame, formula: Formula) -> OneWayData:
    factor = formula.factors[0]
    group, y = frame[factor].cat.codes.to_numpy(), frame[formula.response].to_numpy()
    sizes = np.bincount(group)
    if len(sizes) < 2:
        raise InputError(f"{factor!r} has only one level; a between-group variance needs at least two groups")
    if sizes.max() < 2:
        raise InputError(f"every level of {factor!r} has one value, which leaves no within degrees of freedom")

    # Sorting within groups too makes the answer independent of the order of the rows, to the last bit.
    values, labels = y[np.lexsort((y, group))][None], list(frame[factor].cat.categories)
    data = OneWayData.observed(values, sizes, labels)
    if 0 < data.ssb[0] <= rounding_in(y):
        data.ssb, data.deviations = frozen(np.zeros(1)), frozen(np.zeros((1, len(sizes))))
    return data


def two_sample_data(data: OneWayData) -> TwoSampleData:
    if data.I != 2 or data.sizes.min() < 2:
        raise InputError("a two-sample method needs a factor with two levels, and two or more values in each")
    n1, n2 = data.sizes.tolist()
    means, variances = data.group_means.T, (data.group_ssw / (data.sizes - 1)).T
    return TwoSampleData(
        n1, n2, (means[0], variances[0], means[1], variances[1]), np.split(data.values, [n1], axis=1).__getitem__
    )


def degeneracy(data: OneWayData) -> str | None:
    """Why some limits may be undefined."""
    if not data.ssw[0]:
        return "The data has no variation within groups." if data.ssb[0] else "The data has no variation at all."
    return None if data.ssb[0] else "The group means are all equal."


def anova(data: OneWayData, term: str, random: bool) -> pd.DataFrame:
    ssb = data.weighted[1][0]
    f = ssb / data.dfb / data.msw[0]
    ems = "Var(Residual) + " + (f"{data.n0:.6g} Var({term})" if random else f"Q({term})")
    between = term, data.dfb, ssb, ssb / data.dfb, f, special.fdtrc(data.dfb, data.dfw, f), ems, RESIDUAL, data.dfw
    within = RESIDUAL, data.dfw, data.ssw[0], data.msw[0], np.nan, np.nan, "Var(Residual)", None, np.nan
    return pd.DataFrame([between, within], columns=ANOVA_COLUMNS)


def variance_components(data: OneWayData, term: str) -> pd.DataFrame:
    fit = fitted(data, reml=True)[1]
    estimates = {term: data.combination("sigma2_b"), RESIDUAL: data.combination("sigma2_w")}
    return components(estimates, [fit.sigma2_b[0], fit.sigma2_w[0]])
