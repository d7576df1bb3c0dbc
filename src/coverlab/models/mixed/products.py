"""The cross-products of [Z X y], which are all that the likelihood reads. No n × n matrix is ever formed.

Z₁ is the largest grouping's part of Z. It is block diagonal, with a k × k block a level.
The rest is dense: D = [Z₂ X y].
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from coverlab.models.mixed.fixed_effects import ROUNDING, FixedEffects
from coverlab.models.mixed.random_effects import Grouping, RandomEffects
from coverlab.models.mixed.rows import Rows
from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.stacks import applied_to, dot, independent_shares, transposed, whitener

ALIASED = 1e-11  # of a column's square: less than this, left by the columns before it, is rounding
IN_CACHE = 2**18  # numbers
LONG_RUN = 8  # rows
NO_GROUPING = Grouping((), np.zeros(0, int), np.zeros(0, int), np.zeros((0, 1, 1)))


class LeastSquares:
    """The ordinary fit. The mixed model is fitted to its residuals, so that a large mean or slope costs no digits."""

    def __init__(self, fixed: FixedEffects, rows: Rows) -> None:
        self.rows = rows
        # [X e]′, 0 where there is no value. Each column of all replicates lies in one piece.
        self.columns = np.empty((fixed.p + 1, *rows.y.shape)).swapaxes(0, 1)
        self.X, self.residuals = self.columns[:, :-1], self.columns[:, -1]
        self.weights = rows.present.astype(float)
        np.multiply(fixed.transform.T @ fixed.matrix(rows), self.weights[:, None], out=self.X)
        origin = np.take_along_axis(rows.y, rows.present.argmax(axis=1)[:, None], axis=1)
        np.subtract(rows.y, origin, out=self.residuals)
        self.residuals[~rows.present] = 0

        products = self.X @ transposed(self.columns)
        self.gram = products[:, :, :-1]
        self.root = whitener(self.gram)  # (X′X)⁻¹ = root′ root; NaN where lost values have left X short of rank
        self.root[~(independent_shares(self.gram, self.root) > ALIASED).all(axis=1) | (rows.n <= fixed.p)] = np.nan
        self.beta = applied_to(transposed(self.root), applied_to(self.root, products[:, :, -1]))
        self.residuals -= (self.beta[:, None] @ self.X)[:, 0]
        self.beta[:, 0] += origin[:, 0] / fixed.transform[0, 0]
        # An exact fit leaves only rounding errors. The columns of X have unit size, so β has the size of y.
        is_exact = dot(self.residuals, self.residuals) <= rows.n * ROUNDING**2 * dot(self.beta, self.beta)
        self.residuals[is_exact] = 0


def sums_by_level(level: Ints, levels: int, values: Floats | Bools) -> Floats:
    """(replicates, levels), from each row's level and value."""
    return _Summer(level, levels, len(values))(values)


class _Summer:
    def __init__(self, level: Ints, levels: int, replicates: int) -> None:
        self.shape = replicates, levels
        self.places = (level + levels * np.arange(replicates)[:, None]).ravel()
        # Rows that come level by level are summed in runs, which is several times as fast.
        starts = np.append(0, 1 + np.flatnonzero(self.places[1:] != self.places[:-1]))
        self.runs = starts if len(starts) * LONG_RUN < len(self.places) else None
        if self.runs is not None:
            self.places = self.places[self.runs]

    def __call__(self, values: Floats | Bools) -> Floats:
        flat = values.ravel() if self.runs is None else np.add.reduceat(values.ravel(), self.runs, dtype=float)
        return np.asarray(np.bincount(self.places, flat, self.shape[0] * self.shape[1]), float).reshape(self.shape)

    def of_product(self, values: Floats, factor: Floats) -> Floats:
        """An intercept's factor is one number, which need not go through the rows."""
        return np.asarray(self(values) * factor if factor.size == 1 else self(values * factor))


class Dense(NamedTuple):
    """A grouping in Z₂. Its columns go by effect, and within that by level."""

    grouping: Grouping
    levels: int
    columns: slice

    def of_effect(self, i: int) -> slice:
        return slice(self.columns.start + i * self.levels, self.columns.start + (i + 1) * self.levels)


@dataclass(frozen=True, eq=False)
class Products:
    first: Grouping
    dense: tuple[Dense, ...]
    A: Floats  # Z₁′Z₁: (k, k, replicates, levels)
    B: Floats  # D′Z₁: (replicates, d, k, levels)
    C: Floats  # D′D: (replicates, d, d)
    n: Floats
    origin: Floats  # the β that has been taken out of y

    @property
    def q(self) -> int:
        """The columns of Z₂."""
        return self.dense[-1].columns.stop if self.dense else 0

    @property
    def p(self) -> int:
        return self.C.shape[1] - self.q - 1  # type: ignore[no-any-return]

    def take(self, which: Ints) -> "Products":
        if np.array_equal(which, np.arange(len(self.n))):
            return self
        return replace(
            self, A=self.A[:, :, which], B=self.B[which], C=self.C[which], n=self.n[which], origin=self.origin[which]
        )

    def given(self, contrasts: Floats, values: Floats) -> "Products":
        """Those of the model in which contrasts @ β is held at these values, a row of them a replicate."""
        replicates, d, k, levels = self.B.shape
        q, held = self.q, len(contrasts)
        free = np.linalg.qr(contrasts.T, mode="complete").Q[:, held:]
        kept = np.zeros((replicates, d - held, d))  # the new columns, from the old
        kept[:, :q, :q] = np.eye(q)
        kept[:, q:-1, q:-1] = free.T
        kept[:, -1, q:-1] = -values @ np.linalg.pinv(contrasts, rtol=0).T
        kept[:, -1, -1] = 1
        B = (kept @ self.B.reshape(replicates, d, k * levels)).reshape(replicates, d - held, k, levels)
        return replace(self, B=B, C=kept @ self.C @ transposed(kept))


def products_of(fixed: FixedEffects, random: RandomEffects, rows: Rows) -> Products:
    """A few replicates at a time, since the rows take far more room than their products."""
    step = max(1, IN_CACHE // (rows.y.shape[1] * (fixed.p + 1)))
    starts = range(0, len(rows.y), step)
    parts = [cross_products(random, LeastSquares(fixed, rows.take(slice(k, k + step)))) for k in starts]
    if len(parts) == 1:
        return parts[0]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ("B", "C", "n", "origin")
    }
    return replace(parts[0], A=np.concatenate([part.A for part in parts], axis=2), **joined)


def cross_products(random: RandomEffects, ordinary: LeastSquares) -> Products:
    rows, fixed_columns = ordinary.rows, ordinary.columns
    replicates = len(rows.y)
    first, *others = random.groupings or [NO_GROUPING]
    dense: list[Dense] = []
    for grouping in others:
        levels, start = rows.cells.levels(grouping.factors).number, dense[-1].columns.stop if dense else 0
        dense.append(Dense(grouping, levels, slice(start, start + grouping.k * levels)))
    q = dense[-1].columns.stop if dense else 0
    d, first_levels = q + fixed_columns.shape[1], rows.cells.levels(first.factors).number
    A = np.zeros((first.k, first.k, replicates, first_levels))
    B = np.zeros((replicates, d, first.k, first_levels))
    C = np.zeros((replicates, d, d))
    C[:, q:-1, q:-1] = ordinary.gram
    C[:, q:, -1] = C[:, -1, q:] = (fixed_columns @ ordinary.residuals[..., None])[..., 0]

    Z = {g.factors: random.columns(g, rows) for g in random.groupings}
    level = {g.factors: rows.level(g.factors) for g in random.groupings}

    def with_fixed_and_itself(grouping: Grouping, levels: int) -> tuple[Floats, Floats]:
        summed, own = _Summer(level[grouping.factors], levels, replicates), Z.get(grouping.factors, [])
        with_fixed = np.empty((replicates, fixed_columns.shape[1], grouping.k, levels))
        with_itself = np.empty((grouping.k, grouping.k, replicates, levels))
        for i, z in enumerate(own):
            for column in range(fixed_columns.shape[1]):
                with_fixed[:, column, i] = summed.of_product(fixed_columns[:, column], z)
            for j in range(i + 1):
                with_itself[i, j] = with_itself[j, i] = summed.of_product(ordinary.weights, z * own[j])
        return with_fixed, with_itself

    def between(one: Dense, other: Grouping, levels: int) -> Floats:
        """(replicates, one's columns, the other's effects, its levels)"""
        pair = level[one.grouping.factors] * levels + level[other.factors]
        summed = _Summer(pair, one.levels * levels, replicates)
        sums = np.empty((replicates, one.grouping.k, one.levels, other.k, levels))
        for (i, z), (j, w) in itertools.product(enumerate(Z[one.grouping.factors]), enumerate(Z[other.factors])):
            sums[:, i, :, j] = summed.of_product(ordinary.weights, z * w).reshape(replicates, one.levels, levels)
        return sums.reshape(replicates, -1, other.k, levels)

    if random.groupings:
        B[:, q:], A = with_fixed_and_itself(first, first_levels)
    for place, one in enumerate(dense):
        B[:, one.columns] = between(one, first, first_levels)
        with_fixed, with_itself = with_fixed_and_itself(one.grouping, one.levels)
        C[:, q:, one.columns] = with_fixed.reshape(replicates, d - q, -1)
        C[:, one.columns, q:] = transposed(C[:, q:, one.columns])
        for i, j in np.ndindex(one.grouping.k, one.grouping.k):
            np.einsum("rll->rl", C[:, one.of_effect(i), one.of_effect(j)])[...] = with_itself[i, j]
        for other in dense[:place]:
            sums = between(one, other.grouping, other.levels)
            C[:, one.columns, other.columns] = sums.reshape(*sums.shape[:2], -1)
            C[:, other.columns, one.columns] = transposed(C[:, one.columns, other.columns])
    return Products(first, tuple(dense), A, B, C, rows.n.astype(float), ordinary.beta)
