"""Fixed points that fill a cube more evenly than random ones, and χ² variables on them."""

from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats

# Korobov's lattice has the points k (1, a, a², ...) mod n. This a was found by a search for a small P₂ criterion
# (Sloan and Joe 1994, chapter 4) in up to eight dimensions, for each n from 2¹³ to 2²⁰.
GENERATOR = 206351
FEWEST_POINTS, MOST_POINTS = 2**13, 2**20
NODES = 4096  # between which log χ² is linear in the normal quantile, to 1e-5


@lru_cache(maxsize=4)
def inverse_chi2_points(dfs: tuple[float, ...], count: int) -> Floats:
    """1/χ² for independent variables, a row each. Each row holds the middles of `count` equally likely intervals."""
    z = special.ndtri((np.arange(count) + 0.5) / count)
    nodes = np.linspace(z[0], z[-1], NODES)
    rows = []
    for k, df in enumerate(dfs):
        log_chi2 = np.interp(z, nodes, np.log(special.chdtri(df, special.ndtr(nodes))))
        order = np.arange(count) * pow(GENERATOR, k, count) % count
        rows.append(np.exp(-log_chi2)[order])
    points = np.array(rows)
    points.flags.writeable = False
    return points
