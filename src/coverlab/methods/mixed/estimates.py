"""A fit, with what Wald, Satterthwaite and Kenward–Roger need of it.

Derivatives are along ψ and then along V itself, which stands for log σw². Their results are those of the variances and
covariances as parameters, since both span the same matrices.
"""

from typing import NamedTuple

import numpy as np

from coverlab.methods.mixed.fitting import fit
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.models.mixed.likelihood import Likelihood, bordered
from coverlab.models.mixed.random_effects import RandomEffects
from coverlab.numerics.arrays import Floats
from coverlab.numerics.covariances import Chart
from coverlab.numerics.stacks import applied_to, diagonal, dot, positive_inverse, transposed

MOST_DOUBT = 1e7  # in the variance of log σ̂w². Beyond it σw² is all but 0, and rounding spoils the information
AT_ONCE = 2**21  # numbers, where there are many contrasts


class Estimates(NamedTuple):
    """A row a replicate; NaN where there is no fit. β is in the fitter's units, and θ in the data's."""

    psi: Floats
    theta: Floats
    deviance: Floats  # up to a constant
    singular: Floats  # 1 on the boundary
    beta: Floats
    Phi: Floats
    Phi_adjusted: Floats  # by Kenward and Roger
    Phi_slopes: Floats  # (replicates, parameters, p, p): Φ R_k Φ
    observed: Floats  # the parameters' covariance matrix, from the observed information; none across the boundary
    expected: Floats  # likewise, from the expected information on all of them

    def take(self, which: slice) -> "Estimates":
        return Estimates(*(values[which] for values in self))

    def theta_variance(self, random: RandomEffects, gradient: Floats, covariance: Floats) -> Floats:
        """Of a function of θ with this gradient, by the delta method."""
        by_psi = self.theta[:, -1:] * (gradient[:, :-1] @ random.to_theta.T)
        slopes = np.column_stack([by_psi, dot(gradient, self.theta)])
        return dot(slopes, applied_to(covariance, slopes))


def estimates(problem: Problem, reml: bool) -> Estimates:
    return problem.kept(("estimates", reml), lambda piece: _estimated(piece, reml))


def _estimated(piece: Piece, reml: bool) -> Estimates:
    random = piece.structure.random
    psi, deviance, likelihood = fit(piece.products, random, reml)
    expected = 2 * positive_inverse(likelihood.information())
    no_fit = np.where(np.isfinite(deviance) & (expected[:, -1, -1] < MOST_DOUBT), 1, np.nan)
    sigma2 = likelihood.residual / likelihood.df * no_fit
    chart = Chart(random.blocks, psi)

    Phi, forms = likelihood.of_coefficients()
    # V itself adds nothing here: X′V⁻¹ V P = 0.
    adjustment = 2 * np.einsum("rab,raibj->rij", expected[:, :-1, :-1], forms.second)
    scale = sigma2[:, None, None]
    return Estimates(
        psi=psi * no_fit[:, None],
        theta=random.theta(psi, sigma2),
        deviance=deviance * no_fit,
        singular=no_fit * chart.is_singular,
        beta=(piece.products.origin + likelihood.solution[:, piece.products.q :]) * no_fit[:, None],
        Phi=scale * Phi,
        Phi_adjusted=scale * (Phi + adjustment),
        Phi_slopes=scale[:, None] * np.concatenate([forms.first, Phi[:, None]], axis=1),
        observed=_observed_covariance(likelihood, chart, sigma2),
        expected=expected,
    )


def _observed_covariance(likelihood: Likelihood, chart: Chart, sigma2: Floats) -> Floats:
    """As lmerTest has it, from the Hessian in a Cholesky factor. A direction that leaves the boundary drops out."""
    first = likelihood.of_residuals.first / sigma2[:, None]
    second = likelihood.of_residuals.second / sigma2[:, None, None]
    information = bordered(second, first, likelihood.df) - likelihood.information() / 2
    no_edge = np.zeros(first.shape)
    jacobian = bordered(chart.jacobian(), no_edge, np.ones(len(first)))
    hessian = transposed(jacobian) @ information @ jacobian

    is_free = chart.l[:, chart.blocks.column] > 0
    curvature = chart.curvature((likelihood.traces.first - first) / 2)
    hessian[:, :-1, :-1] += curvature * is_free[:, None]
    diagonal(hessian)[:, :-1] += ~is_free  # so that it has an inverse; the Jacobian is 0 there
    return np.asarray(jacobian @ positive_inverse(hessian) @ transposed(jacobian))


def quadratic(matrices: Floats, contrasts: Floats) -> Floats:
    """c′Mc for each row c, on a new last axis in place of the matrices' two."""
    pieces = np.array_split(contrasts, 1 + matrices[..., 0].size * len(contrasts) // AT_ONCE)
    return np.concatenate([np.einsum("...ic,ci->...c", matrices @ own.T, own) for own in pieces], axis=-1)


def satterthwaite_df(variance: Floats, slopes: Floats, covariance: Floats) -> Floats:
    """2 (c′Φc)²/(g′Ag). The contrasts are on the last axis."""
    relative = slopes / variance[:, None]
    return np.asarray(2 / np.einsum("rac,rac->rc", relative, covariance @ relative))
