"""t intervals for the grand mean, and for the means of a fixed term's levels or cells."""

import numpy as np

from coverlab.methods.registry import Named, around
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.numerics.arrays import Floats, as_column
from coverlab.numerics.quantiles import t_quantile, t_quantiles


def is_a_mean(target: str) -> bool:
    return target == "mu" or target.startswith("mean_")


def mean_intervals(data: DesignData, target: str, level: float) -> Named:
    term = data.term(target)
    variance = data.of_components(data.design.mean_variance(term.factors))
    t, se = t_multiple(variance, (1 + level) / 2), np.sqrt(variance.estimate)
    if not term.factors:
        return around(data.mean, t, se)
    means = data.mean[:, None] + data.cell_effects(term)
    return around(means, as_column(t), se[:, None]) | {"se": se}


def t_multiple(variance: Combination, p: float) -> Floats | float:
    """Exact for one mean square, and Satterthwaite's for more."""
    return t_quantile(p, variance.df[0]) if len(variance.df) == 1 else t_quantiles(p, variance.effective_df)
