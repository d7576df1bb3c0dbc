"""`analyze`: the ANOVA table and the intervals of a real data set, by the very methods that studies judge."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coverlab import checks
from coverlab.analysis import one_way, posterior
from coverlab.analysis.printing import printed
from coverlab.analysis.reading import DataSource, read_columns
from coverlab.errors import InputError, unknown
from coverlab.methods.applying import Use, apply, interval_records, shape_of
from coverlab.methods.registry import COMMON_OPTIONS, Method
from coverlab.models.base import Data, Model
from coverlab.models.formula import parse
from coverlab.models.one_way import OneWay
from coverlab.models.two_sample import TwoSample
from coverlab.plugins.catalog import catalog, named

Methods = str | Iterable[str | Mapping[str, Any]] | None


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    formula: str
    level: float
    content: float
    anova: pd.DataFrame
    intervals: pd.DataFrame
    notes: list[str]
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the methods that were given `draws`
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)  # their R-hat and effective sample size
    excluded_mass: float | None = None  # by `bayes_jeffreys`

    def __repr__(self) -> str:
        return printed(self)


def analyze(
    data: DataSource,
    formula: str,
    *,
    level: float = 0.95,
    content: float = 0.9,
    methods: Methods = None,
    options: Mapping[str, Any] | None = None,
    truncate: bool = False,
    seed: int = 1,
) -> Analysis:
    """Analyse a DataFrame or a data file by an lme4 formula, such as "y ~ (1|batch)".

    methods: names, or mappings with `name` and any of `label`, `targets` and `options`; by default every built-in one.
    options: for every method that takes them, such as {"draws": 10_000}.
    content: the share of the population that tolerance limits hold.
    truncate: clip limits and estimates to the parameter space.
    seed: for the methods that draw random numbers.
    """
    level, content = (
        checks.named("level", checks.probability, level),
        checks.named("content", checks.probability, content),
    )
    seed = checks.named("seed", checks.integer(0, 2**128), seed)
    parsed = parse(formula)
    if len(parsed.factors) > 1:
        raise InputError("the formula must have one factor, as in 'y ~ (1|group)'")
    model = OneWay({}) if parsed.one_way else TwoSample()
    uses = list(_uses(methods, model, {"truncate": truncate, **(options or {})}))
    for name in (options or {}).keys() - (
        taken := {name for use in uses for name in (*use.method.defaults, *COMMON_OPTIONS)}
    ):
        raise InputError(unknown("option of these methods", name, sorted(taken)))
    frame, notes = read_columns(data, [parsed.response], parsed.factors)
    groups = one_way.one_way_data(frame, parsed)
    observed = groups if parsed.one_way else one_way.two_sample_data(groups)
    reason = one_way.degeneracy(groups)
    records = [record for use in uses for record in _records(use, observed, model, level, content, seed, reason)]
    order = list(model.targets)
    intervals = pd.DataFrame(sorted(records, key=lambda record: order.index(record["target"])))

    extras: dict[str, Any] = {}
    if samples := [sample for use in uses if (sample := posterior.draws(use, groups)) is not None]:
        extras["draws"] = pd.concat(samples, ignore_index=True)
        extras["diagnostics"] = posterior.diagnostics(extras["draws"])
    if any(use.method.name == "bayes_jeffreys" for use in uses):
        extras["excluded_mass"] = posterior.excluded_mass(groups)
    if parsed.one_way and not groups.layout.balanced:
        notes.append(
            f"Group sizes differ ({groups.sizes.min()} to {groups.sizes.max()}). Most intervals use unweighted sums of "
            f"squares with the harmonic mean size {groups.J:.3g}, and are approximate."
        )
    return Analysis(formula, level, content, one_way.anova(groups, parsed.factors[0]), intervals, notes, **extras)


def _uses(methods: Methods, model: Model, common: Mapping[str, Any]) -> Iterator[Use]:
    known: dict[str, Method] = named(catalog(), "method", model.family)
    if methods is None:
        methods = [name for name, method in known.items() if method.built_in and method.supported(model)]
    entries = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods)
    if not entries:
        raise InputError(f"no method was given. Choose from: {', '.join(known)}")
    for k, given in enumerate(entries):
        entry: Mapping[str, Any] = given if isinstance(given, Mapping) else {"name": given}
        for key in entry.keys() - (keys := ["name", "label", "targets", "options"]):
            raise InputError(unknown("key of a method", key, keys))
        method = known[checks.choice("method", *known)(entry.get("name"))]
        supported = method.supported(model)
        if not supported:
            raise InputError(f"{method.name} has no target in this design")
        targets = tuple(map(checks.choice(f"target of {method.name}", *supported), entry.get("targets", supported)))
        options = {name: value for name, value in common.items() if name in (*method.defaults, *COMMON_OPTIONS)}
        options |= entry.get("options", {})
        options = {
            k: checks.named(f"{method.name}, {k}", partial(method.check_option, k), v) for k, v in options.items()
        }
        for name, default in method.defaults.items():
            if default is inspect.Parameter.empty and name not in options:
                raise InputError(f"{method.name} needs the option {name!r}")
        if given not in entries[:k]:
            yield Use(entry.get("label", method.name), method, targets, options)


def _records(
    use: Use, data: Data, model: Model, level: float, content: float, seed: int, reason: str | None
) -> Iterator[dict[str, Any]]:
    for target in (model.targets[name] for name in use.targets):
        data.reseed(lambda: np.random.default_rng(seed))
        try:
            limits = apply(use, data, target, level, content)
            undefined = np.isnan(limits[:2]).any() or (reason and np.isinf(limits[2]).any())
            note = (reason or use.method.fails or "No interval for this data.") if undefined else None
        except Exception as error:  # one method's failure must not hide the others' answers
            limits, note = np.full((3, *shape_of(data, target)), np.nan), f"{type(error).__name__}: {error}"
        for record in interval_records(use, data, target.name, limits):
            yield record | {"note": note}
