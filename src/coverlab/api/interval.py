"""`interval`: one method's answer for simulated data, or for one data set."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from coverlab.analysis.one_way import two_sample_data
from coverlab.api.groups import groups_in, observed
from coverlab.api.plugin_files import Plugins, paths_of
from coverlab.api.simulate import ORIGINS, Origin
from coverlab.common.errors import CoverlabError, InputError, shown
from coverlab.common.formats import EXTRA
from coverlab.engines.cells import Batches, Cell, cells
from coverlab.engines.outcome import Outcome, joined
from coverlab.engines.simulation import Simulation
from coverlab.methods.applying import applied
from coverlab.methods.returned import Returned
from coverlab.models.base import Data
from coverlab.numerics.arrays import Floats
from coverlab.plugins.catalog import is_built_in
from coverlab.plugins.generators import global_generators_kept, global_generators_seeded
from coverlab.study.reading import read_study
from coverlab.study.study import Study

Quantities = dict[str, Floats]  # lower, upper, estimate and the rest, each with one row a replicate
LIMITS = ("lower", "upper", "estimate")


class Limits(NamedTuple):
    lower: Any
    upper: Any
    estimate: Any


class Interval(Limits):
    """The named tuple (lower, upper, estimate) that `interval` returns, with whatever else the method reports.

    Attributes
    ----------
    lower, upper, estimate : float or numpy.ndarray
        NaN where the method gave none.
    p, se : float or numpy.ndarray
        A test's p-value, and the estimate's standard error; likewise NaN. A further quantity that the method
        returned, such as `singular`, is an attribute too.

    Examples
    --------
    >>> import coverlab
    >>> result = coverlab.interval("f_test", [[1, 3], [4, 6], [7, 9]], "sigma2_b")
    >>> round(result.p, 4)  # F(2, 3) = 9, whose tail is (1 + 2 F / 3) ** -1.5
    0.054
    """

    p: Any
    se: Any

    def __getattr__(self, name: str) -> Any:
        """A further quantity also goes by the name of its column in a summary."""
        if name.removeprefix(EXTRA) in vars(self):
            return vars(self)[name.removeprefix(EXTRA)]
        raise AttributeError(f"the result has no {name!r}; it has: {', '.join([*self._fields, *vars(self)])}")

    def __repr__(self) -> str:
        reported = {name: value for name, value in vars(self).items() if not np.isnan(value).all()}
        return f"Interval({', '.join(f'{name}={value!r}' for name, value in (self._asdict() | reported).items())})"


def interval(
    method: str | Callable[..., Any],
    data: Any,
    target: str,
    level: float = 0.95,
    *,
    content: float = 0.9,
    seed: int | None = None,
    plugins: Plugins = None,
    **options: Any,
) -> Interval:
    """Apply one method to simulated data, or to one data set.

    Parameters
    ----------
    method : str or function
        A method's name; or ``function(data, target, level)``, with or without the decorator `method`.
    data : data, array or list
        What `simulate` returned; or one data set, as an (I, J) array with a row for each group and NaN where there
        is no value, or as a list of groups. For the target "difference", two groups.
    target : str
        Such as "mu" or "sigma2_b".
    level : float, default 0.95
        The confidence level.
    content : float, default 0.9
        The share of the population that tolerance limits hold.
    seed : int, optional
        For a method that draws, on one data set; by default 1. On simulated data it draws as in the study.
    plugins : str, path, or list of them, optional
        Python files that register methods, beyond those given to `simulate`.
    options : optional
        The method's options as keywords, such as ``truncate=True`` or ``draws=10_000``.

    Returns
    -------
    Interval
        The named tuple (lower, upper, estimate), with the attributes `p`, `se` and any further quantity. They are
        floats for one data set, and arrays with one row a replicate for simulated data. A target with several
        members, such as "group_mean", adds an axis.

    Raises
    ------
    InputError
        If the method, the target, an option or the layout of the data is wrong.
    CoverlabError
        If the method raises on every simulated replicate. If it does on some, they are NaN, with a warning.
        On one data set, its own exception is passed on.

    Examples
    --------
    >>> import coverlab
    >>> lower, upper, estimate = coverlab.interval("exact", [[1, 3], [4, 6], [7, 9]], "mu")
    >>> print(f"{lower:.3f} to {upper:.3f}")  # 5 ± 4.3027 √(18/6), from t with 2 degrees of freedom
    -2.452 to 12.452
    >>> data = coverlab.simulate({"I": 5, "J": 4, "icc": 0.5}, replicates=100_000)
    >>> lower, upper, _ = coverlab.interval("exact", data, "mu")
    >>> round(float(((lower <= 0) & (0 <= upper)).mean()), 2)  # the t interval is exact
    0.95
    """
    if not (isinstance(method, str) or callable(method)):
        raise InputError(f"{shown(method)} is not a method; write coverlab.interval(method, data, target)")
    if not isinstance(target, str) or np.ndim(level):
        raise InputError("interval takes one target, by its name, and one level; call it once for each")
    if "timeout" in options:
        raise InputError("timeout is an option for studies; interval runs in the foreground")
    origin = ORIGINS.get(data) if isinstance(data, Data) else None
    groups = [] if origin else groups_in(data)
    keys = {
        **(origin.keys if origin else _keys_for(groups, target)),
        "level": level,
        "content": content,
        "seed": 1 if seed is None else seed,
        "plugins": [*(origin.paths if origin else ()), *paths_of(plugins)],
    }
    entry = {"name": method, "targets": [target], "options": options}
    study = _study(keys, entry)
    if seed is not None and "seed" in study.uses[0].method.defaults:  # a plug-in's own option wins
        study = _study(keys, entry | {"options": options | {"seed": seed}})
    elif seed is not None and origin:
        raise InputError("seed: a method draws as in the study that has this data; give the seed to simulate")
    (cell,) = cells(study)
    if origin:
        with origin.plugins.active(), study.plugins.active(), global_generators_kept():
            _check_unchanged(data, origin)
            return _result(_of_replicates(cell, origin, data, study.content), cell)
    with study.plugins.active():
        return _result(_of_groups(cell, groups, study), cell)


def _study(keys: Mapping[str, Any], entry: Mapping[str, Any]) -> Study:
    """A study of the one method, so that all is checked as a study's is."""
    return read_study({**keys, "methods": [entry]}, called="The call of interval")


def _keys_for(groups: list[Floats], target: str) -> dict[str, Any]:
    """A scenario of this design in which every target is defined. Nothing is drawn from it."""
    sizes = [len(group) for group in groups if len(group)]
    if target != "difference":
        return {"scenarios": {"sizes": sizes, "sigma2_b": 1, "mu": 1}}
    if len(groups) != 2 or min(sizes) < 2:
        raise InputError("the target difference needs two groups, with two or more values in each")
    return {"model": "two-sample", "scenarios": {"n1": sizes[0], "n2": sizes[1]}}


def _check_unchanged(data: Data, origin: Origin) -> None:
    """The batches are drawn again. They must be what the caller holds, though an array or a plug-in can be changed."""
    by_plug_in = not all(map(is_built_in, origin.model.code(origin.scenario.values)))
    held = {name: vars(data)[name] for name in sorted(data.per_replicate & vars(data).keys())}
    arrays = {name: value for name, value in held.items() if isinstance(value, np.ndarray) and value.dtype != object}
    in_doubt = {name: array for name, array in arrays.items() if by_plug_in or array.flags.writeable}
    again = origin.draw(data.replicates) if in_doubt else None
    for name, array in in_doubt.items():
        if not np.array_equal(array, getattr(again, name), equal_nan=array.dtype.kind == "f"):
            raise InputError(
                f"data.{name} is not what simulate draws now. If the model has changed, call simulate again; "
                "give values of your own one data set at a time, or write a model that draws them"
            )


def _quantities(answer: Returned | Outcome) -> Quantities:
    extras = {name: value for name, value in answer.extras.items() if not name.startswith("_")}
    return dict(zip(LIMITS, answer.limits, strict=True)) | extras


def _of_groups(cell: Cell, groups: list[Floats], study: Study) -> dict[str, Any]:
    target = cell.scoring.target
    has_values = np.array([len(group) > 0 for group in groups])
    one_way = observed([group for group in groups if len(group)], keep_order=not cell.use.method.built_in)
    data = two_sample_data(one_way) if study.model.family == "two-sample" else one_way
    data.reseed(lambda: np.random.default_rng(study.seed))
    with global_generators_seeded(study.seed % 2**32):
        answer = applied(cell.use, data, target, cell.scoring.level, study.content)

    def of_the_data_set(rows: Floats) -> float | Floats:
        if rows.ndim == 1:
            return float(rows[0])
        members = np.full(len(groups), np.nan)  # an empty group keeps its place
        members[has_values] = rows[0]
        return members

    return {name: of_the_data_set(rows) for name, rows in _quantities(answer).items()}


def _of_replicates(cell: Cell, origin: Origin, data: Data, content: float) -> Quantities:
    """In the batches of a study, and with its random numbers."""
    simulation = Simulation(origin.model, origin.scenario, origin.seed, content)
    calls = Batches.of(cell.use, origin.model, origin.scenario).calls(0, data.replicates)
    outcome = joined([simulation.outcomes([cell], simulation.data(start, stop), start)[0] for start, stop in calls])
    failed = sorted(incident for incident in outcome.incidents if incident.kind == "error")
    warned = sorted(incident for incident in outcome.incidents if incident.kind == "warning")

    label = cell.use.label
    if failed:
        replicate, error = failed[0].first_replicate, failed[0].message
        _, answer = simulation.answer_for(cell, replicate, data.replicates)
        first = f"First, replicate {replicate}: {error}\n{answer.traceback}"
        if len(failed) == data.replicates:
            raise CoverlabError(f"{label} raised on every replicate. {first}")
        message = f"{label} raised on {len(failed):,} of {data.replicates:,} replicates, which are NaN. {first}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    for reason, which in data.too_little().items():
        if which.any():
            message = f"{which.sum():,} of {data.replicates:,} replicates are NaN. {reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    if warned:
        warnings.warn(f"{label} warned. First: {warned[0].message}", RuntimeWarning, stacklevel=3)
    return _quantities(outcome)


def _result(quantities: Mapping[str, Any], cell: Cell) -> Interval:
    lower, upper, estimate = (quantities[name] for name in LIMITS)
    further = {name.removeprefix(EXTRA): value for name, value in quantities.items() if name not in LIMITS}

    def nothing() -> Any:
        return lower * np.nan

    if cell.use.method.test:  # its p-value stands in for both limits
        result = Interval(nothing(), nothing(), estimate)
        further["p"] = lower
    else:
        result = Interval(lower, upper, estimate)
    vars(result).update({"p": nothing(), "se": nothing()} | further)
    return result
