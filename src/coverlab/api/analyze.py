"""`analyze`: the ANOVA table and the intervals of a real data set, by the very methods that studies judge."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from coverlab.analysis import mixed_notes, pilot, posterior
from coverlab.analysis.cautions import caution
from coverlab.analysis.chosen_methods import Methods, Names, entries_of, names_in, quick_ones, uses_of
from coverlab.analysis.effort import needs_fitter
from coverlab.analysis.fit import Fitted, fit
from coverlab.analysis.mixed import NO_VARIATION
from coverlab.analysis.outcome import AnalysisContents, Analyzed
from coverlab.analysis.printing import parts
from coverlab.analysis.quantities import main_quantities
from coverlab.analysis.to_report import to_report
from coverlab.analysis.variables import read_variables
from coverlab.api.keywords import checks_keywords
from coverlab.api.plugin_files import Plugins, paths_of, plugged_in
from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.common.formats import ESTIMATOR
from coverlab.common.text import Shown, Table
from coverlab.datafiles.columns import DataSource, Listed
from coverlab.methods.applying import Use, applied, check_one_sided, interval_records, shape_of
from coverlab.methods.designs.comparisons import adjusted_p
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.returned import Extras
from coverlab.models.base import Data, Target
from coverlab.models.formula.parser import parse
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.structure import is_fixed
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats

LEAST_SQUARES = ("ols", "cluster_means", "sandwich")
PAIRWISE = ("tukey", "bonferroni", "unadjusted")  # the methods whose differences have a p-value
NOT_AT_ZERO = ("reml_satterthwaite", "ml_wald", "reml_wald")  # they have no interval for a variance of 0


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(AnalysisContents, Shown):
    """What `analyze` found. Printed, it gives its tables; one that does not apply to the design is empty.

    Attributes
    ----------
    formula : str
        As it was given.
    level, content : float
        The confidence level, and the share of the population that tolerance limits hold.
    to_report : pandas.DataFrame
        One interval for each main `quantity`, with `estimate`, `lower`, `upper`, `method` and a `note`. A standard
        deviation's `target` is its variance in `intervals`. It is empty if `methods` or `targets` were given.
    anova : pandas.DataFrame
        A row for each term, with its test and its expected mean square. Where the data is unbalanced or has
        covariates, a row for each fixed term, with its type III test.
    coefficients : pandas.DataFrame
        For such data, each coefficient with its standard error and Satterthwaite's t test.
    intervals : pandas.DataFrame
        A row for each target and method, with `estimate`, `lower`, `upper` and a `note`.
    components, gauge, precision : pandas.DataFrame
        The variance components, the gauge study, and the precision of a hierarchy such as site/day.
    draws, diagnostics : pandas.DataFrame
        The draws of the methods that were given `draws`, and their R-hat and effective sample size.
    excluded_mass : float or None
        The posterior mass that `bayes_jeffreys` excludes, where sigma2_b would be negative.
    part : str or None
        The factor that the gauge table and the gauge targets take for the part.
    notes : list of str
        Warnings and remarks, such as on rows that were dropped.

    Examples
    --------
    >>> import coverlab
    >>> import pandas as pd
    >>> data = pd.DataFrame({"batch": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})
    >>> analysis = coverlab.analyze(data, "y ~ (1|batch)", methods="exact")
    >>> analysis.anova["ms"].round(6).tolist()  # 36 / 2 between the batches, and 6 / 3 within
    [18.0, 2.0]
    """

    @checks_keywords
    def report(self, out: str | os.PathLike[str]) -> Path:
        """Write report.html, figures and tables to a folder.

        Parameters
        ----------
        out : str or path
            A new or empty folder, or one that holds an earlier analysis.

        Returns
        -------
        pathlib.Path
            The report, one file that works offline.

        Examples
        --------
        >>> import coverlab
        >>> import pandas as pd
        >>> data = pd.DataFrame({"batch": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})
        >>> analysis = coverlab.analyze(data, "y ~ (1|batch)", methods="exact")
        >>> analysis.report("batches").as_posix()
        'batches/report.html'
        """
        from coverlab.analysis.report_folder import write_analysis  # loads Matplotlib

        return write_analysis(self, out)

    def _parts(self) -> Iterator[Table | str]:
        return parts(self)


@checks_keywords
def analyze(
    data: DataSource,
    formula: str,
    *,
    covariates: Names = None,
    level: float = 0.95,
    content: float = 0.9,
    methods: Methods = None,
    targets: Names = None,
    options: Mapping[str, Any] | None = None,
    plugins: Plugins = None,
    truncate: bool = False,
    advise: bool | Literal["short"] = False,
    study: str | os.PathLike[str] | None = None,
    seed: int = 1,
    part: str | None = None,
    wide: bool = False,
    across: str | None = None,
    ignore: Listed = None,
    missing: Listed = None,
    fill_down: bool = False,
    drop_summaries: bool = False,
    keep_all: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    gaps: bool = False,
    all: bool = False,
) -> Analysis:
    """The ANOVA table and the intervals of a real data set, by the methods that studies judge.

    Parameters
    ----------
    data : pandas.DataFrame, str or path
        A DataFrame; or a CSV, TSV, xlsx, Parquet, Stata, SPSS, SAS or R file.
    formula : str
        As in lme4, such as "y ~ (1|batch)".
    covariates : str or list of str, optional
        The variables that are numbers. So is one with a random slope; all others are factors.
    level : float, default 0.95
        The confidence level.
    content : float, default 0.9
        The share of the population that tolerance limits hold.
    methods : str, or list of str or dict, optional
        Names, or dicts with `name` and any of `label`, `targets` and `options`. By default the built-in methods
        that suit the data.
    targets : str or list of str, optional
        By default all that the methods serve, but for standard deviations such as "sigma_b". Reliabilities come
        unasked only for balanced data.
    options : dict, optional
        For every method that takes them, such as ``{"draws": 10_000}``.
    plugins : str, path, or list of them, optional
        Python files that register methods. Without `methods`, these run beside the built-in ones.
    truncate : bool, default False
        Clip limits and estimates to the parameter space.
    advise : bool or "short", default False
        Add each method's true coverage in this design, and which method to report. "short" gives the same
        `to_report` in far less time, and leaves the rows of `intervals` that have no bearing on it without advice.
    study : str or path, optional
        A YAML file to write: a study that simulates from the fit. Its layout, if it needs one, is written beside it.
        A file is replaced only if an analysis wrote it and it has not been edited.
    seed : int, default 1
        For the methods that draw random numbers.
    part : str, optional
        The factor that is the part in a gauge study; by default one called part, or else the first random factor.
    wide : bool, default False
        Each group has its own column.
    across : str, optional
        What runs across the sheet, such as "rater". The columns that the formula does not name hold the response.
        Their headings are this factor's levels, or repeats if the formula lacks it.
    ignore : str or list of str, optional
        Columns to pass over.
    missing : str or list, optional
        Further codes for a missing value, such as ``["*", -999]``.
    fill_down : bool, default False
        An empty label is the one above it.
    drop_summaries : bool, default False
        Leave out the rows and columns that are means, sums or the like of others, instead of refusing them.
    keep_all : bool, default False
        Take the table as it stands, though a row or column looks like a summary or ids, or labels look written once.
    decimal : {".", ","}, optional
        The file's decimal mark, where it is in doubt.
    encoding : str, optional
        Such as "cp1250", for a file that is not Unicode.
    sheet : str, optional
        The sheet of a workbook.
    gaps : bool, default False
        Keep the rows whose response is missing or infinite, instead of dropping or refusing them. No method
        allows for such values.
    all : bool, default False
        Print every interval after the short table of what to report. `intervals` always holds them all.

    Returns
    -------
    Analysis
        With `to_report`, `anova`, `coefficients`, `components` and `intervals` as DataFrames.

    Examples
    --------
    >>> import coverlab
    >>> import pandas as pd
    >>> data = pd.DataFrame({"batch": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})
    >>> analysis = coverlab.analyze(data, "y ~ (1|batch)", methods="exact")
    >>> mu = analysis.intervals.set_index("target").loc["mu"]
    >>> print(f"{mu.lower:.3f} to {mu.upper:.3f}")  # 5 ± 4.3027 √(18/6), from t with 2 degrees of freedom
    -2.452 to 12.452
    """
    _check_is_table(data)
    level = checks.named("level", checks.probability, level)
    content = checks.named("content", checks.probability, content)
    seed = checks.named("seed", checks.integer(0, 2**128), seed)
    part = part if part is None else checks.named("part", checks.text, part)
    parsed, entries = parse(formula), entries_of(methods)
    path = None if study is None else checks.named("study", pilot.study_path, study)
    numbers = checks.named("covariates", names_in, covariates)
    frame, notes = read_variables(
        data,
        parsed,
        numbers,
        gaps=gaps,
        wide=wide,
        across=across,
        ignore=ignore,
        missing=missing,
        fill_down=fill_down,
        drop_summaries=drop_summaries,
        keep_all=keep_all,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if not np.isfinite(frame[parsed.response]).all():
        notes.append("Warning: `gaps` kept values that are missing or infinite, which no method allows for.")
    plugin_paths = paths_of(plugins)
    with plugged_in(plugin_paths) as installed:
        fitted = fit(frame, parsed, [str(entry.get("name")) for entry in entries], part)
        uses = uses_of(entries, fitted, {"truncate": truncate, **(options or {})}, installed.entries, targets)
        uses, left_out = (uses, []) if entries else quick_ones(uses, fitted)
        if any(use.bound for use in uses):
            check_one_sided(level)
        if path:  # before the long work, since it may be refused
            keys = {"level": level, "content": content, "seed": seed, "plugins": list(map(str, plugin_paths))}
            files = pilot.study_files(path, fitted, uses, entries, keys)
        records = [record for use in uses for record in _records(use, fitted, level, content, seed)]
        order = list(fitted.model.targets)
        intervals = pd.DataFrame(sorted(records, key=lambda record: order.index(record["target"])))
        source = Analyzed(frame, parsed, fitted, uses)
        has_short_table = not (entries or names_in(targets))

        if advise:
            from coverlab.api.advise import advised  # loads joblib

            only = None
            if advise == "short" and has_short_table:
                so_far = Analysis(
                    formula, level, content, intervals=intervals, notes=[], _source=source, **fitted.tables
                )
                only = {quantity.target for quantity in main_quantities(so_far)}
            intervals, on_advice = advised(intervals, fitted, uses, level, content, seed, bool(entries), only)
            notes += on_advice

    tables: dict[str, Any] = dict(fitted.tables)
    if isinstance(fitted.data, OneWayData):
        if samples := [sample for use in uses if (sample := posterior.draws(use, fitted.data)) is not None]:
            tables["draws"] = pd.concat(samples, ignore_index=True)
            tables["diagnostics"] = posterior.diagnostics(tables["draws"])
        if any(use.method.name == "bayes_jeffreys" for use in uses):
            tables["excluded_mass"] = posterior.excluded_mass(fitted.data)
    method_notes: dict[str, tuple[str, ...]] = {note: (use.label,) for use in uses for note in _on_its_options(use)}
    notes += method_notes
    notes += fitted.notes
    if isinstance(fitted.data, MixedData) and not fitted.has_no_fit:
        structure, names = Problem(fitted.data, None).structure, [use.method.name for use in uses]
        notes += mixed_notes.on_the_intervals(structure, set(intervals["target"]))
        on_estimates = list(mixed_notes.on_the_estimates(structure, names))
        notes += on_estimates
        method_notes |= dict.fromkeys(on_estimates, ())  # the short table has the REML estimates
    notes += left_out
    if path:
        files.write()
        notes += files.notes
    analysis = Analysis(
        formula,
        level,
        content,
        intervals=intervals,
        notes=notes,
        part=fitted.model.part,
        _source=source,
        _all=all,
        _method_notes=method_notes,
        **tables,
    )
    return replace(analysis, to_report=to_report(analysis)) if has_short_table else analysis


def _check_is_table(data: object) -> None:
    if isinstance(data, Mapping):
        raise InputError("analyze takes a DataFrame or a file, not a dict; give pandas.DataFrame(data)")
    if isinstance(data, np.ndarray | pd.Series | list | tuple | Data):
        raise InputError(
            "analyze takes a DataFrame or a file, with the columns that the formula names. For an (I, J) array with a "
            "row for each group, or a list of groups, write coverlab.analyze(pandas.DataFrame(y).T, 'y ~ (1|group)', "
            "wide=True); for one interval, or for simulated data, coverlab.interval('mls', y, 'sigma2_b')"
        )


def _on_its_options(use: Use) -> Iterator[str]:
    options = use.method.defaults | use.arguments
    if use.shares_fits and options["fit"]:
        yield f"{use.label} fits {options['fit']}, not the formula of the tables."
    for name in ("draws", "resamples"):
        if isinstance(count := options.get(name), int):
            yield f"{use.label} is from {count:,} random {name}, so its last digits change with the seed."


def _records(use: Use, fitted: Fitted, level: float, content: float, seed: int) -> Iterator[dict[str, Any]]:
    data = fitted.data
    for target in (use.scored(fitted.model.targets[name]) for name in use.targets):
        data.reseed(lambda: np.random.default_rng(seed))
        limits, extras, note = _answer(use, fitted, target, level, content)
        records = interval_records(use, fitted.model, data, target.name, limits, extras)
        if use.method.built_in and use.method.name in PAIRWISE and not np.isnan(limits).all():
            with np.errstate(all="ignore"):
                p_values = adjusted_p(use.method.name, data, target.name, use.options.get("fit"))
            records = [record | {"p": p} for record, p in zip(records, p_values, strict=True)]
        for record in records:
            remark = note or caution(use, data, target, record["lower"], record["upper"], record["estimate"])
            yield record | {"note": remark}


def _answer(
    use: Use, fitted: Fitted, target: Target, level: float, content: float
) -> tuple[Floats, Extras, str | None]:
    """The limits, the further quantities, and the reason if a limit is missing."""
    data, reason = fitted.data, fitted.degeneracy
    nothing = np.full((3, *shape_of(data, target)), np.nan)
    if (
        reason == NO_VARIATION
        and use.method.built_in
        and not (use.options.get("fit") or use.method.name in LEAST_SQUARES)
    ):
        return nothing, {}, reason  # it would take rounding for the residual
    try:
        limits, extras, _ = applied(use, data, target, level, content)
    except Exception as error:  # one method's failure must not hide the others' answers
        return nothing, {}, f"{type(error).__name__}: {error}"
    lower, upper, estimate = limits
    answer = [estimate] if ESTIMATOR in extras else [lower, upper]
    if not (np.isnan(answer).any() or (reason and np.isinf(estimate).any())):
        return limits, extras, None
    return limits, extras, reason or _why_undefined(use, data, target, extras) or "No interval for this data."


def _why_undefined(use: Use, data: Data, target: Target, extras: Extras) -> str | None:
    """What a mixed-model method `fails` at is most often its coverage, which explains no missing limit."""
    if not needs_fitter(use, data):
        return use.method.fails
    if np.isnan(extras.get("singular", 0)).any():
        return "This method's fit did not converge."
    if use.method.name in NOT_AT_ZERO and not is_fixed(target.name):
        return use.method.fails
    return "The search for it did not converge." if use.method.name in ("profile", "lrt") else None
