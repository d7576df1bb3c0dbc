"""The joint law of a balanced one-way data set's statistics, given by way of t = log(SSb/SSw).

With B = Ub/(Ub + Uw) ~ Beta(dfb/2, dfw/2) and λ = 1 + Jψ,

    t = logit B + log λ
    SSb + SSw = g χ²,  where g = σw² (λB + 1 − B)
    ȳ ~ N(μ, E[MSb]/N)

χ² has N − 1 degrees of freedom, and B, χ² and ȳ are independent. So a limit is `at_unit_chi(t) · χ^degree`, plus ȳ
if it is a location. Everything here is in units of √E[MSb], and locations are from μ.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from coverlab.engines.quadrature.equivariant import LENGTH, RATIO, VARIANCE, Limits, Standardised
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.chi_normal import chi_normal

PANEL_SCORES = np.array([-7, -4.5, -2.7, -1.3, 0, 1.3, 2.7, 4.5, 7])  # the first panels start at these scores of B
# The range of logit B: nine standard deviations for its normal middle, and then its exponential tails down to e⁻⁴⁰ and
# e⁻⁶⁰. The upper one is longer, since ratios grow there. Past ±70, a sum of squares is lost in the other's rounding.
MIDDLE, LOWER_TAIL, UPPER_TAIL, FARTHEST = 9, 40, 60, 70
# Beyond these SciPy's noncentral t is slow or NaN, and the tabulated law is enough.
LARGEST_NONCENTRALITY, LEAST_TAIL = 500, 1e-7


class LawOfT:
    """For scenarios of one design. An array has an entry a scenario; `s` says which scenario each t belongs to."""

    def __init__(self, method: Standardised, scenarios: Sequence[Mapping[str, Any]], truths: Floats) -> None:
        self.method, self.degree, self.side = method, method.degree, method.cell.scoring.target.side
        self.a, self.b = method.dfb / 2, method.dfw / 2  # the shapes of B
        self.nu = method.dfb + method.dfw
        self.every_scenario = np.arange(len(scenarios))

        mu, sigma2_b, sigma2_w = (np.array([s[name] for s in scenarios]) for name in ("mu", "sigma2_b", "sigma2_w"))
        expected_msb = sigma2_w + method.layout.J * sigma2_b
        self.log_lambda = np.log(expected_msb / sigma2_w)
        self.unit = np.sqrt(expected_msb) ** self.degree
        self.origin = mu if method.is_location else 0 * mu

        # A new observation is a truth of 0 with a spread of its own, which adds to that of ȳ.
        is_drawn = method.target == "new_observation"
        self.truth = 0 * mu if is_drawn else self.standardised(truths, self.every_scenario)
        self.sd_mean = np.full(len(mu), (self.nu + 1) ** -0.5 if method.is_location else 0)
        self.sd_error = np.hypot(self.sd_mean, np.sqrt((sigma2_b + sigma2_w) / expected_msb) if is_drawn else 0)

        mean_chi = np.sqrt(2) * special.poch(self.nu / 2, 0.5)
        moments = {RATIO: (1, 0), LENGTH: (mean_chi, self.nu - mean_chi**2), VARIANCE: (self.nu, 2 * self.nu)}
        self.chi_mean, self.chi_variance = moments[self.degree]  # of χ^degree

        below = min(FARTHEST, MIDDLE * method.spread + LOWER_TAIL / self.a)
        above = min(FARTHEST, MIDDLE * method.spread + UPPER_TAIL / self.b)
        self.ends = method.centre + np.array([-below, above])  # of logit B

    def standardised(self, value: Floats | float, s: Ints) -> Floats:
        return np.asarray((value - self.origin[s]) / self.unit[s])

    def density(self, t: Floats, s: Ints) -> Floats:
        u = t - self.log_lambda[s]
        log_density = self.a * special.log_expit(u) + self.b * special.log_expit(-u) - special.betaln(self.a, self.b)
        return np.asarray(np.exp(log_density))

    def cdf(self, t: Floats) -> Floats:
        """A row for each scenario."""
        return np.asarray(special.betainc(self.a, self.b, special.expit(t - self.log_lambda[:, None])))

    def logit_quantiles(self, z: Floats) -> Floats:
        """Of B, at these normal scores."""
        return np.asarray(np.clip(_logit_beta_quantiles(self.a, self.b, tuple(z.tolist())), *self.ends))

    @cached_property
    def edges(self) -> Floats:
        """Of the first panels of an integral over t, with one at each of the method's breaks. A row a scenario."""
        lowest, highest = (self.log_lambda[:, None] + end for end in self.ends)
        inner = self.log_lambda[:, None] + self.logit_quantiles(PANEL_SCORES)
        return np.sort(np.c_[lowest, highest, inner, np.clip(self.method.breaks, lowest, highest)], axis=1)

    def scale(self, t: Floats, s: Ints) -> Floats:
        """From SSb + SSw = 1 to χ = 1."""
        u = t - self.log_lambda[s]
        g = special.expit(u) + special.expit(-u) * np.exp(-self.log_lambda[s])
        return np.asarray(g ** (self.degree / 2))

    def at_unit_chi(self, t: Floats, s: Ints) -> Limits:
        return Limits(*(np.array(self.method(t)) * self.scale(t, s)))

    def width(self, limits: Limits) -> Floats:
        """Without `width_offset`."""
        upper = 0 if self.side == "lower" else limits.upper
        lower = 0 if self.side == "upper" else limits.lower
        return np.asarray(upper - lower)

    @property
    def width_offset(self) -> Floats:
        """A one-sided limit's width is its distance from the truth."""
        return self.truth * {"lower": 1, "upper": -1}.get(self.side, 0)

    def chance_above(self, limit: Floats, value: Floats, sd: Floats) -> Floats:
        """P(limit · χ^degree + sd · Z > value). Only a location has an sd."""
        if self.degree == RATIO:
            return np.where(limit > value, 1.0, 0.0)
        if self.method.is_location:
            return self._location_above(limit, value, sd)
        if self.degree == LENGTH:  # squaring with the sign kept leaves the order as it is
            limit, value = limit * np.abs(limit), value * np.abs(value)
        return self._variance_above(*np.broadcast_arrays(limit, value))

    def chance_below(self, limit: Floats, value: Floats, sd: Floats) -> Floats:
        return self.chance_above(-limit, -value, sd)

    def _variance_above(self, limit: Floats, value: Floats) -> Floats:
        chance = 1.0 * ((limit > 0) | ((limit == 0) & (value < 0)))  # where the signs decide
        both_positive, both_negative = (limit > 0) & (value > 0), (limit < 0) & (value < 0)
        chance[both_positive] = special.chdtrc(self.nu, value[both_positive] / limit[both_positive])
        chance[both_negative] = special.chdtr(self.nu, value[both_negative] / limit[both_negative])
        return np.asarray(chance)

    def _location_above(self, limit: Floats, value: Floats, sd: Floats) -> Floats:
        """P(T < limit √ν/sd), for T on ν degrees of freedom with the noncentrality value/sd."""
        x, noncentrality = limit * np.sqrt(self.nu) / sd, value / sd
        chance = 1.0 * (limit > 0)  # for an infinite limit
        central = np.isfinite(x) & (noncentrality == 0)
        chance[central] = special.stdtr(self.nu, x[central])

        shifted = np.isfinite(x) & (noncentrality != 0)
        chance[shifted] = 1 - chi_normal(self.nu).cdf(limit[shifted], sd[shifted], value[shifted])
        refined = shifted & (np.abs(noncentrality) < LARGEST_NONCENTRALITY) & (np.abs(chance - 0.5) < 0.5 - LEAST_TAIL)
        exact = special.nctdtr(self.nu, noncentrality[refined], x[refined])
        chance[refined] = np.where(np.isnan(exact), chance[refined], exact)
        return np.asarray(chance)


@lru_cache(maxsize=8)
def _logit_beta_quantiles(a: float, b: float, scores: tuple[float, ...]) -> Floats:
    """Each tail is taken from its own end, which keeps its digits."""
    tail = special.ndtr(-np.abs(scores))
    lower = special.logit(special.betaincinv(a, b, tail))
    upper = -special.logit(special.betaincinv(b, a, tail))
    return np.asarray(np.where(np.less(scores, 0), lower, upper))
