"""Two independent normal samples."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.models.base import MOST_VALUES, Data, Model, Target, check_location, error_variance, require
from coverlab.models.streams import BLOCK, Columns, Streams, chunk_of, frozen, rescaled
from coverlab.numerics.arrays import Bools, Floats, Ints


class TwoSampleData(Data):
    per_replicate = frozenset({"mean1", "mean2", "var1", "var2", "y1", "y2"})
    _constants = frozenset({"n1", "n2"})

    def __init__(self, n1: Any, n2: Any, statistics: Columns, values: Callable[[int], Floats]) -> None:
        self.mean1, self.var1, self.mean2, self.var2 = statistics
        super().__init__(len(self.mean1))
        self.n1, self.n2, self._values = n1, n2, values

    def _table(self, row: int) -> dict[str, Any]:
        first, second = (y[~np.isnan(y)].tolist() for y in (self.y1[row], self.y2[row]))
        return {"group": ["1"] * len(first) + ["2"] * len(second), "y": first + second}

    @cached_property
    def y1(self) -> Floats:
        return self._values(0)

    @cached_property
    def y2(self) -> Floats:
        return self._values(1)


class RaggedTwoSampleData(TwoSampleData):
    """`n1` and `n2` have an entry a replicate. `y1` and `y2` have NaN where there is no value."""

    per_replicate = TwoSampleData.per_replicate | {"n1", "n2"}

    def too_little(self) -> dict[str, Bools]:
        return {"TooLittleData: a sample has fewer than two values": (self.n1 < 2) | (self.n2 < 2)}

    def take(self, rows: Ints) -> "RaggedTwoSampleData":
        statistics = tuple(frozen(column[rows]) for column in (self.mean1, self.var1, self.mean2, self.var2))
        values = self._values
        part = RaggedTwoSampleData(self.n1[rows], self.n2[rows], statistics, lambda k: frozen(values(k)[rows]))
        return self._with_entries(part, rows)


class TwoSample(Model):
    """`difference` is the second mean less the first."""

    name = family = "two-sample"

    def __init__(self) -> None:
        self.targets = {"difference": Target("difference", null=0)}
        self.defaults = {"sigma2_1": 1.0, "sigma2_2": 1.0, "difference": 0.0}
        size = checks.integer(2, MOST_VALUES // 2)
        self.parameters = {"n1": size, "n2": size, "sigma2_1": error_variance, "sigma2_2": error_variance}
        self.parameters |= {"difference": checks.number()}

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        require(given, "n1", "n2")
        values = {name: {**self.defaults, **given}[name] for name in self.parameters}
        check_location("difference", values["difference"], values["sigma2_2"])
        return values

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        return int(values["n1"] + values["n2"]) if raw else 4

    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        return float(values["difference"])

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> TwoSampleData:
        samples = (values["n1"], 0, values["sigma2_1"]), (values["n2"], values["difference"], values["sigma2_2"])

        def statistics(rng: np.random.Generator, _: int, count: int) -> Columns:
            return tuple(
                column
                for n, mu, var in samples
                for column in (rng.normal(mu, math.sqrt(var / n), count), var / (n - 1) * rng.chisquare(n - 1, count))
            )

        def raw(k: int) -> Floats:
            n, (mean, var) = samples[k][0], drawn[2 * k : 2 * k + 2]
            (noise,) = streams.rows(f"y{k}", chunk_of(n), lambda rng, _, m: (rng.standard_normal((m, n)),), start, stop)
            return frozen(mean[:, None] + rescaled(noise - noise.mean(axis=1, keepdims=True), (n - 1) * var))

        drawn = streams.rows("statistics", BLOCK, statistics, start, stop)
        return TwoSampleData(values["n1"], values["n2"], drawn, raw)
