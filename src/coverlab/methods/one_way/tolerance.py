"""Closed-form tolerance limits for the one-way model."""

import numpy as np
from scipy import special

from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import at_each_distinct, chi2_quantile, z_quantile


@method(
    "vangel",
    targets=["lower_tolerance", "upper_tolerance"],
    reference="Vangel (1992); the ANOVA method of CMH-17-1G",
    assumes="Normal effects.",
    fails="Very wide with fewer than five groups.",
    **CLOSED_FORM,
)
def vangel(data: OneWayData, target: str, level: float, content: float) -> Interval:
    """A one-sided limit, whose factor moves from that for N values to that for I as the groups come to differ.

        ȳ ∓ T s,  with s² = MSb/n₀ + (1 − 1/n₀) MSw  and  n₀ = (N − Σ n_i²/N)/dfb
        T = [k(N) − k(I)/√n₀ + (k(I) − k(N)) w]/(1 − 1/√n₀),  or k(N) if MSb ≤ MSw
        w = √(MSb/(MSb + (n₀ − 1) MSw))

    k(n) is the 1 − α quantile of the noncentral t with n − 1 df and noncentrality z(content) √n, over √n.
    ȳ is the mean of all values, and MSb is the weighted one.

    Departures: k is exact, where the handbook gives an approximation.
    """
    N, z = data.N, z_quantile(content)
    (mean, ssb), n0 = data.weighted, data.n0
    msb, msw = ssb / data.dfb, data.msw
    k_N, k_I = _factor(N, z, level), _factor(data.I, z, level)
    s, w = np.sqrt(msb / n0 + (1 - 1 / n0) * msw), np.sqrt(msb / (msb + (n0 - 1) * msw))
    T = np.where(msb <= msw, k_N, (k_N - k_I / np.sqrt(n0) + (k_I - k_N) * w) / (1 - 1 / np.sqrt(n0)))
    return mean - T * s, mean + T * s, mean + (z if target == "upper_tolerance" else -z) * s


@at_each_distinct
def _factor(n: int, z: float, level: float) -> float:
    return float(special.nctdtrit(n - 1, z * np.sqrt(n), level) / np.sqrt(n))


@method(
    "hoffman_kringle",
    targets=["tolerance"],
    reference="Hoffman and Kringle (2005)",
    assumes="Normal effects.",
    fails="Conservative with few groups.",
    **CLOSED_FORM,
)
def hoffman_kringle(data: OneWayData, target: str, level: float, content: float) -> tuple[Floats, Floats]:
    """A two-sided tolerance interval from the modified large-sample bound on the total variance.

    ȳ ∓ z((1 + content)/2) √(1 + S/(I V)) √(V + √((H₁ S)² + (H₂ W)²))
    S = MSb/J,  W = (1 − 1/J) MSw,  V = S + W,  H = df/χ²(α; df) − 1 for dfb and for dfw
    """
    S, W = data.msb / data.J, (1 - 1 / data.J) * data.msw
    H1, H2 = (df / chi2_quantile(1 - level, df) - 1 for df in (data.dfb, data.dfw))
    V = S + W
    half = z_quantile((1 + content) / 2) * np.sqrt((1 + S / (data.I * V)) * (V + np.hypot(H1 * S, H2 * W)))
    return data.mean - half, data.mean + half
