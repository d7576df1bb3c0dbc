"""F statistics and pivots in a design."""

from typing import NamedTuple

import numpy as np
from scipy import special

from coverlab.methods.one_way.t_and_f import from_lambda
from coverlab.methods.registry import Interval
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL, Design
from coverlab.models.formula.parser import Term
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import f_quantile


class FTest(NamedTuple):
    F: Floats
    error_df: Floats
    p: Floats


def f_statistic(data: DesignData, term: Term) -> FTest:
    """Against the mean squares that have the term's expectation when it has no effect."""
    error = data.of_components(data.design.null_ems(term))
    error_df = np.full(data.replicates, error.df[0]) if len(error.df) == 1 else error.effective_df
    F = data.ms[term.name] / np.where(error.estimate >= 0, error.estimate, np.nan)
    return FTest(F, error_df, special.fdtrc(data.df[term.name], error_df, F))


def has_pivot(design: Design, target: str) -> bool:
    """A ratio has one if its term is tested against the residual; a mean, if its variance is one mean square.

    An ICC or a reliability has one if its term is the only random one, as it is then a function of the ratio.
    """
    kind, _, key = target.partition("_")
    if kind in ("icc", "reliability"):
        return len(design.random) == 1
    if kind == "ratio":
        return bool(np.count_nonzero(design.null_ems(design.by_key[key])) == 1)
    if kind in ("mu", "mean"):
        variance = design.mean_variance(design.by_key[key].factors if key else ())
        return bool(np.count_nonzero(design.in_mean_squares(variance)) == 1)
    return True


def ratio_interval(data: DesignData, target: str, level: float) -> Interval:
    """For a ratio, an ICC or a reliability."""
    term, kind = data.term(target), target.partition("_")[0]
    F = data.ms[term.name] / data.residual
    per_cell = data.design.N / data.design.cells(term.factors)

    def from_f(f: Floats) -> Floats:
        return np.asarray(1 - 1 / f) if kind == "reliability" else from_lambda(f, per_cell, kind)

    def at(p: float) -> Floats:
        return from_f(F / f_quantile(p, data.df[term.name], data.df[RESIDUAL]))

    tail = (1 - level) / 2
    return at(1 - tail), at(tail), from_f(F)
