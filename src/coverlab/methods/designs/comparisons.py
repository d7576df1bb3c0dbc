"""Intervals for every pairwise difference among a fixed term's levels or cells."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.designs.means import t_multiple
from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData, differences
from coverlab.numerics.arrays import Floats
from coverlab.numerics.studentized_range import range_quantile, range_tail

PAIRS: dict[str, Any] = {"model": "formula", "targets": ["difference_*"], "assumes": "Normal effects.", **CLOSED_FORM}


@method(
    "tukey", reference="Tukey (1953)", fails="Approximate for cells whose differences have unequal variances.", **PAIRS
)
def tukey(data: DesignData, target: str, level: float) -> Interval:
    """Simultaneous intervals from the studentized range.

        d ∓ q(1 − α; k, ν) √(θ̂/2)

    d is the difference of two of the k means, θ its variance, and ν = 2θ̂²/SE².

    Departures: Tukey's pairs all have one variance. Here each has its own θ̂ and ν, as in Games and Howell's version.
    """
    return _intervals(data, target, lambda variance, k: range_quantile(level, k, _df(variance)) / np.sqrt(2))


@method("bonferroni", reference="Dunn (1961)", fails="Conservative with many pairs.", **PAIRS)
def bonferroni(data: DesignData, target: str, level: float) -> Interval:
    """t intervals, with the error rate divided among the pairs.

    d ∓ t(1 − α/(k (k − 1)); ν) √θ̂,  in the terms of `tukey`
    """
    return _intervals(data, target, lambda variance, k: t_multiple(variance, 1 - (1 - level) / (k * (k - 1))))


@method(
    "unadjusted", reference="Fisher (1935)", fails="The family is covered too seldom with over two levels.", **PAIRS
)
def unadjusted(data: DesignData, target: str, level: float) -> Interval:
    """t intervals, each at the level by itself.

        d ∓ t(1 − α/2; ν) √θ̂,  in the terms of `tukey`

    Departures: no F test comes first, as it does in Fisher's protected version.
    """
    return _intervals(data, target, lambda variance, _: t_multiple(variance, (1 + level) / 2))


def adjusted_p(name: str, data: DesignData, target: str) -> Floats:
    """For one data set: the α at which each of a method's intervals would touch 0."""
    cells = data.cell_effects(data.term(target))
    k, t = cells.shape[1], np.abs(differences(cells)[0])
    df = np.empty(len(t))
    for pairs, variance in _variances(data, target):
        t[pairs] /= np.sqrt(variance.estimate)
        df[pairs] = _df(variance)
    if name == "tukey":
        return range_tail(np.sqrt(2) * t, k, df)
    return np.asarray(np.minimum(2 * special.stdtr(df, -t) * (len(t) if name == "bonferroni" else 1), 1))


def _intervals(data: DesignData, target: str, multiple: Callable[[Combination, int], Floats | float]) -> Interval:
    cells = data.cell_effects(data.term(target))
    estimate = differences(cells)
    half = np.empty_like(estimate)
    for pairs, variance in _variances(data, target):
        half[:, pairs] = (multiple(variance, cells.shape[1]) * np.sqrt(variance.estimate))[:, None]
    return estimate - half, estimate + half, estimate


def _variances(data: DesignData, target: str) -> Iterator[tuple[Any, Combination]]:
    """A difference's variance depends on which factors its two cells differ in."""
    factors = data.term(target).factors
    index = np.indices([data.design.levels[factor] for factor in factors]).reshape(len(factors), -1)
    differing = differences(index.astype(float)).T != 0
    for pattern in np.unique(differing, axis=0):
        names = [factor for factor, differs in zip(factors, pattern, strict=True) if differs]
        yield (differing == pattern).all(axis=1), data.of_components(data.design.mean_variance(factors, names))


def _df(variance: Combination) -> Floats:
    return np.array(variance.df, float) if len(variance.df) == 1 else variance.effective_df
