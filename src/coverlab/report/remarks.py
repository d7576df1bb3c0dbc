"""What a reader must know beside a measure, in a table or a figure."""

from collections.abc import Sequence

import pandas as pd

from coverlab.common.formats import GIVEN_WAY, OF_ESTIMATES, OF_RETURNED, WIDTHS
from coverlab.common.roles import part_remarks
from coverlab.measures import size
from coverlab.measures.columns import is_estimator, own_column, parts, sides
from coverlab.measures.verdicts import NEGLIGIBLE
from coverlab.report.digits import percent

NOT_HELD_MARK = "‡"
ONE_SIDED_WIDTH = "A one-sided limit's width is its distance from the truth."


def left_out(rows: pd.DataFrame, measure: str) -> pd.Series:
    """The share of replicates that a measure passes over; 0 if that is too small to matter beside α."""
    passes_over = is_estimator(rows) if is_of_estimates(measure) else measure in OF_RETURNED
    share = rows["failure_rate"].fillna(0) * passes_over
    if measure in ("mean_width", "width_ratio"):
        share += (1 - share) * rows["unbounded_rate"].fillna(0)
    return share.where(share > NEGLIGIBLE * (1 - rows["level"]), 0)


def is_of_estimates(measure: str) -> bool:
    return measure.removeprefix(GIVEN_WAY) in OF_ESTIMATES


def why_left_out(measure: str) -> str:
    if is_of_estimates(measure):
        return "no estimate"
    return "no interval, or an unbounded one" if measure in ("mean_width", "width_ratio") else "no interval"


def on_failures(rows: pd.DataFrame, measure: str) -> list[str]:
    most = left_out(rows, measure).groupby(rows["method"], sort=False).max()
    listed = ", ".join(f"{percent(share)} for {method}" for method, share in most[most > 0].items())
    return [f"Data sets that gave {why_left_out(measure)} are left out: up to {listed}."] if listed else []


def on_one_sided_widths(rows: pd.DataFrame, measure: str) -> list[str]:
    return [ONE_SIDED_WIDTH] if measure in WIDTHS and (sides(rows) != "").any() else []


def on_the_baseline(summary: pd.DataFrame, measure: str) -> list[str]:
    """The summary does not name its baseline, but that method's differences are 0 throughout."""
    if measure not in ("coverage_difference", "width_ratio"):
        return []
    paired = summary.dropna(subset="coverage_difference")
    same = (paired["coverage_difference"] == 0) & (paired["width_ratio"].fillna(1) == 1)
    candidates = [str(method) for method, own in same.groupby(paired["method"]) if own.all()]
    baseline = f"the baseline, {candidates[0]}," if len(candidates) == 1 else "the baseline"
    return [f"Each method is set against {baseline} on the data sets for which both gave an interval."]


def method_titles(rows: pd.DataFrame) -> dict[str, str]:
    """Each method's label, which for a one-sided limit says so."""
    pairs = dict(zip(rows["method"], sides(rows), strict=True))
    return {method: f"{method} ({side} limit)" if side else method for method, side in pairs.items()}


def on_the_part(rows: pd.DataFrame) -> list[str]:
    return [remark for part in parts(rows) for remark in part_remarks(part)]


def on_the_null(rows: pd.DataFrame) -> list[str]:
    """Only if it is not 0 throughout. A built-in test has the null value 0, whatever the study's."""
    nulls = rows.assign(_null=own_column(rows, "null_value")).dropna(subset=["_null", "power"])
    if not nulls["_null"].any():
        return []
    if nulls["_null"].nunique() == 1:
        return [f"The null value is {nulls['_null'].iloc[0]:.10g}."]
    each = [f"{null:.10g} for {_named(own, rows)}" for null, own in nulls.groupby("_null")]
    return [f"The null value is {'; '.join(each)}."]


def on_the_size(rows: pd.DataFrame, states: pd.Series) -> list[str]:
    """states: from `size.size_behind`, for these rows at least."""
    sentences = {
        size.NOT_HELD: f"{NOT_HELD_MARK} Where the size is too high, the power is overstated",
        size.NOT_SHOWN: "In some designs the size is not yet shown to be held",
        size.NOT_STUDIED: "The size is unknown where a design has no result at the null value",
    }
    found = states[rows.index]
    remarks = []
    for state, sentence in sentences.items():
        if (found == state).any():
            for_all = state != size.NOT_HELD and (found[rows["power"].notna() & ~size.is_size(rows)] == state).all()
            remarks.append(f"{sentence}." if for_all else f"{sentence}: {_named(rows[found == state], rows)}.")
    return remarks


def _named(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The methods of some rows, with their targets if that tells them from other rows."""

    def name(method: str, targets: Sequence[str]) -> str:
        of_method = rows.loc[(rows["method"] == method) & rows["power"].notna(), "target"]
        return method if len(targets) == of_method.nunique() else f"{method} ({', '.join(targets)})"

    return ", ".join(name(method, own.unique()) for method, own in some.groupby("method", sort=False)["target"])
