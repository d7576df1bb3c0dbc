"""A smooth function of a few variables, interpolated where it is asked for, to a checked tolerance."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from coverlab.numerics.arrays import Floats, Ints

# From points (axes, n) to values (outputs, n) and the error that each may have.
Direct = Callable[[Floats], tuple[Floats, Floats]]

NODES = {1: 12, 2: 9, 3: 8}  # along each axis of a panel, by the number of axes
SPLITS = {1: 12, 2: 8, 3: 6}  # halvings, after which a panel is left to direct computation


class Table:
    """Piecewise Chebyshev interpolation on panels that tile the whole space, so nothing is ever clamped.

    A panel is fitted when a point first falls in it, and halved until its last terms are within tolerance.
    The tiling is fixed, so a value does not depend on what was asked before.
    """

    def __init__(self, direct: Direct, outputs: int, widths: Sequence[float]) -> None:
        self.direct, self.outputs = direct, outputs
        self._widths = np.array(widths, dtype=float)
        self._panels: dict[tuple[float, ...], _Panel] = {}
        self._interpolates = True

    def without_panels(self) -> "Table":
        """The same function, computed directly at every point."""
        table = Table(self.direct, self.outputs, self._widths.tolist())
        table._interpolates = False
        return table

    def __call__(self, points: Floats) -> Floats:
        """Values (outputs, n) at points (axes, n); NaN at a point that is not finite."""
        values = np.full((self.outputs, points.shape[1]), np.nan)
        which = np.flatnonzero(np.isfinite(points).all(axis=0))
        if not self._interpolates and len(which):
            values[:, which], _ = self.direct(points[:, which])
            return values
        tiles = np.floor(points[:, which] / self._widths[:, None])
        while len(which):
            tile = tiles[:, 0]
            if tuple(tile) not in self._panels:
                self._panels[tuple(tile)] = _Panel(self.direct, (tile + 0.5) * self._widths, self._widths / 2, 0)
            inside = (tiles == tile[:, None]).all(axis=0)
            self._panels[tuple(tile)].fill(values, points, which[inside])
            which, tiles = which[~inside], tiles[:, ~inside]
        return values


class _Panel:
    def __init__(self, direct: Direct, centre: Floats, half: Floats, depth: int) -> None:
        self.direct, self.centre, self.half, self.depth = direct, centre, half, depth

    def fill(self, values: Floats, points: Floats, which: Ints) -> None:
        if not len(which):
            return
        if self.depth > SPLITS[len(points)]:
            values[:, which] = self.direct(points[:, which])[0]
        elif isinstance(self.fit, tuple):
            axis, below, above = self.fit
            left = points[axis, which] < self.centre[axis]
            below.fill(values, points, which[left])
            above.fill(values, points, which[~left])
        else:
            for part in np.array_split(which, 1 + len(which) * self.fit[..., 0].size // 2**16):  # stays in cache
                values[:, part] = _horner(self.fit, (points[:, part] - self.centre[:, None]) / self.half[:, None])

    @cached_property
    def fit(self) -> "Floats | tuple[int, _Panel, _Panel]":
        """The polynomial's coefficients, or the axis along which it fails and the two halves."""
        axes = len(self.centre)
        nodes, to_powers, to_last_terms = _basis(NODES[axes])
        grid = np.stack(np.meshgrid(*[nodes] * axes, indexing="ij")).reshape(axes, -1)
        values, tolerance = (
            v.reshape(-1, *[len(nodes)] * axes) for v in self.direct(self.centre[:, None] + self.half[:, None] * grid)
        )
        errors = np.array([np.max(np.abs(_along(to_last_terms, values, k)) / tolerance) for k in range(axes)])
        if errors.sum() <= 1:
            for k in range(axes):
                values = _along(to_powers, values, k)
            return values
        axis = int(np.argmax(errors)) if np.isfinite(errors).all() else self.depth % axes
        shift = np.where(np.arange(axes) == axis, self.half / 2, 0)
        below, above = (
            _Panel(self.direct, self.centre + s, self.half - shift, self.depth + 1) for s in (-shift, shift)
        )
        return axis, below, above


@cache
def _basis(n: int) -> tuple[Floats, Floats, Floats]:
    """Chebyshev nodes, and the maps from values there to powers of x and to the last two terms' share of them."""
    nodes = np.asarray(chebyshev.chebpts1(n), dtype=float)
    terms = chebyshev.chebvander(nodes, n - 1)
    to_terms = terms.T * np.r_[1, [2] * (n - 1)][:, None] / n
    powers = np.stack([np.pad(chebyshev.cheb2poly(np.eye(n)[k, : k + 1]), (0, n - k - 1)) for k in range(n)], axis=1)
    return nodes, np.einsum("ij,jk", powers, to_terms), np.einsum("ij,jk", terms[:, -2:], to_terms[-2:])


def _along(matrix: Floats, values: Floats, axis: int) -> Floats:
    # einsum, not BLAS, whose last bits can depend on the number of threads.
    return np.asarray(np.moveaxis(np.einsum("ij,...j->...i", matrix, np.moveaxis(values, axis + 1, -1)), -1, axis + 1))


def _horner(coefficients: Floats, points: Floats) -> Floats:
    total = coefficients[..., None]
    for x in points[::-1]:
        terms = total
        total = terms[..., -1, :] * x
        for k in range(terms.shape[-2] - 2, 0, -1):
            total += terms[..., k, :]
            total *= x
        total += terms[..., 0, :]
    return total
