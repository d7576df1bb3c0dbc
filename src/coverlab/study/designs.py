"""A study's `model`, with the keys that complete a formula: `covariates`, `layout` and `part`."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from coverlab.common import checks
from coverlab.common.errors import InputError, shown
from coverlab.models.base import Model
from coverlab.models.distributions import Shapes
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import Formula, parse
from coverlab.models.formula.part import NO_GAUGE
from coverlab.models.like import LikeOneWay, LikeTwoSample
from coverlab.models.like_formula import LikeArray, LikeRows, covariates_of_rows
from coverlab.models.mixed.covariates import EXAMPLE, Covariate, read_covariate
from coverlab.models.mixed.model import Mixed
from coverlab.models.one_way.model import OneWay
from coverlab.models.plug_in import Custom, Definition
from coverlab.models.two_sample import TwoSample
from coverlab.plugins.catalog import Catalog, named
from coverlab.study.document import Mistakes, Node, from_python
from coverlab.study.scenarios import first_point

DESIGN_KEYS = ("covariates", "layout")


class ModelRead(NamedTuple):
    model: Model
    keys: dict[str, Any]  # `covariates` and `layout`, as the results store them
    files: dict[str, bytes]  # by their paths in the results


def read_model(
    given: Mapping[str, Node], entries: Catalog, content: float, folder: Path, mistakes: Mistakes
) -> ModelRead:
    """Raises if there is no model, since nothing else can then be checked."""
    node = given.get("model") or from_python("one-way", "model")
    keys = {key: given[key] for key in DESIGN_KEYS if key in given and _is_given(given[key])}
    part = given["part"] if "part" in given and given["part"].value is not None else None
    stored: dict[str, Any] = {key: own.plain for key, own in keys.items()}
    files: dict[str, bytes] = {}

    if keys and not (isinstance(node.value, str) and "~" in node.value):
        key = next(iter(keys))
        mistakes.add(keys[key], "this needs a formula for `model`, such as 'y ~ x + (1|group)'")
        keys = {}
    design: dict[str, Any] = {}
    if keys and (formula := mistakes.checked(node, parse)):
        if "layout" in keys:
            from coverlab.study.layouts import read_layout  # loads pandas

            names = mistakes.checked(keys.get("covariates") or from_python([]), partial(_column_names, formula))
            layout = mistakes.checked(keys["layout"], lambda source: read_layout(source, formula, names or (), folder))
            if layout:
                design["layout"], stored["layout"], files = layout.rows, layout.path, {layout.path: layout.content}
        else:
            design["covariates"] = _covariates(
                keys["covariates"], formula, Shapes(named(entries, "distribution")), mistakes
            )
        mistakes.raise_any()

    build = partial(model_named, entries=entries, content=content, scenarios=given.get("scenarios"), **design)
    model = mistakes.checked(node, lambda name: build(name=name))
    if model is None:
        mistakes.raise_any()
    assert model is not None
    if part:
        model = mistakes.checked(part, lambda name: build(name=node.value, part=checks.text(name))) or model
    return ModelRead(model, stored, files)


def _is_given(node: Node) -> bool:
    return node.value is not None and not (isinstance(node.value, list | dict) and not node.value)


def model_named(
    name: Any,
    entries: Catalog,
    content: float = 0.9,
    part: str | None = None,
    scenarios: Node | None = None,
    **design: Any,
) -> Model:
    """design: the `covariates` or the `layout` of a formula."""
    distributions = named(entries, "distribution")
    if isinstance(name, str) and "~" in name:
        formula = parse(name)
        if design or formula.slopes:
            return Mixed(name, formula, distributions, part, **design)
        if not formula.one_way:
            return Balanced(name, formula, distributions, part)
        name = "one-way"
    custom = named(entries, "model")
    checks.choice("model", "one-way", "two-sample", *custom, "y ~ (a formula)")(name)
    if name in custom and custom[name].like:
        return _like(custom[name], entries, content, part, scenarios)
    if part is not None:
        raise InputError(NO_GAUGE)
    if name in custom:
        return Custom(custom[name])
    return TwoSample() if name == "two-sample" else OneWay(distributions)


def _like(definition: Definition, entries: Catalog, content: float, part: str | None, scenarios: Node | None) -> Model:
    if definition.like and "~" in definition.like:
        formula = parse(definition.like)
        numbers = _covariates_of_rows(definition, formula, scenarios)
        if numbers is not None:
            return LikeRows(definition, Mixed(definition.like, formula, {}, part, numbers=numbers), content)
    base = model_named(definition.like, entries, part=part)
    if isinstance(base, Balanced):
        return LikeArray(definition, base, content)
    return (LikeOneWay if isinstance(base, OneWay) else LikeTwoSample)(definition, base, content)


def _covariates_of_rows(definition: Definition, formula: Formula, scenarios: Node | None) -> tuple[str, ...] | None:
    """Only a draw shows whether a generator returns rows, and which of its variables are numbers."""
    plain, found = Custom(definition), None
    point = first_point(scenarios, plain) if scenarios else None
    with suppress(Exception):  # it is told when the scenarios are read
        found = covariates_of_rows(definition, formula, {**plain.defaults, **point}) if point is not None else None
    return formula.sloped if found is None and formula.slopes else found


def _column_names(formula: Formula, given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        raise InputError("with a layout, this is a list of the columns that are numbers, as in [arm, time]")
    names = tuple(dict.fromkeys(map(checks.text, given if isinstance(given, list) else [given])))
    if formula.response in names:
        raise InputError(f"{formula.response} is the response")
    return names


def _covariates(node: Node, formula: Formula, shapes: Shapes, mistakes: Mistakes) -> dict[str, Covariate]:
    if not isinstance(node.value, dict):
        mistakes.add(
            node, f"{shown(node.plain)} is not allowed; without a layout, describe each one, as in x: {EXAMPLE}"
        )
        return {}
    if formula.response in node.value:
        mistakes.add(node.value[formula.response], f"{formula.response} is the response")
    factors = tuple(name for name in formula.variables if name not in node.value)
    read = partial(read_covariate, formula=formula, factors=factors, shapes=shapes)
    return {name: covariate for name, own in node.value.items() if (covariate := mistakes.checked(own, read))}
