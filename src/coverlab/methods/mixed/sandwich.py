"""Least squares with a cluster-robust variance."""

import numpy as np

from coverlab.common import checks
from coverlab.methods.mixed.least_squares import BY_LEAST_SQUARES, rounding_variance
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.scope import a_formula, clusters, has_no_clusters
from coverlab.methods.registry import Named, around, method
from coverlab.models.base import Data
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.products import sums_by_level
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantiles
from coverlab.numerics.stacks import applied_to, dot, spectrum, transposed

POWERS = {"CR0": 0, "CR1": 0, "CR2": -1 / 2, "CR3": -1}  # of I − H_jj, by which a cluster's residuals are multiplied
FULL_LEVERAGE = 1e-10  # an eigenvalue of I − H_jj below this is 0
CANCELLED = 1e-7  # of the ordinary standard error: a robust one below this is 0


@method(
    "sandwich",
    options={"fit": a_formula, "type": checks.choice("type", *POWERS)},
    refuses=has_no_clusters,
    reference="Liang and Zeger (1986); Bell and McCaffrey (2002), as in clubSandwich",
    assumes="Independent clusters; nothing about the covariance within them.",
    fails="CR0 and CR1 cover too seldom with few clusters.",
    **BY_LEAST_SQUARES,
)
def sandwich(data: Data, target: str, level: float, type: str = "CR2", fit: str | None = None) -> Named:
    """Least squares with a cluster-robust variance. The clusters are the m levels of the outermost random term.

        c′β̂ ∓ t(1 − α/2; ν) √Σ (a_j′e_j)²,  with a_j = (I − H_jj)^(−1/2) X_j (X′X)⁻¹ c,  by a generalised inverse
        ν = (tr B)²/tr B²,  where B_jk = a_j′(I − H)_jk a_k

    That is `type: CR2`. CR0 has the power 0 instead of −1/2, CR1 also multiplies the variance by m/(m − 1), and CR3
    has the power −1. These three have ν = m − 1.

    Departures: CR3 too takes a generalised inverse, where clubSandwich stops at a cluster with full leverage. A
    variance of 0 gives no interval.
    """
    problem = Problem(data, fit)
    contrasts, group = problem.structure.contrasts(target), clusters(problem.structure) or ()

    def of(piece: Piece) -> Named:
        variance, df = _robust(piece, group, contrasts, type)
        limits = around(piece.ordinary.beta @ contrasts.T, t_quantiles((1 + level) / 2, df), np.sqrt(variance))
        return limits | {"df": df}

    numbers = 4 * problem.structure.fixed.p**2 * problem.rows.cells.levels(group).number
    return problem.shaped(target, problem.answered(of, more=numbers))


def _robust(piece: Piece, group: Factors, contrasts: Floats, kind: str) -> tuple[Floats, Floats]:
    """With X made orthonormal, f(I − H_jj) X_j = X_j f(I − S_j) for the small S_j = X_j′X_j. So a_j = X_j w_j."""
    rows, ordinary = piece.rows, piece.ordinary
    level, levels = rows.level(group), rows.cells.levels(group).number
    X, p = ordinary.root @ ordinary.X, ordinary.X.shape[1]
    S = np.empty((len(X), levels, p, p))
    for i, j in zip(*np.tril_indices(p), strict=True):
        S[:, :, i, j] = S[:, :, j, i] = sums_by_level(level, levels, X[:, i] * X[:, j])
    scores = np.stack([sums_by_level(level, levels, X[:, i] * ordinary.residuals) for i in range(p)], axis=2)
    m = np.count_nonzero(sums_by_level(level, levels, rows.present), axis=1).astype(float)

    adjustment = np.broadcast_to(np.eye(p), S.shape)
    if POWERS[kind]:
        leverages, vectors = spectrum(S)
        factors = np.where(1 - leverages > FULL_LEVERAGE, 1 - leverages, np.inf) ** POWERS[kind]
        adjustment = (vectors * factors[..., None, :]) @ transposed(vectors)

    variance, df = np.empty((2, len(X), len(contrasts)))
    # Where the clusters have no residual to spare, or their residuals cancel, the variance is 0 but for rounding.
    least = rounding_variance(rows) + CANCELLED**2 * dot(ordinary.residuals, ordinary.residuals) / rows.n
    for k, contrast in enumerate(contrasts):
        whitened = ordinary.root @ contrast
        w = applied_to(adjustment, whitened[:, None])
        own = np.sum(dot(w, scores) ** 2, axis=1)
        variance[:, k] = np.where(own > least * dot(whitened, whitened), own, np.nan)
        df[:, k] = _matched_df(w, applied_to(S, w)) if kind == "CR2" else m - 1
    if kind == "CR1":
        variance *= (m / (m - 1))[:, None]
    return variance, np.where(variance > 0, df, np.nan)


def _matched_df(w: Floats, u: Floats) -> Floats:
    """(tr B)²/tr B², for B = diag(w_j′u_j) − UU′."""
    lengths, own = dot(w, u), dot(u, u)
    trace_of_square = np.sum(lengths * (lengths - 2 * own), axis=1) + np.sum((transposed(u) @ u) ** 2, axis=(1, 2))
    return np.asarray(np.sum(lengths - own, axis=1) ** 2 / trace_of_square)
