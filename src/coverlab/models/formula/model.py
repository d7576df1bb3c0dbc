"""Any balanced design as a model, from its formula."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.models import base
from coverlab.models.base import MOST_VALUES, POSITIVE, Data, Model, ParameterError, Target, Truth
from coverlab.models.distributions import Shapes
from coverlab.models.formula.data import differences
from coverlab.models.formula.design import Design, check_terms, key_of
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.formula.part import part_of
from coverlab.models.formula.sampling import NormalSampler, RawSampler
from coverlab.models.mixed.fixed_effects import MOST_COMPARED
from coverlab.models.mixed.model import DEPARTURES, Mixed, covariate_hint, effects_list
from coverlab.models.streams import Streams
from coverlab.numerics.arrays import Floats


class Balanced(Model):
    """With lost values or drawn sizes the truths stay, and the data is that of `general`."""

    family = "formula"
    implied = MappingProxyType(dict.fromkeys(DEPARTURES, 0.0))

    def __init__(
        self, text: str, formula: Formula, distributions: Mapping[str, Callable[..., Any]], part: str | None = None
    ) -> None:
        check_terms(formula)
        self.name, self.formula, self.shapes = text, formula, Shapes(distributions)
        self._distributions = distributions
        found = part_of(formula, part)
        self.part = found.name if found else None
        self._part_term: Term | None = found.term if found else None
        # With unrelated sizes, a coefficient is 0 here only if it is 0 for all sizes.
        self.structure = _design(formula, (3, 5, 7, 11, 13, 17, 19, 23, 2), self._part_term)
        random, fixed = ([key_of(term) for term in terms] for terms in (self.structure.random, self.structure.fixed))
        self.components = [*random, "w"]
        self.defaults = {"J": 1, "sigma2_w": 1.0, "mu": 0.0}
        self.list_parameters = frozenset(f"effects_{key}" for key in fixed)
        self.parameters = {
            **{f"n_{factor}": checks.integer(2, MOST_VALUES) for factor in formula.factors},
            "J": checks.integer(1, MOST_VALUES),
            **{f"sigma2_{key}": base.variance for key in random},
            "sigma2_w": base.error_variance,
            "mu": checks.number(),
            **{f"effects_{key}": effects_list for key in fixed},
            **dict.fromkeys(["distribution", *self.columns("distribution")], self.shapes.check),
            **DEPARTURES,
        }
        gauge = ["repeatability", "reproducibility", "gauge"] if self.part else []
        targets = [
            Target("mu", null=0),
            *(Target(f"sigma2_{key}", space=POSITIVE, null=0) for key in random),
            *(Target(name, space=POSITIVE) for name in ["sigma2_w", *["sigma2_total"] * bool(random)]),
            *(Target(f"ratio_{key}", space=POSITIVE, null=0) for key in random),
            *(Target(f"icc_{key}", space=(0, 1), null=0) for key in random),
            *(base.reliability_target(f"reliability_{key}") for key in random),
            *(Target(f"ems_{key}", space=POSITIVE) for key in random),
            *(Target(name, space=POSITIVE, null=0 if name == "reproducibility" else None) for name in gauge),
            *[Target("percent_rr", space=(0, 100))] * bool(gauge),
            *(Target(f"effect_{key}", null=0) for key in fixed),
            *(Target(f"mean_{key}", family="average") for key in fixed),
            *(Target(f"difference_{key}", null=0, family="simultaneous") for key in fixed),
        ]
        self.targets = base.with_standard_deviations(targets)

    @cached_property
    def general(self) -> Mixed:
        return Mixed(self.name, self.formula, self._distributions, self.part)

    def columns(self, parameter: str) -> tuple[str, ...]:
        return tuple(f"distribution_{key}" for key in self.components) if parameter == "distribution" else (parameter,)

    def hint(self, name: str) -> str:
        return covariate_hint(self.formula, self.formula.factors, name)

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        given = {**self.defaults, **given}
        base.require(given, *(name for name in self.parameters if name.startswith(("n_", "sigma2_"))), hint=self.hint)
        base.check_location("mu", given["mu"], given["sigma2_w"])
        design = self.layout(given)
        if design.N > MOST_VALUES:
            raise ParameterError("J", f"these are {design.N:,} values in a data set; the limit is {MOST_VALUES:,}")
        try:
            if is_ragged(given):
                self.general.structure(given)
            else:
                design.check_degrees_of_freedom()
        except InputError as error:
            raise ParameterError("J", str(error) + " (J: 2)" * (not is_ragged(given))) from None
        for term in design.fixed:
            name, cells = f"effects_{key_of(term)}", design.cells(term.factors)
            if len(given.setdefault(name, (0.0,) * cells)) != cells:
                raise ParameterError(name, f"{term.name} has {cells} cells, but {len(given[name])} effects are given")
            base.check_location(name, max(map(abs, given[name])), given["sigma2_w"])
        for name in self.columns("distribution"):
            given.setdefault(name, given.get("distribution", "normal"))
        return {name: given[name] for name in self.parameters if name in given and name != "distribution"}

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        shapes = self.columns("distribution")
        own = {
            name: value for name, value in values.items() if name not in shapes and (value or name not in DEPARTURES)
        }
        return own | self.shapes.unusual(values, shapes)

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return self.shapes.functions(values, self.columns("distribution"))

    def layout(self, values: Mapping[str, Any]) -> Design:
        sizes = *(values[f"n_{factor}"] for factor in self.formula.factors), values["J"]
        return _design(self.formula, sizes, self._part_term)

    def design(self, values: Mapping[str, Any]) -> Hashable:
        return self.layout(values).shape, is_ragged(values)

    def variances(self, values: Mapping[str, Any]) -> Floats:
        return np.array([values[f"sigma2_{key}"] for key in self.components])

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        kind, _, key = target.partition("_")
        if kind == "difference" and self.layout(values).cells(self.structure.by_key[key].factors) > MOST_COMPARED:
            return f"{target} has too many pairs; the limit is {MOST_COMPARED} cells"
        if kind == "reliability" and is_ragged(values):
            return f"with missing or J_cv there is no {target}: {base.NO_COMMON_K}"
        return None

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        if is_ragged(values):
            return self.general.size(values, raw)
        design = self.layout(values)
        cells = [design.cells(term.factors) for term in design.fixed]
        return len(design.df) + sum(n + min(n, MOST_COMPARED) ** 2 * 2 for n in cells) + (design.N if raw else 0)

    def fixed_means(self, values: Mapping[str, Any]) -> Floats:
        design = self.layout(values)
        effects = (design.unflat(values[f"effects_{key_of(term)}"], term) for term in design.fixed)
        return sum(effects, np.full([1] * (len(design.shape) + 1), values["mu"]))

    def noncentrality(self, key: str, values: Mapping[str, Any]) -> float:
        """A fixed term's sum of squares without noise."""
        design, term = self.layout(values), self.structure.by_key[key]
        means = self.fixed_means({**values, "mu": 0.0})
        effects = design.own_part(design.margin(means, term), term)
        return float(design.sum_of_squares(_without_rounding(effects, means))[0])

    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        design, variances, (kind, _, key) = self.layout(values), self.variances(values), target.partition("_")
        if kind in ("mean", "difference"):
            return math.nan
        if kind == "mu":
            means = self.fixed_means(values)
            return float(_without_rounding(means.mean(), means))
        if kind == "effect":  # Σ effects²/df
            term = design.by_key[key]
            return self.noncentrality(key, values) * design.cells(term.factors) / design.N / design.df[term.name]
        if kind in ("ratio", "icc", "reliability", "percent"):
            top, bottom = (float(v @ variances) for v in design.quotient(target))
            return 100 * math.sqrt(top / bottom) if kind == "percent" else top / bottom
        return float(design.variance(target) @ variances)

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        return self._members(target, values)

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        return bool(base.same(self._members(target, values), value).all())

    def _members(self, target: str, values: Mapping[str, Any]) -> Floats:
        design, (kind, _, key) = self.layout(values), target.partition("_")
        means = self.fixed_means(values if kind == "mean" else {**values, "mu": 0.0})
        cells = design.flat(design.margin(means, design.by_key[key]), design.by_key[key])
        return _without_rounding(cells if kind == "mean" else differences(cells), means)

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Data:
        if is_ragged(values):
            return self.general.simulate(values, streams, start, stop)
        shapes = [self.shapes[values[name]] for name in self.columns("distribution")]
        sampler = RawSampler if self.code(values) else NormalSampler
        drawing = sampler(self.layout(values), self.variances(values), shapes, self.fixed_means(values), streams)
        return drawing.data(start, stop)


def is_ragged(values: Mapping[str, Any]) -> bool:
    return any(values.get(name) for name in DEPARTURES)


def _without_rounding(contrasts: Any, means: Floats) -> Floats:
    """Effects such as 0.1, 0.2 and −0.3 must cancel to 0, or a true null value would pass for an effect."""
    return np.where(np.abs(contrasts) > base.ROUNDING * np.abs(means).max(), contrasts, 0.0)


@lru_cache(maxsize=64)
def _design(formula: Formula, sizes: tuple[int, ...], part: Term | None) -> Design:
    return Design(formula, dict(zip(formula.factors, sizes, strict=False)), sizes[-1], part)
