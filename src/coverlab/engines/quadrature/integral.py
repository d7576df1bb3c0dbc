"""The measures of one cell, for all scenarios of one design, as integrals over t = log(SSb/SSw).

With B = Ub/(Ub + Uw) ~ Beta(dfb/2, dfw/2) and λ = 1 + Jψ, t = logit B + log λ. Given t, SSb + SSw = gχ², where
g = σw²(λB + 1 − B) and χ² has N − 1 degrees of freedom; ȳ is normal and independent of both.
Everything is in units of √E[MSb], and locations are from μ.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from coverlab.engines.quadrature.equivariant import Standardised
from coverlab.numerics.adaptive import integrate
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.chi_normal import chi_normal
from coverlab.numerics.roots import increasing_root

SCORES = np.array([-7, -4.5, -2.7, -1.3, 0, 1.3, 2.7, 4.5, 7])  # panels start at these normal scores of B
TOLERANCE = 3e-8  # of one panel
OF_ALPHA = 1e-5  # the tolerance of a probability, where α is so small that this is less
MEDIAN_TOLERANCE = 1e-6  # in probability, which leaves the median width four true digits


class Integral:
    def __init__(self, method: Standardised, scenarios: Sequence[Mapping[str, Any]], truths: Floats) -> None:
        self.method, self.scoring, self.degree = method, method.cell.scoring, method.degree
        self.a, self.b, self.nu = method.dfb / 2, method.dfw / 2, method.dfb + method.dfw
        mu, between, within = (np.array([s[name] for s in scenarios]) for name in ("mu", "sigma2_b", "sigma2_w"))
        eta = within + method.layout.J * between
        self.log_lam, self.unit = np.log(eta / within), np.sqrt(eta) ** self.degree
        self.origin = mu if self.degree == 1 else 0 * mu
        drawn = method.target == "new_observation"
        self.truth = 0 * mu if drawn else (truths - self.origin) / self.unit
        self.sd_mean = np.full(len(mu), (self.nu + 1) ** -0.5 if self.degree == 1 else 0)
        self.sd_error = np.hypot(self.sd_mean, np.sqrt((between + within) / eta) if drawn else 0)
        # The mean and the variance of χ to the degree.
        chi = np.sqrt(2) * special.poch(self.nu / 2, 0.5)
        self.chi_mean, self.chi_variance = [(1, 0), (chi, self.nu - chi**2), (self.nu, 2 * self.nu)][self.degree]
        self.ends = method.centre + np.array(
            [-min(70, 9 * method.spread + 40 / self.a), min(70, 9 * method.spread + 60 / self.b)]
        )

    def measures(self) -> dict[str, Floats]:
        """By name, one entry a scenario."""
        self.poles = [self.method.has_pole(f) for f in (self._width, lambda v: v[2], lambda v: v[2] ** 2)]
        tolerance = np.full(11, TOLERANCE)
        tolerance[:6] = np.clip(OF_ALPHA * (1 - self.scoring.level), 1e-15, TOLERANCE)
        total, error = integrate(self._integrand, self._edges, tolerance[:, None])
        mass, failed, above, below, rejected, unbounded, estimated, negative, width, bias, square = total
        returned = np.where(mass - failed > 1e-13, mass - failed, np.nan)
        found = {"failure_rate": failed / mass, "power": rejected / returned}
        found["quadrature_error"] = error[:6].max(axis=0) / np.nan_to_num(returned, nan=1)
        if self.scoring.test:
            return found
        if self.scoring.null is None:
            del found["power"]
        width, bias, square = np.where(self._diverging(total[8:]), np.copysign(np.inf, total[8:]), total[8:])
        bias, square, covered = bias / estimated, square / estimated, np.clip(1 - (above + below) / returned, 0, 1)
        # What is 0 but for the integral's own error would be printed and plotted as a finding.
        bias = np.where(
            np.isfinite(bias) & (np.abs(bias) <= error[9] / estimated + TOLERANCE * self._typical_error()), 0, bias
        )
        return found | {
            "coverage": covered,
            "above_truth": np.minimum(above / returned, 1),
            "below_truth": np.minimum(below / returned, 1),
            "coverage_unconditional": np.nan_to_num(covered * returned / mass),
            "mean_width": self.unit * width / (returned - unbounded),
            "median_width": self.unit * (self._median_width() if self.degree else self._median_width_of_a_ratio()),
            "unbounded_rate": unbounded / returned,
            "bias": self.unit * bias,
            "empirical_se": self.unit * np.where(np.isinf(square), np.inf, np.sqrt(np.maximum(square - bias**2, 0))),
            "rmse": self.unit * np.sqrt(square),
            "negative_rate": negative / estimated,
        }

    @cached_property
    def _edges(self) -> Floats:
        """Of the first panels, a row for each scenario."""
        edges = self.log_lam[:, None] + np.r_[self.ends, self._logit_quantiles(SCORES)]
        breaks = np.clip(self.method.breaks, edges[:, :1], edges[:, 1:2])
        return np.sort(np.c_[edges, breaks], axis=1)

    def _typical_error(self) -> Floats:
        """The size of estimate − truth near the middle of t's law."""
        s = np.arange(len(self.unit))
        estimates = [self._limits(self.log_lam + u, s)[2] for u in self._logit_quantiles(np.array([-1.0, 1.0]))]
        errors = np.abs(np.array(estimates) * self.chi_mean - self.truth)
        return np.asarray(np.nan_to_num(errors, posinf=0).max(axis=0) + self.sd_error)

    def _density(self, u: Floats) -> Floats:
        """Of u = logit B."""
        log_density = self.a * special.log_expit(u) + self.b * special.log_expit(-u) - special.betaln(self.a, self.b)
        return np.asarray(np.exp(log_density))

    def _logit_quantiles(self, z: Floats) -> Floats:
        lower = special.logit(special.betaincinv(self.a, self.b, special.ndtr(-np.abs(z))))
        upper = -special.logit(special.betaincinv(self.b, self.a, special.ndtr(-np.abs(z))))
        return np.asarray(np.clip(np.where(z < 0, lower, upper), *self.ends))

    def _limits(self, t: Floats, s: Ints) -> Floats:
        """Limits and estimate at χ = 1."""
        u = t - self.log_lam[s]
        g = special.expit(u) + special.expit(-u) * np.exp(-self.log_lam[s])
        return np.asarray(self.method(t) * g ** (self.degree / 2))

    def _width(self, limits: Floats) -> Floats:
        """Without the truth, from which a one-sided limit's width is taken."""
        side = self.scoring.target.side
        return np.asarray((0 if side == "lower" else limits[1]) - (0 if side == "upper" else limits[0]))

    def _width_offset(self) -> Floats:
        return self.truth * {"lower": 1, "upper": -1}.get(self.scoring.target.side, 0)

    def _integrand(self, t: Floats, s: Ints) -> Floats:
        u, limits, truth = t - self.log_lam[s], self._limits(t, s), self.truth[s]
        lower, upper, estimate = limits
        returned, estimated, rows = lower <= upper, ~np.isnan(estimate), np.zeros((11, len(t)))
        rows[0], rows[1] = 1, ~returned
        if self.scoring.test:
            rows[4] = lower <= 1 - self.scoring.level
        else:
            rows[2], rows[3] = (
                self._exceeds(lower, truth, self.sd_error[s]),
                self._exceeds(-upper, -truth, self.sd_error[s]),
            )
            if self.scoring.null is not None:
                null = (self.scoring.null - self.origin[s]) / self.unit[s]
                rows[4] = self._exceeds(lower, null, self.sd_mean[s]) + self._exceeds(-upper, -null, self.sd_mean[s])
            width, error = (
                self._width(limits) * self.chi_mean + self._width_offset()[s],
                estimate * self.chi_mean - truth,
            )
            rows[5], rows[6] = ~np.isfinite(width), estimated
            rows[2:6] = np.where(returned, rows[2:6], 0)
            rows[7] = np.where(estimated, self._exceeds(-estimate, self.origin[s] / self.unit[s], self.sd_mean[s]), 0)
            moments = np.array([width, error, error**2 + estimate**2 * self.chi_variance + self.sd_error[s] ** 2])
            rows[8:] = np.where(np.array(self.poles)[:, None], 1, np.where(np.isfinite(moments), moments, 0))
        return np.asarray(rows * self._density(u))

    def _exceeds(self, limit: Floats, value: Floats, sd: Floats) -> Floats:
        """P(limit · χ^degree + sd · Z > value)."""
        p = 1.0 * (limit > (value if self.degree == 0 else 0))
        if self.degree == 2:
            for sign, tail in ((1, special.chdtrc), (-1, special.chdtr)):
                same = (sign * limit > 0) & (sign * value > 0)
                p[same] = tail(self.nu, value[same] / limit[same])
            p[(limit >= 0) & (value < 0)] = 1
        elif self.degree == 1:
            x, shift = limit * np.sqrt(self.nu) / sd, value / sd
            central, near = np.isfinite(x) & (shift == 0), np.isfinite(x) & (shift != 0)
            p[central] = special.stdtr(self.nu, x[central])
            # SciPy's noncentral t is slow or NaN far out, where the tabulated law is enough.
            p[near] = 1 - chi_normal(self.nu).cdf(limit[near], sd[near], value[near])
            near &= (np.abs(shift) < 500) & (np.abs(p - 0.5) < 0.5 - 1e-7)
            exact = special.nctdtr(self.nu, shift[near], x[near])
            p[near] = np.where(np.isnan(exact), p[near], exact)
        return np.asarray(p)

    def _diverging(self, moments: Floats) -> Floats:
        """For width, error and squared error: a pole, or an integrand that does not die away toward an end."""
        s, found = np.arange(len(self.unit)), np.array(self.poles)[:, None]
        for end in self.ends:
            far, nearer = (
                np.abs(self._integrand(self.log_lam + u, s)[8:]) for u in (end, end + (self.method.centre - end) / 10)
            )
            found = found | ((far > 0.9 * nearer) & (far > 1e-12 * np.abs(moments)))
        return np.asarray(found)

    def _median_width(self) -> Floats:
        """Over values of t at equal steps of probability, among those that give an interval."""
        breaks, count = self.method.breaks, 96 if self.nu < 50 * self.a else 1000
        inner = self.method(np.r_[breaks[0] - 1e-3, (breaks[1:] + breaks[:-1]) / 2, breaks[-1] + 1e-3])
        cdf = special.betainc(self.a, self.b, special.expit(np.r_[-np.inf, breaks, np.inf] - self.log_lam[:, None]))
        mass = np.diff(cdf, axis=1) * (inner[0] <= inner[1])
        ends, rows = np.cumsum(mass, axis=1), np.arange(len(mass))[:, None]
        wanted = ends[:, -1:] * (np.arange(count) + 0.5) / count
        piece = np.sum(wanted[..., None] > ends[:, None], axis=-1)
        z, scores = special.ndtri(cdf[rows, piece + 1] - (ends[rows, piece] - wanted)), np.linspace(-8, 8, 801)
        t = np.interp(z, scores, self._logit_quantiles(scores)) + self.log_lam[:, None]
        width = self._width(self._limits(np.nan_to_num(t).ravel(), np.repeat(rows, count))).reshape(t.shape)
        width = np.where(np.isnan(width), np.inf, width)
        median = np.where(ends[:, -1] > 1e-13, np.median(width, axis=1) * self.chi_mean, np.nan)
        one_sided, solved = self.scoring.target.side != "both", np.flatnonzero(np.isfinite(median) & (median != 0))

        def at(y: Floats, k: Ints) -> Floats:
            return np.asarray(median[k] + y * np.abs(median[k]) if one_sided else median[k] * np.exp(y))

        def rough_excess(y: Floats, which: Ints) -> Floats:
            k, chi = solved[which], chi_normal(self.nu)
            if one_sided:
                chance = chi.cdf(np.clip(width[k], -1e99, 1e99), self.sd_mean[k, None], at(y, k)[:, None])
            else:
                chance = chi.cdf(1.0, 0.0, np.minimum(at(y, k)[:, None] / width[k], 1e99) ** (1 / self.degree))
            return np.asarray(chance.mean(axis=1) - 0.5)

        def excess(y: Floats, which: Ints) -> Floats:
            return self._chance_narrower(at(y, solved[which]), solved[which]) - 0.5

        # The nodes give two or three digits cheaply, and the integral then needs only a step or two.
        rough, slope = increasing_root(rough_excess, np.zeros(len(solved)), 1.0, 1e-4)
        step = np.where((slope > 0) & np.isfinite(slope), 1 / slope, 1)
        y = increasing_root(excess, np.nan_to_num(rough), step, MEDIAN_TOLERANCE)[0] if len(solved) else rough
        median[solved] = at(y, solved)
        return np.asarray(median + self._width_offset())

    def _chance_narrower(self, value: Floats, scenarios: Ints) -> Floats:
        """P(width ≤ value) among the returned intervals, for each of these scenarios."""

        def integrand(t: Floats, which: Ints) -> Floats:
            s = scenarios[which]
            limits = self._limits(t, s)
            width = np.nan_to_num(self._width(limits), nan=np.inf, posinf=np.inf, neginf=-np.inf)
            if self.scoring.target.side == "both":
                narrower = special.chdtr(self.nu, (value[which] / width) ** (2 / self.degree))
            else:
                narrower = 1 - self._exceeds(width, value[which], self.sd_mean[s])
            returned = limits[0] <= limits[1]
            return np.asarray(
                np.array([np.where(returned, narrower, 0), returned]) * self._density(t - self.log_lam[s])
            )

        narrower, returned = integrate(integrand, self._edges[scenarios], 10 * MEDIAN_TOLERANCE)[0]
        return np.asarray(narrower / returned)

    def _median_width_of_a_ratio(self) -> Floats:
        """Its width is a function of t, taken as straight between nodes that are dense in the tails too."""
        nodes = self.log_lam[:, None] + self._logit_quantiles(np.linspace(-6, 6, 1201))
        beside_breaks = np.r_[self.method.breaks - 1e-9, self.method.breaks + 1e-9]
        t = np.sort(np.c_[nodes, np.clip(beside_breaks, nodes[:, :1], nodes[:, -1:])], axis=1)
        lower, upper, _ = self.method(t.ravel()).reshape(3, *t.shape)
        returned, width = lower <= upper, np.fmin(upper - lower, np.inf)
        mass = np.diff(special.betainc(self.a, self.b, special.expit(t - self.log_lam[:, None])), axis=1)
        mass *= returned[:, :-1] & returned[:, 1:]
        least, most = np.minimum(width[:, :-1], width[:, 1:]), np.maximum(width[:, :-1], width[:, 1:])

        def is_past_the_median(value: Floats) -> Floats:
            share = np.where(value[:, None] >= most, 1, np.fmax((value[:, None] - least) / (most - least), 0))
            return np.asarray(np.sum(mass * share, axis=1) >= mass.sum(axis=1) / 2)

        # Doubles of one sign are in the order of their bits, so halving those spans everything from 0 to infinity.
        low, high = np.full(len(t), -1), np.full(len(t), np.inf).view(np.int64)
        for _ in range(44):  # which leaves 9 digits
            middle = low + (high - low) // 2
            past = is_past_the_median(middle.view(np.float64))
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return np.where(mass.sum(axis=1) > 1e-13, np.where(low < 0, 0, high.view(np.float64)), np.nan)
