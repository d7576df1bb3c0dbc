"""Many integrals over one variable at once, by adaptive Clenshaw–Curtis panels."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from coverlab.numerics.arrays import Floats, Ints

NODES = np.cos(np.linspace(np.pi, 0, 13))
MOST_PANELS = 2000  # of one integral, at one depth
MOST_HALVINGS = 44  # which leave a panel about as narrow as a double can tell
INSIDE = 1e-11  # the outer nodes' distance from a panel's ends, so that a jump at an edge is on the right side


def _weights(nodes: Floats) -> Floats:
    integrals = [0 if k % 2 else 2 / (1 - k * k) for k in range(len(nodes))]
    return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1).T, integrals), float)


FINE, COARSE = _weights(NODES), _weights(NODES[::2])


def integrate(f: Callable[[Floats, Ints], Floats], edges: Floats, tolerance: Floats | float) -> tuple[Floats, Floats]:
    """Integrals (outputs, problems) and their error estimates, between each row of sorted `edges`.

    `f(x, problem)` returns (outputs, points). The tolerance is for one panel, and relative where an integral is
    above 1. A panel's nodes reach its ends, so a jump that is not at an edge is seen, and is closed in on by halving.
    """
    count = len(edges)
    has_length = edges[:, 1:] > edges[:, :-1]
    low, high = edges[:, :-1][has_length], edges[:, 1:][has_length]  # of each panel
    problem, _ = np.nonzero(has_length)

    def by_problem(parts: Floats, which: Ints) -> Floats:
        return np.array([np.bincount(which, row, count) for row in parts])

    for depth in range(MOST_HALVINGS + 1):
        middle, half = (low + high) / 2, (high - low) / 2
        x = middle[:, None] + np.maximum(half - INSIDE, half / 2)[:, None] * NODES
        values = f(x.ravel(), np.repeat(problem, len(NODES))).reshape(-1, *x.shape)
        fine = np.einsum("opn,n->op", values, FINE) * half
        error = np.abs(fine - np.einsum("opn,n->op", values[..., ::2], COARSE) * half)
        if not depth:
            scale = np.maximum(by_problem(np.abs(fine), problem), 1)
            total, total_error = np.zeros((2, *scale.shape))
        split = (error > tolerance * scale[:, problem]).any(axis=0) & (depth < MOST_HALVINGS)
        split &= np.bincount(problem)[problem] < MOST_PANELS
        total += by_problem(fine[:, ~split], problem[~split])
        total_error += by_problem(error[:, ~split], problem[~split])
        if not split.any():
            break
        low = np.r_[low[split], middle[split]]
        high = np.r_[middle[split], high[split]]
        problem = np.tile(problem[split], 2)
    return total, total_error
