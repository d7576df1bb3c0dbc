"""Satterthwaite's approximation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coverlab.methods.components.combinations import NOT_POSITIVE, VARIANCES, MeanSquares, chi2_interval, combination
from coverlab.methods.designs.crossed import fleiss_shrout, fleiss_shrout_of_mean, is_two_crossed
from coverlab.methods.designs.means import is_a_mean, mean_intervals
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.registry import CLOSED_FORM, Interval, Named, around, method
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData
from coverlab.numerics.quantiles import t_quantiles


def _refusal(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if target.startswith("reliability_") and isinstance(data, DesignData) and data.design.J > 1:
        return "it needs one value in each cell; gpq does not"
    return needs_balance(data, target, options)


@method(
    "satterthwaite",
    targets={"one-way": ["sigma2_*", "new_observation"], "formula": [*VARIANCES, "mu", "mean_*", "icc_*"]},
    applies=lambda model, target: (
        not target.startswith(("icc_", "reliability_")) or is_two_crossed(model, interaction=False)
    ),
    if_named={"formula": ["reliability_*"]},
    refuses=_refusal,
    reference="Satterthwaite (1946); Lin and Liao (2008) for a new observation; Fleiss and Shrout (1978) for the ICC",
    assumes="Normal effects, and an estimate that is near a scaled χ².",
    fails=NOT_POSITIVE + " Just above 0, both limits grow without bound.",
    **CLOSED_FORM,
)
def satterthwaite(data: MeanSquares, target: str, level: float) -> Interval | Named:
    """The χ² or t interval, with degrees of freedom estimated by matching two moments.

        a variance:          νθ̂/χ²(1 − α/2; ν)  to  νθ̂/χ²(α/2; ν),  with ν = 2θ̂²/SE²
        a design's mean:     its estimate ∓ t(1 − α/2; ν) √θ̂,  where θ is the estimate's variance
        a new observation:   ȳ ∓ t(1 − α/2; ν) √θ̂,  with θ̂ = (1 + 1/I) MSb/J + (1 − 1/J) MSw

    The ICC ρ is for p subjects (mean square P) crossed with o raters (O), r values a cell, and no interaction:

        ρ(f) = p (P/f − MSw) / (o O + (o p r − o − p) MSw + p P/f),  at f = F(1 − α/2; p − 1, ν) and F(α/2; p − 1, ν)
        ν is that of a O + (1 + (p r − 1) a) MSw,  with a = o ρ(1) / (p (1 − ρ(1)))

    With r = 1, the reliability is o ρ/(1 + (o − 1) ρ) at those limits, and −∞ where that denominator is not positive.

    Departures: ν is not rounded, and a limit that overflows is infinite. Fleiss and Shrout have r = 1.
    """
    if isinstance(data, DesignData) and is_a_mean(target):
        return mean_intervals(data, target, level)
    if isinstance(data, DesignData) and target.startswith("icc_"):
        return fleiss_shrout(data, data.term(target).name, level)
    if isinstance(data, DesignData) and target.startswith("reliability_"):
        return fleiss_shrout_of_mean(data, data.term(target).name, level)
    theta = combination(data, target)
    if target == "new_observation":
        return around(data.mean, t_quantiles((1 + level) / 2, theta.effective_df), np.sqrt(theta.estimate))
    return chi2_interval(theta, level)
