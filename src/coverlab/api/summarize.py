"""`summarize`: a results folder from another tool's table of replicates."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coverlab.api.keywords import checks_keywords
from coverlab.api.results import Results, load
from coverlab.common import checks
from coverlab.common.errors import InputError, tell
from coverlab.common.formats import ESTIMATOR, RESERVED, SE
from coverlab.datafiles.columns import DataSource, read_columns
from coverlab.datafiles.numerals import NotANumberError, Numerals
from coverlab.engines.to_folder import keep_what_is_lost
from coverlab.measures.derived import with_own_columns, with_relative_bias
from coverlab.measures.performance import error_of_empirical_se, measures
from coverlab.measures.scores import Scoring
from coverlab.measures.size import with_size
from coverlab.measures.tally import Tally, tally
from coverlab.models.base import Target, same
from coverlab.numerics.quantiles import z_quantile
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
    estimate: str,
    method: str,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    replicate: str | None = None,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    null: float = 0,
    report: bool = True,
    wide: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """Make a results folder from another tool's table of replicates.

    A row with a missing limit or standard error is a failed replicate. If neither is named, the methods are
    estimators, and fail where the estimate is missing.

    Parameters
    ----------
    data : pandas.DataFrame, str or path
        A row for each replicate and method: a DataFrame; or a CSV, TSV, xlsx or Parquet file.
    out : str or path
        The results folder.
    truth : float or str
        The true value, or its column.
    estimate, method : str
        The columns of the estimates, and of the methods' names.
    se : str, optional
        The column of standard errors. Without limits, intervals are the estimate ± z standard errors.
    lower, upper : str, optional
        The columns of the limits: both, or neither.
    replicate : str, optional
        The column that numbers the replicates. With it, one that only other methods have counts as a failure.
    by : str or list of str, optional
        The columns that tell scenarios apart.
    level : float, default 0.95
        The intervals' nominal level.
    null : float, default 0
        The value against which power is measured.
    report : bool, default True
        Write report.html, with the figures and tables.
    wide : bool, default False
        Each method has its own column of estimates, and there are no other columns.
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
    if (lower is None) != (upper is None):
        raise InputError("give both --lower and --upper, or neither")
    numbers = [name for name in (estimate, se, lower, upper, truth) if isinstance(name, str)]
    labels = list(dict.fromkeys([*by, method, *filter(None, [replicate])]))
    numbers = [name for name in numbers if name not in labels]
    frame, notes, numerals = read_columns(
        data, numbers, labels, gaps=True, wide=wide, decimal=decimal, encoding=encoding, sheet=sheet
    )
    for note in notes:
        tell(note)
    if replicate and (twice := frame.duplicated(labels)).any():
        raise InputError(
            f"row {twice.idxmax()} repeats a replicate of one method; name the scenario's columns with --by"
        )

    def column(name: str | None) -> Any:
        return np.nan if name is None else numerals.numbers(frame[name])

    true = column(truth) if isinstance(truth, str) else checks.named("truth", checks.number(), truth)
    kept = pd.DataFrame({"truth": true, "estimate": column(estimate), "se": column(se)}, frame.index)
    half = z_quantile((1 + level) / 2) * kept["se"]
    kept["lower"] = column(lower) if lower else kept["estimate"] - half
    kept["upper"] = column(upper) if upper else kept["estimate"] + half
    _check(kept)

    frame, kept = _with_absent_replicates(frame[labels], kept, by, method, replicate)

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
    if any(1 < rows["truth"].nunique() <= len(rows) / REPEATS for rows in parts):
        tell(
            f"Warning: {truth} takes a few values within one scenario, so their results are averaged, and a size may "
            "be mixed with a power. Name the columns that tell scenarios apart with --by."
        )
    with np.errstate(all="ignore"):
        measured = _measures(
            parts, Scoring(Target(TARGET), level, null), has_se=bool(se), has_intervals=bool(se or lower)
        )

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


def _with_absent_replicates(
    labels: pd.DataFrame, kept: pd.DataFrame, by: list[str], method: str, replicate: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scripts often write no row for a fit that failed. It is a failure all the same, where other methods show the gap.

    A method that merely stops sooner than the others has no gap.
    """
    scenarios = [rows for _, rows in labels.groupby(by, observed=True)] if by else [labels]
    uneven = any(scenario.groupby(method, observed=True).size().nunique() > 1 for scenario in scenarios)
    if uneven and not replicate:
        tell("Warning: the methods' numbers of rows differ. If failed fits have none, give --replicate to count them.")
    absent = [gaps for scenario in scenarios for gaps in _gaps(scenario, method, replicate)] if replicate else []
    if not absent:
        return labels, kept
    added = pd.concat(absent)
    counts = ", ".join(f"{count:,} of {name}" for name, count in added.groupby(method, observed=True).size().items())
    tell(f"Replicates that only other methods have count as failures: {counts}. Without --replicate they do not.")
    failed = kept.loc[added.index, ["truth"]]
    return pd.concat([labels, added], ignore_index=True), pd.concat([kept, failed], ignore_index=True)


def _gaps(scenario: pd.DataFrame, method: str, replicate: str) -> Iterator[pd.DataFrame]:
    """For each method that has gaps, the labels of the rows that it lacks between its first replicate and its last."""
    known = scenario.drop_duplicates(replicate)
    for name, own in scenario.groupby(method, observed=True)[replicate]:
        in_range = known[replicate].between(own.min(), own.max())
        gaps = known[in_range & ~known[replicate].isin(own)]
        if len(gaps):
            yield gaps.assign(**{method: pd.Categorical([name] * len(gaps), dtype=scenario[method].dtype)})


def _check(replicates: pd.DataFrame) -> None:
    problems = {
        "has no finite truth": ~np.isfinite(replicates["truth"]),
        "has a negative standard error": replicates["se"] < 0,
        "has its lower limit above its upper": replicates["lower"] > replicates["upper"],
    }
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"row {rows.idxmax()} {problem}")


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
        if not has_intervals:  # none was meant, so only a missing estimate is a failure
            extras[ESTIMATOR] = np.ones(len(rows))
        return tally(limits, rows["truth"].to_numpy(), scoring, extras=extras)

    columns = measures(list(map(tallied, parts)))
    estimates = np.array([rows["estimate"].count() for rows in parts])
    columns["empirical_se_mcse"] = error_of_empirical_se(
        columns["empirical_se"], columns["empirical_se_mcse"], estimates
    )
    return pd.DataFrame(columns)
