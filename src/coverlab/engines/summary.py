"""From a finished ledger to the result tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coverlab.common.formats import ESTIMATOR, SE
from coverlab.common.variants import value_text
from coverlab.engines.cells import Cell, Span, blocks
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.outcome import joined
from coverlab.engines.simulation import Simulation
from coverlab.measures import families
from coverlab.measures.columns import own_name
from coverlab.measures.derived import with_own_columns, with_relative_bias, without_false_estimators
from coverlab.measures.performance import measures
from coverlab.measures.size import with_size
from coverlab.measures.tally import EMPTY, Tally
from coverlab.methods.applying import Sweep
from coverlab.models.base import same
from coverlab.numerics.arrays import Floats
from coverlab.study.study import Study

MOST_WAITING = 5000  # blocks of tallies in memory; measuring many at once is quicker
FAILURE_COLUMNS = {
    **dict.fromkeys(["scenario", "target", "method"], "string"),
    "level": "float64",
    **dict.fromkeys(["kind", "message"], "string"),
    **dict.fromkeys(["count", "first_replicate"], "int64"),
}
REPLICATE_SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("replicate", pa.int64()),
        ("target", pa.string()),
        ("method", pa.string()),
        ("of", pa.string()),
    ]
    + [(name, pa.float64()) for name in ("level", "truth", "estimate", "lower", "upper", "p_value")]
)


def summary_and_failures(ledger: Ledger, totals: Mapping[int, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary has a row for each cell of each scenario, in that order."""
    study = ledger.study
    summary = row_labels(study, ledger.cells)
    simulated, failures = _simulated(ledger, totals)
    integrated = pd.DataFrame(list(ledger.integrated.values()), [_row(ledger, *key) for key in ledger.integrated])

    numbers = simulated.reindex(summary.index).assign(quadrature_error=np.nan)
    for name in integrated:
        numbers.loc[integrated.index, name] = integrated[name]
        if name != "quadrature_error":
            numbers.loc[integrated.index, f"{name}_mcse"] = np.where(integrated[name].isna(), np.nan, 0)

    is_integrated = summary.index.isin(integrated.index)
    replicates = np.repeat([totals[index] for index in range(len(study.scenarios))], len(ledger.cells))
    summary["replicates"] = np.where(is_integrated, 0, replicates)
    summary["engine"] = np.where(is_integrated, "quadrature", "monte-carlo")
    return with_measures(study, ledger.cells, summary, numbers), failures


def with_measures(study: Study, cells: list[Cell], summary: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """The rows' labels and their numbers, with the columns that follow from them."""
    summary = with_relative_bias(without_false_estimators(with_own_columns(summary, numbers)))
    summary = with_size(summary, *_null_values(study, cells, summary["truth"]))
    if (parts := summary["target"].map(study.model.part_in)).notna().any():
        summary["part"] = parts
    if any(use.bound for use in study.uses):
        summary[own_name(summary, "bound")] = [cell.use.bound for cell in cells] * len(study.scenarios)
    return summary


def _row(ledger: Ledger, scenario: int, cell: int) -> int:
    return scenario * len(ledger.cells) + cell


def _simulated(ledger: Ledger, totals: Mapping[int, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measures, indexed by their rows in the summary, and the table of failures."""
    is_paired = ledger.study.baseline is not None
    rows, measured, failures = [], [], []
    waiting: list[Tally] = []
    blocks_waiting = 0
    for index, scenario in enumerate(ledger.study.scenarios):
        for k in ledger.simulated(index):
            if blocks_waiting > MOST_WAITING:
                measured.append(pd.DataFrame(measures(waiting, is_paired)))
                waiting, blocks_waiting = [], 0
            tally, incidents = ledger.tally(index, k, totals[index])
            rows.append(_row(ledger, index, k))
            waiting.append(tally)
            blocks_waiting += len(tally.rows)

            cell = ledger.cells[k]
            where = scenario.id, cell.scoring.target.name, cell.use.label, cell.scoring.level
            failures += [(*where, i.kind, i.message, i.times, i.first_replicate) for i in incidents]
    measured.append(pd.DataFrame(measures(waiting or [EMPTY], is_paired))[: len(waiting)])  # EMPTY gives the columns
    failure_table = pd.DataFrame(failures, columns=list(FAILURE_COLUMNS)).astype(FAILURE_COLUMNS)
    return pd.concat(measured).set_axis(rows), failure_table


def _null_values(study: Study, cells: list[Cell], truth: pd.Series) -> tuple[Floats, np.ndarray]:
    """Each row's null value, and whether it is the truth."""
    null = np.tile(np.array([cell.null for cell in cells], float), len(study.scenarios))
    at_null = same(truth.to_numpy(float), null).reshape(-1, len(cells))
    for k, cell in enumerate(cells):
        target = cell.scoring.target
        is_drawn = truth[k :: len(cells)].isna().all()
        if is_drawn and cell.null is not None:
            at_null[:, k] = [study.model.members_are(target.name, s.values, cell.null) for s in study.scenarios]
    return null, at_null.ravel()


def row_labels(study: Study, cells: list[Cell]) -> pd.DataFrame:
    """The summary's columns from `scenario` to `truth`; and `sweep`, if a method has one."""
    scenarios = scenario_table(study)
    labels = scenarios.loc[scenarios.index.repeat(len(cells))].reset_index(drop=True)
    targets = [cell.scoring.target.name for cell in cells]
    labels["target"] = targets * len(scenarios)
    labels["method"] = [cell.use.label for cell in cells] * len(scenarios)
    sweeps = [cell.use.sweep for cell in cells]
    for name in dict.fromkeys(name for sweep in sweeps if sweep for name in sweep.point):
        labels[name] = _swept_column(name, sweeps) * len(scenarios)
    labels["level"] = [cell.scoring.level for cell in cells] * len(scenarios)
    truths = ({t: study.model.truth(t, s.values, study.content) for t in set(targets)} for s in study.scenarios)
    labels["truth"] = [truth[target] for truth in truths for target in targets]
    if any(sweeps):
        labels[own_name(labels, "sweep")] = [sweep.label if sweep else None for sweep in sweeps] * len(scenarios)
    return labels


def _swept_column(name: str, sweeps: list[Sweep | None]) -> list[Any]:
    """None for a method that does not sweep the option. A column has one type, so values of several become text."""
    values = {k: sweep.point[name] for k, sweep in enumerate(sweeps) if sweep and name in sweep.point}
    types = set(map(type, values.values()))
    if not (types <= {int, float} or types == {bool}):
        values = {k: value_text(value) for k, value in values.items()}
    return [values.get(k) for k in range(len(sweeps))]


def scenario_table(study: Study) -> pd.DataFrame:
    def column(value: Any) -> Any:
        return str(list(value)) if isinstance(value, list | tuple) else value

    rows = [{"scenario": s.id} | {k: column(v) for k, v in s.values.items()} for s in study.scenarios]
    table = pd.DataFrame(rows).fillna(dict(study.model.implied))
    for name in table.columns[table.dtypes == "object"]:
        # A Parquet column has one type, so a parameter with several, as in [3, normal], becomes text.
        values = [row.get(name) for row in rows]
        if not all(value is None or isinstance(value, bool) for value in values):
            table[name] = [None if value is None else str(value) for value in values]
    return table


def replicate_schema(ledger: Ledger, totals: Mapping[int, int]) -> pa.Schema:
    """With a column for the standard error and each further quantity, if any method gave it."""
    tallies = (ledger.tally(index, k, total)[0] for index, total in totals.items() for k in ledger.simulated(index))
    names = {name for tally in tallies for name in tally.extras} - {ESTIMATOR}
    return pa.schema([*REPLICATE_SCHEMA, *((name, pa.float64()) for name in sorted(names, key=lambda n: (n != SE, n)))])


def replicate_tables(ledger: Ledger, totals: Mapping[int, int], schema: pa.Schema) -> Iterator[pa.Table]:
    """One for each cell and block, so that memory stays flat."""
    study = ledger.study
    for index, scenario in enumerate(study.scenarios):
        simulation = Simulation.of(study, scenario)
        for span in blocks(0, totals[index]):
            for k in ledger.simulated(index):
                outcome = joined([outcome for _, outcome in ledger.limits(index, k, span)])
                table = replicate_table(simulation, ledger.cells[k], span, outcome.limits)
                for name in schema.names[len(REPLICATE_SCHEMA) :]:  # a family has one for all its members
                    values = outcome.extras.get(name, np.full(len(range(*span)), np.nan))
                    table = table.append_column(name, pa.array(np.repeat(values, len(table) // len(values))))
                yield table


def replicate_table(simulation: Simulation, cell: Cell, span: Span, limits: Floats) -> pa.Table:
    target, members = cell.scoring.target, [None]
    truth = simulation.truth(target.name, *span)
    if target.family:
        members = list(simulation.data(span[0], span[0] + 1).members(target.name))  # type: ignore[arg-type]
        limits = np.moveaxis(limits[families.ROWS :].reshape(3, len(members), -1), 1, 2)
    lower, upper, estimate = limits.reshape(3, -1)
    n = len(lower)
    none = np.full(n, np.nan)
    columns = {
        "scenario": pa.repeat(simulation.scenario.id, n),
        "replicate": np.repeat(np.arange(*span), len(members)),
        "target": pa.repeat(target.name, n),
        "method": pa.repeat(cell.use.label, n),
        "of": members * len(range(*span)),
        "level": np.full(n, cell.scoring.level),
        "truth": none if callable(truth) else np.broadcast_to(truth, limits.shape[1:]).ravel(),
        "estimate": estimate,
        "lower": none if cell.scoring.test else lower,
        "upper": none if cell.scoring.test else upper,
        "p_value": lower if cell.scoring.test else none,
    }
    return pa.table(columns, schema=REPLICATE_SCHEMA)
