"""Do two runs of a study agree within Monte Carlo error?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from coverlab.common.formats import EXTRA
from coverlab.common.roles import part_remarks
from coverlab.common.text import Shown, Table, first_rows, printable
from coverlab.measures.columns import extras, is_estimator, own_column, own_errors, parts
from coverlab.measures.size import is_size
from coverlab.numerics.arrays import Floats

FALSE_ALARM = 0.001  # over all cells and measures, by Bonferroni's bound
KEYS = ["scenario", "level", "target", "method"]
OF_ALL = ("failure_rate", "coverage_unconditional", "negative_rate")
OF_RETURNED = ("coverage", "above_truth", "below_truth", "unbounded_rate", "power")
WIDTHS = ("mean_width", "median_width", "interval_score")
OF_ESTIMATES = ("bias", "empirical_se", "rmse", "relative_bias", "model_se", "model_se_error")
OWN = "_of_"  # before a measure's name, so that no parameter has it
EXACT = 1e12  # the replicates that a row without Monte Carlo error is worth
INTEGRATION = 1e-5  # the error allowed such a row


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Whether two runs agree within Monte Carlo error, as `Results.compare` finds it.

    Attributes
    ----------
    agree : bool
        Every shared cell agrees, and there is at least one.
    cells : int
        The number of rows that both summaries have.
    differences : pandas.DataFrame
        A row for each measure of a cell that differs, with its `old` and `new` value.
    only_old, only_new : pandas.DataFrame
        The cells that the other run lacks.
    changes : list of str
        Of versions and settings.

    Examples
    --------
    >>> import coverlab
    >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
    >>> results = coverlab.run(study | {"engine": "quadrature"}, "out", jobs=1, report=False, progress=False)
    >>> comparison = results.compare(results)
    >>> comparison.agree, comparison.cells
    (True, 2)
    """

    differences: pd.DataFrame
    only_old: pd.DataFrame
    only_new: pd.DataFrame
    changes: list[str]  # of versions and settings
    cells: int
    _remarks: list[str]

    @property
    def agree(self) -> bool:
        """Every shared cell agrees, and there is at least one."""
        return self.differences.empty and self.cells > 0

    def _parts(self) -> Iterator[Table | str]:
        differing = len(self.differences.drop_duplicates(KEYS))
        yield f"{differing:,} of {self.cells:,} shared cells differ beyond Monte Carlo error (false-alarm rate 0.1%)."
        tables = {"Differences": self.differences, "Only in the old": self.only_old, "Only in the new": self.only_new}
        for title, rows in tables.items():
            if len(rows):
                yield first_rows(list(rows), rows.to_numpy(object), 40, rows.shape[1], f"{title} ({len(rows):,}):")
        yield "\n".join(map(printable, [*self.changes, *self._remarks]))


def compared(old: pd.DataFrame, new: pd.DataFrame, parameters: list[str], changes: list[str]) -> Comparison:
    named_parts = dict.fromkeys([*parts(old), *parts(new)])
    remarks = [remark for part in named_parts for remark in part_remarks(part)]
    measures = [*OF_ALL, *OF_RETURNED, *WIDTHS, *OF_ESTIMATES, *(name for name in extras(old) if name in extras(new))]
    old, new = (_by_cell(frame, measures) for frame in (old, new))
    shared = old.index.intersection(new.index)
    a, b = old.loc[shared], new.loc[shared]
    with np.errstate(all="ignore"):
        tests = pd.concat(
            a[[p for p in parameters if p in a]].assign(
                measure=_called(m, a, b), old=a[OWN + m], new=b[OWN + m], p=_p_value(a, b, m)
            )
            for m in measures
        )
    differences = tests[tests["p"] < FALSE_ALARM / max(1, tests["p"].count())].sort_values("p", kind="stable")
    only_old, only_new = (f.drop(shared)[[p for p in parameters if p in f]].reset_index() for f in (old, new))
    return Comparison(differences.reset_index(), only_old, only_new, changes, len(shared), remarks)


def _by_cell(summary: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """A measure that the summary lacks is empty, and so is not compared."""
    values = {OWN + name: own_column(summary, name) for name in measures}
    errors = {f"{OWN}{name}_mcse": own_errors(summary, name) for name in measures}
    numbers = pd.DataFrame({"_size": is_size(summary), **values, **errors})
    return pd.concat([summary, numbers], axis=1).set_index(KEYS)


def _called(measure: str, a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    return np.where((measure == "power") & a["_size"] & b["_size"], "size", measure)


def _p_value(a: pd.DataFrame, b: pd.DataFrame, measure: str) -> Floats:
    x, e = (np.array([side[OWN + name] for side in (a, b)], float) for name in (measure, f"{measure}_mcse"))
    exact = np.array([side["replicates"] == 0 for side in (a, b)])
    failed = np.nan_to_num(np.array([a["failure_rate"], b["failure_rate"]], float))
    leaves_out_failures = (
        np.array([is_estimator(a), is_estimator(b)]) if measure in OF_ESTIMATES else measure in (*OF_RETURNED, *WIDTHS)
    )
    usable = 1 - failed * leaves_out_failures
    n = np.where(exact, EXACT, np.array([a["replicates"], b["replicates"]]) * usable)
    gap, slack = np.abs(x[0] - x[1]), np.where(exact.any(axis=0), INTEGRATION, 1e-12)
    if measure in (*OF_ALL, *OF_RETURNED):
        return np.where(gap <= slack, 1, _p_of_shares(x, n))

    # A small run of a skewed quantity understates its spread, so both sides take the larger of the two.
    se = np.max(e * np.sqrt(n), axis=0) * np.sqrt(np.sum(1 / n, axis=0))
    df = np.sqrt(n.min(axis=0))  # the errors are themselves estimates, from the tails or a few order statistics
    gap = np.maximum(gap - np.abs(x).max(axis=0) * 100 * slack - slack * _scale_near_zero(a, b, measure), 0)
    p = np.where(gap == 0, 1, 2 * special.stdtr(df, -gap / se))
    if measure != "median_width":  # against an integral, nothing tells of a tail that the run has not reached
        p = np.where((exact.sum(axis=0) == 1) & (e.max(axis=0) > 0.02 * np.abs(x).min(axis=0)), np.nan, p)
    if measure.startswith(EXTRA):  # the mean of a flag is a share, which its error tells
        n_returned = np.where(exact, EXACT, n * (1 - failed))
        variance = x * (1 - x)
        is_binomial = (e**2 >= 0.9 * variance / n) & (e**2 <= 1.1 * variance / (n_returned - 1))
        is_share = (variance >= 0) & (exact | is_binomial)
        p = np.where(is_share.all(axis=0), np.where(gap == 0, 1, _p_of_shares(x, n_returned)), p)
    return np.where(np.isfinite(x).all(axis=0), p, np.nan)


def _p_of_shares(x: Floats, n: Floats) -> Floats:
    """By their likelihood ratio, which unlike z holds for rare events."""
    pooled = np.clip((n * x).sum(axis=0) / n.sum(axis=0), 1e-15, 1 - 1e-15)
    ratio = 2 * np.sum(n * (special.rel_entr(x, pooled) + special.rel_entr(1 - x, 1 - pooled)), axis=0)
    return np.asarray(special.chdtrc(1, np.maximum(ratio, 0)))


def _scale_near_zero(a: pd.DataFrame, b: pd.DataFrame, measure: str) -> Floats | float:
    """Some measures may be 0 but for rounding, so that their own size is no scale for it."""
    rmse = np.minimum(a["rmse"], b["rmse"]).to_numpy()
    scales = {"bias": rmse, "relative_bias": rmse / a["truth"].abs().to_numpy(), "model_se_error": 100.0}
    return np.asarray(np.nan_to_num(scales.get(measure, 0.0), posinf=0))
