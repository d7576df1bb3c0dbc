"""What the engines know of a model: parameters, targets, truths and a way to draw data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.common.roles import GAUGE_TARGETS
from coverlab.models.streams import Streams
from coverlab.numerics.arrays import Floats

T = TypeVar("T")
Truth = float | Floats | Callable[[Floats], Floats]  # fixed; drawn; or the distribution function of a population

MOST_VALUES = 10**7  # in one simulated data set
POSITIVE = (0, math.inf)
ROUNDING = 1e-13  # relative, from a few steps of arithmetic

# Squares of variances must still fit a double.
variance = checks.number("a variance: 0, or from 1e-60 to 1e60", lambda x: x == 0 or 1e-60 <= x <= 1e60)
error_variance = checks.number("a variance above 0 (from 1e-60 to 1e60)", lambda x: 1e-60 <= x <= 1e60)


@dataclass(frozen=True)
class Target:
    """A quantity, and how intervals for it are scored."""

    name: str
    side: Literal["both", "lower", "upper", "content"] = "both"  # "content": it must hold a share of the population
    space: tuple[float, float] = (-math.inf, math.inf)  # what `truncate` clips to
    null: float | None = None  # the default value against which power is measured
    family: Literal["average", "simultaneous"] | None = None  # how a target with many members is covered


@dataclass(frozen=True)
class Scenario:
    id: str
    values: Mapping[str, Any]


class ParameterError(InputError):
    """Parameters that are each allowed, but not together. `name` is the one to point at."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name


def same(a: Any, b: Any) -> Any:
    """Whether values are equal but for rounding, in whatever units."""
    return np.isclose(a, b, rtol=ROUNDING, atol=0)


def require(given: Mapping[str, Any], *names: str) -> None:
    if missing := [name for name in names if name not in given]:
        raise ParameterError("", f"a scenario needs {' and '.join(missing)}")


def check_location(name: str, value: float, noise_variance: float) -> None:
    if abs(value) > 1e9 * math.sqrt(noise_variance):
        raise ParameterError(name, f"{value:g} would drown the noise in rounding; the limit is 1e9 standard deviations")


@dataclass(frozen=True, eq=False)
class Combination:
    """θ = Σ c_k E[MS_k], as the terms t_k = c_k MS_k whose c_k is not 0."""

    c: tuple[float, ...]
    terms: tuple[Floats, ...]
    df: tuple[float, ...]

    @classmethod
    def of(cls, c: tuple[float, ...], ms: tuple[Floats, ...], df: tuple[float, ...]) -> "Combination":
        used = [k for k in range(len(c)) if c[k]]
        return cls(
            tuple(c[k] for k in used),
            tuple(ms[k] if c[k] == 1 else c[k] * ms[k] for k in used),
            tuple(df[k] for k in used),
        )

    @cached_property
    def estimate(self) -> Floats:
        return sum(self.terms[1:], self.terms[0])

    @property
    def variance(self) -> Floats:
        """SE² = 2 Σ t_k²/df_k."""
        parts = [t * t * (2 / df) for t, df in zip(self.terms, self.df, strict=True)]
        return sum(parts[1:], parts[0])

    @property
    def effective_df(self) -> Floats:
        """Satterthwaite's ν = 2θ̂²/SE²."""
        return 2 * self.estimate**2 / self.variance


class Data:
    """A batch of data sets as a method sees it, simulated or real. Arrays have one row a replicate."""

    per_replicate: ClassVar[frozenset[str]] = frozenset()

    _rng: np.random.Generator | None

    def __init__(self, replicates: int) -> None:
        self.replicates = replicates
        self._shared: dict[Hashable, Any] = {}
        self.reseed(lambda: np.random.default_rng(1))

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = self._new_rng()
        return self._rng

    def reseed(self, new_rng: Callable[[], np.random.Generator]) -> None:
        self._new_rng = new_rng
        self._rng = None

    def table(self) -> dict[str, Any]:
        """The first data set in long form: columns as lists, with the factors' levels as text."""
        raise NotImplementedError

    def _contents(self) -> dict[str, Any]:
        """All that a method can read."""
        return {name: getattr(self, name) for name in sorted(self.per_replicate)}

    def members(self, target: str) -> Sequence[str]:
        """The names of a family's members; none for a single quantity."""
        return ()

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once what a method needs for each of its targets and levels, such as a fit or a sample."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: T = self._shared[key]
        return result


class Model(ABC):
    name: str  # as a study writes it
    family: str  # what methods register for
    parameters: Mapping[str, checks.Check]
    defaults: Mapping[str, Any]
    targets: Mapping[str, Target]
    list_parameters: frozenset[str] = frozenset()  # one value of these is itself a list
    part: str | None = None  # the factor that is the part, in a model with gauge targets

    @abstractmethod
    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Add defaults and derived parameters, or raise ParameterError."""

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """The parameters from which a scenario's id, and so its random numbers, are made."""
        return values

    def part_in(self, target: str) -> str | None:
        """The part, if this is a gauge target."""
        return self.part if target in GAUGE_TARGETS else None

    def columns(self, parameter: str) -> tuple[str, ...]:
        """The summary's columns that a given parameter sets."""
        return (parameter,)

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """The registered functions that draw this scenario's data."""
        return ()

    def design(self, values: Mapping[str, Any]) -> Hashable:
        """Equal for scenarios whose methods can use the same tables."""
        return None

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        """Why the target has no true value in this scenario, if it has none."""
        return None

    @abstractmethod
    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        """The numbers in one replicate's raw data, or in its statistics."""

    @abstractmethod
    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Data:
        """Replicates start:stop."""

    @abstractmethod
    def truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        """The true value; NaN if it is drawn with each replicate."""

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        """Whether every member of a family has this true value."""
        return False

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        raise NotImplementedError(target)
