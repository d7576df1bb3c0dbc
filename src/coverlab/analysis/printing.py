"""An analysis on the terminal."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from coverlab.text import aligned, figure, printable

if TYPE_CHECKING:
    from coverlab.analysis.analyze import Analysis


def printed(analysis: "Analysis") -> str:
    anova = aligned(
        ["term", "df", "SS", "MS", "F", "p"],
        (
            [r.term, str(r.df), figure(r.ss, 6), figure(r.ms, 6), figure(r.f), figure(r.p, 3)]
            for r in analysis.anova.itertuples()
        ),
    )
    title = f"{100 * analysis.level:g}% intervals"
    if analysis.intervals["target"].str.endswith("tolerance").any():
        title += f"; tolerance limits hold {100 * analysis.content:g}% of the population"
    parts = [f"ANOVA for {printable(analysis.formula)}\n{anova}", f"{title}\n{intervals_table(analysis.intervals)}"]
    if len(analysis.diagnostics):
        rows = [[r.method, r.parameter, f"{r.r_hat:.3f}", f"{r.ess:,.0f}"] for r in analysis.diagnostics.itertuples()]
        warning = "\nR-hat above 1.01: the chains have not mixed; ask for more draws." * bool(
            analysis.diagnostics["r_hat"].max() > 1.01
        )
        parts.append(aligned(["method", "parameter", "R-hat", "effective draws"], rows, left=2) + warning)
    if pd.notna(analysis.excluded_mass):
        parts.append(
            f"bayes_jeffreys excludes a mass of {analysis.excluded_mass:.3g}, where sigma2_b would be negative."
        )
    return "\n\n".join([*parts, *map(printable, analysis.notes)])


def intervals_table(intervals: pd.DataFrame) -> str:
    """With each distinct note once, as a footnote."""
    notes = {note: f"[{k + 1}]" for k, note in enumerate(intervals["note"].dropna().unique())}
    lines, last = [], None
    for row in intervals.itertuples():
        digits = _digits(row)
        numbers = [figure(value, digits) for value in (row.estimate, row.lower, row.upper)]
        remarks = [f"p = {row.p:.3g}" if pd.notna(row.p) else "", notes.get(row.note, "")]
        label = row.method if pd.isna(row.of) else f"{row.method}: {row.of}"
        lines.append([row.target if row.target != last else "", label, *numbers, " ".join(filter(None, remarks))])
        last = row.target
    table = aligned(["target", "method", "estimate", "lower", "upper", ""], lines, left=2)
    return "\n".join([table, *(f"{mark} {printable(note)}" for note, mark in notes.items())])


def _digits(row: Any) -> int:
    """Five, or enough to tell the limits of a narrow interval far from 0 apart."""
    gaps = [gap for gap in (row.upper - row.estimate, row.estimate - row.lower) if 0 < gap < math.inf]
    return min(16, max(5, 3 + math.ceil(math.log10(abs(row.estimate) / max(gaps))))) if gaps and row.estimate else 5
