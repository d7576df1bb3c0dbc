"""A method's `sweep`: one variant of it for each value of an option."""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from coverlab.common.errors import InputError, shown
from coverlab.common.formats import is_result_column
from coverlab.common.variants import value_text, variant_label
from coverlab.methods.applying import Sweep, Use
from coverlab.methods.registry import Method
from coverlab.study.document import Mistakes, Node
from coverlab.study.scenarios import range_points

MOST_VARIANTS = 1000
SCALARS = (type(None), bool, int, float, str)


def swept_names(node: Node | None) -> list[str]:
    return list(node.value) if node and isinstance(node.value, dict) else []


def variants(use: Use, node: Node, parameters: Collection[str], mistakes: Mistakes) -> list[Use]:
    """Every combination of the values, the last option changing fastest. parameters: the scenarios' names."""
    if not swept_names(node):
        mistakes.add(node, f"{shown(node.plain)} is not allowed; it must give an option's values: {{kappa: [0, 1, 2]}}")
        return []
    axes = {}
    for name, values in node.value.items():
        if clash := _clash(name, use, parameters):
            mistakes.add(values, clash)
        else:
            axes[name] = _values(use.method, name, values, mistakes)
    if (count := math.prod(map(len, axes.values()))) > MOST_VARIANTS:
        mistakes.add(node, f"these are {count:,} variants; the limit is {MOST_VARIANTS:,}")
        return []
    points = (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))
    return [_variant(use, Sweep(use.label, axes, point)) for point in points]


def _variant(use: Use, sweep: Sweep) -> Use:
    options = {name: use.method.check_option(name, value) for name, value in sweep.point.items()}
    return replace(use, label=variant_label(use.label, sweep.point), options={**use.options, **options}, sweep=sweep)


def _clash(name: str, use: Use, parameters: Collection[str]) -> str | None:
    """A swept option becomes a column of the summary, so its name must be free."""
    if name in use.options:
        return f"{name} is in `options` too; take it out of one of them"
    if name not in parameters and not is_result_column(name):
        return None
    owner = "a parameter of the scenarios" if name in parameters else "a column of the results"
    by_hand = "give each value an entry of its own, with a `label` and `options`"
    if name in use.method.option_names:
        fix = by_hand if use.method.built_in or name not in use.method.defaults else f"rename the option, or {by_hand}"
    elif name in parameters:
        fix = "list its values under `scenarios`"
    else:
        fix = f"sweep an option of {use.method.name}: {', '.join(use.method.option_names)}"
    return f"{name} is {owner}, so a sweep cannot have that name; {fix}"


def _values(method: Method, name: str, node: Node, mistakes: Mistakes) -> list[Any]:
    """The allowed ones, each once."""
    counts = type(method.defaults.get(name)) is int
    points: list[Node] = []
    for item in mistakes.listed(node):
        if isinstance(item.value, dict):
            points += [_whole(point) if counts else point for point in range_points(item, mistakes)]
        else:
            points.append(item)
    found: dict[str, Any] = {}
    for point in points:
        found |= mistakes.checked(point, partial(_with_text, method, name)) or {}
    return list(found.values())


def _whole(point: Node) -> Node:
    """A range gives floats, which an option that counts cannot use."""
    return replace(point, value=int(point.value)) if point.value % 1 == 0 else point


def _with_text(method: Method, name: str, value: Any) -> dict[str, Any]:
    """The value, under the text that it has in a label."""
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in SCALARS and item == item and str(item).isprintable() for item in items):
        raise InputError(
            f"{shown(value)} is not allowed; a swept value is a number, a line of text, true, false, null, "
            "or a list of those"
        )
    method.check_option(name, value)
    return {value_text(value): value}
