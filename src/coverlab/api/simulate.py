"""`simulate`: the data that a study draws for one scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from coverlab.api.keywords import checks_keywords, those_given
from coverlab.api.plugin_files import Plugins, paths_of, plugged_in
from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.models.base import Data, Model, Scenario
from coverlab.models.streams import Streams
from coverlab.plugins.catalog import catalog
from coverlab.plugins.files import Installed
from coverlab.plugins.generators import global_generators_kept
from coverlab.study.designs import read_model
from coverlab.study.document import Mistakes, check_size, from_python, python_children
from coverlab.study.frames import is_frame, scenarios_in
from coverlab.study.reading import REPLICATES, SETTINGS, empty_drawing_caches
from coverlab.study.scenarios import read_scenarios

MOST_NUMBERS = 5 * 10**8  # drawn at once: 4 GB


class Origin(NamedTuple):
    """How simulated data was made, so that `interval` can draw it again in a method's own batches."""

    model: Model
    scenario: Scenario
    seed: int
    keys: Mapping[str, Any]  # `model` and `scenarios`, as a study would have them
    paths: list[Path]
    plugins: Installed

    def draw(self, replicates: int) -> Data:
        with global_generators_kept():
            return self.model.simulate(self.scenario.values, Streams(self.seed, self.scenario.id), 0, replicates)


ORIGINS: WeakKeyDictionary[Data, Origin] = WeakKeyDictionary()


@checks_keywords
def simulate(
    scenario: Mapping[str, Any],
    replicates: int = 1,
    seed: int = 1,
    *,
    model: str = "one-way",
    covariates: Mapping[str, Any] | Sequence[str] | None = None,
    layout: Any = None,
    plugins: Plugins = None,
) -> Any:
    """Draw the data that a study with this seed draws for one scenario.

    Parameters
    ----------
    scenario : dict
        One value for each parameter, as in a study's `scenarios`; or one row of a DataFrame.
    replicates : int, default 1
        The number of data sets. Replicate k is the same however many are drawn.
    seed : int, default 1
        As in a study.
    model : str, default "one-way"
        "one-way", "two-sample", a formula, or the name of a plug-in model.
    covariates, layout : optional
        As in a study with a formula. The layout is a file or a DataFrame.
    plugins : str, path, or list of them, optional
        Python files that register models, distributions or methods.

    Returns
    -------
    data
        The object that methods get, with read-only arrays of one row a replicate, such as `y`, `mean` and `msb`.
        `interval` takes it, and its `table()` gives the first data set in long form, for `pandas.DataFrame`.

    Raises
    ------
    InputError
        With every mistake in the scenario, or if it is a grid of several.

    Examples
    --------
    >>> import coverlab
    >>> data = coverlab.simulate({"I": 5, "J": 4, "icc": 0.5}, replicates=10_000, seed=1)
    >>> data.y.shape
    (10000, 5, 4)
    >>> round(float(data.msb.mean()))  # E[MSb] = σw² + J σb² = 1 + 4
    5
    """
    replicates = checks.named("replicates", REPLICATES, replicates)
    seed = checks.named("seed", SETTINGS["seed"][0], seed)
    given, paths = _plain(scenario), paths_of(plugins)
    with plugged_in(paths) as installed:
        keys = {"model": model, **those_given(covariates=covariates, layout=layout)}
        mistakes = Mistakes("The call of simulate")
        nodes = from_python(keys | {"scenarios": given}).value
        chosen_model = read_model(nodes, catalog(), SETTINGS["content"][1], Path.cwd(), mistakes).model
        mistakes.raise_any()
        empty_drawing_caches(chosen_model, catalog(), installed)
        chosen = _only_scenario(given, chosen_model)
        if (numbers := replicates * chosen_model.size(chosen.values, raw=False)) > MOST_NUMBERS:
            raise InputError(
                f"replicates: these are {numbers:,} numbers, and the limit is {MOST_NUMBERS:,}; "
                "draw fewer, or use coverlab.run, whose memory does not grow"
            )
        origin = Origin(chosen_model, chosen, seed, keys | {"scenarios": given}, paths, installed)
        data = origin.draw(replicates)
    ORIGINS[data] = origin
    return data


def _plain(scenario: Any) -> Any:
    """A copy in plain values, which later changes to the caller's dict do not reach."""
    if hasattr(scenario, "to_frame"):  # a Series
        scenario = scenario.to_frame().T
    given = scenarios_in(scenario) if is_frame(scenario) else scenario
    check_size(given, python_children)
    return from_python(given).plain


def _only_scenario(given: Any, model: Model) -> Scenario:
    mistakes = Mistakes("The scenario")
    scenarios = read_scenarios(from_python(given), model, mistakes)
    mistakes.raise_any()
    if len(scenarios) > 1:
        raise InputError(
            f"simulate draws one scenario, and these are {len(scenarios):,}; give one value for each parameter, "
            "and call it once for each scenario"
        )
    return scenarios[0]
