"""ML and REML for a whole batch. σw² is profiled out, which leaves the relative covariances ψ."""

import numpy as np

from coverlab.models.mixed.likelihood import Likelihood
from coverlab.models.mixed.products import Products
from coverlab.models.mixed.random_effects import RandomEffects
from coverlab.models.mixed.structure import UNIDENTIFIED
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.covariances import Chart, Local, Minimum, Objective, minimise
from coverlab.numerics.stacks import applied_to, diagonal, outer, transposed, whitener

PRECISION = 1e-14  # of y′Py, relative to the y′y that it is left from
LEAST_RESIDUAL = 1e-11  # likewise: below it, y′Py has too few digits for a fit
LEAST_NOISE = 1e-9  # in a deviance
MOST_SCORING_STEPS = 6
MOST_GROWTH = 1e3  # of ψ in one of them
FAR = 20  # a step that multiplies a variance by more is followed by another


def noise_in(likelihood: Likelihood) -> Floats:
    """How far rounding may move the deviance; NaN where it leaves nothing of the residual."""
    left = likelihood.residual / likelihood.products.C[:, -1, -1]
    return np.where(left > LEAST_RESIDUAL, LEAST_NOISE + PRECISION * likelihood.df / left, np.nan)


def profiled_deviance(likelihood: Likelihood) -> Local:
    """log|V| + ν log(y′Py), with ν = n; for REML, also log|X′V⁻¹X|, and ν = n − p. A constant is left out."""
    nu, residual, traces = likelihood.df, likelihood.residual, likelihood.traces
    first = likelihood.of_residuals.first / residual[:, None]
    second = likelihood.of_residuals.second / residual[:, None, None]
    return Local(
        value=likelihood.log_det + nu * np.log(residual),
        gradient=traces.first - nu[:, None] * first,
        hessian=nu[:, None, None] * (2 * second - outer(first, first)) - traces.second,
        noise=noise_in(likelihood),
    )


def deviance_of(products: Products, reml: bool) -> Objective:
    return lambda psi, which: profiled_deviance(Likelihood(products.take(which), psi, reml))


def fit(products: Products, random: RandomEffects, reml: bool) -> Minimum:
    return minimise(deviance_of(products, reml), random.blocks, _first_guess(products, random))


def fit_without(products: Products, random: RandomEffects, variances: Floats, psi: Floats) -> Minimum:
    """By ML, with the marked variances at 0, starting from near ψ."""
    blocks, to_psi = random.without(variances)
    whole = deviance_of(products, reml=False)

    def deviance(point: Floats, which: Ints) -> Local:
        local = whole(point @ to_psi, which)
        return local._replace(gradient=local.gradient @ to_psi.T, hessian=to_psi @ local.hessian @ to_psi.T)

    found = minimise(deviance, blocks, psi @ np.linalg.pinv(to_psi))
    return found._replace(point=found.point @ to_psi)


def _first_guess(products: Products, random: RandomEffects) -> Floats:
    """Fisher scoring, whose step is Rao's MINQUE. In a balanced design one step gives the ANOVA estimates."""
    psi = np.tile(random.start, (len(products.n), 1))
    which = np.arange(len(psi))
    for _ in range(MOST_SCORING_STEPS):
        before = psi[which]
        psi[which] = Chart(random.blocks, _scored(Likelihood(products.take(which), before, reml=True), before)).at()
        which = which[((1 + psi[which]) > FAR * (1 + before))[:, random.blocks.is_diagonal].any(axis=1)]
        if not len(which):
            break
    return psi


def _scored(likelihood: Likelihood, psi: Floats) -> Floats:
    """Solve for the combination of the G_a and V whose quadratic forms have their observed values.

    NaN where lost values have left the parameters without separate information.
    """
    information = likelihood.information()
    root = whitener(information)
    is_identified = (diagonal(root) ** 2 * diagonal(information) < 1 / UNIDENTIFIED).all(axis=1)
    is_identified &= (diagonal(information)[:, :-1] * (1 + np.abs(psi).sum(axis=1))[:, None] ** 2 > UNIDENTIFIED).all(
        axis=1
    )
    observed = np.column_stack([likelihood.of_residuals.first, likelihood.residual])
    weights = applied_to(transposed(root), applied_to(root, observed))
    sigma2 = np.maximum(weights[:, -1], likelihood.residual / likelihood.df / MOST_GROWTH)
    return np.where(is_identified[:, None], psi + weights[:, :-1] / sigma2[:, None], np.nan)
