"""A Gibbs sampler for the priors that are conjugate given the group effects. All chains advance together."""

import numpy as np

from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.one_way.pivotal.sampled import Draws
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import as_column


def gibbs(law: Law, data: OneWayData, count: int, burn_in: int, chains: int) -> Draws:
    """`count` draws, rounded up to a whole number a chain, and laid out chain after chain.

    The effects a_i enter the variances' conditionals only through Σa_i² and Σ(ȳ_i − μ − a_i)². So they are drawn as
    their part along the vector of ȳ_i − μ, and the squared length of the rest: an iteration costs the same for any I.
    """
    rng, shape, length = data.rng, (data.replicates, chains), -(-count // chains)
    I, J, dfw = data.I, as_column(law.J), as_column(law.dfw)
    spread, ssw = data.ssb[:, None] / J, data.ssw[:, None]
    # Starts far apart, so that R-hat can see chains that have not met.
    sigma2_w = (ssw + 2 * law.b) / dfw * np.exp(rng.standard_normal(shape))
    sigma2_b = (spread / law.dfb + sigma2_w / J) * np.exp(2 * rng.standard_normal(shape))
    kept = np.empty((3, length, *shape))
    for step in range(-burn_in, length):
        # μ and the effects as one block, which mixes far better than one at a time.
        variance = sigma2_b + sigma2_w / J
        mu = np.sqrt(variance / I) * rng.standard_normal(shape)
        distance, w = np.sqrt(spread + I * mu**2), sigma2_b / variance
        along = w * distance + np.sqrt(w * sigma2_w / J) * rng.standard_normal(shape)
        across = w * sigma2_w / J * rng.chisquare(I - 1, shape)
        effects, errors = along**2 + across, ssw + J * ((distance - along) ** 2 + across)
        if law.prior == "gamma":
            sigma2_b = (effects + 2 * law.b) / rng.chisquare(I + 2 * law.a, shape)
            sigma2_w = (errors + 2 * law.b) / rng.chisquare(dfw + I + 2 * law.a, shape)
        else:
            # A uniform ICC gives the precisions the factor τw/(τb + τw)² = τw ∫ g exp(−g(τb + τw)) dg.
            g = rng.standard_gamma(2, shape) / (1 / sigma2_b + 1 / sigma2_w)
            sigma2_b = (effects + 2 * g) / rng.chisquare(I + 2, shape)
            sigma2_w = (errors + 2 * law.b + 2 * g) / rng.chisquare(dfw + I + 2 * law.a + 2, shape)
        if step >= 0:
            kept[:, step] = mu, sigma2_b, sigma2_w
    mu, sigma2_b, sigma2_w = np.moveaxis(kept, 1, -1).reshape(3, data.replicates, -1)
    return Draws(data.mean[:, None] + mu, sigma2_b, sigma2_w, rng.standard_normal(mu.shape))
