"""The main quantities of an analysis: their names in words, and the methods that serve each best.

docs/real-data.md gives the evidence for each choice.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coverlab.analysis.outcome import AnalysisContents
from coverlab.analysis.raters import Ratings
from coverlab.common.roles import part_warnings
from coverlab.methods.designs.crossed import spearman_brown
from coverlab.models.formula.design import RESIDUAL, key_of
from coverlab.models.formula.parser import Factors, Term
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.parameters import Effect, Parameters
from coverlab.models.one_way.data import OneWayData
from coverlab.models.two_sample import TwoSampleData


class Quantity(NamedTuple):
    name: str  # of a target with members, what stands before each member
    target: str
    methods: tuple[str, ...]  # the first that gives an interval is taken
    estimate: float | None = None  # from the table of components; else it is the first method's
    is_sd: bool = False  # the target is its square
    terms: tuple[Term, ...] = ()  # the random terms whose variances it rests on
    note: str | None = None  # on what it means


class Choice(NamedTuple):
    """The methods for each kind of quantity."""

    mean: tuple[str, ...]
    residual: tuple[str, ...]
    variance: tuple[str, ...]
    ratio: tuple[str, ...]


BY_MEAN_SQUARES = Choice(
    mean=("exact", "satterthwaite"),
    residual=("exact",),
    variance=("mls",),
    ratio=("exact", "gpq"),
)
BY_LIKELIHOOD = Choice(
    mean=("kenward_roger", "reml_satterthwaite"),
    residual=("reml_satterthwaite",),
    variance=("profile", "reml_satterthwaite"),
    ratio=("profile",),
)


def main_quantities(analysis: AnalysisContents) -> list[Quantity]:
    frame, formula, fitted, _ = analysis._source
    if isinstance(fitted.data, TwoSampleData):
        first, second = frame[formula.factors[0]].cat.categories
        return [Quantity(f"{formula.factors[0]}: {second} − {first}", "difference", ("welch",))]
    choice = BY_LIKELIHOOD if isinstance(fitted.data, MixedData) else BY_MEAN_SQUARES
    of_spread = _of_slopes if formula.slopes else _of_intercepts
    quantities = [*_of_the_mean(analysis, choice), *of_spread(analysis, choice)]
    return _with_ratings(quantities, fitted.ratings, analysis) if fitted.ratings else quantities


def _with_ratings(quantities: list[Quantity], ratings: Ratings, analysis: AnalysisContents) -> list[Quantity]:
    """The subjects' ICC goes to the end, and is followed by that of their means."""
    (single,) = (quantity for quantity in quantities if quantity.target == ratings.icc)
    assert single.estimate is not None
    mean = single._replace(
        name=f"Reliability of {ratings.subject.name} means",
        target=ratings.reliability,
        estimate=float(spearman_brown(np.asarray(single.estimate), ratings.k)),
    )
    iccs = [own._replace(note=ratings.meaning + _their_limits(own.target, analysis)) for own in (single, mean)]
    return [*(quantity for quantity in quantities if quantity is not single), *iccs]


def _their_limits(target: str, analysis: AnalysisContents) -> str:
    """For random raters, other programs print these. A negative component is not counted as 0."""
    rows = analysis.intervals
    rows = rows[(rows["target"] == target) & (rows["method"] == "satterthwaite")].dropna(subset=["lower", "upper"])
    return "".join(
        f"\nShrout and Fleiss's own formulas (satterthwaite) give {row.estimate:.5g}, "
        f"from {row.lower:.5g} to {row.upper:.5g}."
        for row in rows.itertuples()
    )


def _terms(analysis: AnalysisContents) -> tuple[Term, ...]:
    """As the targets name them: in balanced data, with the nesting that it shows."""
    _, written, fitted, _ = analysis._source
    terms: tuple[Term, ...] = getattr(fitted.model, "formula", written).terms
    return terms


def _of_the_mean(analysis: AnalysisContents, choice: Choice) -> Iterator[Quantity]:
    frame, formula, fitted, _ = analysis._source
    fixed = [term for term in _terms(analysis) if not term.random]
    covariates = set(frame.select_dtypes("number"))
    if not fixed:
        yield Quantity(f"Mean of {formula.response}", "mu", choice.mean)
    elif any(covariates & set(term.factors) for term in fixed):
        yield Quantity("Intercept", "mu", choice.mean, note=_where_taken((), fixed, covariates))
    for term in sorted(fixed, key=lambda term: len(term.factors)):
        key = key_of(term)
        if covariates & set(term.factors) or f"mean_{key}" not in fitted.model.targets:
            is_alone = not any(set(term.factors) < set(other.factors) for other in fixed)
            kind = "Slope" if len(term.factors) == 1 and term.name in covariates and is_alone else "Coefficient"
            yield Quantity(
                f"{kind} of {term.name}", f"beta_{key}", choice.mean, note=_where_taken(term.factors, fixed, covariates)
            )
            continue
        yield Quantity(
            f"Mean of {formula.response} for {term.name}",
            f"mean_{key}",
            choice.mean,
            note=_over(Term((), False), fixed, covariates, factors=False),
        )
        if len(term.factors) == 1:
            # A single difference needs no allowance for others, so it can have the better standard error.
            is_single = choice is BY_LIKELIHOOD and frame[term.name].nunique() == 2
            yield Quantity(
                term.name,
                f"difference_{key}",
                choice.mean if is_single else ("tukey",),
                note=_over(term, fixed, covariates),
            )


def _where_taken(own: Factors, fixed: list[Term], covariates: set[str]) -> str | None:
    """A coefficient inside an interaction is no average."""
    others = _beside(own, fixed)
    at = [f"{name} = 0" if name in covariates else f"the first level of {name}" for name in others]
    return f"At {' and '.join(at)}." if at else None


def _over(term: Term, fixed: list[Term], covariates: set[str], factors: bool = True) -> str | None:
    """Of means, and of their differences."""
    others = [name for name in _beside(term.factors, fixed) if factors or name in covariates]
    at = [f"at the mean of {name}" if name in covariates else f"averaged over {name}" for name in others]
    return f"Taken {' and '.join(at)}." if at else None


def _beside(own: Factors, fixed: list[Term]) -> list[str]:
    """The variables that share a term with these."""
    holding = (term.factors for term in fixed if set(own) < set(term.factors))
    return list(dict.fromkeys(name for factors in holding for name in factors if name not in own))


def _of_intercepts(analysis: AnalysisContents, choice: Choice) -> Iterator[Quantity]:
    """As in the gauge and precision tables, a negative component counts as 0."""
    is_one_way = isinstance(analysis._source.fitted.data, OneWayData)
    random = tuple(term for term in _terms(analysis) if term.random)
    variances = analysis.components.set_index("term")["estimate"].clip(lower=0)
    residual, total = variances[RESIDUAL], variances.sum(skipna=False)

    def sd(name: str, target: str, variance: float, terms: tuple[Term, ...]) -> Quantity:
        methods = choice.variance if terms else choice.residual
        return Quantity(f"{name}: SD", target, methods, np.sqrt(variance), is_sd=True, terms=terms)

    def icc(term: Term) -> Quantity:
        target = "icc" if is_one_way else f"icc_{key_of(term)}"
        return Quantity(f"ICC of {term.name}", target, choice.ratio, variances[term.name] / total, terms=random)

    if len(analysis.gauge):
        table = analysis.gauge["variance"].to_numpy()
        gauge, reproducibility = table[0], table[2]
        part = next(term for term in random if analysis.gauge["source"].iloc[-2] == f"Part to part ({term.name})")
        conditions = tuple(term for term in random if term != part)
        doubt = " ".join(part_warnings(part.name)) or None
        yield sd("Repeatability", "repeatability", residual, ())
        yield sd("Reproducibility", "reproducibility", reproducibility, conditions)._replace(note=doubt)
        yield sd("Gauge R&R", "gauge", gauge, conditions)._replace(note=doubt)
        yield sd(f"Part to part ({part.name})", f"sigma2_{key_of(part)}", variances[part.name], (part,))
        yield sd("Total", "sigma2_total", total, random)
        yield Quantity("%R&R", "percent_rr", choice.ratio, 100 * np.sqrt(gauge / total), terms=random, note=doubt)
        ratings = analysis._source.fitted.ratings
        others = (
            term for term in conditions if len(term.factors) == 1 and (doubt or (ratings and term == ratings.subject))
        )
        yield from map(icc, [part, *others])
        return
    for term in random:
        target = "sigma2_b" if is_one_way else f"sigma2_{key_of(term)}"
        yield sd(f"Between {term.name}", target, variances[term.name], (term,))
    within = f"Within {random[0].name}" if is_one_way else "Repeatability" if len(analysis.precision) else RESIDUAL
    yield sd(within, "sigma2_w", residual, ())
    if random:
        yield sd("Total", "sigma2_total", total, random)
    if len(random) == 1:
        yield icc(random[0])


def _of_slopes(analysis: AnalysisContents, choice: Choice) -> Iterator[Quantity]:
    """The total and the ICCs depend on the covariates, so they are no main quantities."""

    def words(effect: Effect) -> str:
        return f"slope of {':'.join(effect.covariates)}" if effect.covariates else "intercept"

    parameters = Parameters(analysis._source.formula)
    estimates = analysis.components.set_index("target")["estimate"]
    correlations = []
    for i, j, target in zip(parameters.blocks.row, parameters.blocks.column, parameters.names, strict=False):
        later, earlier = parameters.effects[i], parameters.effects[j]
        group = Term(later.block.group, random=True)
        if i == j:
            name = f"Between {group.name}, {words(later)}: SD"
            yield Quantity(name, target, choice.variance, np.sqrt(estimates[target]), is_sd=True, terms=(group,))
        else:
            name = f"Between {group.name}, {words(earlier)} and {words(later)}: correlation"
            correlations.append(Quantity(name, target, choice.ratio, estimates[target], terms=(group,)))
    yield from correlations
    yield Quantity(f"{RESIDUAL}: SD", "sigma2_w", choice.residual, np.sqrt(estimates["sigma2_w"]), is_sd=True)
