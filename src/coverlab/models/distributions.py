"""The shapes that effects can have, each centred and scaled to variance 1."""

import copy
import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from scipy import special

from coverlab.common.errors import CoverlabError, InputError, shown, unknown
from coverlab.models.repeats import ignores_its_seed
from coverlab.numerics.arrays import Floats
from coverlab.numerics.roots import increasing_root
from coverlab.plugins.catalog import Entry, is_built_in, register
from coverlab.plugins.generators import global_generators_seeded

F = TypeVar("F", bound=Callable[..., Any])


def distribution(name: str) -> Callable[[F], F]:
    """Register a shape for random effects and errors, which a scenario's `distribution` can then name.

    Its draws are shifted and scaled to a mean of 0 and the scenario's variance.

    Parameters
    ----------
    name : str
        One word. A scenario writes its parameters after it, as in ``weibull(1.5)``.

    Returns
    -------
    decorator
        For ``function(*parameters)``, which returns a frozen SciPy distribution. Any object with
        ``rvs(size=, random_state=)``, `ppf`, `mean` and `var` will do.

    Examples
    --------
    >>> import coverlab
    >>> from scipy import stats
    >>> @coverlab.distribution("weibull")
    ... def weibull(shape):
    ...     return stats.weibull_min(shape)
    >>> scenario = {"I": 5, "J": 3, "icc": 0.5, "distribution": "weibull(1.5)"}
    >>> study = {"scenarios": scenario, "targets": "mu", "methods": "exact", "replicates": 100}
    >>> coverlab.run(study, "out", jobs=1, report=False, progress=False).summary["distribution_b"].tolist()
    ['weibull(1.5)']
    """
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f'{shown(name)} cannot name a distribution: write @coverlab.distribution("one_word")')

    def decorate(function: F) -> F:
        register(Entry("distribution", name), function, is_built_in(function))
        return function

    return decorate


@dataclass(frozen=True, eq=False)
class Shape:
    """A distribution with its parameters. `text` is the same however it was typed.

    Each study has its own, so that nothing cached for one outlives a change in what the function reads.
    """

    function: Callable[..., Any]
    name: str
    parameters: tuple[float, ...]

    @property
    def text(self) -> str:
        return self.name + (f"({', '.join(map(repr, self.parameters))})" if self.parameters else "")

    @cached_property
    def law(self) -> tuple[Any, float, float]:
        """With its mean and its standard deviation."""
        return _frozen(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "law"}

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        if self.name == "normal":
            return rng.standard_normal(size)
        law, mean, sd = self.law
        # In case a plug-in's `rvs` passes over `random_state`. The seed takes no number from the stream.
        own_seed = None if is_built_in(self.function) else int(copy.deepcopy(rng).integers(2**32))
        seeded = nullcontext() if own_seed is None else global_generators_seeded(own_seed)
        with seeded, self._failures_named("rvs(size=, random_state=)"):
            return np.asarray((law.rvs(size=size, random_state=rng) - mean) / sd)

    def quantiles(self, p: Floats) -> Floats:
        law, mean, sd = self.law
        with self._failures_named("ppf"):
            return np.asarray((law.ppf(p) - mean) / sd)

    @contextmanager
    def _failures_named(self, call: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise CoverlabError(f"the distribution {self.text} failed in {call}: {error!r}") from None


class Shapes:
    """The distributions that a model's scenarios may name."""

    def __init__(self, known: Mapping[str, Callable[..., Any]]) -> None:
        self._known = known
        self._parsed: dict[str, Shape] = {}

    def __getitem__(self, text: Any) -> Shape:
        if not isinstance(text, str) or text not in self._parsed:
            self._parsed[text] = _parsed(text, self._known)
        return self._parsed[text]

    def check(self, text: Any) -> Any:
        """The text as it was typed, if it is valid."""
        return self[text] and text

    def unusual(self, values: Mapping[str, Any], names: Iterable[str]) -> dict[str, str]:
        """Those of a scenario's distributions that are not normal."""
        return {name: self[values[name]].text for name in names if self[values[name]].name != "normal"}

    def functions(self, values: Mapping[str, Any], names: Iterable[str]) -> tuple[Any, ...]:
        return tuple(self[values[name]].function for name in self.unusual(values, names))


def _parsed(text: Any, known: Mapping[str, Callable[..., Any]]) -> Shape:
    """From text such as "t(5)"."""
    found = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", text) if isinstance(text, str) else None
    if not found:
        hint = "inside [ ] or { }, put one with a comma in quotes"
        raise InputError(f"{shown(text)} is not allowed; write a distribution as normal or t(5); {hint}")
    if found[1] not in known:
        raise InputError(unknown("distribution", found[1], known))
    signature = inspect.signature(known[found[1]])
    try:
        parameters = tuple(map(float, found[2].split(","))) if found[2] else ()
        signature.bind(*parameters)
    except (ValueError, TypeError):
        usage = found[1] + f"({', '.join(signature.parameters)})".removesuffix("()")
        raise InputError(f"{shown(text)} is not allowed; write {usage}, with numbers for parameters") from None
    parsed = Shape(known[found[1]], found[1], parameters)
    if parsed.name != "normal":
        _ = parsed.law  # which checks it
    if not is_built_in(parsed.function):
        _check_seeding(parsed)
    return parsed


def _check_seeding(shape: Shape) -> None:
    try:
        repeats = ignores_its_seed(lambda rng, count: shape.draw(rng, (count, 1)).ravel().tolist())
    except CoverlabError:  # a study that draws from it will say so; one may need only its quantiles
        return
    if repeats:
        raise InputError(
            f"{shape.text} draws the same values from different seeds, so replicates would repeat. "
            "Let `rvs` draw from its `random_state`, and set no seed inside it"
        )


def _frozen(shape: Shape) -> tuple[Any, float, float]:
    try:
        with np.errstate(all="ignore"), global_generators_seeded(0):
            law = shape.function(*shape.parameters)
            mean, variance = float(law.mean()), float(law.var())
    except Exception as error:
        raise InputError(f"{shape.text} is not a valid distribution: {error}") from None
    if not (math.isfinite(mean) and 0 < variance < math.inf):
        raise InputError(f"{shape.text} has no finite variance above 0, so it cannot be scaled to the stated one")
    return law, mean, math.sqrt(variance)


def _stats() -> Any:
    return import_module("scipy.stats")  # half a second, which normal studies are spared


@distribution("normal")
def _normal() -> Any:
    return _stats().norm()


@distribution("uniform")
def _uniform() -> Any:
    return _stats().uniform()


@distribution("laplace")
def _laplace() -> Any:
    return _stats().laplace()


@distribution("t")
def _t(df: float) -> Any:
    if not 2 < df < math.inf:
        raise ValueError("it has a finite variance only with more than 2 degrees of freedom")
    return _stats().t(df)


@distribution("chi2")
def _chi2(df: float) -> Any:
    return _stats().chi2(df)


@distribution("lognormal")
def _lognormal(sigma: float) -> Any:
    return _stats().lognorm(sigma)


@distribution("contaminated")
class _Contaminated:
    """A standard normal, of which a share has its standard deviation multiplied by `scale`."""

    def __init__(self, share: float, scale: float) -> None:
        if not (0 <= share <= 1 and scale > 0):
            raise ValueError("the share must be from 0 to 1, and the scale above 0")
        self.share, self.scale = share, scale

    def mean(self) -> float:
        return 0

    def var(self) -> float:
        return 1 - self.share + self.share * self.scale**2

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        return random_state.standard_normal(size) * np.where(random_state.random(size) < self.share, self.scale, 1)

    def ppf(self, p: Floats) -> Floats:
        z = special.ndtri(np.minimum(p, 1 - p))

        def excess(x: Floats, which: Any) -> Floats:
            cdf = (1 - self.share) * special.ndtr(x) + self.share * special.ndtr(x / self.scale)
            return np.asarray(special.ndtri(np.clip(cdf, 1e-300, 1 - 1e-16)) - z[which])

        return np.asarray(np.where(p < 0.5, 1, -1) * increasing_root(excess, z, 1.0, 1e-12)[0])
