"""Two crossed random factors: the %R&R of `mls`, and the ICC of `satterthwaite`, which give their formulas."""

import numpy as np
from scipy import special

from coverlab.methods.registry import Interval
from coverlab.models.base import Combination, Model
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.formula.model import Balanced
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import chi2_quantile, f_quantile


def is_two_crossed(model: Model, interaction: bool) -> bool:
    """interaction: whether the formula may have that term too."""
    if not isinstance(model, Balanced):
        return False
    design = model.structure
    orders = [len(term.factors) for term in design.random]
    return len(design.factors) == 2 and not design.fixed and (orders == [1, 1] or (interaction and orders == [1, 1, 2]))


def leiva_graybill(data: DesignData, level: float) -> Interval:
    assert data.design.part
    part = data.design.part.name
    operator, interaction = [name for name in data.design.strata if name != part][:2]  # or else the residual
    P, O, X, E = (data.ms[name] for name in (part, operator, interaction, RESIDUAL))
    p, o, r = data.design.levels[part], data.design.levels[operator], data.design.J

    def percent(k: float, F_X: float, F_O: float) -> Floats:
        part_over_gauge = p * k * (P - F_X * X) / (p * o * (r - 1) * E + o * k * F_O * O + o * (p - 1) * X)
        return np.asarray(100 / np.sqrt(np.maximum(1 + part_over_gauge, 0)))

    def limit(gamma: float) -> Floats:
        k = (p - 1) / chi2_quantile(gamma, p - 1)
        return percent(k, F_X=f_quantile(gamma, p - 1, data.df[interaction]), F_O=f_quantile(gamma, p - 1, o - 1))

    lower, upper = limit((1 - level) / 2), limit((1 + level) / 2)
    # When parts differ less than their interaction, the two formulas can change places.
    return np.minimum(lower, upper), np.maximum(lower, upper), percent(k=1, F_X=1, F_O=1)


def fleiss_shrout(data: DesignData, subject: str, level: float) -> Interval:
    (rater,) = set(data.factors) - {subject}
    P, O, E = data.ms[subject], data.ms[rater], data.residual
    p, o, r = data.design.levels[subject], data.design.levels[rater], data.design.J

    def icc(f: Floats | float) -> Floats:
        return np.asarray(p * (P / f - E) / (o * O + (o * p * r - o - p) * E + p * P / f))

    rho = icc(1)
    a = o * rho / (p * (1 - rho))
    nu = Combination.of((1, 1), (a * O, (1 + (p * r - 1) * a) * E), (o - 1, data.df[RESIDUAL])).effective_df
    return icc(special.fdtri(p - 1, nu, (1 + level) / 2)), icc(special.fdtri(p - 1, nu, (1 - level) / 2)), rho


def spearman_brown(icc: Floats, k: int) -> Floats:
    """The ICC of a mean of k values. It falls to −∞ as the ICC falls to −1/(k − 1), and stays there."""
    return np.asarray(k * icc / np.maximum(1 + (k - 1) * icc, 0))


def fleiss_shrout_of_mean(data: DesignData, subject: str, level: float) -> Interval:
    k = data.design.N // data.design.levels[subject]
    lower, upper, estimate = (spearman_brown(icc, k) for icc in fleiss_shrout(data, subject, level))
    return lower, upper, estimate
