"""Methods for the components and means of any balanced design. The linear ones are those of the one-way model."""

from typing import Any

import numpy as np
from scipy import special

from coverlab.common import checks
from coverlab.methods.components.linear import DESIGN_VARIANCES, NOT_POSITIVE, chi2_interval, mls_interval
from coverlab.methods.registry import CLOSED_FORM, Interval, drawing_batch, method
from coverlab.models.base import Combination
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL, Design
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import Term
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import chi2_quantile, f_quantile, t_quantile, t_quantiles

FORMULA: dict[str, Any] = {"model": "formula", "assumes": "Normal effects.", **CLOSED_FORM}


def _is_exact(model: Balanced, target: str) -> bool:
    design, (kind, _, key) = model.structure, target.partition("_")
    if kind == "ratio":
        return bool(np.count_nonzero(design.null_ems(design.by_key[key])) == 1)
    if kind in ("mu", "mean"):
        variance = design.mean_variance(design.by_key[key].factors if key else ())
        return bool(np.count_nonzero(design.in_mean_squares(variance)) == 1)
    return True


@method(
    "exact", targets=["mu", "sigma2_w", "repeatability", "ems_*", "ratio_*", "mean_*"], applies=_is_exact, **FORMULA
)
def exact(data: DesignData, target: str, level: float) -> Interval:
    """In a design: for a mean whose variance is one mean square, and a ratio tested against the residual."""
    if target == "mu" or target.startswith("mean_"):
        return _means(data, target, level)
    if not target.startswith("ratio_"):
        return chi2_interval(data.combination(target), level)
    term, tail = data.term(target), (1 - level) / 2
    F, per_cell = data.ms[term.name] / data.residual, data.design.N / data.design.cells(term.factors)
    lower, upper = ((F / f_quantile(p, data.df[term.name], data.df[RESIDUAL]) - 1) / per_cell for p in (1 - tail, tail))
    return lower, upper, (F - 1) / per_cell


def _two_crossed(design: Design, with_interaction: bool) -> bool:
    sizes = [len(term.factors) for term in design.random]
    return len(design.factors) == 2 and not design.fixed and sizes in ([1, 1], [1, 1, 2] if with_interaction else None)


@method(
    "satterthwaite",
    targets=[*DESIGN_VARIANCES, "mu", "mean_*", "icc_*"],
    applies=lambda model, target: not target.startswith("icc_") or _two_crossed(model.structure, False),
    fails=NOT_POSITIVE,
    reference="Fleiss and Shrout (1978) for the ICC",
    **FORMULA,
)
def satterthwaite(data: DesignData, target: str, level: float) -> Interval:
    """In a design: also for means, and for the ICC of two crossed factors without an interaction."""
    if target == "mu" or target.startswith("mean_"):
        return _means(data, target, level)
    if target.startswith("icc_"):
        return _fleiss_shrout(data, data.term(target).name, level)
    return chi2_interval(data.combination(target), level)


@method(
    "mls",
    targets=[*DESIGN_VARIANCES, "percent_rr"],
    applies=lambda model, target: target != "percent_rr" or _two_crossed(model.structure, True),
    reference="Leiva and Graybill (1986) for %R&R",
    **FORMULA,
)
def mls(data: DesignData, target: str, level: float) -> Interval:
    """In a design: also for the %R&R of parts crossed with operators."""
    return _leiva_graybill(data, level) if target == "percent_rr" else mls_interval(data.combination(target), level)


@method(
    "f_test",
    targets=["sigma2_*", "effect_*"],
    applies=lambda m, t: t.partition("_")[2] in m.structure.by_key,
    test=True,
    fails="In a design, no test when the denominator is not positive.",
    **FORMULA,
)
def f_test(data: DesignData, target: str, level: float) -> Floats:
    """In a design: against the mean squares with the term's null expectation, with Satterthwaite's df if several."""
    return f_statistic(data, data.term(target))[2]


def f_statistic(data: DesignData, term: Term) -> tuple[Floats, Floats, Floats]:
    """F, its denominator's degrees of freedom, and p."""
    error = data.of_components(data.design.null_ems(term))
    df = np.full(data.replicates, error.df[0]) if len(error.df) == 1 else error.effective_df
    F = data.ms[term.name] / np.where(error.estimate >= 0, error.estimate, np.nan)
    return F, df, special.fdtrc(data.df[term.name], df, F)


@method(
    "gpq",
    targets=[*DESIGN_VARIANCES, "ratio_*", "icc_*", "percent_rr"],
    options={"draws": checks.integer(2, 2e6)},
    **FORMULA | {"batch": drawing_batch("draws", 100_000, 100)},
)
def gpq(data: DesignData, target: str, level: float, draws: int = 10_000) -> Interval:
    """In a design it is always drawn, 10,000 times by default, with SS/χ² for each expected mean square."""
    design, shape = data.design, (data.replicates, draws)
    ems = data.shared(
        draws, lambda: [data.ss[s][:, None] / data.rng.chisquare(data.df[s], shape) for s in design.strata]
    )

    def pivot(components: Floats) -> Floats:
        return np.asarray(sum(c * drawn for c, drawn in zip(design.in_mean_squares(components), ems, strict=True) if c))

    if target.startswith(("ratio_", "icc_", "percent_")):
        values = np.divide(*map(pivot, design.quotient(target)))
        values = 100 * np.sqrt(np.maximum(values, 0)) if target == "percent_rr" else values
    else:
        values = pivot(design.variance(target))
    lower, upper, median = np.quantile(np.sort(values, axis=1), [(1 - level) / 2, (1 + level) / 2, 0.5], axis=1)
    return lower, upper, median


def t_multiple(variance: Combination, p: float) -> Floats | float:
    """Exact for one mean square, and Satterthwaite's for more."""
    return t_quantile(p, variance.df[0]) if len(variance.df) == 1 else t_quantiles(p, variance.effective_df)


def _means(data: DesignData, target: str, level: float) -> Interval:
    term = data.term(target)
    variance = data.of_components(data.design.mean_variance(term.factors))
    estimate, half = data.mean, t_multiple(variance, (1 + level) / 2) * np.sqrt(variance.estimate)
    if term.factors:
        estimate, half = estimate[:, None] + data.cell_effects(term), half[:, None]
    return estimate - half, estimate + half, estimate


def _leiva_graybill(data: DesignData, level: float) -> Interval:
    """Without an interaction term, the residual stands in for it."""
    assert data.design.part
    part = data.design.part.name
    operator, interaction = [name for name in data.design.strata if name != part][:2]
    P, O, X, E = (data.ms[name] for name in (part, operator, interaction, RESIDUAL))
    p, o, r = data.design.levels[part], data.design.levels[operator], data.design.J

    def percent(k: float, F_X: float, F_O: float) -> Floats:
        part_over_gauge = p * k * (P - F_X * X) / (p * o * (r - 1) * E + o * k * F_O * O + o * (p - 1) * X)
        return np.asarray(100 / np.sqrt(np.maximum(1 + part_over_gauge, 0)))

    lower, upper = (
        percent(
            (p - 1) / chi2_quantile(q, p - 1), f_quantile(q, p - 1, data.df[interaction]), f_quantile(q, p - 1, o - 1)
        )
        for q in ((1 - level) / 2, (1 + level) / 2)
    )
    # When parts differ less than their interaction, the two formulas can change places.
    return np.minimum(lower, upper), np.maximum(lower, upper), percent(1, 1, 1)


def _fleiss_shrout(data: DesignData, subject: str, level: float) -> Interval:
    """Published for one value a cell; with r of them, p becomes pr in the residual's coefficients."""
    (rater,) = set(data.factors) - {subject}
    P, O, X = data.ms[subject], data.ms[rater], data.residual
    p, o, r = data.design.levels[subject], data.design.levels[rater], data.design.J

    def icc(f: Floats | float) -> Floats:
        return np.asarray(p * (P / f - X) / (o * O + (o * p * r - o - p) * X + p * P / f))

    rho = icc(1)
    a = o * rho / (p * (1 - rho))
    nu = Combination.of((1, 1), (a * O, (1 + (p * r - 1) * a) * X), (o - 1, data.df[RESIDUAL])).effective_df
    lower, upper = (icc(special.fdtri(p - 1, nu, q)) for q in ((1 + level) / 2, (1 - level) / 2))
    return lower, upper, rho
