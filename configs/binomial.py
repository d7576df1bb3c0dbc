"""A model of one's own: three intervals for a binomial proportion."""

import numpy as np
from scipy import special

import coverlab


@coverlab.model("binomial", truth=lambda n, p: {"p": p})
def binomial(rng, replicates, n, p):
    return {"x": rng.binomial(n, p, replicates), "n": n}


@coverlab.method("wald", targets=["p"], model="binomial")
def wald(data, target, level):
    p = data.x / data.n
    half = special.ndtri((1 + level) / 2) * np.sqrt(p * (1 - p) / data.n)
    return p - half, p + half, p


@coverlab.method("wilson", targets=["p"], model="binomial")
def wilson(data, target, level):
    x, n, z = data.x, data.n, special.ndtri((1 + level) / 2)
    centre, half = (x + z**2 / 2) / (n + z**2), z * np.sqrt(x * (n - x) / n + z**2 / 4) / (n + z**2)
    return np.where(x > 0, centre - half, 0), np.where(x < n, centre + half, 1), x / n


@coverlab.method("clopper_pearson", targets=["p"], model="binomial")
def clopper_pearson(data, target, level):
    x, n, tail = data.x, data.n, (1 - level) / 2
    lower = np.where(x > 0, special.betaincinv(x, n - x + 1, tail), 0)
    upper = np.where(x < n, special.betaincinv(x + 1, n - x, 1 - tail), 1)
    return lower, upper, x / n
