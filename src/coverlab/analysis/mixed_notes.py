"""What a reader of a REML fit must be told: what its numbers refer to, and whether it is on the boundary."""

from collections.abc import Collection, Iterator

import numpy as np

from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.models.formula.parser import Factors
from coverlab.models.mixed.fixed_effects import Coded
from coverlab.models.mixed.structure import Structure
from coverlab.numerics.covariances import Chart

BY_ML = ("profile", "ml_wald")


def on_the_fit(problem: Problem) -> list[str]:
    return [*_on_the_boundary(problem), _on_mu(problem.structure), *_on_coefficients(problem.structure)]


def _on_the_boundary(problem: Problem) -> Iterator[str]:
    fit, random = estimates(problem, reml=True), problem.structure.random
    is_lost = Chart(random.blocks, fit.psi).l[0] == 0
    reasons = []
    for block, span in zip(problem.structure.formula.blocks, random.blocks.spans, strict=True):
        if is_lost[span].all():
            reasons.append(f"{block.text} is estimated to have no variance")
        elif is_lost[span].any():
            reasons.append(f"the effects of {block.text} are estimated to be perfectly dependent")
    if reasons:
        yield (
            f"The fit is singular: {'; '.join(reasons)}. That is common with few groups, and no proof of the true "
            "value. Satterthwaite's degrees of freedom take it for known; kenward_roger and profile do not."
        )


def _on_mu(structure: Structure) -> str:
    has_factors = bool(structure.fixed.levels)
    if covariates := _fixed_covariates(structure):
        return f"mu is the intercept: the mean at {_at_zero(covariates)}{' and at the baseline' * has_factors}."
    if structure.reference.covariates and has_factors:
        return "mu is the intercept: the mean at the baseline."
    if has_factors:
        return "mu is the mean of the fixed factors' cells, each counted equally; it is not the baseline's mean."
    return "mu is the mean of the population, which need not be estimated by the plain mean of the values."


def _on_coefficients(structure: Structure) -> Iterator[str]:
    fixed = structure.fixed
    if baselines := dict.fromkeys(baseline for coded in fixed.terms for baseline in _baselines(structure, coded)):
        yield f"A factor's coefficients are differences from the baseline: {', '.join(baselines)}."
    terms = [set(coded.term.factors) for coded in fixed.terms[1:]]
    beside = {name for inner in terms for outer in terms if inner < outer for name in outer - inner}
    if covariates := tuple(name for name in structure.reference.covariates if name in beside):
        yield (
            f"A term inside an interaction has its coefficients and its test at {_at_zero(covariates)}. "
            "Centre a covariate to move that point."
        )
    if beside - set(covariates):
        yield (
            "A term inside an interaction has its coefficients at the other factors' baseline, "
            "but its test averages over their levels."
        )


def _baselines(structure: Structure, coded: Coded) -> Iterator[str]:
    cells = structure.reference.cells
    if coded.factors and not coded.contrasted and coded.cells[0].any():  # as a:b is without a or b
        first = int(structure.fixed.cell_of(coded, cells).argmin())
        yield f"{':'.join(coded.factors)} = {cells.label(first, coded.factors)}"
    for factor in coded.contrasted:
        is_nested = structure.fixed.levels[factor] < len(cells.labels[factor])
        others = ":".join(other for other in coded.factors if other != factor)
        yield f"the first {factor} in each {others}" if is_nested else f"{factor} = {cells.labels[factor][0]}"


def on_the_intervals(structure: Structure, targets: Collection[str]) -> Iterator[str]:
    """targets: those that have a row."""
    kinds = {target.partition("_")[0] for target in targets}
    if kinds & {"mean", "difference"}:
        centres = ", ".join(f"{name} = {structure.fixed.centres[name]:.6g}" for name in _fixed_covariates(structure))
        at = f", at the covariates' means ({centres})" if centres else ""
        yield f"Means and their differences are from the fit, with all cells counted equally{at}."
    if "difference" in kinds:
        yield "Only tukey and bonferroni allow for the number of differences; other intervals hold for each by itself."
    if sloped := structure.formula.sloped:
        is_far = [name for name in sloped if abs(np.sign(structure.reference.covariates[name]).mean()) == 1]
        outside = f" The data does not reach {_at_zero(tuple(is_far))}." if is_far else ""
        yield (
            "With random slopes, an intercept's variance and correlations, and any total, ratio or ICC, "
            f"are those at {_at_zero(sloped)}.{outside}"
        )


def on_the_estimates(structure: Structure, methods: Collection[str]) -> Iterator[str]:
    if by_ml := [name for name in BY_ML if name in methods]:
        yield f"The estimates of {' and '.join(by_ml)} are by ML, so they differ from the tables', which are by REML."
    if "sandwich" in methods and structure.random.groupings:
        yield "The estimates of sandwich are by ordinary least squares."


def _fixed_covariates(structure: Structure) -> Factors:
    return tuple(dict.fromkeys(name for coded in structure.fixed.terms for name in coded.covariates))


def _at_zero(covariates: Factors) -> str:
    return ", ".join(f"{name} = 0" for name in covariates)
