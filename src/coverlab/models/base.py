"""What the engines know of a model: parameters, targets, truths and a way to draw data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.common.roles import GAUGE_TARGETS
from coverlab.models.streams import Streams, frozen
from coverlab.numerics.arrays import Bools, Floats, Ints

T = TypeVar("T")
D = TypeVar("D", bound="Data")
Truth = float | Floats | Callable[[Floats], Floats]  # fixed; drawn; or the distribution function of a population

MOST_VALUES = 10**7  # in one simulated data set
EXAMPLES = 2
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
    root_of: str | None = None  # the variance whose methods serve this standard deviation
    only_if_named: bool = False


probability_of_loss = checks.number("a probability, at least 0 and below 1", lambda x: 0 <= x < 1)


NO_COMMON_K = "a reliability is that of a mean of k values, and here k varies; the ICC, of one value, needs no k"


def reliability_target(name: str) -> Target:
    """The ICC of a mean."""
    return Target(name, space=(0, 1), null=0, only_if_named=True)


def is_reliability(target: str) -> bool:
    return target.partition("_")[0] == "reliability"


def with_standard_deviations(targets: Iterable[Target]) -> dict[str, Target]:
    """By name. Each sigma2_<term> is followed by sigma_<term>, unless that name is taken."""
    given, found = {target.name: target for target in targets}, {}
    for name, target in given.items():
        found[name] = target
        root = name.replace("sigma2_", "sigma_", 1)
        if name.startswith("sigma2_") and root not in given and not target.family:
            found[root] = replace(target, name=root, root_of=name, only_if_named=True)
    return found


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


def require(given: Mapping[str, Any], *names: str, hint: Callable[[str], str] = lambda name: "") -> None:
    if missing := [name for name in names if name not in given]:
        hints = dict.fromkeys(filter(None, map(hint, missing)))
        raise ParameterError("", ". ".join([f"a scenario needs {' and '.join(missing)}", *hints]))


def check_location(name: str, value: float, noise_variance: float) -> None:
    if abs(value) > 1e9 * math.sqrt(noise_variance):
        raise ParameterError(name, f"{value:g} would drown the noise in rounding; the limit is 1e9 standard deviations")


def weighted_squares(terms: Sequence[Floats], weights: Sequence[Any]) -> Floats:
    """Σ w_k t_k², in place: making arrays takes as long as the arithmetic."""
    total = None
    for term, weight in zip(terms, weights, strict=True):
        square = term * term
        square *= weight
        total = square if total is None else np.add(total, square, out=total)
    return np.asarray(total)


@dataclass(frozen=True, eq=False)
class Combination:
    """θ = Σ c_k E[MS_k], as the terms t_k = c_k MS_k whose c_k is not 0."""

    c: tuple[Any, ...]  # numbers; with ragged data these and `df` may be arrays
    terms: tuple[Floats, ...]
    df: tuple[Any, ...]

    @classmethod
    def of(cls, c: tuple[float, ...], ms: tuple[Floats, ...], df: tuple[float, ...]) -> "Combination":
        used = [k for k in range(len(c)) if np.any(c[k])]
        return cls(
            tuple(c[k] for k in used),
            tuple(ms[k] if np.all(c[k] == 1) else c[k] * ms[k] for k in used),
            tuple(df[k] for k in used),
        )

    @cached_property
    def estimate(self) -> Floats:
        return sum(self.terms[1:], self.terms[0])

    @cached_property
    def variance(self) -> Floats:
        """SE² = 2 Σ t_k²/df_k."""
        return weighted_squares(self.terms, [2 / df for df in self.df])

    @property
    def effective_df(self) -> Floats:
        """Satterthwaite's ν = 2θ̂²/SE²."""
        return 2 * self.estimate**2 / self.variance


class Part(NamedTuple):
    """Some of a batch's replicates."""

    rows: Ints
    data: "Data"
    members: Ints | None = None  # for each of them, the places of the family's members that it keeps; None for all


class Data:
    """A batch of data sets as a method sees it, simulated or real. Arrays have one row a replicate."""

    per_replicate: frozenset[str] = frozenset()
    _attached: Mapping[str, Any] = MappingProxyType({})  # a plug-in model's own entries

    # How one data set is taken from its batch, for a method that sees one at a time. For the rest it is drawn alone.
    _splits = True  # whether a row of each `per_replicate` entry is what its replicate has alone
    _padded: frozenset[str] = frozenset()  # but these go on past its `_lengths`
    _constants: frozenset[str] = frozenset()  # what each replicate has alone too, unless it is `per_replicate`

    _rng: np.random.Generator | None
    _keeper: Callable[[Hashable, Callable[[], Any]], Any] | None = None  # a study's, for these replicates

    def __init__(self, replicates: int) -> None:
        self.replicates = replicates
        self._shared: dict[Hashable, Any] = {}
        self._combinations: dict[str, Combination] = {}  # by target; built-in methods leave them for each other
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
        return self._table(0)

    def _table(self, row: int) -> dict[str, Any]:
        raise NotImplementedError

    def _lengths(self) -> Ints:
        """Of each replicate's own part in the entries that are `_padded`."""
        raise NotImplementedError

    def _contents(self) -> dict[str, Any]:
        """All that a method can read."""
        return {name: getattr(self, name) for name in sorted({*self.per_replicate, *self._attached})}

    def members(self, target: str) -> Sequence[str]:
        """The names of a family's members; none for a single quantity."""
        return ()

    def present(self, target: str) -> Bools | None:
        """Which members each replicate has; None if it has all."""
        return None

    def too_little(self) -> dict[str, Bools]:
        """For each reason, the replicates that are left with too little data for any method."""
        return {}

    def usable(self) -> Bools:
        return np.asarray(~np.logical_or.reduce([np.zeros(self.replicates, bool), *self.too_little().values()]))

    def take(self, rows: Ints) -> "Data":
        """Only for data of which some can be too little."""
        raise NotImplementedError

    def alike(self) -> list[Part] | None:
        """The usable replicates, in parts that a formula for one design can take at once; None if that is all."""
        return self.usable_part()

    def usable_part(self) -> list[Part] | None:
        if not self.too_little() or (usable := self.usable()).all():
            return None
        rows = np.flatnonzero(usable)
        return self.shared("usable", lambda: [Part(rows, self._usable_only(rows))] if len(rows) else [])

    def _usable_only(self, rows: Ints) -> "Data":
        part = self.take(rows)
        part._keeper = lambda key, compute: self._kept(("usable", key), compute)
        return part

    def _kept(self, key: Hashable, compute: Callable[[], T]) -> T:
        """As `shared`; in a study, among all methods. It must be a tuple of arrays, and draw no random numbers."""
        result: T = self.shared(key, partial(self._keeper, key, compute) if self._keeper else compute)
        return result

    def _attach(self, rows: Mapping[str, Any], constants: Mapping[str, Any]) -> Self:
        self._attached = {**rows, **constants}
        self.per_replicate = (self.per_replicate - constants.keys()) | rows.keys()
        vars(self).update(self._attached)
        return self

    def _with_entries(self, other: D, rows: Ints) -> D:
        """Give the attached entries to the data of these replicates."""
        own = {name: frozen(value[rows]) for name, value in self._attached.items() if name in self.per_replicate}
        return other._attach(own, {name: value for name, value in self._attached.items() if name not in own})

    def _attached_at(self, row: int, has_value: Bools) -> dict[str, Any]:
        """As columns of a data set's long form: the entries with a number a value, a group or a data set."""
        columns = {}
        for name, entry in self._attached.items():
            own = np.asarray(entry[row] if name in self.per_replicate else entry)
            if own.dtype != object and own.shape == has_value.shape[: own.ndim]:
                spread = own.reshape(own.shape + (1,) * (has_value.ndim - own.ndim))
                columns[name] = np.broadcast_to(spread, has_value.shape)[has_value].tolist()
        return columns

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
    implied: Mapping[str, Any] = MappingProxyType({})  # defaults that show only in a study that gives the parameter

    @property
    def analysed_as(self) -> "Model":
        """The model whose data this one's looks like to a method."""
        return self

    @abstractmethod
    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Add defaults and derived parameters, or raise ParameterError."""

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """The parameters from which a scenario's id, and so its random numbers, are made."""
        return values

    def hint(self, name: str) -> str:
        """The likely cause, if a study lacks this parameter, or gives a name that the model lacks."""
        return ""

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

    def example(self, values: Mapping[str, Any]) -> Data:
        """A few data sets of the scenario's design that are no part of a study."""
        return self.simulate(values, Streams(0, "example", chunk=EXAMPLES), 0, EXAMPLES)

    def truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        """The true value; NaN if it is drawn with each replicate."""
        variance = self.targets[target].root_of
        return (
            math.sqrt(max(self._truth(variance, values, content), 0))
            if variance
            else self._truth(target, values, content)
        )

    @abstractmethod
    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        """Of a target that is no standard deviation."""

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        """Whether every member of a family has this true value; or a drawn truth has it in every replicate."""
        return False

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        raise NotImplementedError(target)
