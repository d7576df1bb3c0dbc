"""Slow and obvious second computations, which share no code with the package."""

from itertools import pairwise

import numpy as np
from scipy import special, stats


def pivotal_cdf(prior, I, J, ssb, ssw, mean, target, value, content=0.9):
    """P(target ≤ value) under the pivot or the Jeffreys posterior, by Gauss–Legendre panels over logit Ub/(Ub + Uw)."""
    dfb, dfw, N = I - 1, I * (J - 1), I * J
    nu, edge = N - 1, np.log(ssb / ssw)  # λ = 1 at the edge
    centre, sd = np.log(dfb / dfw), np.sqrt(2 / dfb + 2 / dfw)
    near = np.geomspace(1e-9, 40, int(200 + 10 * np.sqrt(nu)))
    cuts = [edge - near, [edge], edge + near, centre + sd * np.linspace(-22, 14, int(40 + 10 * sd * np.sqrt(nu)))]
    if target in ("ratio", "icc"):
        psi = value if target == "ratio" else value / (1 - value)
        cuts.append([edge - np.log1p(J * psi)])
    cuts = np.unique(np.concatenate(cuts))
    cuts = cuts[cuts <= edge] if prior == "jeffreys" else cuts
    nodes, weights = special.roots_legendre(5)
    u = np.concatenate([(a + b) / 2 + (b - a) / 2 * nodes for a, b in pairwise(cuts)])
    log_density = dfb / 2 * special.log_expit(u) + dfw / 2 * special.log_expit(-u)
    weight = np.outer(np.diff(cuts), weights).ravel() * np.exp(log_density - log_density.max())
    u, weight = u[weight > 1e-14 * weight.sum()], weight[weight > 1e-14 * weight.sum()]
    eta, within = ssb / special.expit(u), ssw / special.expit(-u)  # each times Ub + Uw
    between = within * np.expm1(edge - u) / J
    return np.average(given_share(target, value, nu, N, mean, eta, between, within, content), weights=weight)


def given_share(target, value, nu, N, mean, eta, between, within, content):
    """P(target ≤ value) when the three variances are these multiples of 1/χ²(ν)."""
    total = between + within
    if target.startswith("sigma2"):
        g = {"sigma2_b": between, "sigma2_w": within, "sigma2_total": total}[target]
        return stats.chi2.sf(g / value, nu) if value > 0 else stats.chi2.cdf(g / value, nu)
    if target in ("ratio", "icc"):
        return between / (within if target == "ratio" else total) <= value
    if target in ("mu", "new_observation"):
        return stats.t.cdf((value - mean) / np.sqrt((eta / N + (target != "mu") * total) / nu), nu)
    if target == "cv":
        t = mean / np.sqrt(eta / N / nu)
        negative = stats.t.cdf(-t, nu)
        below_inverse = 1 - noncentral_t_cdf(t, nu, np.sqrt(total * N / eta) / value)  # P(μ/σ < 1/value)
        return (value > 0) + negative - below_inverse
    z = stats.norm.ppf(content) * (1 if target == "upper_tolerance" else -1)
    return noncentral_t_cdf((value - mean) / np.sqrt(eta / N / nu), nu, z * np.sqrt(total * N / eta))


def noncentral_t_cdf(t, df, shift):
    """SciPy's, except far out, where it is NaN or slow and the normal part no longer matters."""
    t, shift = np.broadcast_arrays(t, shift)
    with np.errstate(all="ignore"):
        chi = stats.chi2.sf(df * np.maximum(shift / t, 0) ** 2, df)
    cdf = np.where(t > 0, chi, 1 - chi)
    near = np.abs(shift) < 300 * np.sqrt(df)
    near &= np.abs(t - shift) < 12 * np.hypot(1, t / np.sqrt(2 * df))
    exact = special.nctdtr(df, shift[near], t[near])
    cdf[near] = np.where(np.isnan(exact), t[near] > shift[near], exact)
    far = ~near & (np.abs(shift) < 300 * np.sqrt(df))
    cdf[far] = t[far] > shift[far]
    return cdf
