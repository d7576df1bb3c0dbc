"""Minima of many functions of one variable at once."""

from collections.abc import Callable

import numpy as np

from coverlab.numerics.arrays import Floats

GOLDEN = (3 - 5**0.5) / 2
GRID = 17  # points, among which the best valley is chosen


def minimum(f: Callable[[Floats], Floats], low: Floats, high: Floats, steps: int) -> tuple[Floats, Floats]:
    """Where f is least on [low, high], ends included, and its value.

    A grid picks the best valley, since a likelihood can have two; `steps` golden sections then narrow it.
    """
    grid = np.linspace(low, high, GRID)
    values = np.array([f(x) for x in grid])
    best, columns = values.argmin(axis=0), np.arange(len(low))
    x, fx = grid[best, columns], values[best, columns]
    a, b = grid[np.maximum(best - 1, 0), columns], grid[np.minimum(best + 1, len(grid) - 1), columns]
    for _ in range(steps):
        trial = x + GOLDEN * np.where(b - x > x - a, b - x, a - x)
        f_trial = f(trial)
        better = f_trial < fx - 1e-15 * np.abs(fx)  # rounding must not move a minimum off the boundary
        x, other, fx = np.where(better, trial, x), np.where(better, x, trial), np.where(better, f_trial, fx)
        a, b = np.where(other < x, other, a), np.where(other > x, other, b)
    return x, fx
