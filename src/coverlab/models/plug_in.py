"""A user's own model, from a function that draws data and one that gives the truths."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import CoverlabError, InputError, shown
from coverlab.common.formats import RESERVED
from coverlab.models.base import Data, Model, ParameterError, Target, Truth, require, same, with_standard_deviations
from coverlab.models.repeats import ignores_its_seed
from coverlab.models.streams import Columns, Streams, chunk_of
from coverlab.numerics.arrays import Floats
from coverlab.plugins.catalog import Entry, register
from coverlab.plugins.fingerprint import fingerprint
from coverlab.plugins.generators import global_generators_seeded

F = TypeVar("F", bound=Callable[..., Any])

TRUTH = "truth"  # the entry with the truths that are drawn
RESERVED_ENTRIES = {"replicates", "per_replicate", "rng", "reseed", "shared", "members", "table"}


@dataclass(frozen=True)
class Definition:
    name: str
    draw: Callable[..., Mapping[str, Any]]
    truth: Callable[..., Mapping[str, float]] | None
    like: str | None = None

    @property
    def functions(self) -> tuple[Any, ...]:
        return (self.draw, self.truth) if self.truth else (self.draw,)


def model(
    name: str, *, truth: Callable[..., Mapping[str, float]] | None = None, like: str | None = None
) -> Callable[[F], F]:
    """Register a model, which draws the data of a study that names it.

    Parameters
    ----------
    name : str
        What a study's `model` calls it. It cannot be a built-in model's.
    truth : callable, optional
        ``truth(**parameters)`` returns a dict with each target's true value. Truths that differ between
        replicates are returned with the data instead, as ``"truth": {target: array}``; methods never see them.
    like : str, optional
        "one-way", "two-sample" or a formula: every method of that model then serves this one. The data must hold
        ``y`` of shape (replicates, I, J), with NaN where there is no value; or ``y1`` and ``y2`` of shape
        (replicates, n); or the formula's response, with an axis for each factor and one for the values in a cell.
        For any other design, the response is (replicates, rows), and so is each variable, or (rows,) if all share it.
        A grouping variable is then a factor; any other is a covariate if it is numbers, and a factor if it is text.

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
    if not (like is None or like in ("one-way", "two-sample") or (isinstance(like, str) and "~" in like)):
        raise InputError(f'like={shown(like)} is not allowed; it must be "one-way", "two-sample" or a formula')
    if not (truth is None or callable(truth)):
        raise InputError(f"truth must be a function of the parameters, as in truth=lambda: {shown(truth)}")

    def decorate(function: F) -> F:
        for parameter in set(list(inspect.signature(function).parameters)[2:]) & RESERVED:
            raise InputError(f"the parameter {parameter!r} would clash with a column of the results; rename it")
        register(Entry("model", name), Definition(name, function, truth, like), built_in=False)
        return function

    return decorate


class CustomData(Data):
    def __init__(
        self, replicates: int, rows: Mapping[str, Any], constants: Mapping[str, Any], families: Mapping[str, int]
    ) -> None:
        """families: the number of members of each target that has several."""
        super().__init__(replicates)
        self._attach(rows, constants)
        self._families = families

    def members(self, target: str) -> Sequence[str]:
        return [str(k + 1) for k in range(self._families.get(target, 0))]

    def _table(self, row: int) -> dict[str, Any]:
        """Entries side by side, flattened; single values are repeated, and shorter ones end in NaN."""
        flat = {k: np.ravel(v[row] if k in self.per_replicate else v) for k, v in self._attached.items()}
        length = max(map(len, flat.values()))
        return {
            k: v.tolist() * length if len(v) == 1 else [*v.tolist(), *[math.nan] * (length - len(v))]
            for k, v in flat.items()
        }


class Entries(NamedTuple):
    """What the model returns in one scenario."""

    sizes: dict[str, int]  # of one replicate, in each entry that has a row a replicate
    constants: dict[str, Any]
    truths: dict[str, tuple[int, ...]]  # the shape of one replicate's, for each that is drawn


class Drawn(NamedTuple):
    rows: dict[str, Any]
    truths: dict[str, Floats]
    statistics: Columns


class Custom(Model):
    pads = False  # whether an entry's last axis may differ from call to call

    def __init__(self, definition: Definition, content: float = 0.9) -> None:
        self.definition, self.content = definition, content
        self.name = self.family = definition.name
        arguments = list(inspect.signature(definition.draw).parameters.values())[2:]
        self.parameters = {argument.name: _plain for argument in arguments}
        self.defaults = {a.name: _plain(a.default) for a in arguments if a.default is not a.empty}
        self.targets: dict[str, Target] = {}  # known once a scenario is
        self._sizes: dict[str, int] = {}  # for each scenario
        self._true: dict[str, dict[str, float]] = {}  # likewise; workers get these, so that all score alike
        self._probed: tuple[Any, Entries | None] = (None, None)  # for the last one

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes its own constants, which may be large, or not for pickling."""
        return vars(self) | {"_sizes": {}, "_probed": (None, None)}

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        require({**self.defaults, **given}, *self.parameters)
        values = {name: {**self.defaults, **given}[name] for name in self.parameters}
        try:
            targets = self._targets_at(values)
            self._check(values)
        except Exception as error:
            raise ParameterError("", f"the model {self.name} fails at {values}: {error}") from None
        if self.targets and self.targets != targets:
            raise ParameterError("", f"the model {self.name} must have the same targets in every scenario")
        self.targets = targets
        return values

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return self.definition.functions

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        if repr(values) not in self._sizes:
            self._sizes[repr(values)] = max(1, sum(self._entries(values).sizes.values()))
        return self._sizes[repr(values)]

    def truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        """A standard deviation may be given itself."""
        is_given = target in self._truths(values) or not self._root_of_a_truth(target)
        return self._truth(target, values, content) if is_given else super().truth(target, values, content)

    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        return float(self._truths(values).get(target, math.nan))

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        truths = self._drawn(values, streams, start, stop).truths
        variance = self._root_of_a_truth(target)
        return np.sqrt(np.maximum(truths[variance], 0)) if variance else truths[target]

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        """By a trial draw."""
        truth = self.drawn_truth(target, values, Streams(0, "trial"), 0, self._chunk(values))
        return not callable(truth) and bool(same(truth, value).all())

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Data:
        entries = self._entries(values)
        families = {target: shape[0] for target, shape in entries.truths.items() if shape}
        return CustomData(stop - start, self._drawn(values, streams, start, stop).rows, entries.constants, families)

    def _chunk(self, values: Mapping[str, Any]) -> int:
        return chunk_of(self.size(values, raw=True))

    def _root_of_a_truth(self, target: str) -> str | None:
        return self.targets[target].root_of if self.targets[target].only_if_named else None

    def _targets_at(self, values: Mapping[str, Any]) -> dict[str, Target]:
        fixed = {name: checks.named(name, checks.number(), value) for name, value in self._truths(values).items()}
        drawn = self._entries(values).truths
        for name in fixed.keys() & drawn:
            raise InputError(f"the truth of {name} is both drawn and given by truth=; keep one")
        if not (self._given(values) or drawn):
            raise InputError('it has no target; give it truth=, or return "truth": {target: array} with the data')
        shapes = dict.fromkeys(fixed, ()) | drawn
        return with_standard_deviations(self._target(name, bool(shape)) for name, shape in shapes.items())

    def _target(self, name: str, has_members: bool) -> Target:
        return Target(name, family="average" if has_members else None)

    def _statistics(self, rows: Mapping[str, Any], values: Mapping[str, Any]) -> Columns:
        """Whatever is kept beside a chunk's entries, so that each method need not compute it."""
        return ()

    def _draw(self, rng: np.random.Generator, replicates: int, values: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.definition.draw(rng, replicates, **values)

    def _drawn(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Drawn:
        entries = self._entries(values)

        def draw(rng: np.random.Generator, _: int, n: int) -> Columns:
            try:
                with global_generators_seeded(int(rng.integers(2**32))):
                    drawn = self._draw(rng, n, values)
                rows = {name: _array(drawn[name]) for name in entries.sizes}
                truths = [np.array(drawn[TRUTH][target], float) for target in entries.truths]
                _check_rows(rows, n)
                _check_truths(dict(zip(entries.truths, truths, strict=True)), entries.truths, n)
                return *rows.values(), *truths, *self._statistics(rows, values)
            except Exception as error:
                problem = str(error) if isinstance(error, InputError) else repr(error)
                raise CoverlabError(f"the model {self.name} failed at {values}: {problem}") from None

        columns = iter(streams.rows("data", self._chunk(values), draw, start, stop, self.pads))
        rows = {name: next(columns) for name in entries.sizes}
        truths = {target: next(columns) for target in entries.truths}
        return Drawn(rows, truths, tuple(columns))

    def _check(self, values: Mapping[str, Any]) -> None:
        size, names = self.size(values, raw=True), self._entries(values).sizes

        def data_sets(rng: np.random.Generator, count: int) -> list[str]:
            drawn = self._draw(rng, count, values)
            columns = [_array(drawn[name]) for name in names]
            return [fingerprint(row).whole for row in zip(*columns, strict=False)]

        if ignores_its_seed(data_sets, size):
            raise InputError(
                "it draws the same data from different seeds, so its replicates would repeat. "
                "Draw from the `rng` that it is given, and set no seed inside it"
            )

    def _truths(self, values: Mapping[str, Any]) -> Mapping[str, float]:
        """Those that are not drawn."""
        return self._given(values)

    def _given(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """By the function `truth`."""
        if repr(values) in self._true or not self.definition.truth:
            return self._true.get(repr(values), {})
        wanted = inspect.signature(self.definition.truth).parameters
        takes_all = any(p.kind is p.VAR_KEYWORD for p in wanted.values())
        given = {name: value for name, value in values.items() if takes_all or name in wanted}
        if self.definition.like and "content" in wanted:  # for a tolerance limit
            given.setdefault("content", self.content)
        with global_generators_seeded(0):  # a truth may itself be simulated
            return self._true.setdefault(repr(values), dict(self.definition.truth(**given)))

    def _entries(self, values: Mapping[str, Any]) -> Entries:
        probed_at, entries = self._probed
        if probed_at != values or entries is None:
            with global_generators_seeded(0):
                two, three = (self._draw(np.random.default_rng(n), n, values) for n in (2, 3))
            if isinstance(two, np.ndarray):
                raise InputError('it returns an array; it must return a dict of arrays, as in {"y": y}')
            entries = self._told_apart(dict(two), dict(three))
            self._probed = dict(values), entries
        return entries

    def _told_apart(self, two: dict[str, Any], three: dict[str, Any]) -> Entries:
        """From what the model returns for 2 replicates, and for 3."""

        def has_rows(of_two: Any, of_three: Any) -> bool:
            return (np.shape(of_two)[:1], np.shape(of_three)[:1]) == ((2,), (3,))

        truths = {}
        if isinstance(two.get(TRUTH), Mapping) and any(has_rows(v, three[TRUTH].get(k)) for k, v in two[TRUTH].items()):
            for target, truth in two.pop(TRUTH).items():
                if not has_rows(truth, three[TRUTH].get(target)) or np.ndim(truth) > 2:
                    raise InputError(
                        f"the drawn truth of {target} must have the shape (replicates,) or (replicates, members); "
                        "give one that is fixed by truth="
                    )
                truths[target] = np.shape(truth)[1:]
        sizes = {name: np.size(two[name]) // 2 for name in two if has_rows(two[name], three[name])}
        constants = {name: two[name] for name in two if name not in sizes}
        for name in two:
            if name in RESERVED_ENTRIES:
                raise InputError(f"its data cannot have an entry called {name!r}")
            if name in constants and not _are_same(two[name], three[name]):
                raise InputError(f"{name!r} is random, so it must be an array with one row a replicate")
        if not sizes:
            raise InputError("it must return a dict of arrays with one row a replicate")
        return Entries(sizes, constants, truths)


def _array(entry: Any) -> Floats:
    """What a masked array hides is no value."""
    return np.ma.filled(entry.astype(float), np.nan) if np.ma.is_masked(entry) else np.array(entry)


def _check_rows(rows: Mapping[str, Any], replicates: int) -> None:
    for name, entry in rows.items():
        if entry.shape[:1] != (replicates,):
            raise InputError(
                f"{name!r} has the shape {entry.shape}, which is not a row for each of {replicates} replicates"
            )


def _check_truths(truths: Mapping[str, Floats], shapes: Mapping[str, tuple[int, ...]], replicates: int) -> None:
    for target, truth in truths.items():
        if truth.shape != (replicates, *shapes[target]) or not np.isfinite(truth).all():
            raise InputError(f"the truth of {target} must be finite numbers of shape {(replicates, *shapes[target])}")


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
