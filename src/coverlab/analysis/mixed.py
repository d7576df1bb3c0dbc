"""The tables of a REML fit: type III tests, coefficients and components."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.datafiles.numerals import rounding_in
from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.small_samples import wald_test, with_satterthwaite
from coverlab.methods.mixed.wald import NEAR_ONE
from coverlab.models.base import ROUNDING
from coverlab.models.formula.design import RESIDUAL, key_of
from coverlab.models.mixed.likelihood import Likelihood

NO_VARIATION = "The model's terms can take all the variation, and leave next to none to the residual."
NO_CONVERGENCE = "The search for the REML estimates did not converge; try a simpler random part."
UNSHRUNK = 1e10  # times the residual's variance: effects this variable take all that they can
NEXT_TO_NONE = 1e-8  # of the variation around the fixed terms


def failure(problem: Problem) -> str | None:
    """Why the data has no REML fit, if it has none."""
    (piece,), fit = problem.pieces(), estimates(problem, reml=True)
    around_fixed, rounding = np.sum(piece.ordinary.residuals**2), _rounding(piece)
    if not around_fixed > rounding:
        return NO_VARIATION
    if np.isfinite(fit.theta).all() and np.isfinite(fit.beta).all():
        residual = fit.theta[0, -1] * (piece.rows.y.size - piece.structure.fixed.p)
        return None if residual > rounding else NO_VARIATION
    left = Likelihood(piece.products, UNSHRUNK * piece.structure.random.start[None], reml=True).residual[0]
    return NO_CONVERGENCE if left > NEXT_TO_NONE * around_fixed + rounding else NO_VARIATION


def _rounding(piece: Piece) -> float:
    """The sum of squares that the last bits of the response and of the fixed terms can leave."""
    fixed, y = piece.structure.fixed, piece.rows.y
    slopes = (fixed.transform @ piece.ordinary.beta[0])[1:]
    largest = np.max(np.abs(slopes) @ np.abs(fixed.matrix(piece.rows)[0, 1:]))
    return rounding_in(y) + y.size * float(ROUNDING * largest) ** 2


def tables(problem: Problem, has_failed: bool) -> dict[str, pd.DataFrame]:
    """A fit that has failed keeps its rows, without numbers."""
    found = {"anova": type_three(problem), "coefficients": coefficients(problem), "components": components(problem)}
    for table in found.values() if has_failed else ():
        table[table.select_dtypes(float).columns] = np.nan
    return found


def type_three(problem: Problem) -> pd.DataFrame:
    rows = []
    for term in problem.structure.formula.fixed:
        test = wald_test(problem, problem.structure.contrasts(f"effect_{key_of(term)}"))
        rows.append((term.name, test.df, test.F[0], test.p[0], test.error_df[0]))
    return pd.DataFrame(rows, columns=["term", "df", "f", "p", "error_df"])


def coefficients(problem: Problem) -> pd.DataFrame:
    """`of` is the level that a factor's coefficient belongs to."""
    targets = {"mu": "mu"} | {f"beta_{key_of(term)}": term.name for term in problem.structure.formula.fixed}
    rows = []
    for target, term in targets.items():
        members: list[str | None] = [*problem.data.members(target)] or [None]
        for of, estimate, se, df in zip(members, *np.vstack(with_satterthwaite(problem, target)), strict=True):
            rows.append((term, of, estimate, se, df, estimate / se, 2 * special.stdtr(df, -abs(estimate / se))))
    return pd.DataFrame(rows, columns=["term", "of", "estimate", "se", "df", "t", "p"])


def components(problem: Problem) -> pd.DataFrame:
    """The variances, and then the correlations. On the boundary there is no standard error."""
    fit, random = estimates(problem, reml=True), problem.structure.random
    effects, blocks, names = random.parameters.effects, random.blocks, random.parameters.names
    pairs = [(effects[j].name, effects[i].name) for i, j in zip(blocks.row, blocks.column, strict=True)]
    terms = [*(one if one == other else f"cor({one}, {other})" for one, other in pairs), RESIDUAL]
    is_variance = np.append(blocks.is_diagonal, True)

    cores = [random.parameters.quantities[name].core(fit.theta) for name in names]
    estimate = np.concatenate([core.value for core in cores])
    se = np.sqrt(np.concatenate([fit.theta_variance(random, core.gradient, fit.observed) for core in cores]))
    se[np.where(is_variance, estimate == 0, np.abs(estimate) > NEAR_ONE)] = np.nan
    variance = np.where(is_variance, estimate, np.nan)
    # A slope's variance is in other units, and what it adds to a value's depends on the covariate.
    share = np.nan if problem.structure.formula.slopes else variance / variance.sum()
    table = pd.DataFrame({"term": terms, "estimate": estimate, "se": se, "df": 2 * (variance / se) ** 2})
    table = table.assign(sd=np.sqrt(variance), share=share, reml=estimate, target=names)
    return pd.concat([table[is_variance], table[~is_variance]], ignore_index=True)
