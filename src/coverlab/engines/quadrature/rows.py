"""The quadrature engine: which of a study's rows can be integrated, and their measures."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from coverlab.common.errors import InputError
from coverlab.engines.cells import Cell, cells, partners
from coverlab.engines.quadrature.coverage import measures
from coverlab.engines.quadrature.equivariant import NotIntegrable, Standardised
from coverlab.engines.quadrature.law_of_statistics import LawOfT
from coverlab.models.formula.model import Balanced, is_ragged
from coverlab.models.mixed.model import Mixed
from coverlab.models.one_way.model import OneWay, departures_in
from coverlab.numerics.quantiles import f_quantile
from coverlab.plugins.generators import global_generators_kept
from coverlab.study.study import Study

Rows = dict[tuple[int, int], dict[str, float]]  # measures, by scenario and cell
AT_ONCE = 100  # scenarios in one integral: more would be no faster, and take more memory


def integrated(study: Study) -> tuple[Rows, list[str]]:
    """The rows that need no simulation, and why each of the others does."""
    rows: Rows = {}
    refused: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    if study.engine == "monte-carlo":
        return rows, []
    by_design, all_cells = defaultdict(list), cells(study)
    for index, scenario in enumerate(study.scenarios):
        by_design[study.model.design(scenario.values), bool(study.model.code(scenario.values))].append(index)
    with np.errstate(all="ignore"), global_generators_kept():
        for (_, other_shapes), indices in by_design.items():
            for k, cell in enumerate(all_cells):
                try:
                    found = _of_one_design(study, cell, [study.scenarios[i].values for i in indices], other_shapes)
                    rows |= {(index, k): row for index, row in zip(indices, found, strict=True)}
                except NotIntegrable as reason:
                    refused[cell.use.label, str(reason)][cell.scoring.target.name] = None
    reasons = [f"{label} on {', '.join(targets)}: {reason}" for (label, reason), targets in refused.items()]
    if reasons and study.engine == "quadrature":
        raise InputError(
            "\n  ".join(["quadrature does not apply to these; `engine: auto` would simulate them:", *reasons])
        )
    _pair(rows, partners(study, all_cells))
    return rows, reasons


def _of_one_design(
    study: Study, cell: Cell, scenarios: list[Mapping[str, Any]], other_shapes: bool
) -> list[dict[str, float]]:
    model, first = study.model, scenarios[0]
    if isinstance(model, Mixed):
        raise NotIntegrable("the design has covariates or a layout")
    if not isinstance(model, OneWay | Balanced):
        raise NotIntegrable(f"the {model.name} model is neither one-way nor a formula")
    if other_shapes:
        raise NotIntegrable("some scenarios are not normal")
    if isinstance(model, Balanced):
        if not (cell.use.method.built_in and cell.use.method.name == "f_test"):
            raise NotIntegrable("with several factors, only the F test has a closed form")
        if is_ragged(first):
            raise NotIntegrable("some scenarios have lost values or drawn sizes")
        if cell.use.options.get("fit"):
            raise NotIntegrable("with `fit`, it is the test of a REML fit")
        return [_f_test(model, cell, values) for values in scenarios]
    if departures := departures_in(first):
        raise NotIntegrable(f"some scenarios have {' and '.join(departures)}")
    if len(set(first.get("sizes", ()))) > 1:
        raise NotIntegrable("some scenarios are unbalanced")
    method = Standardised(cell, first["I"], first["J"], study.content)
    found = []
    for start in range(0, len(scenarios), AT_ONCE):
        part = scenarios[start : start + AT_ONCE]
        truths = np.array([model.truth(method.target, values, study.content) for values in part])
        columns = measures(LawOfT(method, part, truths))
        found += [{name: float(column[k]) for name, column in columns.items()} for k in range(len(part))]
    return found


def _f_test(model: Balanced, cell: Cell, values: Mapping[str, Any]) -> dict[str, float]:
    """F is a multiple of a central F for a random term, and noncentral for a fixed one."""
    design, variances, key = model.layout(values), model.variances(values), cell.scoring.target.name.partition("_")[2]
    term = design.by_key[key]
    denominator = np.flatnonzero(design.in_mean_squares(design.null_ems(term)))
    if len(denominator) > 1:
        raise NotIntegrable("the test is approximate, with several mean squares in its denominator")
    df, null = (design.df[term.name], design.df[design.strata[denominator[0]]]), design.null_ems(term) @ variances
    critical, found = f_quantile(cell.scoring.level, *df), {"failure_rate": 0.0, "quadrature_error": 0.0}
    if term.random:
        scale = design.ems(term.factors) @ variances / null
        return found | {"power": special.fdtrc(*df, critical / scale), "negative_rate": special.fdtr(*df, 1 / scale)}
    missed = special.ncfdtr(*df, model.noncentrality(key, values) / null, critical)
    return found | {"power": 1 - np.nan_to_num(missed)}  # NaN only where the noncentrality is vast


def _pair(rows: Rows, baseline: Mapping[int, int]) -> None:
    """When neither method ever fails, pairing is subtraction."""
    for (scenario, cell), own in rows.items():
        other = rows.get((scenario, baseline.get(cell, -1)))
        if other and not (own["failure_rate"] or other["failure_rate"]):
            own["coverage_difference"] = own["coverage"] - other["coverage"]
            own["width_ratio"] = own["mean_width"] / other["mean_width"] if other["mean_width"] else np.nan
