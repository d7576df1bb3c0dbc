"""Limits from random draws, as people compute them by hand."""

from typing import NamedTuple

import numpy as np
from scipy import special

from coverlab.methods.one_way.pivotal import integrals
from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.one_way.pivotal.tabulated import probabilities, standardised
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats, as_column
from coverlab.numerics.quantiles import z_quantile


class Draws(NamedTuple):
    """Each is (replicates, draws)."""

    mu: Floats
    sigma2_b: Floats
    sigma2_w: Floats
    noise: Floats  # a new observation's, standard normal

    def of(self, target: str, content: float) -> Floats:
        if target in self._fields:
            return np.asarray(getattr(self, target))
        if target == "ratio":
            return self.sigma2_b / self.sigma2_w
        total = self.sigma2_b + self.sigma2_w
        if target in ("sigma2_total", "icc"):
            return total if target == "sigma2_total" else self.sigma2_b / total
        if target == "cv":
            return np.sqrt(total) / self.mu
        z = z_quantile(content)
        multiple = {"new_observation": self.noise, "lower_tolerance": -z, "upper_tolerance": z}[target]
        return np.asarray(self.mu + multiple * np.sqrt(total))


def limits(draws: Draws, target: str, level: float, content: float) -> Floats:
    p = [1 - level, level, 0.5] if target.endswith("_tolerance") else probabilities(level)[:, 0].tolist()
    return np.asarray(np.quantile(draws.of(target, content), p, axis=1))


def direct_draws(law: Law, data: OneWayData, count: int) -> Draws:
    """ηb = SSb/Ub and σw² = SSw/Uw; for the Jeffreys posterior, conditional on ηb > σw²."""
    rng, shape = data.rng, (data.replicates, count)
    U_b, U_w = rng.chisquare(data.dfb, shape), rng.chisquare(as_column(data.dfw), shape)
    eta_b, sigma2_w = data.ssb[:, None] / U_b, data.ssw[:, None] / U_w
    if law.prior == "jeffreys":
        # Ub + Uw is independent of the condition, so only λ is drawn again, by the inverse distribution function.
        excluded = eta_b <= sigma2_w
        for k in np.flatnonzero(excluded.any(axis=1)).tolist():
            again = excluded[k]
            lam = _lambda_above_1(law.of_replicate(k), data, k, 1 - rng.random(again.sum()))
            sigma2_w[k, again] = (data.ssw[k] + data.ssb[k] / lam) / (U_b[k, again] + U_w[k, again])
            eta_b[k, again] = lam * sigma2_w[k, again]
    mu = data.mean[:, None] + rng.standard_normal(shape) * np.sqrt(eta_b / as_column(law.N))
    return Draws(mu, (eta_b - sigma2_w) / as_column(law.J), sigma2_w, rng.standard_normal(shape))


def _lambda_above_1(law: Law, data: OneWayData, k: int, u: Floats) -> Floats:
    """Ub/(Ub + Uw) is Beta(dfb/2, dfw/2), and λ > 1 when it is below SSb/(SSb + SSw)."""
    ssb, ssw = data.ssb[k], data.ssw[k]
    if not ssb + ssw:
        return np.full(len(u), np.nan)
    mass = special.betainc(law.dfb / 2, law.dfw / 2, ssb / (ssb + ssw))
    if mass > 1e-100:
        B = special.betaincinv(law.dfb / 2, law.dfw / 2, u * mass)
        return np.asarray(np.maximum(ssb / ssw * (1 - B) / B, 1))
    z = np.linspace(-5.5, 5.5, 401)  # the mass underflows, so invert the integral instead
    log_psi = integrals.log_ratio(law, special.ndtr(z)[:, None], standardised(law, data)[0][:, [k]]).values[:, 0]
    return np.asarray(1 + law.J * np.exp(np.interp(special.ndtri(u), z, log_psi)))


def independent_draws(law: Law, data: OneWayData, count: int) -> tuple[Floats, Floats, Floats]:
    """μ, σb² and σw² from any posterior of one data set, by way of its quadrature nodes: for drawing densities."""
    rng, (points, _, total) = np.random.default_rng(1), standardised(law, data)
    ((_, m),) = law.mixtures(points, np.array([1e-3]), step=0.1 * np.sqrt(2 / law.nu))
    node = rng.choice(m.x.shape[1], count, p=m.weight[0])
    sigma2_w = total * m.w[0, node] / rng.chisquare(law.nu, count)
    return rng.normal(data.mean, np.sqrt(sigma2_w * m.lam[0, node] / law.N)), sigma2_w * m.psi[0, node], sigma2_w
