"""The tables of a balanced design: its ANOVA and its components."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from coverlab.methods.designs.pivots import f_statistic
from coverlab.models.base import ROUNDING, Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.covariances import Blocks, Local, minimise

SEARCHES = 2  # the second doubles the first's digits


class AnovaRow(NamedTuple):
    """The residual's row has no test."""

    term: str
    df: int
    ss: float
    ms: float
    f: float = np.nan
    p: float = np.nan
    ems: str = f"Var({RESIDUAL})"
    error_term: str | None = None
    error_df: float = np.nan


def anova(data: DesignData) -> pd.DataFrame:
    def untested(name: str) -> AnovaRow:
        return AnovaRow(name, data.df[name], ss=data.ss[name].item(), ms=data.ms[name].item())

    design, rows = data.design, []
    variances = [f"Var({name})" for name in design.strata]
    for term in design.terms:
        f, error_df, p = (float(value[0]) for value in f_statistic(data, term))
        ems = _sum(design.ems(term.factors)[::-1], variances[::-1]) + ("" if term.random else f" + Q({term.name})")
        error_term = _sum(design.in_mean_squares(design.null_ems(term)), design.strata)
        rows.append(untested(term.name)._replace(f=f, p=p, ems=ems, error_term=error_term, error_df=error_df))
    return pd.DataFrame([*rows, untested(RESIDUAL)])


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
    """Minimise Σ df (log E[MS] + MS/E[MS]) over components ≥ 0, which is the closed form unless one is negative.

    The search is the mixed-model fitter's. On mean squares it has no limit of size, and a large ratio costs no digits.
    """
    table, strata = data.design.ems_table, data.design.strata
    ms, df = np.array([data.ms[s][0] for s in strata]), np.array([data.df[s] for s in strata])
    if not ms[-1] > 0:
        return np.full(len(strata), np.nan)  # the likelihood has no maximum
    variances = np.linalg.solve(table, ms)

    def deviance(points: Floats, _: Ints) -> Local:
        slopes = table * units
        expected = points @ slopes.T
        return Local(
            value=np.sum(df * (np.log(expected) + ms / expected), axis=1),
            gradient=(df * (1 - ms / expected) / expected) @ slopes,
            hessian=(slopes.T * (df * (2 * ms / expected - 1) / expected**2)[:, None]) @ slopes,
            noise=np.full(1, ROUNDING * df.sum()),
        )

    for _ in range(SEARCHES if variances.min() < 0 else 0):
        variances = np.maximum(variances, 0)
        units = table @ variances / np.diag(table)  # each component, if it alone made its mean square
        variances = units * minimise(deviance, Blocks([1] * len(strata)), (variances / units)[None]).point[0]
    return np.asarray(variances)
