"""χ² variables on Sobol's points, which fill a cube more evenly than random ones.

A rank-1 lattice would be simpler, but for some regions its error is several times as large.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats

FEWEST_POINTS, MOST_POINTS = 2**13, 2**20
NODES = 4096  # between which log χ² is linear in the normal quantile, to 1e-5


@lru_cache(maxsize=4)
def inverse_chi2_points(dfs: tuple[float, ...], count: int) -> Floats:
    """1/χ² for independent variables, a row each. Each row holds the middles of `count` equally likely intervals."""
    from scipy.stats import qmc

    ranks = (qmc.Sobol(len(dfs), scramble=False).random(count).T * count).astype(int)
    z = special.ndtri((np.arange(count) + 0.5) / count)
    nodes = np.linspace(z[0], z[-1], NODES)
    rows = []
    for df, order in zip(dfs, ranks, strict=True):
        log_chi2 = np.interp(z, nodes, np.log(special.chdtri(df, special.ndtr(nodes))))
        rows.append(np.exp(-log_chi2)[order])
    points = np.array(rows)
    points.flags.writeable = False
    return points
