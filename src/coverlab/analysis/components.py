"""The tables of a balanced design: its ANOVA and its components."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from coverlab.methods.designs.pivots import f_statistic
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL
from coverlab.numerics.arrays import Floats

ANOVA_COLUMNS = ["term", "df", "ss", "ms", "f", "p", "ems", "error_term", "error_df"]


def anova(data: DesignData) -> pd.DataFrame:
    design, rows = data.design, []
    variances = [f"Var({name})" for name in design.strata]
    for term in design.terms:
        F, df, p = (float(v[0]) for v in f_statistic(data, term))
        ems = _sum(design.ems(term.factors)[::-1], variances[::-1]) + ("" if term.random else f" + Q({term.name})")
        error = _sum(design.in_mean_squares(design.null_ems(term)), design.strata)
        rows.append((term.name, data.df[term.name], data.ss[term.name][0], data.ms[term.name][0], F, p, ems, error, df))
    residual = (
        RESIDUAL,
        data.df[RESIDUAL],
        data.ss[RESIDUAL][0],
        data.residual[0],
        np.nan,
        np.nan,
        variances[-1],
        None,
        np.nan,
    )
    return pd.DataFrame([*rows, residual], columns=ANOVA_COLUMNS)


def _sum(coefficients: Floats, names: Iterable[str]) -> str:
    parts = [
        f"{'+' if c > 0 else '-'} {'' if abs(abs(c) - 1) < 1e-9 else f'{abs(c):.10g} '}{name}"
        for c, name in zip(coefficients, names, strict=True)
        if c
    ]
    return " ".join(parts).removeprefix("+ ")


def components(estimates: Mapping[str, Combination], reml: Iterable[float]) -> pd.DataFrame:
    """ANOVA estimates as they come, so a share can be negative."""
    rows = [(name, c.estimate[0], np.sqrt(c.variance[0]), c.effective_df[0]) for name, c in estimates.items()]
    table = pd.DataFrame(rows, columns=["term", "estimate", "se", "df"])
    return table.assign(share=table["estimate"] / table["estimate"].sum(), reml=list(reml))


def design_components(data: DesignData) -> pd.DataFrame:
    units = zip(data.design.strata, np.eye(len(data.design.strata)), strict=True)
    return components({name: data.of_components(unit) for name, unit in units}, reml(data))


def reml(data: DesignData) -> Floats:
    """Minimise Σ df (log E[MS] + MS/E[MS]) over components ≥ 0: Fisher scoring, each step a non-negative fit."""
    from scipy.optimize import nnls  # slow to import

    table, strata = data.design.ems_table, data.design.strata
    ms, df = np.array([data.ms[s][0] for s in strata]), np.array([data.df[s] for s in strata])
    if not ms[-1] > 0:
        return np.full(len(strata), np.nan)  # the likelihood has no maximum

    def deviance(variances: Floats) -> float:
        return float(np.sum(df * (np.log(table @ variances) + ms / (table @ variances))))

    variances = np.maximum(np.linalg.solve(table, ms), 0)
    for _ in range(500):
        weight = np.sqrt(df) / (table @ variances)
        scaled = table * weight[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        step = nnls(scaled / norms, ms * weight)[0] / norms - variances
        while not deviance(variances + step) <= deviance(variances) + 1e-9:
            step /= 2
        variances = variances + step
        if np.abs(step * norms).max() < 1e-10:
            break
    return np.asarray(variances)
