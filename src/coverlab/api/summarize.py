"""`summarize`: a results folder from another tool's table of replicates."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coverlab.api import imported
from coverlab.api.keywords import checks_keywords
from coverlab.api.results import Results, load
from coverlab.common import checks
from coverlab.common.errors import InputError, tell
from coverlab.common.formats import ESTIMATOR, RESERVED, SE
from coverlab.datafiles.columns import Columns, DataSource, Listed, read_columns
from coverlab.datafiles.numerals import NotANumberError, Numerals
from coverlab.engines.to_folder import keep_what_is_lost
from coverlab.measures.derived import with_own_columns, with_relative_bias
from coverlab.measures.performance import error_of_empirical_se, measures
from coverlab.measures.scores import Scoring
from coverlab.measures.size import with_size
from coverlab.measures.tally import REJECTED, TESTED, Tally, tally
from coverlab.models.base import Target, same
from coverlab.plugins.fingerprint import digest
from coverlab.storage import folder as layout
from coverlab.storage.parquet import provenance, to_bytes

TARGET = "theta"
REPEATS = 5  # a truth that comes so often is a setting, and was not drawn


@checks_keywords
def summarize(
    data: DataSource,
    out: str | os.PathLike[str],
    *,
    truth: float | str,
    estimate: str | Sequence[str] | None = None,
    method: str | None = None,
    se: str | Sequence[str] | None = None,
    lower: str | Sequence[str] | None = None,
    upper: str | Sequence[str] | None = None,
    df: str | Sequence[str] | None = None,
    p: str | Sequence[str] | None = None,
    replicate: str | None = None,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    null: float = 0,
    report: bool = True,
    wide: bool = False,
    missing: Listed = None,
    fill_down: bool = False,
    drop_summaries: bool = False,
    keep_all: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """Make a results folder from another tool's table of replicates.

    A row with a missing limit or standard error is a failed replicate. If neither is named, the methods are
    estimators, and fail where the estimate is missing; or with `p` they are tests, and fail where that is missing.

    Without `method`, each of `estimate`, `se`, `lower`, `upper`, `df` and `p` may name a column for each method,
    as a list or with commas between. A single column then serves every method.

    Parameters
    ----------
    data : pandas.DataFrame, str or path
        A row for each replicate and method: a DataFrame; or a CSV, TSV, xlsx, Parquet, Stata, SPSS, SAS or R file.
    out : str or path
        The results folder.
    truth : float or str
        The true value, or its column.
    estimate : str or list of str, optional
        The column of estimates. Without it there is no bias.
    method : str, optional
        The column of the methods' names. Without it, methods are named after their columns.
    se : str or list of str, optional
        The column of standard errors. Without limits, intervals are the estimate ± z standard errors.
    lower, upper : str or list of str, optional
        The columns of the limits: both, or neither.
    df : str or list of str, optional
        The column of degrees of freedom, for t in place of z.
    p : str or list of str, optional
        The column of p-values for `null`. Power is then the share at or below 1 − `level`, whatever the limits.
    replicate : str, optional
        The column that numbers the replicates. With it, one that only other methods have counts as a failure.
    by : str or list of str, optional
        The columns that tell scenarios apart. An empty cell is a value of its own.
    level : float, default 0.95
        The intervals' nominal level.
    null : float, default 0
        The value against which power is measured.
    report : bool, default True
        Write report.html, with the figures and tables.
    wide : bool, default False
        Each method has its own column of estimates, and there are no other columns.
    missing : str or list, optional
        Further codes for a missing value, such as ``["*", -999]``.
    fill_down : bool, default False
        An empty label is the one above it.
    drop_summaries : bool, default False
        Leave out the rows that are means, sums or the like of others, instead of refusing them.
    keep_all : bool, default False
        Take the table as it stands, though a row looks like a summary, or labels look written once.
    decimal : {".", ","}, optional
        The file's decimal mark, where it is in doubt.
    encoding : str, optional
        Such as "cp1250", for a file that is not Unicode.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Results
        With the measures that a study would have.

    Examples
    --------
    >>> import coverlab
    >>> import pandas as pd
    >>> fits = pd.DataFrame({"b": [0.5, 1.0, 1.5, 4.0], "se": 0.5, "fit": "ols"})
    >>> results = coverlab.summarize(fits, "out", truth=1, estimate="b", se="se", method="fit", report=False)
    >>> results.summary[["coverage", "bias"]].round(6).to_dict("records")  # the last of the four misses
    [{'coverage': 0.75, 'bias': 0.75}]
    """
    level = checks.named("level", checks.probability, level)
    null = checks.named("null", checks.number(), null)
    by = [name.strip() for name in by.split(",") if name.strip()] if isinstance(by, str) else list(by)
    truth = truth if isinstance(truth, str) else checks.named("truth", checks.number(), truth)
    named = {"estimate": estimate, "lower": lower, "upper": upper, "se": se, "df": df, "p": p}
    given = {quantity: names for quantity, names in named.items() if names is not None and len(names)}
    imported.check_quantities(given)
    if wide and not method:
        method = "method"
    labels = list(dict.fromkeys([*by, *filter(None, [method, replicate])]))

    def read(names: list[str]) -> Columns:
        wanted = dict.fromkeys([*names, truth] if isinstance(truth, str) else names)
        return read_columns(
            data,
            [name for name in wanted if name not in labels],
            labels,
            optional=[name for name in by if name not in (method, replicate)],
            gaps=True,
            wide=wide,
            missing=missing,
            fill_down=fill_down,
            drop_summaries=drop_summaries,
            keep_all=keep_all,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )

    is_piped = isinstance(data, str) and data == "-"
    table, sources = imported.read_methods(read, given, has_method=bool(method), can_reread=not is_piped)
    frame, numerals = table.frame[labels], table.numerals
    for note in (*table.notes, *imported.on_the_pairing(sources)):
        tell(note)
    if replicate and (twice := frame.duplicated(labels)).any():
        advice = "name the scenario's columns with --by" + ("" if method else ", or the methods' with --method")
        raise InputError(f"row {twice.idxmax()} repeats a replicate of one method; {advice}")

    methods = {name: imported.replicates_of(table, columns, truth, level) for name, columns in sources.items()}
    if method:
        [kept] = methods.values()
        frame, kept = imported.with_absent_replicates(frame, kept, by, method, replicate)
    else:
        if len(methods) == 1:
            tell(f"Without --method, all rows are of one method, called {next(iter(methods))}.")
        method = imported.METHOD
        frame, kept = imported.stacked(frame, methods)

    # A column's name may be one of ours, and its labels numbers.
    settings = {f"by_{name}" if name in RESERVED else name: _values(frame[name], numerals) for name in by}
    records, parts = [], []
    for (*key, label), rows in kept.groupby([frame[name] for name in (*by, method)], observed=True):
        own = {name: values[text] for (name, values), text in zip(settings.items(), key, strict=True)}
        names = {"scenario": "s" + digest(*own.items())[:12], "target": TARGET, "method": label, "level": level}
        fixed = rows["truth"].iloc[0] if rows["truth"].nunique() == 1 else np.nan
        records.append(
            {"scenario": None, **own, **names, "truth": fixed, "replicates": len(rows), "engine": "imported"}
        )
        parts.append(rows.assign(replicate=np.arange(len(rows)), **names))
    has_se, has_intervals = "se" in given, "se" in given or "lower" in given
    _warn_of_mixed_truths(parts, truth)
    if has_se:
        _warn_of_estimates_without_se(kept, frame[method])
    if has_intervals and "p" in given:
        _warn_of_unmatched_p_values(kept, frame[method])
    with np.errstate(all="ignore"):
        measured = _measures(parts, Scoring(Target(TARGET), level, null), has_se, has_intervals)

    at_null = [same(rows["truth"], null).all() for rows in parts]
    summary = with_size(with_relative_bias(with_own_columns(pd.DataFrame(records), measured)), null, at_null)

    folder = Path(out).expanduser()
    _store(folder, summary, pd.concat(parts), list(settings))
    results = load(folder)
    if report:
        results.report()
    return results


def _store(folder: Path, summary: pd.DataFrame, replicates: pd.DataFrame, parameters: list[str]) -> None:
    about = provenance(study=None, parameters=parameters)
    if (folder / layout.STUDY).exists():
        raise InputError(f"{str(folder)!r} holds a study; choose another folder with --out")
    with layout.claimed(folder):
        keep_what_is_lost(folder, summary, can_restore=False)
        layout.remove_derived(folder)
        layout.write(folder / layout.SUMMARY, to_bytes(summary, about))
        layout.write(folder / layout.REPLICATES, to_bytes(replicates, about))


def _warn_of_mixed_truths(parts: list[pd.DataFrame], truth: float | str) -> None:
    few = [count for rows in parts if 1 < (count := rows["truth"].nunique()) <= len(rows) / REPEATS]
    if few:
        tell(
            f"Warning: {truth} takes {max(few)} values within one scenario, so their results are averaged, and a size "
            "may be mixed with a power. Name the columns that tell scenarios apart with --by."
        )


def _warn_of_estimates_without_se(replicates: pd.DataFrame, methods: pd.Series) -> None:
    if counts := _counted(methods[replicates["estimate"].notna() & replicates["se"].isna()]):
        tell(
            f"Warning: estimates without a standard error stay in the bias, empirical SE and RMSE: {counts}. "
            "rsimsum leaves them out; to do so, empty their cells."
        )


def _warn_of_unmatched_p_values(replicates: pd.DataFrame, methods: pd.Series) -> None:
    has_interval = replicates["lower"] <= replicates["upper"]
    if counts := _counted(methods[has_interval != replicates["p_value"].notna()]):
        tell(f"Warning: power leaves out replicates that have an interval or a p-value, but not both: {counts}.")


def _counted(methods: pd.Series) -> str:
    return ", ".join(f"{count:,} of {name}" for name, count in methods.value_counts(sort=False).items() if count)


def _values(column: pd.Series, numerals: Numerals) -> dict[str, Any]:
    """Each label's value: a number if all are different numbers, and none is a code such as 01; else its text."""
    labels = column.drop_duplicates().astype(str)
    with suppress(NotANumberError):
        numbers = numerals.numbers(labels)
        if np.isfinite(numbers).all() and len(set(numbers)) == len(labels) and not labels.str.match("0[0-9]").any():
            whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return dict(zip(labels, numbers.astype(int if whole else float).tolist(), strict=True))
    return dict(zip(labels, labels, strict=True))


def _measures(parts: list[pd.DataFrame], scoring: Scoring, has_se: bool, has_intervals: bool) -> pd.DataFrame:
    """A row for each part."""

    def tallied(rows: pd.DataFrame) -> Tally:
        limits = np.ascontiguousarray(rows[["lower", "upper", "estimate"]].T)
        extras = {SE: rows["se"].to_numpy()} if has_se else {}
        has_p = "p_value" in rows
        if not has_intervals and not has_p:  # none was meant, so only a missing estimate is a failure
            extras[ESTIMATOR] = np.ones(len(rows))
        truth = rows["truth"].to_numpy()
        own = tally(limits, truth, scoring, extras=extras)
        if has_p:  # the test decides what is rejected, among the replicates that did not fail
            p_values = rows["p_value"].where(rows["lower"] <= rows["upper"]) if has_intervals else rows["p_value"]
            test = tally(p_values.to_numpy()[None], truth, replace(scoring, test=True))
            own.rows[:, [TESTED, REJECTED]] = test.rows[:, [TESTED, REJECTED]]
        return own

    columns = measures(list(map(tallied, parts)))
    estimates = np.array([rows["estimate"].count() for rows in parts])
    columns["empirical_se_mcse"] = error_of_empirical_se(
        columns["empirical_se"], columns["empirical_se_mcse"], estimates
    )
    return pd.DataFrame(columns)
