"""Convergence diagnostics for Markov chains (chains, draws), after Vehtari et al. (2021)."""

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats


def r_hat(chains: Floats) -> float:
    """Rank-normalised split R-hat: the larger of that for the draws and for their distances from the median."""
    ratios = [np.divide(*_variances(_scores(v))) for v in (chains, np.abs(chains - np.median(chains)))]
    return float(np.sqrt(max(ratios)))


def effective_size(chains: Floats) -> float:
    """The bulk effective sample size, with Geyer's initial monotone sequence."""
    z = _scores(chains)
    n, (pooled, within) = z.shape[1], _variances(z)
    power = np.abs(np.fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * n)) ** 2
    rho = 1 - (within - np.fft.irfft(power)[:, :n].mean(axis=0) / (n - 1)) / pooled
    pairs = np.minimum.accumulate(rho[: n - n % 2].reshape(-1, 2).sum(axis=1))
    return float(z.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(z.size)))


def _scores(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    ranks = split.argsort(axis=None).argsort().reshape(split.shape) + 1
    return np.asarray(special.ndtri((ranks - 3 / 8) / (split.size + 1 / 4)))


def _variances(z: Floats) -> tuple[float, float]:
    within = float(z.var(axis=1, ddof=1).mean())
    return within * (1 - 1 / z.shape[1]) + float(z.mean(axis=1).var(ddof=1)), within
