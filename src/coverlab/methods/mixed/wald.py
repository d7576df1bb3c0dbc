"""Wald intervals at the likelihood's maximum, as nlme gives them."""

from typing import Any

import numpy as np

from coverlab.methods.mixed.estimates import Estimates, estimates, quadratic
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.scope import ANY_DESIGN, CONTRASTS, OF_VARIANCES
from coverlab.methods.one_way import wald as one_way
from coverlab.methods.registry import Named, around, method
from coverlab.models.base import Data
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.fixed_effects import Coded
from coverlab.models.mixed.parameters import Correlation
from coverlab.models.mixed.products import sums_by_level
from coverlab.models.mixed.structure import Structure, is_fixed
from coverlab.models.one_way.data import OneWayData
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantiles, z_quantile

NEAR_ONE = 1 - 1e-9  # a correlation beyond this is on the boundary
WALD: dict[str, Any] = {
    "targets": {"one-way": ["mu", "sigma2_b", "sigma2_w"], "formula": [*CONTRASTS, *OF_VARIANCES]},
    "batch": BLOCK,
    "raw": {"one-way": False},
    "reference": "Pinheiro and Bates (2000), as in nlme's intervals",
    "assumes": "Normal effects, and a fit well away from the boundary.",
    "fails": "No interval for a variance whose estimate is 0, or a correlation of ±1; near that, a very wide one.",
    **ANY_DESIGN,
}


@method("ml_wald", **WALD)
def ml_wald(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Wald limits for each log standard deviation at the maximum likelihood fit, and t intervals for coefficients.

        a variance or a ratio:  θ̂ exp(∓ z(1 − α/2) SE(log θ̂)),  from the observed information
        a correlation:          tanh(atanh ρ̂ ∓ z(1 − α/2) SE(atanh ρ̂))
        a contrast:             c′β̂ ∓ t(1 − α/2; df) √(c′Φc)

    An ICC or %R&R comes from the limits of its ratio. A term's df are the levels of the coarsest group within which it
    is constant, less those of the group around that and the coefficients of that stratum. The intercept, and a term
    that varies within all groups, have the values less the levels of the largest group and such terms' coefficients.
    In the one-way model that is dfw; with equal sizes, σ̂b² = max(0, ((1 − 1/I) MSb − MSw)/J) and
    σ̂w² = min(MSw, (SSb + SSw)/N).

    Departures: nlme's optimiser stops just short of the boundary, and gives a vast interval or an error. Here there is
    none. nlme has no rule for the df of crossed groups.
    """
    return _wald(data, target, level, fit, reml=False)


@method("reml_wald", **WALD)
def reml_wald(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Wald limits for each log standard deviation at the REML fit, and t intervals for coefficients.

        as `ml_wald`, with the restricted likelihood

    In the one-way model with equal sizes, the estimates are the ANOVA ones if F ≥ 1, and else 0 and
    (SSb + SSw)/(N − 1).
    """
    return _wald(data, target, level, fit, reml=True)


def _wald(data: Data, target: str, level: float, formula: str | None, reml: bool) -> Named:
    if isinstance(data, OneWayData):
        return one_way.wald_interval(data, target, level, reml)
    problem = Problem(data, formula)
    fit = estimates(problem, reml)
    if not is_fixed(target):
        return _of_variances(problem.structure, fit, target, z_quantile((1 + level) / 2)) | {"singular": fit.singular}
    contrasts, df = problem.structure.contrasts(target), _inner_outer_df(problem, problem.structure.fixed.term(target))
    t = t_quantiles((1 + level) / 2, np.where(df > 0, df, np.nan))[:, None]
    limits = around(fit.beta @ contrasts.T, t, np.sqrt(quadratic(fit.Phi, contrasts)))
    return problem.shaped(target, limits | {"singular": fit.singular})


def _of_variances(structure: Structure, fit: Estimates, target: str, z: float) -> Named:
    quantity = structure.random.parameters.quantities[target]
    core, gradient, _ = quantity.core(fit.theta)
    half = z * np.sqrt(fit.theta_variance(structure.random, gradient, fit.observed)) * np.array([[-1], [1]])
    if isinstance(quantity, Correlation):
        inside = np.where(np.abs(core) < NEAR_ONE, core, np.nan)
        one, other = np.tanh(np.arctanh(inside) + half / (1 - inside**2))
    else:
        one, other = quantity.reported(core * np.exp(half / core))
    return {"lower": np.minimum(one, other), "upper": np.maximum(one, other), "estimate": quantity.reported(core)}


def _inner_outer_df(problem: Problem, coded: Coded) -> Floats:
    """Pinheiro and Bates (2000), section 2.4.2. Only levels that have a value count."""
    structure, rows = problem.structure, problem.rows
    cells, groups = rows.cells, [grouping.factors for grouping in structure.random.groupings]

    def levels(group: Factors) -> Floats:
        counts = sums_by_level(rows.level(group), cells.levels(group).number, rows.present)
        return np.asarray(np.count_nonzero(counts, axis=1), float)

    own = structure.stratum(coded) if coded.term.factors else None
    coefficients = sum(len(other.cells) for other in structure.fixed.terms[1:] if structure.stratum(other) == own)
    is_nested = structure.reference.cells.is_nested  # a batch's cells may mix those of several designs
    outside = [group for group in groups if own is None or (group != own and is_nested(own, group))]
    around_it = np.max([np.ones(len(rows.y)), *map(levels, outside)], axis=0)
    return np.asarray((rows.n if own is None else levels(own)) - around_it - coefficients)
