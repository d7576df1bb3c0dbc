"""`plan`: the size that a study needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from coverlab.api.keywords import Entries, checks_keywords
from coverlab.api.plan_rows import MOST_FITTED, REPLICATES, ROUGH_REPLICATES, Sizing
from coverlab.common import checks
from coverlab.common.errors import CoverlabError, InputError, tell
from coverlab.common.text import printable
from coverlab.engines.in_memory import question, study_keys_among
from coverlab.measures.columns import own_column
from coverlab.measures.size import is_size
from coverlab.measures.verdicts import HOLDS, SLACK, UNDECIDED
from coverlab.models.base import MOST_VALUES
from coverlab.numerics.least_design import Sizes, cheapest, smallest
from coverlab.report.digits import percent, printed, with_error
from coverlab.report.remarks import left_out, on_the_part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


CURVE_POINTS = 25  # enough for a smooth curve; each may take a simulation
FITTED_CURVE_POINTS = 12  # where each takes thousands of fits
CLEARLY = 4  # Monte Carlo errors from the goal, beyond which a rough simulation settles a size
CURVE_REACHES = 8  # at least this size, so that the curve of a very small design has some length


@dataclass(frozen=True, eq=False)
class Plan:
    """The design that `plan` found.

    Attributes
    ----------
    sizes : dict
        The sizes that were solved for.
    aim : {"power", "width"}
        What was aimed at.
    value, mcse : float
        The power or width in this design, and its Monte Carlo error, which is 0 unless it was simulated.
    cost : float or None
        If costs were given.
    size : float or None
        Beside a power: how often this design rejects a true null value.
    notes : list of str
        On the size or the coverage, and on failures.

    Examples
    --------
    >>> import coverlab
    >>> found = coverlab.plan("J", {"I": 5, "icc": 0.7}, "sigma2_b", "f_test", power=0.9)
    >>> found.aim, round(found.size, 6)  # the F test is exact
    ('power', 0.05)
    """

    sizes: dict[str, int]
    aim: str
    value: float
    mcse: float
    cost: float | None
    size: float | None
    notes: list[str]
    _curve: Callable[[], "Figure"] = field(repr=False)

    def plot(self) -> "Figure":
        """Draw the aim against the size, with dotted lines at the goal and at the size that was found.

        Returns
        -------
        matplotlib.figure.Figure
            Made without pyplot. Its `savefig` writes it.

        Examples
        --------
        >>> import coverlab
        >>> found = coverlab.plan("J", {"I": 5, "icc": 0.7}, "sigma2_b", "f_test", power=0.9)
        >>> found.plot().savefig("power.pdf")
        """
        return self._curve()


class _Costs(NamedTuple):
    group: float
    observation: float

    def of_design(self, row: pd.DataFrame) -> float | None:
        if not any(self) or "I" not in row:
            return None
        return float((row["I"] * (self.group + self.observation * row["J"])).iloc[0])


@dataclass(frozen=True)
class _Aim:
    name: str  # "power" or "width"
    measure: str
    goal: float
    costs: _Costs

    def telling_row(self, sizing: Sizing, sizes: Sizes) -> pd.DataFrame:
        """Fits take time, so a size that is clearly on one side of the goal gets only a few."""
        for replicates in ROUGH_REPLICATES if sizing.is_fitted else ():
            row = sizing.row(sizes, replicates)
            value, mcse = row[[self.measure, f"{self.measure}_mcse"]].iloc[0]
            error = math.sqrt(self.goal * (1 - self.goal) / replicates) if self.name == "power" else mcse
            if not math.isfinite(value) or abs(value - self.goal) > CLEARLY * error:
                return row
        return sizing.row(sizes)

    def shortfall(self, sizing: Sizing, *sizes: int) -> float:
        value = float(self.telling_row(sizing, sizes)[self.measure].iloc[0])
        if math.isnan(value):  # no data set gave an interval
            return math.inf
        return self.goal - value if self.name == "power" else value - self.goal

    def reaches(self, sizing: Sizing, *sizes: int) -> bool | None:
        """None for sizes that the model refuses."""
        try:
            return self.shortfall(sizing, *sizes) <= 0
        except InputError:
            return None

    def search(self, sizing: Sizing) -> Sizes:
        """The sizes that reach the aim; or, if none do, the best that were found."""
        if len(sizing.names) == 2:
            return cheapest(partial(self.shortfall, sizing), self.costs.group, self.costs.observation, MOST_VALUES)
        if sizing.is_fitted:  # any size may be refused, as where two covariates then coincide
            size = smallest(lambda size: bool(self.reaches(sizing, size)), sizing.least, sizing.largest)
        else:
            size = smallest(partial(self.reaches, sizing), sizing.least)
        if self.reaches(sizing, size):
            return (size,)
        if sizing.is_fitted:  # the best of rough values would be too good
            return max(sizing.tried)
        return min(sorted(sizing.tried, reverse=True), key=lambda sizes: self.shortfall(sizing, *sizes))


@checks_keywords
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
    level: float = 0.95,
    content: float = 0.9,
    model: str = "one-way",
    covariates: Mapping[str, Any] | None = None,
    part: str | None = None,
    null_values: Mapping[str, float] | None = None,
    plugins: str | Sequence[str] | None = None,
    seed: int = 1,
    # The other keys of a study, which a question seldom needs.
    methods: str | Sequence[str | Mapping[str, Any]] | None = None,
    targets: str | Sequence[str] | None = None,
    scenarios: Entries | None = None,
    name: str | None = None,
    replicates: int | Mapping[str, float] | None = None,
    keep_replicates: bool | None = None,
    baseline: str | None = None,
    layout: Any = None,
    figures: Entries | None = None,
    tables: Entries | None = None,
) -> Plan:
    """Find the smallest size, or the cheapest design, that reaches a power or a width.

    For a power, a failure counts as no rejection, and a method that does not hold its size is refused. What cannot
    be integrated is simulated.

    Parameters
    ----------
    solve : str
        The size to find: "I", "J", "n1", "n2" or "n_<factor>"; or "I,J", with costs.
    parameters : dict
        The scenario's other parameters, one value each.
    target, method : str
        What is estimated or tested, and by which method.
    power, width : float, optional
        The aim: exactly one of them. The width is the mean width.
    median : bool, default False
        Aim at the median width instead.
    cost_group, cost_observation : float, optional
        A design costs ``I * (cost_group + J * cost_observation)``.
    options : dict, optional
        The method's options.
    level : float, default 0.95
        The confidence level.
    content : float, default 0.9
        The share of the population that tolerance limits hold.
    model : str, default "one-way"
        Or "two-sample", a formula, or a plug-in model.
    covariates : dict, optional
        As in a study with a formula, such as ``{"arm": {"per": "cluster", "values": [0, 1]}}``.
    part : str, optional
        The factor that is the part in a gauge study.
    null_values : dict, optional
        For a target, the value against which power is measured.
    plugins : str or list of str, optional
        Python files that register methods, models or distributions.
    seed : int, default 1
        For what is simulated.
    methods : optional
        A study's entry for one method, which then takes the place of `method` and `options`.
    targets, scenarios, name, replicates, keep_replicates, baseline, figures, tables : optional
        The other keys of a study file. They are accepted, and do not change the answer.
    layout : optional
        Refused, since it leaves no size to find.

    Returns
    -------
    Plan
        With the `sizes`, and the `value` of the aim there.

    Raises
    ------
    InputError
        If the question has no answer, or the method does not hold its size.
    CoverlabError
        If no design reaches the aim, or the method always raises.

    Examples
    --------
    >>> import coverlab
    >>> found = coverlab.plan("J", {"I": 5, "sigma2_b": 200, "sigma2_w": 80}, "sigma2_b", "f_test", power=0.9)
    >>> found.sizes
    {'J': 5}
    >>> round(found.value, 4)  # P(F(4, 20) > 2.866 / (1 + 5 × 200/80))
    0.9285
    """
    keys = study_keys_among(locals())
    if layout is not None:
        raise InputError(
            "a `layout` fixes every size, so none is left to solve for; describe the design by `covariates`"
        )
    aim = _checked_aim(power, width, median, cost_group, cost_observation)
    document = question(parameters, target, method, options, **keys, engine="auto")
    sizing = Sizing(document, parameters, _solved_for(solve, parameters, aim.costs), for_power=aim.name == "power")
    _check_question(aim, sizing)
    if sizing.is_fitted:
        tell(printable(f"Searching for {sizing.names[0]} by simulation, which may take a minute."))
    if error := sizing.constant_error():
        raise CoverlabError(
            printable(f"{method} raised at every size ({error}); `coverlab check` on a study with it shows where")
        )
    return _planned(aim, sizing)


def _planned(aim: _Aim, sizing: Sizing) -> Plan:
    sizes = aim.search(sizing)
    is_given_up = sizing.is_fitted and not aim.reaches(sizing, *sizes)  # its largest designs are slow to check
    found = aim.telling_row(sizing, sizes) if is_given_up else sizing.row(sizes)
    null = sizing.null_row(sizes) if aim.name == "power" and not is_given_up else None
    if null is not None and null["verdict"].iloc[0] != HOLDS:
        raise InputError(" ".join([_refusal(aim, sizing, sizes, null), *on_the_part(found)]))
    value, mcse = found[[aim.measure, f"{aim.measure}_mcse"]].iloc[0]
    if np.isnan(value):
        raise CoverlabError(
            f"{sizing.method} gave no interval at any size; `coverlab check` on a study with it shows why"
        )
    if not aim.reaches(sizing, *sizes):
        hint = (
            " The mean width is infinite: aim at the median instead."
            if np.isinf(value) and aim.measure != "median_width"
            else ""
        )
        hint += f" The search ends at {MOST_FITTED:,} values in a data set." * is_given_up
        best = _shown(found, aim.measure) if is_given_up else printed(found, aim.measure)[0][0]
        raise CoverlabError(
            f"a {aim.name} of {aim.goal:g} cannot be reached: the best is {best}, "
            f"at {sizing.text(sizes)}.{' '.join([hint, *_on_the_members(aim, sizing, sizes), *on_the_part(found)])}"
        )
    notes = _on_the_size(found, null) if aim.name == "power" else _on_the_coverage(sizing, sizes)
    if null is not None and (failing := null["counted_failures"].iloc[0]):
        notes.append(
            f"At the null value it gives no interval for {percent(failing)} of data sets. That is no rejection here; "
            "a study's `size` leaves those out, and so is higher."
        )
    return Plan(
        sizes=dict(zip(sizing.names, sizes, strict=True)),
        aim=aim.name,
        value=float(value),
        mcse=float(mcse),
        cost=aim.costs.of_design(found),
        size=None if null is None else float(null["power"].iloc[0]),
        notes=notes + _on_the_members(aim, sizing, sizes) + on_the_part(found),
        _curve=partial(_curve, aim, sizing, sizes),
    )


def _checked_aim(
    power: float | None, width: float | None, median: bool, cost_group: float | None, cost_observation: float | None
) -> _Aim:
    if (power is None) == (width is None):
        raise InputError("give one aim: a power or a width")
    a_cost = checks.number("at least 0", lambda x: x >= 0)
    costs = _Costs(
        group=checks.named("cost", a_cost, cost_group or 0),
        observation=checks.named("cost", a_cost, cost_observation or 0),
    )
    if width is None:
        return _Aim("power", "power", checks.named("power", checks.probability, power), costs)
    measure = "median_width" if median else "mean_width"
    return _Aim("width", measure, checks.named("width", checks.positive, width), costs)


def _solved_for(solve: str, parameters: Mapping[str, Any], costs: _Costs) -> tuple[str, ...]:
    names = tuple(name.strip() for name in solve.split(","))
    if any(costs) and set(names) <= {"I", "J"} and not parameters.keys() & {"I", "J"}:
        names = ("I", "J")
    one_size = len(names) == 1 and (names[0] in ("I", "J", "n1", "n2") or names[0].startswith("n_"))
    if not (one_size or (names == ("I", "J") and costs.observation)):
        raise InputError("solve for one size (I, J or n_<factor>); or for I,J with a cost above 0 for an observation")
    if clash := parameters.keys() & names:
        raise InputError(f"{min(clash)} is what is solved for, so it cannot be set too")
    return names


def _check_question(aim: _Aim, sizing: Sizing) -> None:
    """At the least sizes: what is refused even there is the user's mistake."""
    row = sizing.first_row
    study = sizing.study(sizing.least_sizes)
    (use,) = study.uses
    asked_null = study.null_values.get(sizing.target)
    if row["coverage_unconditional"].isna().all() and not use.method.test:
        raise InputError(f"{use.label} is an estimator, so it has no {aim.name}")
    if aim.name == "width":
        if use.method.test:
            raise InputError(f"{use.label} has no width for {sizing.target}, as it is a test")
    elif not use.method.test and (asked_null is None or sizing.target == "tolerance"):
        raise InputError(f"{use.label} has no power for {sizing.target}; give the target a null value")
    elif use.method.test and use.method.built_in and asked_null:
        raise InputError(f"{use.label} tests the value 0, not {asked_null:g}; for that, plan with an interval method")
    elif is_size(row).any():
        raise InputError(
            f"{sizing.target} is {own_column(row, 'null_value').iloc[0]:g} here, which is the null value: "
            "the rate of rejection is then the size, and no power. Set the effect that you want to detect"
        )


def _refusal(aim: _Aim, sizing: Sizing, sizes: Sizes, null: pd.DataFrame) -> str:
    fault = "cannot be shown to hold" if null["verdict"].iloc[0] == UNDECIDED else "does not hold"
    alpha = 1 - null["level"].iloc[0]
    problem = (
        f"{sizing.method} {fault} its size, so its power means nothing: "
        f"at {sizing.text(sizes)} it rejects a true null value with probability {_shown(null, 'power')}, "
        f"where α is {alpha:.3g} and {(1 + SLACK) * alpha:.3g} is allowed."
    )
    for other in sizing.alternatives(sizes):
        is_quick = not (other.is_fitted or other.row(sizes)["replicates"].any())  # enough to plan with unasked
        needed = aim.search(other) if is_quick else None
        if needed is None or not aim.reaches(other, *needed):
            return f"{problem} {other.method} holds its size there."
        if other.holds_its_size(needed):
            return f"{problem} {other.method} holds its size, and needs {other.text(needed)}."
    untried = ", ".join(sizing.untried(sizes))
    return f"{problem} No built-in method holds its size there." + f" These were not tried: {untried}." * bool(untried)


def _on_the_members(aim: _Aim, sizing: Sizing, sizes: Sizes) -> list[str]:
    target = sizing.study(sizes).model.targets[sizing.target]
    if aim.name != "power" or target.family != "average" or not target.name.startswith("beta_"):
        return []
    whole = target.name.replace("beta_", "effect_", 1)
    return [
        f"The power is the mean over the term's coefficients, any that are 0 too; f_test on {whole} tests them all."
    ]


def _on_the_size(found: pd.DataFrame, null: pd.DataFrame | None) -> list[str]:
    if null is None:
        notes = ["Warning: the size was not checked, as no scenario with the null value for its truth is known."]
    else:
        notes = [f"Its size, the chance of rejecting a true null value, is {_shown(null, 'power')}."]
    if (failing := found["counted_failures"].iloc[0]) > 0:
        notes.append(f"The {percent(failing)} of data sets that give no answer count as no rejection.")
    return notes


def _on_the_coverage(sizing: Sizing, sizes: Sizes) -> list[str]:
    """An interval can be narrow just because it covers too little."""
    row = sizing.coverage_row(sizes)
    coverage, verdict = _shown(row, "coverage_unconditional"), row["verdict"].iloc[0]
    if verdict == HOLDS:
        notes = [f"Its coverage is {coverage}."]
    else:
        fault = "is not shown to hold" if verdict == UNDECIDED else "does not hold"
        notes = [f"Warning: {sizing.method} {fault} its level in this design: its coverage is {coverage}."]
    if failing := left_out(row, "coverage").iloc[0]:
        notes.append(f"The {percent(failing)} of data sets that give no interval count as misses, and have no width.")
    return notes


def _shown(row: pd.DataFrame, measure: str) -> str:
    return with_error(*printed(row, measure)[0])


def _curve(aim: _Aim, sizing: Sizing, sizes: Sizes) -> "Figure":
    from coverlab.report.figures.plotting import plot  # loads Matplotlib

    found, *fixed = sizes
    points, replicates = (FITTED_CURVE_POINTS, ROUGH_REPLICATES[-1]) if sizing.is_fitted else (CURVE_POINTS, REPLICATES)
    steps = np.linspace(sizing.least, max(2 * found, CURVE_REACHES), points)
    whole_steps = np.unique(steps.round().astype(int)).tolist()
    designs = [(size, *fixed) for size in whole_steps if sizing.allows((size, *fixed))]
    nulls = [sizing.null_row(design, (replicates,)) for design in designs if aim.name == "power"]
    rows = pd.concat([*(sizing.row(design, replicates) for design in designs), *nulls], ignore_index=True)
    parameters = [*sizing.names, *(name for name in sizing.parameters if name in rows)]
    figure = plot(rows, parameters, aim.name, measure=aim.measure, x=sizing.names[0])
    figure.axes[0].axhline(aim.goal, color="0.3", linewidth=0.6, linestyle=":")
    figure.axes[0].axvline(found, color="0.3", linewidth=0.6, linestyle=":")
    return figure
