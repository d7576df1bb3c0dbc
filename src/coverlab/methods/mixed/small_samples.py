"""Intervals from the REML fit: with z, with Satterthwaite's degrees of freedom, and with Kenward and Roger's."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from coverlab.methods.mixed.estimates import estimates, quadratic, satterthwaite_df
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.scope import ANY_DESIGN, CONTRASTS, NORMAL, SUMS
from coverlab.methods.registry import Named, around, method
from coverlab.models.base import Data
from coverlab.models.mixed.structure import is_fixed
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import df_over_chi2, t_quantiles, z_quantile
from coverlab.numerics.stacks import spectrum, transposed

REML: dict[str, Any] = {"model": ["one-way", "formula"], "batch": BLOCK, "assumes": NORMAL, **ANY_DESIGN}
SAME_DF = 1e-8  # degrees of freedom that differ by less are one


class Contrasts(NamedTuple):
    """A column for each contrast."""

    estimate: Floats
    se: Floats
    df: Floats


def with_satterthwaite(problem: Problem, target: str) -> Contrasts:
    fit, contrasts = estimates(problem, reml=True), problem.structure.contrasts(target)
    variance = quadratic(fit.Phi, contrasts)
    df = satterthwaite_df(variance, quadratic(fit.Phi_slopes, contrasts), fit.observed)
    return Contrasts(fit.beta @ contrasts.T, np.sqrt(variance), df)


def _t_intervals(problem: Problem, target: str, level: float, contrasts: Contrasts) -> Named:
    limits = around(contrasts.estimate, t_quantiles((1 + level) / 2, contrasts.df), contrasts.se)
    return problem.shaped(target, limits | {"df": contrasts.df, "singular": estimates(problem, reml=True).singular})


@method(
    "reml_z",
    targets=CONTRASTS,
    reference="Laird and Ware (1982), as in lme4's Wald intervals",
    fails="Covers too seldom with few groups, as it takes the variances for known.",
    **REML,
)
def reml_z(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """The normal interval for a contrast of the coefficients, at the REML fit.

    c′β̂ ∓ z(1 − α/2) √(c′Φc)
    """
    problem = Problem(data, fit)
    reml, contrasts = estimates(problem, reml=True), problem.structure.contrasts(target)
    limits = around(reml.beta @ contrasts.T, z_quantile((1 + level) / 2), np.sqrt(quadratic(reml.Phi, contrasts)))
    return problem.shaped(target, limits | {"singular": reml.singular})


@method(
    "reml_satterthwaite",
    targets=[*CONTRASTS, *SUMS],
    reference="Giesbrecht and Burns (1985), as in lmerTest",
    fails="No interval for a variance whose estimate is 0; near that, a very wide one.",
    **REML,
)
def reml_satterthwaite(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """The t or χ² interval at the REML fit, with degrees of freedom from the observed information.

        a contrast:   c′β̂ ∓ t(1 − α/2; ν) √(c′Φc),  with ν = 2 (c′Φc)²/(g′Ag) and g_k = c′Φ R_k Φc
        a variance:   νθ̂/χ²(1 − α/2; ν)  to  νθ̂/χ²(α/2; ν),  with ν = 2 (θ̂/SE)²

    A is the inverse of the observed information. A variance that is estimated as 0 drops out of it, as does the
    direction that would take a correlation away from ±1.
    """
    problem = Problem(data, fit)
    if is_fixed(target):
        return _t_intervals(problem, target, level, with_satterthwaite(problem, target))
    reml, random = estimates(problem, reml=True), problem.structure.random
    estimate, gradient, _ = random.parameters.quantities[target].core(reml.theta)
    variance = reml.theta_variance(random, gradient, reml.observed)
    nu, tail = 2 * estimate**2 / variance, (1 - level) / 2  # NaN at an estimate of 0
    lower, upper = estimate * df_over_chi2((1 - tail, tail), nu)
    return {"lower": lower, "upper": upper, "estimate": estimate, "singular": reml.singular}


@method(
    "kenward_roger",
    targets=CONTRASTS,
    reference="Kenward and Roger (1997), as in pbkrtest",
    fails="Conservative where fits are often on the boundary.",
    **REML,
)
def kenward_roger(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """The t interval at the REML fit, with a standard error that allows for the variances' being estimated.

        c′β̂ ∓ t(1 − α/2; ν) √(c′Φ_A c),  with ν = 2 (c′Φc)²/(g′Wg) and g_k = c′Φ R_k Φc
        Φ_A = Φ + 2 Φ [Σ W_kl (X′V⁻¹G_k V⁻¹G_l V⁻¹X − R_k Φ R_l)] Φ

    W is the inverse of the expected information. Every parameter stays in, also on the boundary; SAS drops it there.
    """
    problem = Problem(data, fit)
    reml, contrasts = estimates(problem, reml=True), problem.structure.contrasts(target)
    df = satterthwaite_df(quadratic(reml.Phi, contrasts), quadratic(reml.Phi_slopes, contrasts), reml.expected)
    se = np.sqrt(quadratic(reml.Phi_adjusted, contrasts))
    return _t_intervals(problem, target, level, Contrasts(reml.beta @ contrasts.T, se, df))


class TypeThree(NamedTuple):
    F: Floats
    df: int
    error_df: Floats
    p: Floats


def wald_test(problem: Problem, contrasts: Floats) -> TypeThree:
    """That all these contrasts are 0. They are rotated to be uncorrelated, and each then has its own ν.

    F's denominator has the df that matches Σ E[t²] (Fai and Cornelius 1996), as in lmerTest.
    """
    fit, df = estimates(problem, reml=True), len(contrasts)
    variances, rotation = spectrum(contrasts @ fit.Phi @ contrasts.T)
    rotated = transposed(rotation) @ contrasts
    F = np.mean(np.einsum("rcp,rp->rc", rotated, fit.beta) ** 2 / variances, axis=1)
    slopes = np.einsum("racp,rcp->rac", rotated[:, None] @ fit.Phi_slopes, rotated)
    nu = satterthwaite_df(variances, slopes, fit.observed)

    error_df = 2 + df / np.sum(1 / (nu - 2), axis=1)  # 2E/(E − df), with E = Σ ν/(ν − 2)
    error_df = np.where((nu <= 2).any(axis=1), 2, error_df)
    error_df = np.where(np.ptp(nu, axis=1) < SAME_DF * nu[:, 0], nu.mean(axis=1), error_df)
    return TypeThree(F, df, error_df, special.fdtrc(df, error_df, F))
