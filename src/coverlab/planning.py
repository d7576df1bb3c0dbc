"""Questions about a design before there is data: a method's worst case, and the size that a study needs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from coverlab import checks
from coverlab.engines.in_memory import summary_of
from coverlab.errors import CoverlabError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGEST, REPLICATES = 100_000, 20_000


def _document(
    parameters: Mapping[str, Any], target: str, method: str, options: Mapping[str, Any] | None, **keys: Any
) -> dict[str, Any]:
    for name, value in parameters.items():
        if isinstance(value, list | dict) and not name.startswith(("effects_", "sizes")):
            raise InputError(f"{name} must be one value here; a study file can have a grid")
    checks.named("level", checks.probability, keys.setdefault("level", 0.95))
    return {"methods": [{"name": method, "targets": [target], "options": options or {}}], **keys}


def worst(
    parameters: Mapping[str, Any], target: str, method: str, *, options: Mapping[str, Any] | None = None, **study: Any
) -> dict[str, float]:
    """A method's lowest `coverage` over the ICC from 0 to 1, that `icc`, and the `failure_rate` there.

    parameters: I and J. study: further keys of a study file, such as level, content or plugins.
    """
    if parameters.keys() & {"icc", "sigma2_b"}:
        raise InputError("the ICC is what is searched over; set only I and J")
    document = _document(parameters, target, method, options, **study, engine="quadrature")
    within = checks.named("sigma2_w", checks.positive, parameters.get("sigma2_w", 1))

    def at(psi: Any) -> pd.DataFrame:
        rows = summary_of(document | {"scenarios": {**parameters, "sigma2_b": within * psi}})
        if rows["coverage"].isna().all():
            raise InputError(f"{method} gives no interval, so it has no coverage")
        return rows

    rows = at(np.r_[0, 1e-12, np.logspace(-7, 7, 141), 1e12])  # the last stands for the limit, an ICC of 1
    for _ in range(3):
        k, psi = _lowest(rows), rows["sigma2_b"].to_numpy() / within
        if psi[k] < 1e-7 or psi[k] > 1e7:
            break
        rows = at(np.geomspace(psi[max(k - 1, 0)], psi[min(k + 1, len(psi) - 1)], 21))
    row = rows.iloc[_lowest(rows)]
    return {
        "coverage": float(row["coverage"]),
        "icc": round(float(row["icc"]), 11),
        "failure_rate": float(row["failure_rate"]),
    }


def _lowest(rows: pd.DataFrame) -> int:
    """An end of the range wins a tie."""
    return int((rows["coverage"] - 1e-7 * (rows["icc"] == 0) - 5e-8 * (rows["icc"] > 1 - 1e-11)).argmin())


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
    document = _document(parameters, target, method, options, **study, engine="auto", replicates=REPLICATES)

    @cache
    def row(*sizes: int) -> pd.Series:
        found = summary_of(document | {"scenarios": {**parameters, **dict(zip(names, sizes, strict=True))}}).iloc[0]
        if pd.isna(found[measure]):
            raise InputError(
                f"{method} has no {aim} for {target}" + ("; give the target a null value" if width is None else "")
            )
        return found

    def reaches(*sizes: int) -> bool:
        return bool(row(*sizes)[measure] >= goal if width is None else row(*sizes)[measure] <= goal)

    least = 1 if names == ["J"] and _is_valid(lambda: row(1)) else 2
    sizes, best = _cheapest(reaches, *costs) if len(names) == 2 else _smallest(reaches, least)
    if not sizes:
        where = ", ".join(f"{name} = {size:,}" for name, size in zip(names, best, strict=True))
        hint = " The mean width is infinite: aim at the median instead." if np.isinf(row(*best)[measure]) else ""
        raise CoverlabError(
            f"a {aim} of {goal:g} cannot be reached: the best is {row(*best)[measure]:.5g}, at {where}.{hint}"
        )

    def curve() -> "Figure":
        from coverlab.report.figures.plotting import plot

        steps = np.unique(np.linspace(least, max(2 * sizes[0], 8), 25).round().astype(int)).tolist()
        rows = pd.DataFrame([row(n, *sizes[1:]) for n in steps if _is_valid(lambda: row(n, *sizes[1:]))])  # noqa: B023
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


def _is_valid(attempt: Callable[[], object]) -> bool:
    try:
        attempt()
    except InputError:
        return False
    return True


Search = tuple[tuple[int, ...], tuple[int, ...]]  # the answer, empty if there is none; and the largest size tried


def _smallest(reaches: Callable[[int], bool], least: int, most: int = LARGEST) -> Search:
    """One by one up to 10, where a curve may not be monotone yet; then doubling, then halving."""
    low, high = least - 1, least
    while not reaches(high):
        low, high = high, min(most, high + 1 if high < 10 else 2 * high)
        if low >= most or not _is_valid(lambda: reaches(high)):  # noqa: B023
            return (), (low,)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return (high,), (high,)


def _cheapest(reaches: Callable[[int, int], bool], per_group: float, per_value: float) -> Search:
    """Walk the frontier: from each design that reaches the aim, to the least J that does so with fewer groups."""
    best: tuple[int, ...] = ()
    least_cost, J = math.inf, 2
    while True:
        found, tried = _smallest(lambda I: reaches(I, J), 2)
        if not found:
            return best, (*tried, J)
        I = found[0]
        if I * (per_group + J * per_value) < least_cost:
            best, least_cost = (I, J), I * (per_group + J * per_value)
        # A J whose affordable number of groups falls short is passed over at the price of one integral.
        while (affordable := math.ceil(least_cost / (per_group + (J := J + 1) * per_value)) - 1) >= 2 and J <= 1000:
            if reaches(affordable, J):
                break
        else:
            return best, best
