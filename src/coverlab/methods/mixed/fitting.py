"""ML and REML for a whole batch. σw² is profiled out, which leaves the relative covariances ψ."""

from typing import NamedTuple

import numpy as np

from coverlab.models.mixed.likelihood import Likelihood
from coverlab.models.mixed.products import Products
from coverlab.models.mixed.random_effects import RandomEffects
from coverlab.models.mixed.structure import UNIDENTIFIED
from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.covariances import Chart, Local, Minimum, Objective, minimise
from coverlab.numerics.stacks import applied_to, diagonal, outer, transposed, whitener

PRECISION = 1e-14  # of y′Py, relative to the y′y that it is left from
LEAST_RESIDUAL = 1e-11  # likewise: below it, y′Py has too few digits for a fit
LEAST_NOISE = 1e-9  # in a deviance
MOST_SCORING_STEPS = 6
MOST_GROWTH = 1e3  # of ψ in one of them
FAR = 20  # a step that multiplies a variance by more is followed by another
WORTH_A_LEAP = 1  # in the deviance; such a step that gains less is taken back
# Shares of the expected curvature. Of 172 lesser peaks in 80,000 small data sets, none had more than 0.64, or than 0.26
# on the boundary.
FLAT, FLAT_ON_THE_BOUNDARY = 0.7, 0.35
FAR_ABOVE = 30  # times the residual variance: where the other search starts that does not start from 0
SAME_PEAK = 1e-5  # deviances that differ by less


def noise_in(likelihood: Likelihood) -> Floats:
    """How far rounding may move the deviance; NaN where it leaves nothing of the residual."""
    left = likelihood.residual / likelihood.products.C[:, -1, -1]
    return np.where(left > LEAST_RESIDUAL, LEAST_NOISE + PRECISION * likelihood.df / left, np.nan)


def _deviance(likelihood: Likelihood) -> Floats:
    return np.asarray(likelihood.log_det + likelihood.df * np.log(likelihood.residual))


def profiled_deviance(likelihood: Likelihood) -> Local:
    """log|V| + ν log(y′Py), with ν = n; for REML, also log|X′V⁻¹X|, and ν = n − p. A constant is left out."""
    nu, residual, traces = likelihood.df, likelihood.residual, likelihood.traces
    first = likelihood.of_residuals.first / residual[:, None]
    second = likelihood.of_residuals.second / residual[:, None, None]
    return Local(
        value=_deviance(likelihood),
        gradient=traces.first - nu[:, None] * first,
        hessian=nu[:, None, None] * (2 * second - outer(first, first)) - traces.second,
        noise=noise_in(likelihood),
    )


def deviance_of(products: Products, reml: bool) -> Objective:
    return lambda psi, which: profiled_deviance(Likelihood(products.take(which), psi, reml))


class Fit(NamedTuple):
    """NaN where there is none."""

    point: Floats  # ψ
    value: Floats  # of the profiled deviance
    likelihood: Likelihood  # there


def fit(products: Products, random: RandomEffects, reml: bool) -> Fit:
    """With few, unequal groups the likelihood can have a second peak. Where it may, the search starts again."""
    psi, least = minimise(deviance_of(products, reml), random.blocks, _first_guess(products, random))
    likelihood = Likelihood(products, psi, reml)
    doubtful = np.flatnonzero(_is_flat(likelihood, Chart(random.blocks, psi).is_singular) & np.isfinite(least))
    if not len(doubtful):
        return Fit(psi, least, likelihood)

    starts = [np.zeros(psi[doubtful].shape), FAR_ABOVE * random.start + 3 * psi[doubtful]]
    again = minimise(deviance_of(products.take(np.tile(doubtful, 2)), reml), random.blocks, np.concatenate(starts))
    before = least.copy()
    for point, value in zip(np.split(again.point, 2), np.split(again.value, 2), strict=True):
        is_better = value < least[doubtful] - SAME_PEAK
        psi[doubtful[is_better]], least[doubtful[is_better]] = point[is_better], value[is_better]
    return Fit(psi, least, Likelihood(products, psi, reml) if (least < before).any() else likelihood)


def _is_flat(likelihood: Likelihood, is_singular: Bools) -> Bools:
    """Whether the deviance curves much less than expected in some direction, as it does beside a second peak."""
    traces = likelihood.traces
    expected = traces.second - outer(traces.first, traces.first) / likelihood.df[:, None, None]
    least = np.where(is_singular, FLAT_ON_THE_BOUNDARY, FLAT)[:, None, None] * expected
    return np.asarray(np.isnan(whitener(profiled_deviance(likelihood).hessian - least)).any(axis=(1, 2)))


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
    which, earlier, deviance = np.arange(len(psi)), psi.copy(), np.full(len(psi), np.inf)
    for step in range(MOST_SCORING_STEPS):
        before = psi[which]
        likelihood = Likelihood(products.take(which), before, reml=True)
        # Where the maximum is at σw² = 0 the steps would never end, though they gain next to nothing.
        has_gained = (now := _deviance(likelihood)) < deviance[which] - WORTH_A_LEAP
        scored = Chart(random.blocks, _scored(likelihood, before)).at()
        if not step:
            scored[~_is_identified(likelihood, before)] = np.nan
        psi[which] = np.where(has_gained[:, None], scored, earlier[which])
        earlier[which], deviance[which] = before, now
        which = which[has_gained & ((1 + scored) > FAR * (1 + before))[:, random.blocks.is_diagonal].any(axis=1)]
        if not len(which):
            break
    return psi


def _is_identified(likelihood: Likelihood, psi: Floats) -> Bools:
    """Whether lost values have left each parameter separate information. Only a moderate ψ can tell."""
    information = likelihood.information()
    is_separate = diagonal(whitener(information)) ** 2 * diagonal(information) < 1 / UNIDENTIFIED
    has_some = diagonal(information)[:, :-1] * (1 + np.abs(psi).sum(axis=1))[:, None] ** 2 > UNIDENTIFIED
    return np.asarray(is_separate.all(axis=1) & has_some.all(axis=1))


def _scored(likelihood: Likelihood, psi: Floats) -> Floats:
    """Solve for the combination of the G_a and V whose quadratic forms have their observed values."""
    root = whitener(likelihood.information())
    observed = np.column_stack([likelihood.of_residuals.first, likelihood.residual])
    weights = applied_to(transposed(root), applied_to(root, observed))
    sigma2 = np.maximum(weights[:, -1], likelihood.residual / likelihood.df / MOST_GROWTH)
    return np.where(np.isfinite(weights[:, -1:]), psi + weights[:, :-1] / sigma2[:, None], psi)
