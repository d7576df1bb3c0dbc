"""`analyze`: the ANOVA table and the intervals of a real data set, by the very methods that studies judge."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coverlab.analysis import posterior
from coverlab.analysis.cautions import caution
from coverlab.analysis.chosen_methods import Methods, entries_of, uses_of
from coverlab.analysis.fit import Fitted, fit
from coverlab.analysis.outcome import AnalysisContents, Analyzed
from coverlab.analysis.printing import parts
from coverlab.api.keywords import checks_keywords
from coverlab.common import checks
from coverlab.common.text import Shown, Table
from coverlab.datafiles.columns import DataSource, read_columns
from coverlab.methods.applying import Use, apply, interval_records, shape_of
from coverlab.methods.designs.comparisons import adjusted_p
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.parser import parse
from coverlab.models.one_way.data import OneWayData


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(AnalysisContents, Shown):
    @checks_keywords
    def report(self, out: str | os.PathLike[str]) -> Path:
        """Write report.html, figures and tables to a folder, and return the report's path."""
        from coverlab.analysis.report_folder import write_analysis  # loads Matplotlib

        return write_analysis(self, self._repr_html_(), out)

    def _parts(self) -> Iterator[Table | str]:
        return parts(self)


@checks_keywords
def analyze(
    data: DataSource,
    formula: str,
    *,
    level: float = 0.95,
    content: float = 0.9,
    methods: Methods = None,
    options: Mapping[str, Any] | None = None,
    truncate: bool = False,
    advise: bool = False,
    seed: int = 1,
    part: str | None = None,
    wide: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    gaps: bool = False,
) -> Analysis:
    """Analyse a DataFrame or a data file by an lme4 formula, such as "y ~ (1|batch)".

    methods: names, or mappings with `name` and any of `label`, `targets` and `options`; by default every built-in one.
    options: for every method that takes them, such as {"draws": 10_000}.
    content: the share of the population that tolerance limits hold.
    truncate: clip limits and estimates to the parameter space.
    advise: add each method's true coverage in this design, and which method to report.
    seed: for the methods that draw random numbers.
    part: the factor that is the part in a gauge study; by default one called part, or else the first random factor.
    reading: wide, decimal, encoding and sheet, as on the command line.
    """
    level = checks.named("level", checks.probability, level)
    content = checks.named("content", checks.probability, content)
    seed = checks.named("seed", checks.integer(0, 2**128), seed)
    part = part if part is None else checks.named("part", checks.text, part)
    parsed, entries = parse(formula), entries_of(methods)
    frame, notes, _ = read_columns(
        data, [parsed.response], parsed.factors, gaps=gaps, wide=wide, decimal=decimal, encoding=encoding, sheet=sheet
    )
    fitted = fit(frame, parsed, [str(entry.get("name")) for entry in entries], part)
    uses = uses_of(entries, fitted, {"truncate": truncate, **(options or {})})
    records = [record for use in uses for record in _records(use, fitted, level, content, seed)]
    order = list(fitted.model.targets)
    intervals = pd.DataFrame(sorted(records, key=lambda record: order.index(record["target"])))

    if advise:
        from coverlab.api.advise import NOTE, advised  # loads joblib

        intervals = advised(intervals, fitted, uses, level, content, seed)
        notes.append(NOTE)

    tables: dict[str, Any] = dict(fitted.tables)
    if isinstance(fitted.data, OneWayData):
        if samples := [sample for use in uses if (sample := posterior.draws(use, fitted.data)) is not None]:
            tables["draws"] = pd.concat(samples, ignore_index=True)
            tables["diagnostics"] = posterior.diagnostics(tables["draws"])
        if any(use.method.name == "bayes_jeffreys" for use in uses):
            tables["excluded_mass"] = posterior.excluded_mass(fitted.data)
    notes += [note for use in uses for note in _on_random_draws(use)]
    return Analysis(
        formula,
        level,
        content,
        intervals=intervals,
        notes=notes + fitted.notes,
        part=fitted.model.part,
        _source=Analyzed(frame, parsed, fitted, uses),
        **tables,
    )


def _on_random_draws(use: Use) -> Iterator[str]:
    options = use.method.defaults | use.arguments
    for name in ("draws", "resamples"):
        if isinstance(count := options.get(name), int):
            yield f"{use.label} is from {count:,} random {name}, so its last digits change with the seed."


def _records(use: Use, fitted: Fitted, level: float, content: float, seed: int) -> Iterator[dict[str, Any]]:
    data, reason = fitted.data, fitted.degeneracy
    for target in (fitted.model.targets[name] for name in use.targets):
        data.reseed(lambda: np.random.default_rng(seed))
        try:
            limits = apply(use, data, target, level, content)
            undefined = np.isnan(limits[:2]).any() or (reason and np.isinf(limits[2]).any())
            note = (reason or use.method.fails or "No interval for this data.") if undefined else None
        except Exception as error:  # one method's failure must not hide the others' answers
            limits, note = np.full((3, *shape_of(data, target)), np.nan), f"{type(error).__name__}: {error}"
        records = interval_records(use, fitted.model, data, target.name, limits)
        if use.method.built_in and target.family == "simultaneous" and isinstance(data, DesignData):
            with np.errstate(all="ignore"):
                records = [
                    r | {"p": p} for r, p in zip(records, adjusted_p(use.method.name, data, target.name), strict=True)
                ]
        for record in records:
            remark = note or caution(use, data, target, record["lower"], record["upper"], record["estimate"])
            yield record | {"note": remark}
