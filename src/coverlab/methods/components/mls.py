"""The modified large-sample interval of Graybill and Wang, and of Ting and others."""

import numpy as np

from coverlab.methods.components.combinations import VARIANCES, MeanSquares, combination
from coverlab.methods.designs.crossed import is_two_crossed, leiva_graybill
from coverlab.methods.mixed.scope import needs_balance
from coverlab.methods.registry import CLOSED_FORM, Interval, method
from coverlab.models.base import Combination, weighted_squares
from coverlab.models.formula.data import DesignData
from coverlab.numerics.quantiles import chi2_quantile, f_quantile


@method(
    "mls",
    targets=[*VARIANCES, "percent_rr"],
    model=["one-way", "formula"],
    applies=lambda model, target: target != "percent_rr" or is_two_crossed(model, interaction=True),
    refuses=needs_balance,
    reference="Graybill and Wang (1980); Ting, Burdick, Graybill, Jeyaratnam and Lu (1990); "
    "Leiva and Graybill (1986) for %R&R",
    assumes="Normal effects.",
    fails="Limits for a difference of mean squares can be negative.",
    **CLOSED_FORM,
)
def mls(data: MeanSquares, target: str, level: float) -> Interval:
    """The modified large-sample interval, which is exact when one mean square dominates.

    With q over the positive terms and r over the negative ones:

        θ̂ − √V_L  to  θ̂ + √V_U
        V_L = Σ (G_q t_q)² + Σ (H_r t_r)² + Σ Σ [(U − 1)² − G_q² U² − H_r²]/U · |t_q t_r|
        V_U = Σ (H_q t_q)² + Σ (G_r t_r)² + Σ Σ [(1 − L)² − H_q² L² − G_r²]/L · |t_q t_r|
        G_k = 1 − df_k/χ²(1 − α/2; df_k)      U = F(1 − α/2; df_q, df_r)
        H_k = df_k/χ²(α/2; df_k) − 1          L = F(α/2; df_q, df_r)

    %R&R is for p parts (mean square P) crossed with o operators (O), their interaction (X) and r repeats.
    At γ = α/2 and at 1 − α/2, with k = (p − 1)/χ²(γ; p − 1):

        100/√(1 + R),  R = p k (P − F(γ; df_P, df_X) X) / (p o (r − 1) MSw + o k F(γ; df_P, df_O) O + o (p − 1) X)

    Departures: a negative V counts as 0. Ting et al. also give a refinement, with a cross term for each pair of terms
    of one sign, and **it is not computed**. It would move the lower limit of a θ with two positive terms and a negative
    one, as for a main effect among three random factors, and the upper limit of one with two negative terms. We know it
    at second hand, from the R package SimplyAgree and from S. Laurent's notes, which both leave it out too.
    For %R&R, the residual stands in for a missing interaction, limits that change places are sorted, and the upper
    limit is infinite where 1 + R ≤ 0.
    """
    if isinstance(data, DesignData) and target == "percent_rr":
        return leiva_graybill(data, level)
    return mls_interval(combination(data, target), level)


def mls_interval(theta: Combination, level: float) -> Interval:
    tail, t, df = (1 - level) / 2, theta.terms, theta.df
    G = [1 - d / chi2_quantile(1 - tail, d) for d in df]
    H = [d / chi2_quantile(tail, d) - 1 for d in df]
    positive = [k for k, c in enumerate(theta.c) if np.all(c > 0)]
    negative = [k for k, c in enumerate(theta.c) if np.all(c < 0)]
    V_L = weighted_squares(t, [(G[k] if k in positive else H[k]) ** 2 for k in range(len(t))])
    V_U = weighted_squares(t, [(H[k] if k in positive else G[k]) ** 2 for k in range(len(t))])
    for q in positive:
        for r in negative:
            U, L = f_quantile(1 - tail, df[q], df[r]), f_quantile(tail, df[q], df[r])
            product = t[q] * t[r]  # −|t_q t_r|
            V_L -= ((U - 1) ** 2 - (G[q] * U) ** 2 - H[r] ** 2) / U * product
            V_U -= ((1 - L) ** 2 - (H[q] * L) ** 2 - G[r] ** 2) / L * product
    V_L[V_L < 0] = 0
    V_U[V_U < 0] = 0
    estimate = theta.estimate
    return estimate - np.sqrt(V_L, out=V_L), estimate + np.sqrt(V_U, out=V_U), estimate
