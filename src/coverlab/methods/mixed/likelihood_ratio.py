"""Profile likelihood intervals, and likelihood ratio tests. The one-way model has a quicker likelihood of its own."""

import numpy as np
from scipy import special

from coverlab.common import checks
from coverlab.methods.mixed import profiles
from coverlab.methods.mixed.estimates import Estimates, estimates
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.scope import COEFFICIENTS, NORMAL, OF_VARIANCES, a_formula, cannot_fit
from coverlab.methods.one_way import profile as one_way
from coverlab.methods.registry import Batch, Named, method
from coverlab.models.base import Data, Model
from coverlab.models.mixed.parameters import Correlation
from coverlab.models.mixed.structure import is_fixed
from coverlab.models.one_way.data import OneWayData
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import z_quantile

BATCH: dict[str, Batch] = {"one-way": BLOCK, "formula": lambda _: 500}  # a function marks it as slow


@method(
    "profile",
    targets={"one-way": ["mu", "sigma2_b", "sigma2_w"], "formula": [*COEFFICIENTS, *OF_VARIANCES]},
    if_named={"one-way": ["sigma2_total", "ratio", "icc"], "formula": ["mean_*", "difference_*"]},
    batch=BATCH,
    raw={"one-way": False},
    options={"fit": a_formula},
    refuses=cannot_fit,
    reference="Bates, Mächler, Bolker and Walker (2015), as in lme4's confint",
    assumes=NORMAL,
    fails="Covers too seldom with few groups.",
)
def profile(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Where the profiled maximum likelihood deviance has risen by the χ²(1) quantile.

        the θ for which  (least deviance with the target held at θ) − (least deviance) ≤ χ²(1 − α; 1)

    A variance's lower limit is 0 if the deviance there has risen by less. Where that holds for either of its two
    variances, a correlation's limits are −1 and 1.

    Departures: lme4 interpolates its profile by a spline, and follows one local minimum. Here the limits are solved
    for, from several starts; with few groups the intervals can therefore be wider.
    """
    if isinstance(data, OneWayData):
        return one_way.profile_interval(data, target, level)
    problem, z = Problem(data, fit), z_quantile((1 + level) / 2)
    ml = estimates(problem, reml=False)

    def of_contrasts(piece: Piece) -> Named:
        own, contrasts = ml.take(piece.which), problem.structure.contrasts(target)
        lower, upper = np.stack([profiles.contrast_limits(piece, own, row, z) for row in contrasts], axis=2)
        return problem.shaped(target, {"lower": lower, "upper": upper, "estimate": own.beta @ contrasts.T})

    def of_variances(piece: Piece) -> Named:
        own, parameters = ml.take(piece.which), problem.structure.random.parameters
        quantity = parameters.quantities[target]
        one, other = quantity.reported(profiles.core_limits(piece, own, quantity, z))
        estimate = parameters.value(target, own.theta)
        return {"lower": np.minimum(one, other), "upper": np.maximum(one, other), "estimate": estimate}

    return problem.answered(of_contrasts if is_fixed(target) else of_variances) | {"singular": ml.singular}


def _can_be_tested(model: Model, target: str) -> bool:
    return model.targets[target].null is not None and not model.targets[target].family


@method(
    "lrt",
    targets={"one-way": ["sigma2_b"], "formula": [*COEFFICIENTS, "effect_*", "sigma2_*", "rho_*"]},
    if_named={"one-way": ["mu"]},
    applies=_can_be_tested,
    test=True,
    batch=BLOCK,
    raw={"one-way": False},
    options={"fit": a_formula, "mixture": checks.boolean},
    refuses=cannot_fit,
    reference="Wilks (1938); Self and Liang (1987) and Stram and Lee (1994) for a variance",
    assumes=NORMAL,
    fails="With few groups it rejects too seldom for a variance, and too often for a coefficient.",
)
def lrt(data: Data, target: str, level: float, fit: str | None = None, mixture: bool = True) -> Named:
    """The likelihood ratio test that a coefficient, a fixed term, a variance or a correlation is 0.

        p = P(χ²(k) > D),  where D is the rise in the ML deviance when k parameters are held at 0
        a variance:  p = (P(χ²(k − 1) > D) + P(χ²(k) > D))/2,  and 1 if D = 0

    A variance takes its covariances with it. A fixed term is tested by its type III hypothesis.

    Departures: lme4's anova refers a variance to χ²(k) alone, as `mixture: false` does.
    """
    if isinstance(data, OneWayData):
        (rise, singular), held = one_way.ratio_statistic(data, target), 1
    else:
        problem = Problem(data, fit)
        ml = estimates(problem, reml=False)
        rise = problem.answered(lambda piece: {"rise": _rise(piece, ml.take(piece.which), target)})["rise"]
        singular, held = ml.singular, _parameters_held(problem, target)
    p = special.chdtrc(held, rise)
    if mixture and target.startswith("sigma2_"):
        p = np.where(rise == 0, 1, (p + (special.chdtrc(held - 1, rise) if held > 1 else 0)) / 2)
    return {"p": p, "singular": singular}


def _rise(piece: Piece, ml: Estimates, target: str) -> Floats:
    if is_fixed(target):
        return profiles.rise_without_contrasts(piece, ml, piece.structure.contrasts(target))
    quantity = piece.structure.random.parameters.quantities[target]
    if isinstance(quantity, Correlation):
        return profiles.rise_without_correlation(piece, ml, quantity)
    rise = profiles.rise_without_variances(piece, ml, quantity.weights)
    return np.where(quantity.core(ml.theta).value == 0, 0, rise)


def _parameters_held(problem: Problem, target: str) -> int:
    if is_fixed(target):
        return len(problem.structure.contrasts(target))
    random = problem.structure.random
    quantity = random.parameters.quantities[target]
    return 1 if isinstance(quantity, Correlation) else len(random.blocks) - len(random.without(quantity.weights)[0])
