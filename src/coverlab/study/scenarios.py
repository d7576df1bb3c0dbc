"""From grids, unions and ranges to scenarios."""

import hashlib
import itertools
import json
import math
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.models.base import Model, ParameterError, Scenario
from coverlab.study.document import Mistakes, Node

MOST_SCENARIOS = 100_000


def read_scenarios(node: Node, model: Model, mistakes: Mistakes) -> tuple[Scenario, ...]:
    """Each once, in the order of the file."""
    count = sum(_count(grid, model) for grid in node.items if isinstance(grid.value, dict))
    if count > MOST_SCENARIOS:
        mistakes.add(node, f"these are {min(count, 10**18):,} scenarios or more; the limit is {MOST_SCENARIOS:,}")
        return ()
    grids = [(grid, _axes(grid, model, mistakes)) for grid in mistakes.listed(node)]
    kind = model.family if model.analysed_as is model else model.name
    scenarios: dict[str, Scenario] = {}
    for grid, axes in grids:
        for point in itertools.product(*axes.values()) if axes is not None else ():
            try:
                values = model.resolve(dict(zip(axes or {}, point, strict=True)))
            except ParameterError as error:
                mistakes.add(grid.value.get(error.name, grid), str(error))
                continue
            # A letter first, so that no spreadsheet reads an id as a number.
            text = json.dumps([kind, model.identity(values)], sort_keys=True)
            name = "s" + hashlib.sha256(text.encode()).hexdigest()[:12]
            scenarios.setdefault(name, Scenario(name, values))
    return tuple(scenarios.values())


def first_point(node: Node, model: Model) -> dict[str, Any] | None:
    """The parameters of the first scenario, unresolved; None if they are wrong, which `read_scenarios` then says."""
    mistakes = Mistakes("")
    if not node.items or not isinstance(node.items[0].value, dict) or _count(node.items[0], model) > MOST_SCENARIOS:
        return None
    axes = _axes(node.items[0], model, mistakes)
    return {name: own[0] for name, own in axes.items()} if axes is not None and all(axes.values()) else None


def _count(grid: Node, model: Model) -> int:
    """Before any range is laid out."""

    def points(item: Node) -> int:
        steps = item.value["steps"].value if isinstance(item.value, dict) and "steps" in item.value else 1
        return int(steps) if isinstance(steps, int | float) and 1 <= steps <= MOST_SCENARIOS else 1

    return math.prod(max(1, sum(map(points, _values(name, node, model)))) for name, node in grid.value.items())


def _values(name: str, node: Node, model: Model) -> list[Node]:
    """For a parameter such as `sizes`, a flat list is one value."""
    flat = node.items and not any(isinstance(item.value, list) for item in node.items)
    return [node] if name in model.list_parameters and flat else node.items


def _axes(grid: Node, model: Model, mistakes: Mistakes) -> dict[str, list[Any]] | None:
    """Each parameter's allowed values; None if a key is wrong, since what is then missing would only repeat that."""
    given = mistakes.mapping(grid, "parameter", list(model.parameters), model.hint)
    axes = {}
    for name, node in given.items():
        items = _values(name, node, model) if mistakes.listed(node) else []
        points = [
            p for item in items for p in (range_points(item, mistakes) if isinstance(item.value, dict) else [item])
        ]
        checked = (mistakes.checked(point, model.parameters[name]) for point in points)
        axes[name] = [value for value in checked if value is not None]
    return axes if isinstance(grid.value, dict) and len(given) == len(grid.value) else None


def range_points(node: Node, mistakes: Mistakes) -> list[Node]:
    keys = {
        "from": checks.number(),
        "to": checks.number(),
        "steps": checks.integer(2, MOST_SCENARIOS),
        "scale": checks.choice("scale", "linear", "log"),
    }
    given = {key: mistakes.checked(n, keys[key]) for key, n in mistakes.mapping(node, "key", list(keys)).items()}
    if None in given.values():
        return []
    points = mistakes.checked(node, lambda _: _points(given)) or []
    return [Node(point, node.path, node.line) for point in points]


def _points(given: dict[str, Any]) -> list[float]:
    if not {"from", "to", "steps"} <= given.keys():
        raise InputError("a range needs from, to and steps, as in {from: 0.01, to: 10, steps: 30, scale: log}")
    start, stop, steps = given["from"], given["to"], given["steps"]
    if given.get("scale") != "log":
        share = np.arange(steps) / (steps - 1)
        points = start * (1 - share) + stop * share
        points[np.abs(points) < 1e-14 * max(abs(start), abs(stop))] = 0
    elif min(start, stop) > 0:
        points = np.geomspace(start, stop, steps)
    else:
        raise InputError(f"a log range cannot run from {start:g} to {stop:g}; both ends must be above 0")
    # Rounded, so that a point is the number that one would type, and the same on every machine.
    return [start, *(float(f"{point:.12g}") for point in points[1:-1]), stop]
