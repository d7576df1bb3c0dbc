"""Roots of many increasing functions at once."""

from collections.abc import Callable

import numpy as np

from coverlab.numerics.arrays import Floats, Ints

MOST_STEPS = 200  # enough to double a step across all doubles' usual range, and then halve a bracket to its last bit
PROGRESS = 0.7  # a secant step is trusted if the last one cut |f| to this share
LAST_BITS = 1e-14  # a bracket this narrow holds a jump, and can shrink no further


def increasing_root(
    f: Callable[[Floats, Ints], Floats], start: Floats, step: Floats | float, tolerance: float
) -> tuple[Floats, Floats]:
    """Solve f(x, which) = 0 to |f| ≤ tolerance; return the roots and the slopes there, NaN where there is none.

    `which` indexes the equations still open, and `step` is a guess at 1/slope. Secant steps are kept inside a
    bracket, which is halved when they stall. No equation's answer depends on the others beside it.
    """
    root, slope_at_root = np.full((2, len(start)), np.nan)
    which = np.arange(len(start))
    reach = np.broadcast_to(step, start.shape).astype(float)
    last, f_last = start, f(start, which)
    low, high = np.where(f_last < 0, last, -np.inf), np.where(f_last < 0, np.inf, last)
    x = last + np.where(f_last < 0, 1, -1) * np.clip(np.abs(f_last), 1e-3, 2) * reach
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            fx = f(x, which)
            low, high = np.where(fx < 0, x, low), np.where(fx < 0, high, x)
            slope = (fx - f_last) / (x - last)
            solved = (np.abs(fx) <= tolerance) | (high - low <= LAST_BITS * np.abs(x))
            root[which[solved]], slope_at_root[which[solved]] = x[solved], slope[solved]
            still = ~(solved | np.isnan(fx))
            if not still.any():
                break
            reach = 2 * reach
            secant = x - fx / slope
            outward = x - np.sign(fx) * np.where(slope > 0, np.minimum(np.abs(fx / slope), reach), reach)
            trusted = (low < secant) & (secant < high) & (np.abs(fx) < PROGRESS * np.abs(f_last))
            onward = np.where(np.isinf(high - low), outward, np.where(trusted, secant, (low + high) / 2))
            which, last, f_last, x, low, high, reach = (v[still] for v in (which, x, fx, onward, low, high, reach))
    return root, slope_at_root
