"""Intervals for the difference of two means."""

import numpy as np

from coverlab.methods.registry import CLOSED_FORM, Named, around, method
from coverlab.models.base import Combination
from coverlab.models.two_sample import TwoSampleData
from coverlab.numerics.quantiles import t_quantile, t_quantiles


@method(
    "welch",
    targets=["difference"],
    model="two-sample",
    reference="Welch (1947)",
    assumes="Independent normal samples.",
    fails="Somewhat liberal when one sample is very small.",
    **CLOSED_FORM,
)
def welch(data: TwoSampleData, target: str, level: float) -> Named:
    """The t interval with separate variances and Satterthwaite's degrees of freedom.

    ȳ₂ − ȳ₁ ∓ t(1 − α/2; ν) √θ̂,  with θ̂ = s₁²/n₁ + s₂²/n₂  and  ν = 2θ̂²/SE²
    """
    variance = Combination.of((1 / data.n1, 1 / data.n2), (data.var1, data.var2), (data.n1 - 1, data.n2 - 1))
    t = t_quantiles((1 + level) / 2, variance.effective_df)
    return around(data.mean2 - data.mean1, t, np.sqrt(variance.estimate))


@method(
    "pooled_t",
    targets=["difference"],
    model="two-sample",
    reference="Fisher (1925)",
    assumes="Independent normal samples with equal variances.",
    fails="Covers too seldom when the smaller sample has the larger variance.",
    **CLOSED_FORM,
)
def pooled_t(data: TwoSampleData, target: str, level: float) -> Named:
    """Student's t interval with a pooled variance.

    ȳ₂ − ȳ₁ ∓ t(1 − α/2; n₁ + n₂ − 2) s √(1/n₁ + 1/n₂),  with s² = ((n₁ − 1) s₁² + (n₂ − 1) s₂²)/(n₁ + n₂ − 2)
    """
    df = data.n1 + data.n2 - 2
    pooled = ((data.n1 - 1) * data.var1 + (data.n2 - 1) * data.var2) / df
    se = np.sqrt(pooled * (1 / data.n1 + 1 / data.n2))
    return around(data.mean2 - data.mean1, t_quantile((1 + level) / 2, df), se)
