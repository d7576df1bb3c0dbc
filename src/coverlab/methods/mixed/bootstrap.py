"""The parametric bootstrap. The one-way model draws its resamples as sufficient statistics instead."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coverlab.methods.mixed import fitting
from coverlab.methods.mixed.estimates import Estimates, estimates
from coverlab.methods.mixed.problem import AT_ONCE, Piece, Problem
from coverlab.methods.mixed.scope import CONTRASTS, OF_VARIANCES, a_formula, cannot_fit
from coverlab.methods.one_way import parametric_bootstrap as one_way
from coverlab.methods.one_way.resamples import BATCH, RESAMPLES, TARGETS, percentiles, standard_error, tails
from coverlab.methods.registry import Named, drawing_batch, method
from coverlab.models.base import Data
from coverlab.models.mixed.sampling import random_part
from coverlab.models.mixed.structure import is_fixed
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.covariances import Chart


class Refits(NamedTuple):
    """(replicates, resamples, parameters)"""

    shift: Floats  # of β, from the fit
    theta: Floats


@method(
    "parametric_bootstrap",
    targets={"one-way": TARGETS, "formula": [*CONTRASTS, *OF_VARIANCES]},
    batch={"one-way": BATCH, "formula": drawing_batch("resamples", numbers=5_000, most=100)},
    raw={"one-way": False},
    options={"resamples": RESAMPLES, "fit": a_formula},
    refuses=cannot_fit,
    reference="Efron and Tibshirani (1993), as in lme4's bootMer",
    assumes="Normal effects.",
    fails="Covers too seldom with few groups.",
)
def parametric_bootstrap(data: Data, target: str, level: float, resamples: int = 1000, fit: str | None = None) -> Named:
    """Percentiles of the REML estimates of data sets drawn from the REML fit, on the same rows.

        the (B + 1) α/2-th and the (B + 1)(1 − α/2)-th smallest of the B estimates

    A resample without an estimate, as a correlation has none beside a variance of 0, is left out.

    Departures: between two ranks the interpolation is linear; R's boot interpolates on the normal scale.
    """
    if isinstance(data, OneWayData):
        return one_way.bootstrap_interval(data, target, level, resamples)
    problem = Problem(data, fit)
    reml = estimates(problem, reml=True)
    refits = data.shared(("parametric", resamples, fit), lambda: _refitted(problem, reml, resamples))
    if is_fixed(target):
        contrasts = problem.structure.contrasts(target)
        estimate = reml.beta @ contrasts.T
        shifts = (refits.shift @ row for row in contrasts)
        below, above, se = np.stack([[*percentiles(own, tails(level)), standard_error(own)] for own in shifts], axis=2)
        answer = {"lower": estimate + below, "upper": estimate + above, "estimate": estimate, "se": se}
        return problem.shaped(target, answer | {"singular": reml.singular})
    parameters = problem.structure.random.parameters
    again = parameters.value(target, refits.theta.reshape(-1, reml.theta.shape[1])).reshape(-1, resamples)
    lower, upper = percentiles(again, tails(level))
    answer = {"lower": lower, "upper": upper, "estimate": parameters.value(target, reml.theta)}
    return answer | {"se": standard_error(again), "singular": reml.singular}


def _refitted(problem: Problem, fit: Estimates, resamples: int) -> Refits:
    """The estimates move with β, so resamples are drawn around 0."""
    structure, rng, theta = problem.structure, problem.data.rng, fit.theta
    random, step = structure.random, max(1, AT_ONCE // structure.size)
    refits = Refits(*(np.full((len(theta), resamples, size), np.nan) for size in (structure.fixed.p, theta.shape[1])))
    for k in np.flatnonzero(np.isfinite(theta).all(axis=1)):
        observed = problem.rows.take(slice(k, k + 1))
        root = np.sqrt(theta[k, -1]) * random.transform @ Chart(random.blocks, fit.psi[k : k + 1]).root[0]
        for start in range(0, resamples, step):
            which = slice(start, min(start + step, resamples))
            errors = np.sqrt(theta[k, -1]) * rng.standard_normal((which.stop - start, observed.y.shape[1]))
            effects = random_part(structure, replace(observed, y=errors), root, lambda _, n: rng.standard_normal(n))
            piece = Piece(structure, replace(observed, y=np.where(observed.present, effects + errors, np.nan)), which)
            psi, _, likelihood = fitting.fit(piece.products, random, reml=True)
            refits.shift[k, which] = piece.products.origin + likelihood.solution[:, piece.products.q :]
            refits.theta[k, which] = random.theta(psi, likelihood.residual / likelihood.df)
    return refits
