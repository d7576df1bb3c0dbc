"""An unbalanced data set with two crossed groupings, two fixed factors and two covariates."""

import numpy as np
import pandas as pd


def pilot(seed=1, n=120):
    rng = np.random.default_rng(seed)
    g, h, a, b = (rng.integers(levels, size=n) for levels in (12, 6, 3, 2))
    x, z = rng.normal(1, 1, (2, n))
    slope = 1 + rng.normal(0, 0.8, 12)[g] + rng.normal(0, 0.8, 6)[h]
    y = 5 + a - b + a * b + slope * x + z + rng.normal(0, 2, 12)[g] + rng.normal(0, 1.5, 6)[h] + rng.normal(size=n)
    return pd.DataFrame({"g": g, "h": h, "a": np.array(list("pqr"))[a], "b": np.array(list("uv"))[b]}).assign(
        x=x, z=z, y=y
    )


PILOT = pilot()
