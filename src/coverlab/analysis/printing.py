"""An analysis on the terminal."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from coverlab.text import aligned, figure, printable

if TYPE_CHECKING:
    from coverlab.analysis.analyze import Analysis

HEADINGS = {name: name.upper() for name in ("ss", "ms", "f", "se", "sd", "reml")}
HEADINGS |= {"percent_contribution": "% contribution", "study_variation": "6 SD", "percent_study": "% study variation"}


def printed(analysis: "Analysis") -> str:
    title = f"{100 * analysis.level:g}% intervals"
    if analysis.intervals["target"].str.endswith("tolerance").any():
        title += f"; tolerance limits hold {100 * analysis.content:g}% of the population"
    anova = analysis.anova
    error = [f"{r.error_term} ({r.error_df:.4g} df)" if pd.notna(r.error_term) else "" for r in anova.itertuples()]
    parts = [
        f"ANOVA for {printable(analysis.formula)}\n" + _table(anova, df=15, ss=6, ms=6, f=5, p=3),
        aligned(
            ["term", "tested against", "expected mean square"], zip(anova["term"], error, anova["ems"], strict=True), 3
        ),
    ]
    if len(analysis.components):
        parts.append("Variance components\n" + _table(analysis.components, estimate=5, se=4, df=4, share=3, reml=5))
    if len(analysis.gauge):
        table = _table(analysis.gauge, variance=5, percent_contribution=4, sd=5, study_variation=5, percent_study=4)
        gauge, part = analysis.gauge["sd"].iloc[[0, -2]]
        categories = f"\nDistinct categories: {max(1, int(2**0.5 * part / gauge))}" if gauge else ""
        parts.append(f"Gauge study, with negative components as 0\n{table}{categories}")
    parts.append(f"{title}\n{intervals_table(analysis.intervals)}")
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
    return "\n\n".join([*parts, "\n".join(map(printable, analysis.notes))]).rstrip()


def _table(frame: pd.DataFrame, **digits: int) -> str:
    """The first column, then the named ones to so many digits."""
    header = [frame.columns[0], *(HEADINGS.get(name, name) for name in digits)]
    return aligned(
        header, ([row.iloc[0], *(figure(row[n], d) for n, d in digits.items())] for _, row in frame.iterrows())
    )


def intervals_table(intervals: pd.DataFrame) -> str:
    """With each distinct note once, as a footnote."""
    notes = {note: f"[{k + 1}]" for k, note in enumerate(intervals["note"].dropna().unique())}
    lines, last = [], None
    advice = ["coverage", "worst"] if "recommended" in intervals else []
    for row in intervals.itertuples():
        digits = _digits(row)
        numbers = [figure(value, digits) for value in (row.estimate, row.lower, row.upper)]
        remarks = [f"p = {row.p:.3g}" if pd.notna(row.p) else "", notes.get(row.note, "")]
        if advice:
            mark = "~" if row.coverage_mcse > 0 else ""
            numbers += [f"{mark}{value:.3f}" if pd.notna(value) else "" for value in (row.coverage, row.worst_coverage)]
            remarks.append("<- report" if row.recommended else "")
        label = row.method if pd.isna(row.of) else f"{row.method}: {row.of}"
        lines.append([row.target if row.target != last else "", label, *numbers, " ".join(filter(None, remarks))])
        last = row.target
    table = aligned(["target", "method", "estimate", "lower", "upper", *advice, ""], lines, left=2)
    if advice:
        held = intervals.dropna(subset="coverage").groupby("target", sort=False)["recommended"].any()
        table += "" if held.all() else f"\nNo method holds its level for: {printable(', '.join(held.index[~held]))}"
    return "\n".join([table, *(f"{mark} {printable(note)}" for note, mark in notes.items())])


def _digits(row: Any) -> int:
    """Five, or enough to tell the limits of a narrow interval far from 0 apart."""
    gaps = [gap for gap in (row.upper - row.estimate, row.estimate - row.lower) if 0 < gap < math.inf]
    return min(16, max(5, 3 + math.ceil(math.log10(abs(row.estimate) / max(gaps))))) if gaps and row.estimate else 5
