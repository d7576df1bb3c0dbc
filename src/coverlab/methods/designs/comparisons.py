"""Intervals for every pairwise difference among a fixed term's levels or cells."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.scope import a_formula, cannot_fit, fits_rows
from coverlab.methods.mixed.small_samples import with_satterthwaite
from coverlab.methods.registry import CLOSED_FORM, Interval, Named, around, method
from coverlab.models.base import Combination, Data
from coverlab.models.formula.data import DesignData, differences
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantile, t_quantiles
from coverlab.numerics.studentized_range import range_quantile, range_tail


def _refuses(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    return cannot_fit(data, target, options) if fits_rows(data, options.get("fit")) else None


PAIRS: dict[str, Any] = {
    "model": "formula",
    "targets": ["difference_*"],
    "options": {"fit": a_formula},
    "refuses": _refuses,
    "assumes": "Normal effects.",
    **CLOSED_FORM,
}


@method(
    "tukey", reference="Tukey (1953)", fails="Approximate for cells whose differences have unequal variances.", **PAIRS
)
def tukey(data: Data, target: str, level: float, fit: str | None = None) -> Interval | Named:
    """Simultaneous intervals from the studentized range.

        d ∓ q(1 − α; k, ν) √(θ̂/2)

    d is the difference of two of the k means, θ its variance, and ν = 2θ̂²/SE². On unbalanced data, with covariates or
    with `fit`, those are from `reml_satterthwaite`: the means count all cells equally, as in emmeans.

    Departures: Tukey's pairs all have one variance. Here each has its own θ̂ and ν, as in Games and Howell's version.
    """
    return _intervals(data, target, fit, lambda df, k: range_quantile(level, k, np.atleast_1d(df)) / np.sqrt(2))


@method("bonferroni", reference="Dunn (1961)", fails="Conservative with many pairs.", **PAIRS)
def bonferroni(data: Data, target: str, level: float, fit: str | None = None) -> Interval | Named:
    """t intervals, with the error rate divided among the pairs.

    d ∓ t(1 − α/(k (k − 1)); ν) √θ̂,  in the terms of `tukey`
    """
    return _intervals(data, target, fit, lambda df, k: _t(1 - (1 - level) / (k * (k - 1)), df))


@method(
    "unadjusted", reference="Fisher (1935)", fails="The family is covered too seldom with over two levels.", **PAIRS
)
def unadjusted(data: Data, target: str, level: float, fit: str | None = None) -> Interval | Named:
    """t intervals, each at the level by itself.

        d ∓ t(1 − α/2; ν) √θ̂,  in the terms of `tukey`

    Departures: no F test comes first, as it does in Fisher's protected version.
    """
    return _intervals(data, target, fit, lambda df, _: _t((1 + level) / 2, df))


def adjusted_p(name: str, data: Data, target: str, fit: str | None = None) -> Floats:
    """For one data set: the α at which each of a method's intervals would touch 0."""
    if fits_rows(data, fit):
        estimate, se, df = (values[0] for values in with_satterthwaite(Problem(data, fit), target))
    else:
        assert isinstance(data, DesignData)
        estimate = differences(data.cell_effects(data.term(target)))[0]
        se, df = np.empty((2, len(estimate)))
        for pairs, variance in _variances(data, target):
            se[pairs], df[pairs] = np.sqrt(variance.estimate), _df(variance)
    t = np.abs(estimate) / se
    if name == "tukey":
        return range_tail(np.sqrt(2) * t, _means_in(len(t)), df)
    return np.asarray(np.minimum(2 * special.stdtr(df, -t) * (len(t) if name == "bonferroni" else 1), 1))


def _intervals(
    data: Data, target: str, fit: str | None, multiple: Callable[[Floats | float, int], Floats | float]
) -> Interval | Named:
    """multiple: of the standard error, from the degrees of freedom and the number of means."""
    if fits_rows(data, fit):
        problem = Problem(data, fit)
        estimate, se, df = with_satterthwaite(problem, target)
        multiples = np.reshape(multiple(df.ravel(), _means_in(df.shape[1])), df.shape)
        return around(estimate, multiples, se) | {"singular": estimates(problem, reml=True).singular}
    assert isinstance(data, DesignData)
    cells = data.cell_effects(data.term(target))
    estimate = differences(cells)
    half = np.empty_like(estimate)
    for pairs, variance in _variances(data, target):
        half[:, pairs] = (multiple(_df(variance), cells.shape[1]) * np.sqrt(variance.estimate))[:, None]
    return estimate - half, estimate + half, estimate


def _means_in(pairs: int) -> int:
    return (1 + math.isqrt(1 + 8 * pairs)) // 2


def _t(p: float, df: Floats | float) -> Floats | float:
    return t_quantiles(p, df) if isinstance(df, np.ndarray) else t_quantile(p, df)


def _variances(data: DesignData, target: str) -> Iterator[tuple[Any, Combination]]:
    """A difference's variance depends on which factors its two cells differ in."""
    factors = data.term(target).factors
    index = np.indices([data.design.levels[factor] for factor in factors]).reshape(len(factors), -1)
    differing = differences(index.astype(float)).T != 0
    for pattern in np.unique(differing, axis=0):
        names = [factor for factor, differs in zip(factors, pattern, strict=True) if differs]
        yield (differing == pattern).all(axis=1), data.of_components(data.design.mean_variance(factors, names))


def _df(variance: Combination) -> Floats | float:
    return float(variance.df[0]) if len(variance.df) == 1 else variance.effective_df
