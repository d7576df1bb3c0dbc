"""Minimising many functions of covariance matrices at once, where a singular matrix is an ordinary answer.

Around each point Ψ = Q diag(l²) Q′, the coordinates are the lower triangle δ of Q (diag(l) + δ)(diag(l) + δ)′ Q′.
Every δ gives a covariance matrix, so Newton's method needs no constraints. Since the largest l comes first, a singular
Ψ is a regular point; it is a minimum just if the Hessian in δ is positive there.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.stacks import applied_to, diagonal, dot, spectrum, transposed, whitener

MOST_STEPS = 200  # evaluations; most searches need three or four
SETTLED = 1e-5  # a promised gain below this makes a step the last. Newton's method then leaves about its square
STALLED = 1e-4  # a search that rounding has stopped counts as converged if no more than this was promised
SHORTEST, LONGEST = 1e-6, 0.8  # step, relative to √(1 + l²)
OFF_A_SADDLE = 0.4  # the least step, likewise, along a direction that curves down
FLAT = 1e-9  # a curvature below this is rounding
ZERO = 1e-9  # an eigenvalue below this is 0. The matrices are scaled so that 1 is about the noise in them
ROUNDING = 1e-14  # of an eigenvalue, relative to the largest


class Local(NamedTuple):
    """A function around one point for each problem. Derivatives are by the lower triangles' entries."""

    value: Floats
    gradient: Floats
    hessian: Floats
    noise: Floats  # the most that rounding may have changed the value


Objective = Callable[[Floats, Ints], Local]  # of the points, and of which problems they belong to


class Blocks:
    """Covariance matrices of given sizes. A point lists their lower triangles, row by row."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = tuple(size for size in sizes if size)
        edges = np.cumsum([0, *self.sizes]).tolist()
        self.order: int = edges[-1]  # of the block diagonal matrix of them all
        self.spans = [slice(start, stop) for start, stop in pairwise(edges)]
        places = [(i, j) for span in self.spans for i in range(span.start, span.stop) for j in range(span.start, i + 1)]
        self.row, self.column = np.array(places, int).reshape(-1, 2).T
        self.is_diagonal = self.row == self.column

    def __len__(self) -> int:
        return len(self.row)

    def matrix(self, points: Floats) -> Floats:
        matrices = np.zeros((len(points), self.order, self.order))
        matrices[:, self.row, self.column] = matrices[:, self.column, self.row] = points
        return matrices

    def point(self, matrices: Floats) -> Floats:
        return matrices[:, self.row, self.column]

    def carried(self, by: Floats, into: "Blocks") -> Floats:
        """The matrix M for which point @ M is the point of `by` Ψ `by`′."""
        return into.point(by @ self.matrix(np.eye(len(self))) @ by.T)


class Chart:
    """The coordinates δ around some points. A negative eigenvalue counts as 0."""

    def __init__(self, blocks: Blocks, points: Floats) -> None:
        self.blocks = blocks
        matrices = blocks.matrix(points)
        self.Q, self.l = np.zeros(matrices.shape), np.zeros(matrices.shape[:2])
        for span in blocks.spans:
            values, self.Q[:, span, span] = spectrum(matrices[:, span, span])
            self.l[:, span] = np.sqrt(np.where(values < ZERO + ROUNDING * values[:, :1], 0, values))

    @property
    def is_singular(self) -> Bools:
        return np.asarray((self.l == 0).any(axis=1))

    @property
    def root(self) -> Floats:
        return np.asarray(self.Q * self.l[:, None])

    def jacobian(self) -> Floats:
        """∂Ψ/∂δ_ij = l_j (q_i q_j′ + q_j q_i′), as (points, entries of Ψ, entries of δ)."""
        Q, i, j = self.Q, self.blocks.row, self.blocks.column
        both = Q[:, i[:, None], i] * Q[:, j[:, None], j] + Q[:, i[:, None], j] * Q[:, j[:, None], i]
        return np.asarray(both * self.l[:, None, j])

    def curvature(self, gradient: Floats) -> Floats:
        """What the Hessian in δ has beyond J′HJ, since Ψ is quadratic in δ."""
        i, j = self.blocks.row, self.blocks.column
        twice_gradient = self.blocks.matrix(gradient * np.where(self.blocks.is_diagonal, 2, 1))
        rotated = transposed(self.Q) @ twice_gradient @ self.Q
        return np.asarray(rotated[:, i[:, None], i] * (j[:, None] == j))

    def at(self, step: Floats | float = 0.0) -> Floats:
        factor = np.zeros(self.Q.shape)
        factor[:, self.blocks.row, self.blocks.column] = step
        diagonal(factor)[...] += self.l
        root = self.Q @ factor
        return self.blocks.point(root @ transposed(root))


class Minimum(NamedTuple):
    """NaN where the search did not converge."""

    point: Floats
    value: Floats


def minimise(objective: Objective, blocks: Blocks, start: Floats) -> Minimum:
    """A step that does not go down is halved. Each search ends by itself, so none depends on those beside it."""
    found = Minimum(np.full(start.shape, np.nan), np.full(len(start), np.nan))
    which = np.arange(len(start))
    best = trial = Chart(blocks, start).at()
    least, promised, step = np.full(len(start), np.inf), np.full(len(start), np.inf), np.zeros(start.shape)
    for _ in range(MOST_STEPS):
        local = objective(trial, which)
        is_better = local.value <= least + local.noise
        best, least = np.where(is_better[:, None], trial, best), np.where(is_better, local.value, least)

        chart = Chart(blocks, best)
        unit = np.sqrt(1 + chart.l**2)[:, blocks.row]
        newton, gain = _newton_step(chart, local, unit)
        step, promised = np.where(is_better[:, None], newton, step / 2), np.where(is_better, gain, promised)
        trial = chart.at(step)

        is_last = is_better & (promised < SETTLED) & _rank_is_settled(chart, step)
        has_stalled = ~is_better & ~(np.abs(step / unit).max(axis=1, initial=0) > SHORTEST)
        found.point[which[is_last]], found.value[which[is_last]] = trial[is_last], (least - promised)[is_last]
        is_near = has_stalled & (promised < STALLED)
        found.point[which[is_near]], found.value[which[is_near]] = best[is_near], least[is_near]

        still = ~(is_last | has_stalled)
        if not still.any():
            break
        which, best, trial, least, promised, step = (v[still] for v in (which, best, trial, least, promised, step))
    return found._replace(point=Chart(blocks, found.point).at())


def _newton_step(chart: Chart, local: Local, unit: Floats) -> tuple[Floats, Floats]:
    """In δ; and the gain that it promises."""
    jacobian = transposed(chart.jacobian())
    gradient = applied_to(jacobian, local.gradient) * unit
    hessian = jacobian @ local.hessian @ transposed(jacobian) + chart.curvature(local.gradient)
    hessian *= unit[:, :, None] * unit[:, None, :]

    root = whitener(hessian)
    step = -applied_to(transposed(root), applied_to(root, gradient))
    if (curves_down := ~np.isfinite(step).all(axis=1)).any():
        step[curves_down] = _downhill(gradient[curves_down], hessian[curves_down])
    gain = -dot(gradient + applied_to(hessian, step) / 2, step)
    longest = np.abs(step).max(axis=1, initial=0, keepdims=True)
    return step * unit * np.minimum(1, LONGEST / longest), gain


def _downhill(gradient: Floats, hessian: Floats) -> Floats:
    """Newton's step with each curvature made positive. At a variance of 0 the gradient is 0, even on a saddle."""
    curvatures, directions = spectrum(hessian)
    slopes = applied_to(transposed(directions), gradient)
    lengths = np.minimum(np.abs(slopes) / np.maximum(np.abs(curvatures), FLAT), LONGEST)
    lengths = np.where(curvatures < -FLAT, np.maximum(lengths, OFF_A_SADDLE), lengths)
    return applied_to(directions, np.where(slopes > 0, -lengths, lengths))


def _rank_is_settled(chart: Chart, step: Floats) -> Bools:
    """Next to 0 the function is so flat in l that a tiny gain leaves open whether l ends at 0."""
    change = step[:, chart.blocks.is_diagonal]
    return np.asarray(((np.abs(change) < 0.01 * chart.l) | ((chart.l + change) ** 2 < ZERO)).all(axis=1))
