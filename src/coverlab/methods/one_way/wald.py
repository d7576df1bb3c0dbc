"""Wald intervals at the likelihood's maximum for the one-way model."""

import numpy as np

from coverlab.methods.one_way.likelihood import fitted
from coverlab.methods.registry import Named, around
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantile, z_quantile

STEP = 5e-4  # relative: near the fourth root of the rounding error, which suits a second difference


def wald_interval(data: OneWayData, target: str, level: float, reml: bool) -> Named:
    likelihood, fit = fitted(data, reml)
    b, w = fit.sigma2_b, fit.sigma2_w
    if target == "mu":
        se = np.sqrt(w / likelihood.terms(b / w).weight)
        return around(data.mean + fit.mu, t_quantile((1 + level) / 2, data.dfw), se) | {"singular": fit.singular}

    # The observed information, by central differences in units that do not vanish with σb².
    h, unit = STEP, b + w / data.sizes.max(axis=-1)

    def at(i: int, j: int) -> Floats:
        determinant, form, _, _ = likelihood.terms((b + i * h * unit) / (w + j * h * w))
        return np.asarray(
            (determinant + (likelihood.N - reml) * np.log1p(j * h) + form / (w + j * h * w)) / (2 * h * h)
        )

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
