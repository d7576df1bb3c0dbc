"""Random-effects meta-analysis of k two-arm studies, as simulated by Held, Hofmann and Pawel."""

import numpy as np
from scipy import stats

import coverlab

EFFECT = 0.2
REML_STEPS = 100  # as many for every data set, so that none depends on its batch


@coverlab.model("meta", truth=lambda: {"effect": EFFECT})
def meta(rng, replicates, k, large, I2):
    """The first `large` studies have 500 subjects an arm, and the others 50."""
    n = np.where(np.arange(k) < large, 500, 50)
    tau2 = np.mean(2 / n) * I2 / (1 - I2)
    y = rng.normal(EFFECT, np.sqrt(tau2 + 2 / n), (replicates, k))
    v = rng.chisquare(2 * n - 2, (replicates, k)) / (n * (n - 1))
    return {"y": y, "v": v, "k": k}


def weighted(data, tau2):
    """The weights, the weighted mean, and the squared deviations from it."""
    w = 1 / (data.v + tau2[:, None])
    mean = np.average(data.y, weights=w, axis=1)
    return w, mean, (data.y - mean[:, None]) ** 2


def heterogeneity(data, estimator):
    tau2 = np.zeros(data.replicates)
    if estimator == "none":
        return tau2
    w, _, squares = weighted(data, tau2)
    Q = np.sum(w * squares, axis=1)
    tau2 = np.maximum((Q - (data.k - 1)) / (w.sum(axis=1) - np.sum(w**2, axis=1) / w.sum(axis=1)), 0)
    for _ in range(REML_STEPS if estimator == "REML" else 0):  # the score equation, from DerSimonian and Laird's
        w, _, squares = weighted(data, tau2)
        tau2 = np.maximum(np.average(squares - data.v, weights=w**2, axis=1) + 1 / w.sum(axis=1), 0)
    return tau2


def answer(mean, quantile, se):
    return {"lower": mean - quantile * se, "upper": mean + quantile * se, "estimate": mean, "se": se}


@coverlab.method("z", targets="effect", model="meta")
def z(data, target, level, tau2):
    w, mean, _ = weighted(data, heterogeneity(data, tau2))
    return answer(mean, stats.norm.ppf((1 + level) / 2), 1 / np.sqrt(w.sum(axis=1)))


@coverlab.method("hartung_knapp", targets="effect", model="meta")
def hartung_knapp(data, target, level, tau2):
    w, mean, squares = weighted(data, heterogeneity(data, tau2))
    se = np.sqrt(np.average(squares, weights=w, axis=1) / (data.k - 1))
    return answer(mean, stats.t.ppf((1 + level) / 2, data.k - 1), se)
