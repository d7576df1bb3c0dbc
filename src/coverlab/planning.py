"""`plan`: the size that a study needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from coverlab import checks
from coverlab.engines.in_memory import question, summary_of
from coverlab.errors import CoverlabError, InputError
from coverlab.numerics.sizes import cheapest, smallest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPLICATES = 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    sizes: dict[str, int]
    aim: str  # "power" or "width"
    value: float
    mcse: float  # 0 unless it was simulated
    cost: float | None
    _curve: Callable[[], "Figure"] = field(repr=False)

    def plot(self) -> "Figure":
        """The aim against the size."""
        return self._curve()


def plan(
    solve: str,
    parameters: Mapping[str, Any],
    target: str,
    method: str,
    *,
    power: float | None = None,
    width: float | None = None,
    median: bool = False,
    cost_group: float | None = None,
    cost_observation: float | None = None,
    options: Mapping[str, Any] | None = None,
    **study: Any,
) -> Plan:
    """The smallest size that reaches a power or a mean width; with `solve="I,J"` and costs, the cheapest design.

    study: further keys of a study file, such as model, level or null_values.
    """
    if (power is None) == (width is None):
        raise InputError("give one aim: a power or a width")
    aim, measure = ("power", "power") if width is None else ("width", "median_width" if median else "mean_width")
    goal = checks.named(
        aim, checks.probability if width is None else checks.positive, power if width is None else width
    )
    names = [name.strip() for name in solve.split(",")]
    costs = [
        checks.named("cost", checks.number("at least 0", lambda x: x >= 0), c or 0)
        for c in (cost_group, cost_observation)
    ]
    if any(costs) and set(names) <= {"I", "J"} and not parameters.keys() & {"I", "J"}:
        names = ["I", "J"]
    if (names != ["I", "J"] or not costs[1]) and (
        len(names) > 1 or not (names[0] in ("I", "J", "n1", "n2") or names[0].startswith("n_"))
    ):
        raise InputError("solve for one size (I, J or n_<factor>); or for I,J with a cost above 0 for an observation")
    if clash := parameters.keys() & names:
        raise InputError(f"{min(clash)} is what is solved for, so it cannot be set too")
    document = question(parameters, target, method, options, **study, engine="auto", replicates=REPLICATES)

    @cache
    def row(*sizes: int) -> pd.Series:
        found = summary_of(document | {"scenarios": {**parameters, **dict(zip(names, sizes, strict=True))}}).iloc[0]
        if pd.isna(found[measure]):
            raise InputError(
                f"{method} has no {aim} for {target}" + ("; give the target a null value" if width is None else "")
            )
        return found

    def reaches(*sizes: int) -> bool | None:
        """None for sizes that the model refuses."""
        try:
            value = row(*sizes)[measure]
        except InputError:
            return None
        return bool(value >= goal if width is None else value <= goal)

    least = 1 if names == ["J"] and reaches(1) is not None else 2
    row(*[least] * len(names))  # what is refused even here is the user's mistake
    sizes, best = cheapest(reaches, *costs) if len(names) == 2 else smallest(reaches, least)
    if not sizes:
        where = ", ".join(f"{name} = {size:,}" for name, size in zip(names, best, strict=True))
        hint = " The mean width is infinite: aim at the median instead." if np.isinf(row(*best)[measure]) else ""
        raise CoverlabError(
            f"a {aim} of {goal:g} cannot be reached: the best is {row(*best)[measure]:.5g}, at {where}.{hint}"
        )

    def curve() -> "Figure":
        from coverlab.report.figures.plotting import plot

        steps = np.unique(np.linspace(least, max(2 * sizes[0], 8), 25).round().astype(int)).tolist()
        rows = pd.DataFrame([row(n, *sizes[1:]) for n in steps if reaches(n, *sizes[1:]) is not None])
        figure = plot(
            rows.reset_index(drop=True),
            [*names, *(p for p in parameters if p in rows)],
            aim,
            measure=measure,
            x=names[0],
        )
        figure.axes[0].axhline(goal, color="0.3", linewidth=0.6, linestyle=":")
        figure.axes[0].axvline(sizes[0], color="0.3", linewidth=0.6, linestyle=":")
        return figure

    found = row(*sizes)
    cost = float(found["I"] * (costs[0] + costs[1] * found["J"])) if any(costs) and "I" in found else None
    return Plan(
        dict(zip(names, sizes, strict=True)), aim, float(found[measure]), float(found[f"{measure}_mcse"]), cost, curve
    )
