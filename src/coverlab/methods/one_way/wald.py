"""Wald intervals at the likelihood's maximum, and the likelihood ratio test, for the one-way model."""

from typing import Any

import numpy as np
from scipy import special

from coverlab.methods.one_way.likelihood import fitted
from coverlab.methods.registry import FAST, Named, around, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantile, z_quantile

TARGETS = ("mu", "sigma2_b", "sigma2_w")
STEP = 5e-4  # relative: near the fourth root of the rounding error, which suits a second difference
WALD: dict[str, Any] = {
    "targets": TARGETS,
    "reference": "Pinheiro and Bates (2000), as in nlme's intervals",
    "assumes": "Normal effects, and a fit well away from the boundary.",
    "fails": "No interval for the between variance when its estimate is 0; near that, a very wide one.",
    **FAST,
}


@method("ml_wald", **WALD)
def ml_wald(data: OneWayData, target: str, level: float) -> Named:
    """Wald limits for each log standard deviation at the maximum likelihood fit, and a t interval for the mean.

        a variance:  σ̂² exp(∓ z(1 − α/2) SE(log σ̂²)),  from the observed information
        μ:           μ̂ ∓ t(1 − α/2; dfw) SE(μ̂)

    With equal sizes, σ̂b² = max(0, ((1 − 1/I) MSb − MSw)/J) and σ̂w² = min(MSw, (SSb + SSw)/N).

    Departures: nlme's optimiser stops just short of σb² = 0, and gives a vast interval or an error. Here there is none.
    """
    return _wald(data, target, level, reml=False)


@method("reml_wald", **WALD)
def reml_wald(data: OneWayData, target: str, level: float) -> Named:
    """Wald limits for each log standard deviation at the REML fit, and a t interval for the mean.

        as `ml_wald`, with the restricted likelihood

    With equal sizes, the estimates are the ANOVA ones if F ≥ 1, and else 0 and (SSb + SSw)/(N − 1).
    """
    return _wald(data, target, level, reml=True)


def _wald(data: OneWayData, target: str, level: float, reml: bool) -> Named:
    likelihood, fit = fitted(data, reml)
    b, w = fit.sigma2_b, fit.sigma2_w
    if target == "mu":
        se = np.sqrt(w / likelihood.terms(b / w).weight)
        return around(data.mean + fit.mu, t_quantile((1 + level) / 2, data.dfw), se) | {"singular": fit.singular}

    # The observed information, by central differences in units that do not vanish with σb².
    h, unit = STEP, b + w / data.sizes.max(axis=-1)

    def at(i: int, j: int) -> Floats:
        determinant, form, _, _ = likelihood.terms((b + i * h * unit) / (w + j * h * w))
        return np.asarray(determinant + (likelihood.N - reml) * np.log1p(j * h) + form / (w + j * h * w)) / (2 * h * h)

    bb, ww = at(1, 0) - 2 * at(0, 0) + at(-1, 0), at(0, 1) - 2 * at(0, 0) + at(0, -1)
    bw = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
    if target == "sigma2_b":
        estimate, se = b, np.where(b > 0, unit / b / np.sqrt(bb - bw**2 / ww), np.nan)
    else:  # on the boundary, σw² is the only variance left
        estimate, se = w, 1 / np.sqrt(np.where(b > 0, ww - bw**2 / bb, ww))
    factor = np.exp(z_quantile((1 + level) / 2) * se)
    answer = {"lower": estimate / factor, "upper": estimate * factor, "estimate": estimate, "singular": fit.singular}
    # σ̂b² has no standard error on the boundary, and a mean over the other fits alone would mislead.
    return answer if target == "sigma2_b" else answer | {"se": estimate * se}


@method(
    "lrt",
    targets=["sigma2_b"],
    test=True,
    reference="Self and Liang (1987)",
    assumes="Normal effects, and many groups.",
    fails="Rejects too seldom with few groups.",
    **FAST,
)
def lrt(data: OneWayData, target: str, level: float) -> Named:
    """The likelihood ratio test of no between variance, against the equal mixture of χ²(0) and χ²(1).

    p = P(χ²(1) > D)/2,  where D is the rise in the ML deviance at σb² = 0;  p = 1 if σ̂b² = 0
    """
    likelihood, fit = fitted(data, reml=False)
    p = np.where(fit.sigma2_b / fit.sigma2_w == 0, 1, special.ndtr(-np.sqrt(likelihood.ratio_statistic(fit))))
    return {"p": p, "singular": fit.singular}
