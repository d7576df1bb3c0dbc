"""The one-way random-effects model: y_ij = μ + a_i + e_ij."""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from coverlab import checks
from coverlab.models.base import Model, ParameterError, Target, error_variance, variance
from coverlab.models.one_way_data import Layout, OneWayData
from coverlab.models.streams import BLOCK, Columns, Streams, dividing
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import z_quantile

POSITIVE = (0, math.inf)
TARGETS = (
    Target("mu", null=0),
    Target("sigma2_b", space=POSITIVE, null=0),
    Target("sigma2_w", space=POSITIVE),
    Target("sigma2_total", space=POSITIVE),
    Target("ratio", space=POSITIVE, null=0),
    Target("icc", space=(0, 1), null=0),
    Target("cv"),
    Target("new_observation"),
    Target("lower_tolerance", side="lower"),
    Target("upper_tolerance", side="upper"),
)
MOST_VALUES = 10**7  # in one simulated data set


class OneWay(Model):
    name = family = "one-way"

    def __init__(self) -> None:
        self.targets = {target.name: target for target in TARGETS}
        self.defaults = {"sigma2_w": 1.0, "mu": 0.0}
        self.parameters = {
            "I": checks.integer(2, MOST_VALUES),
            "J": checks.integer(2, MOST_VALUES),
            "sigma2_b": variance,
            "icc": checks.number("at least 0 and below 1", lambda x: 0 <= x < 1),
            "sigma2_w": error_variance,
            "mu": checks.number(),
        }

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if "icc" in given and "sigma2_b" in given:
            raise ParameterError("icc", "give either icc or sigma2_b, not both: each fixes the other")
        missing = [name for name in ("I", "J") if name not in given]
        missing += [] if "icc" in given or "sigma2_b" in given else ["sigma2_b (or icc)"]
        if missing:
            raise ParameterError("", f"a scenario needs {' and '.join(missing)}")
        given = {**self.defaults, **given}
        I, J, sigma2_w, mu = given["I"], given["J"], given["sigma2_w"], given["mu"]
        if I * J > MOST_VALUES:
            raise ParameterError("J", f"I × J = {I * J:,} values in a data set; the limit is {MOST_VALUES:,}")
        if "icc" in given:
            icc, sigma2_b = given["icc"], checks.tidy(sigma2_w * given["icc"] / (1 - given["icc"]))
        else:
            sigma2_b, icc = given["sigma2_b"], checks.tidy(given["sigma2_b"] / (given["sigma2_b"] + sigma2_w))
        if abs(mu) > 1e9 * math.sqrt(sigma2_w):
            raise ParameterError("mu", f"mu = {mu:g} would drown the noise in rounding; the limit is 1e9 × σw")
        return {"I": I, "J": J, "sigma2_b": sigma2_b, "sigma2_w": sigma2_w, "icc": icc, "mu": mu}

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: value for name, value in values.items() if name != "icc"}

    def design(self, values: Mapping[str, Any]) -> Hashable:
        return values["I"], values["J"]

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        if target == "cv" and values["mu"] == 0:
            return "cv = σ/μ is undefined at mu = 0; give the scenarios a mu other than 0"
        return None

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        return int(values["I"] * values["J"]) if raw else 3

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> OneWayData:
        return _Normal(values, streams).data(start, stop)

    def truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        mu, total = values["mu"], values["sigma2_b"] + values["sigma2_w"]
        margin = z_quantile(content) * math.sqrt(total)
        derived = {
            "sigma2_total": total,
            "ratio": values["sigma2_b"] / values["sigma2_w"],
            "cv": math.sqrt(total) / mu if mu else math.nan,
            "new_observation": math.nan,
            "lower_tolerance": mu - margin,
            "upper_tolerance": mu + margin,
        }
        return float(derived[target] if target in derived else values[target])

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Floats:
        sd = math.sqrt(values["sigma2_b"] + values["sigma2_w"])
        return streams.rows(target, BLOCK, lambda rng, _, n: (rng.normal(values["mu"], sd, n),), start, stop)[0]


@lru_cache(maxsize=8)
def _layout(I: int, J: int) -> Layout:
    return Layout(np.full(I, J))


class _Normal:
    """Normal data, drawn from the top down: statistics, group means given them, values given those.

    A method that asks for raw values therefore changes no other method's numbers.
    """

    def __init__(self, values: Mapping[str, Any], streams: Streams) -> None:
        self.mu, self.sigma2_b, self.sigma2_w = values["mu"], values["sigma2_b"], values["sigma2_w"]
        self.layout, self.streams = _layout(values["I"], values["J"]), streams

    def data(self, start: int, stop: int) -> OneWayData:
        return OneWayData(
            self.layout,
            self.statistics(start, stop),
            lambda: self.group_means(start, stop),
            lambda: self.values(start, stop),
        )

    def statistics(self, start: int, stop: int) -> Columns:
        I, N, eta_b = self.layout.I, self.layout.count, self.sigma2_w + self.layout.J * self.sigma2_b

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            mean = rng.normal(self.mu, math.sqrt(eta_b / N), n)
            return mean, eta_b * rng.chisquare(I - 1, n), self.sigma2_w * rng.chisquare(N - I, n)

        return self.streams.rows("statistics", BLOCK, draw, start, stop)

    def group_means(self, start: int, stop: int) -> Floats:
        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            mean, ssb, _ = self.statistics(first, first + n)
            noise = rng.standard_normal((n, self.layout.I))
            return (mean[:, None] + _rescaled(noise - noise.mean(axis=1, keepdims=True), ssb / self.layout.J),)

        return self.streams.rows("group means", dividing(1000, 2**18 / self.layout.I), draw, start, stop)[0]

    def values(self, start: int, stop: int) -> Floats:
        def draw(rng: np.random.Generator, first: int, n: int) -> Columns:
            noise = self.layout.split(rng.standard_normal((n, self.layout.count)))[1]
            ssw = self.statistics(first, first + n)[2]
            return (self.group_means(first, first + n)[:, self.layout.group] + _rescaled(noise, ssw),)

        return self.streams.rows("values", dividing(1000, 2**18 / self.layout.count), draw, start, stop)[0]


def _rescaled(noise: Floats, sum_of_squares: Floats) -> Floats:
    """Centred normal noise is uniform in direction, whatever its length."""
    return np.asarray(noise * np.sqrt(sum_of_squares / np.sum(noise**2, axis=1))[:, None])
