"""A user's own model, from a function that draws data and one that gives the truths."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import CoverlabError, InputError, shown
from coverlab.common.formats import RESERVED
from coverlab.models.base import Data, Model, ParameterError, Target, require
from coverlab.models.repeats import ignores_its_seed
from coverlab.models.streams import Columns, Streams, chunk_of
from coverlab.plugins.catalog import Entry, register
from coverlab.plugins.fingerprint import fingerprint
from coverlab.plugins.generators import global_generators_seeded

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Definition:
    name: str
    draw: Callable[..., Mapping[str, Any]]
    truth: Callable[..., Mapping[str, float]]

    @property
    def functions(self) -> tuple[Any, ...]:
        return self.draw, self.truth


def model(name: str, *, truth: Callable[..., Mapping[str, float]]) -> Callable[[F], F]:
    """Register a model, which draws the data of a study that names it.

    Parameters
    ----------
    name : str
        What a study's `model` calls it. It cannot be a built-in model's.
    truth : callable
        ``truth(**parameters)`` returns a dict with each target's true value.

    Returns
    -------
    decorator
        For ``function(rng, replicates, **parameters)``, which returns a dict of arrays with one row a replicate.
        Other entries are constants. Methods read them as attributes of `data`.

    Examples
    --------
    >>> import coverlab
    >>> @coverlab.model("uniform_pair", truth=lambda centre: {"median": centre})
    ... def uniform_pair(rng, replicates, centre):
    ...     return {"x": rng.uniform(centre - 1, centre + 1, (replicates, 2))}
    >>> @coverlab.method("extremes", targets="median", model="uniform_pair")
    ... def extremes(data, target, level):
    ...     return data.x.min(axis=1), data.x.max(axis=1)
    >>> study = {"model": "uniform_pair", "scenarios": {"centre": 3}, "methods": "extremes"}
    >>> results = coverlab.run(study, "out", jobs=1, report=False, progress=False)
    >>> round(float(results.summary["coverage"][0]), 1)  # two values fall on either side of the median half the time
    0.5
    """
    if not isinstance(name, str) or name in ("one-way", "two-sample", "formula") or "~" in name:
        raise InputError(f"{shown(name)} cannot name a model; choose a name that is not built in")

    def decorate(function: F) -> F:
        for parameter in set(list(inspect.signature(function).parameters)[2:]) & RESERVED:
            raise InputError(f"the parameter {parameter!r} would clash with a column of the results; rename it")
        register(Entry("model", name), Definition(name, function, truth), built_in=False)
        return function

    return decorate


class CustomData(Data):
    def __init__(self, replicates: int, rows: Mapping[str, Any], constants: Mapping[str, Any]) -> None:
        super().__init__(replicates)
        vars(self).update(constants, **rows, per_replicate=frozenset(rows))
        self._entries = [*rows, *constants]

    def _contents(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self._entries}

    def table(self) -> dict[str, Any]:
        """Entries side by side, flattened; single values are repeated, and shorter ones end in NaN."""
        flat = {k: np.ravel(vars(self)[k][0] if k in self.per_replicate else vars(self)[k]) for k in self._entries}
        length = max(map(len, flat.values()))
        return {
            k: v.tolist() * length if len(v) == 1 else [*v.tolist(), *[math.nan] * (length - len(v))]
            for k, v in flat.items()
        }


class Custom(Model):
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.name = self.family = definition.name
        arguments = list(inspect.signature(definition.draw).parameters.values())[2:]
        self.parameters = {argument.name: _plain for argument in arguments}
        self.defaults = {a.name: _plain(a.default) for a in arguments if a.default is not a.empty}
        self.targets: dict[str, Target] = {}  # known once a scenario is
        self._sizes: dict[str, int] = {}  # for each scenario
        self._true: dict[str, dict[str, float]] = {}  # likewise; workers get these, so that all score alike
        self._probed: tuple[Any, dict[str, int], dict[str, Any]] = (None, {}, {})  # for the last one

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes its own constants, which may be large, or not for pickling."""
        return vars(self) | {"_sizes": {}, "_probed": (None, {}, {})}

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        require({**self.defaults, **given}, *self.parameters)
        values = {name: {**self.defaults, **given}[name] for name in self.parameters}
        try:
            truths = {name: checks.named(name, checks.number(), value) for name, value in self._truths(values).items()}
            self._check_seeding(values)
        except Exception as error:
            raise ParameterError("", f"the model {self.name} fails at {values}: {error}") from None
        if self.targets and self.targets.keys() != truths.keys():
            raise ParameterError("", f"the model {self.name} must have the same targets in every scenario")
        self.targets = {name: Target(name) for name in truths}
        return values

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return self.definition.functions

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        if repr(values) not in self._sizes:
            self._sizes[repr(values)] = max(1, sum(self._probe(values)[0].values()))
        return self._sizes[repr(values)]

    def truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        return float(self._truths(values)[target])

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> CustomData:
        sizes, constants = self._probe(values)

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            try:
                with global_generators_seeded(int(rng.integers(2**32))):
                    drawn = self.definition.draw(rng, n, **values)
                return tuple(np.array(drawn[name]) for name in sizes)
            except Exception as error:
                raise CoverlabError(f"the model {self.name} failed at {values}: {error!r}") from None

        rows = streams.rows("data", chunk_of(self.size(values, raw=True)), draw, start, stop)
        return CustomData(stop - start, dict(zip(sizes, rows, strict=True)), constants)

    def _check_seeding(self, values: Mapping[str, Any]) -> None:
        size, names = self.size(values, raw=True), self._probe(values)[0]

        def data_sets(rng: np.random.Generator, count: int) -> list[str]:
            drawn = self.definition.draw(rng, count, **values)
            columns = [np.array(drawn[name]) for name in names]
            return [fingerprint(row).whole for row in zip(*columns, strict=False)]

        if ignores_its_seed(data_sets, size):
            raise InputError(
                "it draws the same data from different seeds, so its replicates would repeat. "
                "Draw from the `rng` that it is given, and set no seed inside it"
            )

    def _truths(self, values: Mapping[str, Any]) -> Mapping[str, float]:
        if repr(values) in self._true:
            return self._true[repr(values)]
        wanted = inspect.signature(self.definition.truth).parameters
        takes_all = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
        with global_generators_seeded(0):  # a truth may itself be simulated
            given = {name: value for name, value in values.items() if takes_all or name in wanted}
            return self._true.setdefault(repr(values), dict(self.definition.truth(**given)))

    def _probe(self, values: Mapping[str, Any]) -> tuple[dict[str, int], dict[str, Any]]:
        """The size of each entry that has a row a replicate, and the constants: told apart by drawing 2, then 3."""
        if (probed := self._probed)[0] != values:
            with global_generators_seeded(0):
                two, three = (dict(self.definition.draw(np.random.default_rng(n), n, **values)) for n in (2, 3))
            sizes = {
                k: np.size(two[k]) // 2 for k in two if (np.shape(two[k])[:1], np.shape(three[k])[:1]) == ((2,), (3,))
            }
            constants = {k: two[k] for k in two if k not in sizes}
            for name in two:
                if name in dir(Data) or name == "replicates":
                    raise InputError(f"its data cannot have an entry called {name!r}")
                if name in constants and not _are_same(two[name], three[name]):
                    raise InputError(f"{name!r} is random, so it must be an array with one row a replicate")
            if not sizes:
                raise InputError("it must return a dict of arrays with one row a replicate")
            probed = self._probed = dict(values), sizes, constants
        return probed[1], probed[2]


def _are_same(one: Any, other: Any) -> bool:
    return fingerprint(one).whole == fingerprint(other).whole or bool(np.array_equal(one, other))


def _plain(value: Any) -> Any:
    """A whole number is an int, however it was written, so that it can be a size."""
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if value is None or isinstance(value, str | bool | int):
        return value
    number = checks.number()(value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
