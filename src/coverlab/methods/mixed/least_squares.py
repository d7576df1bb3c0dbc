"""Least squares: ignoring the groups, on the clusters' means, or with a cluster-robust variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.methods.mixed.estimates import quadratic
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.scope import ANY_DESIGN, CONTRASTS, a_formula, cannot_fit
from coverlab.methods.registry import Named, around, method
from coverlab.models.base import Data
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.products import ALIASED, sums_by_level
from coverlab.models.mixed.structure import Structure
from coverlab.models.streams import BLOCK
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import t_quantiles
from coverlab.numerics.stacks import applied_to, dot, independent_shares, spectrum, transposed, whitener

BY_LEAST_SQUARES: dict[str, Any] = {"model": ["one-way", "formula"], "targets": CONTRASTS, "batch": BLOCK}
POWERS = {"CR0": 0, "CR1": 0, "CR2": -1 / 2, "CR3": -1}  # of I − H_jj, by which a cluster's residuals are multiplied
FULL_LEVERAGE = 1e-10  # an eigenvalue of I − H_jj below this is 0


def clusters(structure: Structure) -> Factors | None:
    """The grouping that holds all others, so that its levels are independent."""
    groups, cells = [grouping.factors for grouping in structure.random.groupings], structure.reference.cells
    return next((outer for outer in groups if all(cells.is_nested(inner, outer) for inner in groups)), None)


def _has_no_clusters(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if reason := cannot_fit(data, target, options):
        return reason
    if clusters(Problem(data, options.get("fit")).structure) is None:
        return "it needs independent clusters: one random term that holds all others. `fit` can name a formula with one"
    return None


def _cluster_columns(structure: Structure, group: Factors) -> list[int]:
    """Those of X that are constant in each cluster."""
    terms = [coded for coded in structure.fixed.terms if structure.is_constant(coded, group)]
    return [column for coded in terms for column in range(coded.columns.start, coded.columns.stop)]


def _varies_in_clusters(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if reason := _has_no_clusters(data, target, options):
        return reason
    structure = Problem(data, options.get("fit")).structure
    group = clusters(structure) or ()
    if not structure.is_constant(coded := structure.fixed.term(target), group):
        return f"{coded.term.name} varies within {':'.join(group)}, so the clusters' means cannot estimate it"
    inside = [other for other in structure.fixed.terms if not structure.is_constant(other, group)]
    for other in inside:
        # Its own main effect moves only the intercept; an interaction moves the coefficient of the term inside it.
        is_moved = set(coded.term.factors) < set(other.term.factors) and target.partition("_")[0] in ("mu", "beta")
        if is_moved and not structure.fixed.is_centred(other, apart_from=coded, target=target):
            return (
                f"{target} is taken where {other.term.name} is 0, but the clusters' means average over "
                "that term; centre its covariate"
            )
    return None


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
        return _t_interval(ordinary.beta, ordinary.root, ordinary.residuals, df, contrasts, level)

    return problem.shaped(target, problem.answered(of))


def _t_interval(beta: Floats, root: Floats, residuals: Floats, df: Any, contrasts: Floats, level: float) -> Named:
    df = np.where(df > 0, df, np.nan)
    se = np.sqrt(quadratic(transposed(root) @ root, contrasts) * (dot(residuals, residuals) / df)[:, None])
    return around(beta @ contrasts.T, t_quantiles((1 + level) / 2, df)[:, None], se)


@method(
    "cluster_means",
    options={"fit": a_formula},
    refuses=_varies_in_clusters,
    reference="Hayes and Moulton (2017)",
    assumes="Clusters whose means have about one variance.",
    fails="Loses power where the sizes differ much.",
    **BY_LEAST_SQUARES,
)
def cluster_means(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Least squares on the unweighted means of the m clusters, with the p columns of X that are constant in each.

        c′β̂ ∓ t(1 − α/2; m − p) s √(c′(X′X)⁻¹c)

    Terms that vary within clusters are left out, so nothing is adjusted for them.
    """
    problem = Problem(data, fit)
    structure = problem.structure
    group = clusters(structure) or ()
    columns = _cluster_columns(structure, group)
    reference = structure.fixed.matrix(structure.reference)[0, columns].T
    transform = np.triu(np.linalg.inv(np.linalg.qr(reference, mode="r")))
    contrasts = structure.fixed.contrasts(target)[:, columns] @ transform

    def of(piece: Piece) -> Named:
        rows = piece.rows
        level_of, levels = rows.level(group), rows.cells.levels(group).number
        sizes = sums_by_level(level_of, levels, rows.present)

        def means(values: Floats) -> Floats:
            """0 for an empty cluster."""
            return sums_by_level(level_of, levels, np.where(rows.present, values, 0)) / np.maximum(sizes, 1)

        X = np.stack(
            [means(x) for x in (transform.T @ structure.fixed.matrix(rows)[:, columns]).swapaxes(0, 1)], axis=1
        )
        origin = np.fmax.reduce(rows.y, axis=1)
        y, gram = means(rows.y - origin[:, None]), X @ transposed(X)
        root = whitener(gram)
        root[~(independent_shares(gram, root) > ALIASED).all(axis=1)] = np.nan
        beta = applied_to(transposed(root) @ root, applied_to(X, y))
        residuals = y - applied_to(transposed(X), beta)
        beta[:, 0] += origin / transform[0, 0]
        return _t_interval(beta, root, residuals, np.count_nonzero(sizes, axis=1) - len(columns), contrasts, level)

    return problem.shaped(target, problem.answered(of))


@method(
    "sandwich",
    options={"fit": a_formula, "type": checks.choice("type", *POWERS)},
    refuses=_has_no_clusters,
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
    """
    problem = Problem(data, fit)
    contrasts, group = problem.structure.contrasts(target), clusters(problem.structure) or ()

    def of(piece: Piece) -> Named:
        variance, df = _robust(piece, group, contrasts, type)
        limits = around(piece.ordinary.beta @ contrasts.T, t_quantiles((1 + level) / 2, df), np.sqrt(variance))
        return limits | {"df": df}

    return problem.shaped(
        target, problem.answered(of, more=4 * problem.structure.fixed.p**2 * problem.rows.cells.levels(group).number)
    )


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
    for k, contrast in enumerate(contrasts):
        w = applied_to(adjustment, (ordinary.root @ contrast)[:, None])
        variance[:, k] = np.sum(dot(w, scores) ** 2, axis=1) * (m / (m - 1) if kind == "CR1" else 1)
        u = applied_to(S, w)  # B = diag(w_j′u_j) − UU′
        lengths, own = dot(w, u), dot(u, u)
        trace = np.sum(lengths - own, axis=1)
        trace_of_square = np.sum(lengths * (lengths - 2 * own), axis=1) + np.sum((transposed(u) @ u) ** 2, axis=(1, 2))
        # Where the clusters have no residual to spare, the variance is 0 but for rounding.
        has_residual = trace > FULL_LEVERAGE * np.sum((ordinary.root @ contrast) ** 2, axis=1)
        df[:, k] = np.where(has_residual, trace**2 / trace_of_square if kind == "CR2" else m - 1, np.nan)
    return variance, df
