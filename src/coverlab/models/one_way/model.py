"""The one-way random-effects model: y_ij = μ + a_i + e_ij."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError, shown
from coverlab.models.base import (
    MOST_VALUES,
    NO_COMMON_K,
    POSITIVE,
    Model,
    ParameterError,
    Target,
    Truth,
    check_location,
    error_variance,
    probability_of_loss,
    reliability_target,
    require,
    same,
    variance,
    with_standard_deviations,
)
from coverlab.models.distributions import Shapes
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.one_way.departures import RaggedSampler, widest
from coverlab.models.one_way.population import Population
from coverlab.models.one_way.sampling import NormalSampler, RawSampler
from coverlab.models.streams import BLOCK, Columns, Streams

TARGETS = (
    Target("mu", null=0),
    Target("sigma2_b", space=POSITIVE, null=0),
    Target("sigma2_w", space=POSITIVE),
    Target("sigma2_total", space=POSITIVE),
    Target("ratio", space=POSITIVE, null=0),
    Target("icc", space=(0, 1), null=0),
    reliability_target("reliability"),
    Target("cv"),
    Target("new_observation"),
    Target("lower_tolerance", side="lower"),
    Target("upper_tolerance", side="upper"),
    Target("tolerance", side="content"),
    Target("group_mean", family="average"),
)
SHAPES = ("distribution_b", "distribution_w")
DEPARTURES = ("missing", "J_cv", "sigma2_w_cv")  # each is 0 unless given
# With a greater one, nearly every draw is next to 0 and a rare one is vast.
COEFFICIENT_OF_VARIATION = checks.number(
    "a coefficient of variation: 0, or from 1e-6 to 3", lambda x: x == 0 or 1e-6 <= x <= 3
)


class OneWay(Model):
    name = family = "one-way"
    list_parameters = frozenset({"sizes"})
    implied = MappingProxyType(dict.fromkeys(DEPARTURES, 0.0))

    def __init__(self, distributions: Mapping[str, Callable[..., Any]]) -> None:
        self.shapes = Shapes(distributions)
        self.targets = with_standard_deviations(TARGETS)
        self.defaults = {"sigma2_w": 1.0, "mu": 0.0}
        self.parameters = {
            "I": checks.integer(2, MOST_VALUES),
            "J": checks.integer(2, MOST_VALUES),
            "sizes": _sizes,
            "sigma2_b": variance,
            "icc": checks.number("at least 0 and below 1", lambda x: 0 <= x < 1),
            "sigma2_w": error_variance,
            "mu": checks.number(),
            **dict.fromkeys(["distribution", *SHAPES], self.shapes.check),
            "missing": probability_of_loss,
            "J_cv": COEFFICIENT_OF_VARIATION,
            "sigma2_w_cv": COEFFICIENT_OF_VARIATION,
        }

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name, others in {"icc": ["sigma2_b"], "sizes": ["I", "J"], "distribution": list(SHAPES)}.items():
            if name in given and given.keys() & others:
                raise ParameterError(name, f"give either {name} or {' and '.join(others)}, not both")
        if "sizes" in given and given.get("J_cv"):
            raise ParameterError("J_cv", "J_cv draws the sizes around J; give I and J instead of sizes")
        given = {**self.defaults, **given}
        require(given, *([] if "sizes" in given else ["I", "J"]), *([] if "icc" in given else ["sigma2_b"]))
        if "sizes" in given:
            layout = _layout(given["sizes"])
            design = {"I": layout.I, "J": layout.J, "sizes": given["sizes"]}
        else:
            design = {"I": given["I"], "J": given["J"]}
        if (count := sum(given["sizes"]) if "sizes" in given else given["I"] * given["J"]) > MOST_VALUES:
            raise ParameterError("J", f"these are {count:,} values in a data set; the limit is {MOST_VALUES:,}")
        sigma2_w = given["sigma2_w"]
        if "icc" in given:
            icc, sigma2_b = given["icc"], checks.tidy(sigma2_w * given["icc"] / (1 - given["icc"]))
        else:
            sigma2_b, icc = given["sigma2_b"], checks.tidy(given["sigma2_b"] / (given["sigma2_b"] + sigma2_w))
        check_location("mu", given["mu"], sigma2_w)
        shapes = {name: given.get(name, given.get("distribution", "normal")) for name in SHAPES}
        departures = {name: float(given[name]) for name in DEPARTURES if name in given}
        variances = {"sigma2_b": sigma2_b, "sigma2_w": sigma2_w, "icc": icc}
        values = {**design, **variances, "mu": given["mu"], **shapes, **departures}
        if _is_ragged(values) and (padded := self.size(values, raw=True)) > MOST_VALUES:
            raise ParameterError(
                "", f"padded to its largest group, a data set has {padded:,} values; the limit is {MOST_VALUES:,}"
            )
        return values

    def columns(self, parameter: str) -> tuple[str, ...]:
        return SHAPES if parameter == "distribution" else (parameter,)

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Without what only restates a default or another parameter."""
        own = {name: values[name] for name in ("I", "J", "sigma2_b", "sigma2_w", "mu")}
        if len(set(values.get("sizes", ()))) > 1:
            own |= {"J": None, "sizes": values["sizes"]}
        return own | self.shapes.unusual(values, SHAPES) | {name: values[name] for name in departures_in(values)}

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return self.shapes.functions(values, SHAPES)

    def design(self, values: Mapping[str, Any]) -> Hashable:
        return values["I"], values["J"], values.get("sizes"), departures_in(values)

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        if target == "cv" and values["mu"] == 0:
            return "cv = σ/μ is undefined at mu = 0; give the scenarios a mu other than 0"
        if target == "reliability" and _is_ragged(values):
            return f"with missing or J_cv there is no reliability: {NO_COMMON_K}"
        return None

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        if _is_ragged(values):
            return int(values["I"] * widest(_layout_of(values), values.get("J_cv", 0)))
        if len(set(values.get("sizes", ()))) > 1:  # the statistics then include the group means
            return int(sum(values["sizes"]) if raw or not self.population(values).normal else values["I"])
        return int(values["I"] * values["J"]) if raw else 3

    def population(self, values: Mapping[str, Any]) -> Population:
        between, within = (self.shapes[values[name]] for name in SHAPES)
        sigma_b, sigma_w = math.sqrt(values["sigma2_b"]), math.sqrt(values["sigma2_w"])
        return Population(values["mu"], sigma_b, sigma_w, between, within, values.get("sigma2_w_cv", 0))

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> OneWayData:
        return self._sampler(values, streams).data(start, stop)

    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        total = values["sigma2_b"] + values["sigma2_w"]
        if target.endswith("_tolerance"):
            return self.population(values).quantile(content if target == "upper_tolerance" else 1 - content)
        derived = {
            "sigma2_total": total,
            "ratio": values["sigma2_b"] / values["sigma2_w"],
            "reliability": values["sigma2_b"] / (values["sigma2_b"] + values["sigma2_w"] / values["J"]),
            "cv": math.sqrt(total) / values["mu"] if values["mu"] else math.nan,
        }
        return float(derived.get(target, values.get(target, math.nan)))

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        return bool(target == "group_mean" and values["sigma2_b"] == 0 and same(values["mu"], value))

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        p = self.population(values)
        if target == "tolerance":
            return p.cdf
        if target == "group_mean":
            return self._sampler(values, streams).true_means(start, stop)

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            if p.normal:
                return (rng.normal(p.mu, math.hypot(p.sigma_b, p.sigma_w), n),)
            return (p.mu + p.sigma_b * p.between.draw(rng, (n,)) + p.within_sds(rng, (n,)) * p.within.draw(rng, (n,)),)

        return streams.rows(target, BLOCK, draw, start, stop)[0]

    def _sampler(self, values: Mapping[str, Any], streams: Streams) -> NormalSampler | RaggedSampler:
        layout, population = _layout_of(values), self.population(values)
        if _is_ragged(values):
            return RaggedSampler(layout, population, streams, values.get("missing", 0), values.get("J_cv", 0))
        return (NormalSampler if population.normal else RawSampler)(layout, population, streams)


def departures_in(values: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name in DEPARTURES if values.get(name))


def _is_ragged(values: Mapping[str, Any]) -> bool:
    return bool(values.get("missing") or values.get("J_cv"))


def _layout_of(values: Mapping[str, Any]) -> Layout:
    return _layout(values["sizes"]) if "sizes" in values else _layout((values["J"],), values["I"])


@lru_cache(maxsize=8)
def _layout(sizes: tuple[int, ...], times: int = 1) -> Layout:
    return Layout(np.tile(sizes, times))


def _sizes(value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) < 2:
        raise InputError(f"{shown(value)} is not allowed; it must list the sizes of two or more groups")
    sizes = tuple(map(checks.integer(1, MOST_VALUES), value))
    if max(sizes) == 1:
        raise InputError(f"{shown(value)} leaves no within degrees of freedom; some group needs two or more values")
    return sizes
