"""What a REML fit leaves of each value."""

import numpy as np

from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.models.mixed.likelihood import Likelihood
from coverlab.models.mixed.random_effects import Grouping
from coverlab.numerics.arrays import Floats, Ints


def conditional_residuals(problem: Problem) -> Floats:
    """y − Xβ̂ − Zû for one data set, where û are the predicted random effects."""
    (piece,), psi = problem.pieces(), estimates(problem, reml=True).psi
    products, ordinary = piece.products, piece.ordinary
    solution = Likelihood(products, psi, reml=True).solution[0]
    left = ordinary.residuals[0] - solution[products.q :] @ ordinary.X[0]
    for dense in products.dense:
        Z, level = _columns(piece, dense.grouping)
        left -= np.sum(Z * solution[dense.columns].reshape(dense.grouping.k, dense.levels).T[level], axis=1)
    if piece.structure.random.groupings:
        Z, level = _columns(piece, products.first)
        left -= np.sum(Z * _predicted(Z, level, products.first.covariance(psi)[0], left)[level], axis=1)
    return np.asarray(left)


def _columns(piece: Piece, grouping: Grouping) -> tuple[Floats, Ints]:
    """Each row's entries of Z, as (rows, effects), and its level."""
    level, columns = piece.rows.level(grouping.factors)[0], piece.structure.random.columns(grouping, piece.rows)
    return np.column_stack([np.broadcast_to(column[0], level.shape) for column in columns]), level


def _predicted(Z: Floats, level: Ints, covariance: Floats, left: Floats) -> Floats:
    """The effects that the fitter eliminated: (I + ΨZ′Z)⁻¹ΨZ′e in each level, where e is what the others leave."""
    k = Z.shape[1]
    sums = np.zeros((level.max() + 1, k, k + 1))
    np.add.at(sums, level, Z[:, :, None] * np.column_stack([Z, left])[:, None])
    weighted = covariance @ sums
    return np.asarray(np.linalg.solve(np.eye(k) + weighted[:, :, :k], weighted[:, :, k:])[:, :, 0])
