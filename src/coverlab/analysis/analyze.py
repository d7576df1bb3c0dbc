"""`analyze`: the ANOVA table and the intervals of a real data set, by the very methods that studies judge."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coverlab import checks
from coverlab.analysis import one_way
from coverlab.analysis.printing import printed
from coverlab.analysis.reading import DataSource, read_columns
from coverlab.errors import InputError, unknown
from coverlab.methods.applying import Use, apply, interval_records
from coverlab.methods.registry import Method
from coverlab.models.base import Data, Model
from coverlab.models.formula import parse
from coverlab.models.one_way import OneWay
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

    def __repr__(self) -> str:
        return printed(self)


def analyze(
    data: DataSource,
    formula: str,
    *,
    level: float = 0.95,
    content: float = 0.9,
    methods: Methods = None,
    truncate: bool = False,
    seed: int = 1,
) -> Analysis:
    """Analyse a DataFrame or a data file by an lme4 formula, such as "y ~ (1|batch)".

    methods: names, or mappings with `name` and any of `label`, `targets` and `options`; by default every built-in one.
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
    if not parsed.one_way:
        raise InputError("the formula must have one random factor and nothing else, as in 'y ~ (1|group)'")
    model = OneWay()
    uses = list(_uses(methods, model, truncate))
    frame, notes = read_columns(data, [parsed.response], parsed.factors)
    observed = one_way.one_way_data(frame, parsed)
    records = [record for use in uses for record in _records(use, observed, model, level, content, seed)]
    order = list(model.targets)
    intervals = pd.DataFrame(sorted(records, key=lambda record: order.index(record["target"])))
    return Analysis(formula, level, content, one_way.anova(observed, parsed.factors[0]), intervals, notes)


def _uses(methods: Methods, model: Model, truncate: bool) -> Iterator[Use]:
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
        options = {name: method.check_option(name, value) for name, value in entry.get("options", {}).items()}
        for name, default in method.defaults.items():
            if default is inspect.Parameter.empty and name not in options:
                raise InputError(f"{method.name} needs the option {name!r}")
        if given not in entries[:k]:
            yield Use(entry.get("label", method.name), method, targets, {"truncate": truncate} | options)


def _records(use: Use, data: Data, model: Model, level: float, content: float, seed: int) -> Iterator[dict[str, Any]]:
    for target in use.targets:
        data.reseed(lambda: np.random.default_rng(seed))
        try:
            limits = apply(use, data, model.targets[target], level, content)
            note = (use.method.fails or "No interval for this data.") if np.isnan(limits[:2]).any() else None
        except Exception as error:  # one method's failure must not hide the others' answers
            limits, note = np.full((3, 1), np.nan), f"{type(error).__name__}: {error}"
        for record in interval_records(use, target, limits[:, 0]):
            yield record | {"note": note}
