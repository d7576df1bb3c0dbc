"""A smooth function of a few variables, interpolated where it is asked for, to a checked tolerance."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from coverlab.numerics.arrays import Floats, Ints

# From points (axes, n) to values (outputs, n) and the error that each may have, whatever the other points.
Direct = Callable[[Floats], tuple[Floats, Floats]]

NODES = {1: 12, 2: 9, 3: 8}  # along each axis of a panel, by the number of axes
IN_CACHE = 2**15  # partial sums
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
        # Level by level, since fitting many panels at once takes little longer than fitting one.
        waiting = self._by_tile(points, which)
        while waiting:
            self._fit([panel for panel, _ in waiting if panel.needs_fitting])
            waiting = [part for panel, own in waiting for part in self._fill(panel, values, points, own)]
        return values

    def _by_tile(self, points: Floats, which: Ints) -> list[tuple["_Panel", Ints]]:
        found, tiles = [], np.floor(points.take(which, axis=1) / self._widths[:, None])
        while len(which):
            tile = tiles[:, 0]
            if tuple(tile) not in self._panels:
                self._panels[tuple(tile)] = _Panel((tile + 0.5) * self._widths, self._widths / 2, depth=0)
            inside = (tiles == tile[:, None]).all(axis=0)
            found.append((self._panels[tuple(tile)], which.compress(inside)))
            which, tiles = which.compress(~inside), tiles.compress(~inside, axis=1)
        return found

    def _fit(self, panels: list["_Panel"]) -> None:
        if panels:
            values, tolerance = self.direct(np.hstack([panel.nodes() for panel in panels]))
            by_panel = (np.split(array, len(panels), axis=1) for array in (values, tolerance))
            for panel, own_values, own_tolerance in zip(panels, *by_panel, strict=True):
                panel.fit(own_values, own_tolerance)

    def _fill(self, panel: "_Panel", values: Floats, points: Floats, which: Ints) -> list[tuple["_Panel", Ints]]:
        """Or hand the points on to the panel's halves."""
        if panel.halves:
            axis, below, above = panel.halves
            left = points[axis].take(which) < panel.centre[axis]
            parts = (below, which.compress(left)), (above, which.compress(~left))
            return [(half, own) for half, own in parts if len(own)]
        if panel.coefficients is None:
            values[:, which], _ = self.direct(points[:, which])
            return []
        step = max(1, IN_CACHE // panel.coefficients[..., 0].size)
        for part in (which[start : start + step] for start in range(0, len(which), step)):
            within = (points.take(part, axis=1) - panel.centre[:, None]) / panel.half[:, None]
            for row, own in zip(values, _horner(panel.coefficients, within), strict=True):
                row[part] = own
        return []


class _Panel:
    """Once fitted, it has a polynomial's coefficients; or the axis along which that fails, and two halves."""

    def __init__(self, centre: Floats, half: Floats, depth: int) -> None:
        self.centre, self.half, self.depth = centre, half, depth
        self.coefficients: Floats | None = None
        self.halves: tuple[int, _Panel, _Panel] | None = None

    @property
    def needs_fitting(self) -> bool:
        return self.coefficients is None and self.halves is None and self.depth <= SPLITS[len(self.centre)]

    def nodes(self) -> Floats:
        axes = len(self.centre)
        nodes, _, _ = _basis(NODES[axes])
        grid = np.stack(np.meshgrid(*[nodes] * axes, indexing="ij")).reshape(axes, -1)
        return self.centre[:, None] + self.half[:, None] * grid

    def fit(self, values: Floats, tolerance: Floats) -> None:
        """From the function at its nodes."""
        axes = len(self.centre)
        nodes, to_powers, to_last_terms = _basis(NODES[axes])
        values, tolerance = (np.ascontiguousarray(v).reshape(-1, *[len(nodes)] * axes) for v in (values, tolerance))
        errors = np.array([np.max(np.abs(_along(to_last_terms, values, k)) / tolerance) for k in range(axes)])
        if errors.sum() <= 1:
            for k in range(axes):
                values = _along(to_powers, values, k)
            self.coefficients = np.ascontiguousarray(values)
            return
        axis = int(np.argmax(errors)) if np.isfinite(errors).all() else self.depth % axes
        shift = np.where(np.arange(axes) == axis, self.half / 2, 0)
        below, above = (_Panel(self.centre + s, self.half - shift, self.depth + 1) for s in (-shift, shift))
        self.halves = axis, below, above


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
    """Not einsum, which is faster, but rounds by the number of points."""
    total = coefficients[..., None]
    for x in points[::-1]:
        terms = total
        total = terms[..., -1, :] * x
        for k in range(terms.shape[-2] - 2, 0, -1):
            total += terms[..., k, :]
            total *= x
        total += terms[..., 0, :]
    return total
