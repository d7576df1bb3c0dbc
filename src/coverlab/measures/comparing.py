"""Do two runs of a study agree within Monte Carlo error?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from coverlab.common.roles import part_remarks
from coverlab.common.text import Shown, Table, first_rows, printable
from coverlab.measures.columns import parts
from coverlab.measures.size import is_size
from coverlab.numerics.arrays import Floats

FALSE_ALARM = 0.001  # over all cells and measures, by Bonferroni's bound
KEYS = ["scenario", "level", "target", "method"]
OF_ALL = ("failure_rate", "coverage_unconditional", "negative_rate")
OF_RETURNED = ("coverage", "above_truth", "below_truth", "unbounded_rate", "power")
OTHERS = ("mean_width", "median_width", "interval_score", "bias", "empirical_se", "rmse")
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
    old, new = (frame.assign(_size=is_size(frame)).set_index(KEYS) for frame in (old, new))
    shared = old.index.intersection(new.index)
    a, b = old.loc[shared], new.loc[shared]
    with np.errstate(all="ignore"):
        tests = pd.concat(
            a[[p for p in parameters if p in a]].assign(
                measure=_called(m, a, b), old=a[m], new=b[m], p=_p_value(a, b, m)
            )
            for m in (*OF_ALL, *OF_RETURNED, *OTHERS)
        )
    differences = tests[tests["p"] < FALSE_ALARM / max(1, tests["p"].count())].sort_values("p", kind="stable")
    only_old, only_new = (f.drop(shared)[[p for p in parameters if p in f]].reset_index() for f in (old, new))
    return Comparison(differences.reset_index(), only_old, only_new, changes, len(shared), remarks)


def _called(measure: str, a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    return np.where((measure == "power") & a["_size"] & b["_size"], "size", measure)


def _p_value(a: pd.DataFrame, b: pd.DataFrame, measure: str) -> Floats:
    x, e = (np.array([side[name] for side in (a, b)], float) for name in (measure, f"{measure}_mcse"))
    exact = np.array([side["replicates"] == 0 for side in (a, b)])
    usable = (
        1
        if measure in (*OF_ALL, "bias", "empirical_se", "rmse")
        else 1 - np.array([a["failure_rate"], b["failure_rate"]])
    )
    n = np.where(exact, EXACT, np.array([a["replicates"], b["replicates"]]) * usable)
    gap, slack = np.abs(x[0] - x[1]), np.where(exact.any(axis=0), INTEGRATION, 1e-12)
    if measure not in OTHERS:
        # The likelihood ratio of two shares, which unlike z holds for rare events.
        pooled = np.clip((n * x).sum(axis=0) / n.sum(axis=0), 1e-15, 1 - 1e-15)
        ratio = 2 * np.sum(n * (special.rel_entr(x, pooled) + special.rel_entr(1 - x, 1 - pooled)), axis=0)
        return np.where(gap <= slack, 1, special.chdtrc(1, np.maximum(ratio, 0)))
    # A small run of a skewed quantity understates its spread, so both sides take the larger of the two.
    se = np.max(e * np.sqrt(n), axis=0) * np.sqrt(np.sum(1 / n, axis=0))
    df = np.sqrt(n.min(axis=0))  # the errors are themselves estimates, from the tails or a few order statistics
    gap = np.maximum(gap - np.abs(x).max(axis=0) * 100 * slack, 0)
    if measure == "bias":  # which may be 0 but for rounding, so that its own size is no scale
        gap = np.maximum(gap - slack * np.nan_to_num(np.minimum(a["rmse"], b["rmse"]).to_numpy(), posinf=0), 0)
    p = np.where(gap == 0, 1, 2 * special.stdtr(df, -gap / se))
    if measure != "median_width":  # against an integral, nothing tells of a tail that the run has not reached
        p = np.where((exact.sum(axis=0) == 1) & (e.max(axis=0) > 0.02 * np.abs(x).min(axis=0)), np.nan, p)
    return np.where(np.isfinite(x).all(axis=0), p, np.nan)
