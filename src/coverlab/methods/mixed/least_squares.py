"""Least squares that ignores the groups, and what the other least squares methods share with it."""

from typing import Any

import numpy as np

from coverlab.methods.mixed.estimates import quadratic
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.scope import ANY_DESIGN, CONTRASTS
from coverlab.methods.registry import Named, around, method
from coverlab.models.base import Data
from coverlab.models.mixed.fixed_effects import ROUNDING
from coverlab.models.mixed.rows import Rows
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantiles
from coverlab.numerics.stacks import dot, transposed

BY_LEAST_SQUARES: dict[str, Any] = {"model": ["one-way", "formula"], "targets": CONTRASTS, "batch": BLOCK}


def rounding_variance(rows: Rows) -> Floats:
    """A residual variance up to this is that of an exact fit, which gives no interval."""
    return np.asarray((ROUNDING * np.fmax.reduce(np.abs(rows.y), axis=1)) ** 2)


def t_interval(
    rows: Rows, beta: Floats, root: Floats, residuals: Floats, df: Any, contrasts: Floats, level: float
) -> Named:
    """root: its square is (X′X)⁻¹."""
    df = np.where(df > 0, df, np.nan)
    s2 = dot(residuals, residuals) / df
    s2[s2 <= rounding_variance(rows)] = np.nan
    se = np.sqrt(quadratic(transposed(root) @ root, contrasts) * s2[:, None])
    return around(beta @ contrasts.T, t_quantiles((1 + level) / 2, df)[:, None], se)


@method(
    "ols",
    reference="Gauss (1823)",
    assumes="Independent values with one variance, which groups break.",
    fails="Covers far too seldom for what is constant within groups.",
    **BY_LEAST_SQUARES,
    **ANY_DESIGN,
)
def ols(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Least squares, ignoring the groups.

    c′β̂ ∓ t(1 − α/2; n − p) s √(c′(X′X)⁻¹c)
    """
    problem = Problem(data, fit)
    contrasts = problem.structure.contrasts(target)

    def of(piece: Piece) -> Named:
        ordinary, df = piece.ordinary, piece.rows.n - problem.structure.fixed.p
        return t_interval(piece.rows, ordinary.beta, ordinary.root, ordinary.residuals, df, contrasts, level)

    return problem.shaped(target, problem.answered(of))
