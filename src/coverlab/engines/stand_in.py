"""A summary before any work is done: the study's real rows and columns, with made-up numbers."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from coverlab.engines.cells import Cell, cells, partners
from coverlab.engines.summary import row_labels, scenario_table, with_measures
from coverlab.measures.performance import measures
from coverlab.measures.tally import EMPTY
from coverlab.study.study import Study

VALUE, ERROR = 0.5, 0.01  # possible for every measure
OF_STANDARD_ERRORS = ("model_se", "model_se_error")
PAIRED = ("coverage_difference", "width_ratio")
FEW = 50  # scenarios; or values of one parameter


def stand_in_summary(study: Study, extras: Iterable[str]) -> pd.DataFrame:
    """A measure is NaN only where no result could have it. extras: further quantities that a method might return."""
    all_cells = cells(study)
    paired = partners(study, all_cells)
    further = [*OF_STANDARD_ERRORS, *extras]
    usual = [name for name in measures([EMPTY], study.baseline is not None) if not name.endswith("_mcse")]
    numbers = {}
    for name in (*usual, *further):
        may_have = [name in further or _may_have(study, cell, name, k in paired) for k, cell in enumerate(all_cells)]
        applies = np.tile(may_have, len(study.scenarios))
        numbers[name], numbers[f"{name}_mcse"] = np.where(applies, VALUE, np.nan), np.where(applies, ERROR, np.nan)
    summary = row_labels(study, all_cells).assign(replicates=study.replicates, engine="monte-carlo")
    return with_measures(study, all_cells, summary, pd.DataFrame(numbers).assign(quadrature_error=np.nan))


def _may_have(study: Study, cell: Cell, measure: str, is_paired: bool) -> bool:
    if cell.scoring.test:
        may_be_integrated = study.engine != "monte-carlo"
        return measure in ("failure_rate", "power") or (measure == "negative_rate" and may_be_integrated)
    if measure == "power":
        return cell.null is not None
    return is_paired or measure not in PAIRED


def with_few_scenarios(study: Study) -> Study:
    """Of a large study, those scenarios in which a parameter first takes each of its first values."""
    if len(study.scenarios) <= FEW:
        return study
    table = scenario_table(study)
    firsts = {k for name in table for k in table[name].drop_duplicates().index[:FEW]}
    return replace(study, scenarios=tuple(study.scenarios[k] for k in sorted(firsts)))
