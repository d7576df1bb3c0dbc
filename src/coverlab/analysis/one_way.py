"""A real one-way data set: its statistics and its ANOVA table."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.analysis.components import AnovaRow, components
from coverlab.common.errors import InputError
from coverlab.datafiles.numerals import rounding_in
from coverlab.methods.one_way.likelihood import fitted
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.formula.parser import Formula
from coverlab.models.one_way.data import OneWayData
from coverlab.models.streams import frozen
from coverlab.models.two_sample import TwoSampleData

EQUAL_MEANS = "The group means are all equal."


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
    mean1, mean2 = data.group_means.T
    variance1, variance2 = (data.group_ssw / (data.sizes - 1)).T
    samples = np.split(data.values, [n1], axis=1)
    return TwoSampleData(n1, n2, (mean1, variance1, mean2, variance2), samples.__getitem__)


def degeneracy(data: OneWayData) -> str | None:
    """Why some limits may be undefined."""
    if not data.ssw[0]:
        return "The data has no variation within groups." if data.ssb[0] else "The data has no variation at all."
    return None if data.ssb[0] else EQUAL_MEANS


def anova(data: OneWayData, term: str, random: bool) -> pd.DataFrame:
    _, ordinary_ssb = data.weighted
    msb, msw = ordinary_ssb[0] / data.dfb, data.msw[0]
    between = AnovaRow(
        term,
        data.dfb,
        ss=ordinary_ssb[0],
        ms=msb,
        f=msb / msw,
        p=special.fdtrc(data.dfb, data.dfw, msb / msw),
        ems=f"Var({RESIDUAL}) + " + (f"{data.n0:.6g} Var({term})" if random else f"Q({term})"),
        error_term=RESIDUAL,
        error_df=data.dfw,
    )
    return pd.DataFrame([between, AnovaRow(RESIDUAL, data.dfw, ss=data.ssw[0], ms=msw)])


def variance_components(data: OneWayData, term: str) -> pd.DataFrame:
    _, fit = fitted(data, reml=True)
    estimates = {term: data.combination("sigma2_b"), RESIDUAL: data.combination("sigma2_w")}
    return components(estimates, [fit.sigma2_b[0], fit.sigma2_w[0]])
