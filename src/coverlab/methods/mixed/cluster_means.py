"""Least squares on the clusters' means."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coverlab.methods.mixed.least_squares import BY_LEAST_SQUARES, t_interval
from coverlab.methods.mixed.problem import Piece, Problem
from coverlab.methods.mixed.scope import a_formula, clusters, has_no_clusters
from coverlab.methods.registry import Named, method
from coverlab.models.base import Data
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.fixed_effects import COLLINEAR
from coverlab.models.mixed.products import ALIASED, sums_by_level
from coverlab.models.mixed.rows import Rows
from coverlab.models.mixed.structure import Structure
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.stacks import applied_to, independent_shares, transposed, whitener


def _constant_columns(structure: Structure, group: Factors) -> tuple[Ints, Floats]:
    """Those of X that are constant in each cluster; and the T for which they, times T, are orthonormal."""
    fixed = structure.fixed
    columns = np.hstack([np.arange(fixed.p)[own.columns] for own in fixed.terms if structure.is_constant(own, group)])
    return columns, np.triu(np.linalg.inv(np.linalg.qr(fixed.matrix(structure.reference)[0, columns].T, mode="r")))


def _estimates_something_else(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    """A term that is left out must add nothing to the estimate, or just what the target counts of it.

    That is judged as if all clusters were alike in what varies within them. They may differ by chance.
    """
    if reason := has_no_clusters(data, target, options):
        return reason
    structure = Problem(data, options.get("fit")).structure
    fixed, group = structure.fixed, clusters(structure) or ()
    if not structure.is_constant(coded := fixed.term(target), group):
        return f"{coded.term.name} varies within {':'.join(group)}, so the clusters' means cannot estimate it"

    (columns, transform), contrasts = _constant_columns(structure, group), fixed.contrasts(target)
    orthonormal = transform.T @ fixed.matrix(structure.reference)[0, columns]
    weights = contrasts[:, columns] @ transform  # the estimates are weights @ orthonormal @ y
    for other in (other for other in fixed.terms if not structure.is_constant(other, group)):
        bias = weights @ (orthonormal @ fixed.averaged_within(other, group).T) - contrasts[:, other.columns]
        scale = np.outer(
            *(np.linalg.norm(own, axis=1) for own in (weights, fixed.columns(other, structure.reference)[0]))
        )
        if (np.abs(bias) > COLLINEAR * scale).any():
            return (
                f"the clusters' means average over {other.term.name}, and would give {target} with a part of that "
                "term's effect in it; centre the covariates that vary within clusters, or use sandwich"
            )
    return None


@method(
    "cluster_means",
    options={"fit": a_formula},
    refuses=_estimates_something_else,
    reference="Hayes and Moulton (2017)",
    assumes="Clusters whose means have about one variance.",
    fails="Loses power where the sizes differ much. Biased by a covariate whose cluster means go with the target's.",
    **BY_LEAST_SQUARES,
)
def cluster_means(data: Data, target: str, level: float, fit: str | None = None) -> Named:
    """Least squares on the unweighted means of the m clusters, with the p columns of X that are constant in each.

        c′β̂ ∓ t(1 − α/2; m − p) s √(c′(X′X)⁻¹c)

    Terms that vary within clusters are left out, so nothing is adjusted for them. A target is refused if they would
    bias it even in clusters that are all alike, as an uncentred covariate does the intercept.
    """
    problem = Problem(data, fit)
    fixed, group = problem.structure.fixed, clusters(problem.structure) or ()
    columns, transform = _constant_columns(problem.structure, group)
    contrasts = fixed.contrasts(target)[:, columns] @ transform

    def of(piece: Piece) -> Named:
        rows = piece.rows
        origin = np.fmax.reduce(rows.y, axis=1)
        by_column = (transform.T @ fixed.matrix(rows)[:, columns]).swapaxes(0, 1)
        sizes, (y, *each_column) = _means(rows, group, [rows.y - origin[:, None], *by_column])
        X = np.stack(each_column, axis=1)
        gram = X @ transposed(X)
        root = whitener(gram)
        root[~(independent_shares(gram, root) > ALIASED).all(axis=1)] = np.nan
        beta = applied_to(transposed(root) @ root, applied_to(X, y))
        residuals = y - applied_to(transposed(X), beta)
        beta[:, 0] += origin / transform[0, 0]
        return t_interval(rows, beta, root, residuals, np.count_nonzero(sizes, axis=1) - len(columns), contrasts, level)

    return problem.shaped(target, problem.answered(of))


def _means(rows: Rows, group: Factors, variables: list[Floats]) -> tuple[Floats, list[Floats]]:
    """The clusters' sizes, and their means of each variable; 0 for an empty cluster."""
    level, levels = rows.level(group), rows.cells.levels(group).number
    sizes = sums_by_level(level, levels, rows.present)
    sums = (sums_by_level(level, levels, np.where(rows.present, values, 0)) for values in variables)
    return sizes, [own / np.maximum(sizes, 1) for own in sums]
