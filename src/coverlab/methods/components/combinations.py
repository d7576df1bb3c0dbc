"""What the intervals for θ = Σ c_k E[MS_k] share."""

import numpy as np

from coverlab.methods.registry import Interval
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import chi2_quantile, df_over_chi2

MeanSquares = OneWayData | DesignData
VARIANCES = ("sigma2_*", "ems_*", "repeatability", "reproducibility", "gauge")  # those of them that a model has
NOT_POSITIVE = "No interval when the estimate is not positive."


def combination(data: MeanSquares, target: str) -> Combination:
    if target not in data._combinations:
        data._combinations[target] = data.combination(target)
    return data._combinations[target]


def chi2_interval(theta: Combination, level: float) -> Interval:
    """νθ̂/χ²: exact for one mean square, and with Satterthwaite's ν for more."""
    estimate, tail = theta.estimate, (1 - level) / 2
    if len(theta.df) == 1:
        (df,) = theta.df
        return estimate * (df / chi2_quantile(1 - tail, df)), estimate * (df / chi2_quantile(tail, df)), estimate
    positive, nu = where_positive(estimate), theta.effective_df
    lower, upper = df_over_chi2((1 - tail, tail), nu)
    lower *= positive
    upper *= positive
    return lower, upper, estimate


def where_positive(estimate: Floats) -> Floats:
    """NaN elsewhere, so that no interval is given."""
    return estimate if estimate.min() > 0 else np.where(estimate > 0, estimate, np.nan)
