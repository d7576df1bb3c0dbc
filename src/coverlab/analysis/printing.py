"""An analysis as tables to read."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from coverlab.analysis.outcome import AnalysisContents
from coverlab.common.text import Table, figure, printable
from coverlab.measures.verdicts import NEGLIGIBLE
from coverlab.models.two_sample import TwoSampleData
from coverlab.report.digits import coverage_text, percent, rounded, with_error

HEADINGS = {name: name.upper() for name in ("ss", "ms", "f", "se", "sd", "reml")}
HEADINGS |= {"percent_contribution": "% contribution", "study_variation": "6 SD", "percent_study": "% study variation"}
HEADINGS |= {"percent_cv": "CV (%)", "error_df": "error df"}
MOST_MEMBERS = 15  # means or differences of one term in the short table: the pairs of six levels
MOST_R_HAT = 1.01  # of chains that have mixed
LEAST_DIGITS, MOST_DIGITS = 5, 16  # of a limit; a double holds no more
GAP_DIGITS = 3  # shown of the gap between an estimate and its limits
ROUNDING = 1e-15  # of the estimate: a smaller gap is none


def parts(analysis: AnalysisContents) -> Iterator[Table | str]:
    is_short = len(analysis.to_report) and not analysis._all
    if len(analysis.to_report):
        yield _to_report(analysis)
    yield from _of_the_fit(analysis)
    if is_short:
        yield from _beside_the_short_table(analysis)
        yield f"--all, or all=True in Python, prints all {len(analysis.intervals):,} rows of intervals and tests."
    else:
        yield from every_interval(analysis)
        yield "\n".join(map(printable, analysis.notes))


def in_the_open(analysis: AnalysisContents) -> Iterator[Table | str]:
    """What a report shows unfolded."""
    if analysis.to_report.empty:
        yield from parts(analysis)
    else:
        yield _to_report(analysis)
        yield from _of_the_fit(analysis)
        yield from _beside_the_short_table(analysis)


def folded_away(analysis: AnalysisContents) -> Iterator[Table | str]:
    if len(analysis.to_report):
        yield from every_interval(analysis)
        yield "\n".join(map(printable, analysis._method_notes))


def _of_the_fit(analysis: AnalysisContents) -> Iterator[Table | str]:
    is_mixed = bool(len(analysis.coefficients))
    yield from _of_a_mixed_model(analysis) if is_mixed else _of_mean_squares(analysis)
    basis = "REML components" if is_mixed else "negative components as 0"
    if len(analysis.gauge):
        yield _gauge(analysis.gauge, analysis.part, basis)
    if len(analysis.precision):
        yield _precision(analysis.precision, basis)


def _beside_the_short_table(analysis: AnalysisContents) -> Iterator[Table | str]:
    """What the user asked for by a plug-in or by `draws`, and the notes but for those on methods not shown."""
    plugins = [use.label for use in analysis._source.uses if not use.method.built_in]
    if len(own := analysis.intervals[analysis.intervals["method"].isin(plugins)]):
        title = f"From your plug-ins: {_title(own, analysis)}"
        yield intervals_table(own, title, analysis.level, has_every_method=False)
    if len(analysis.diagnostics):
        yield _diagnostics(analysis.diagnostics)
    shown = {*plugins, *analysis.to_report["method"]}
    hidden = [note for note, methods in analysis._method_notes.items() if shown.isdisjoint(methods)]
    yield "\n".join(printable(note) for note in analysis.notes if note not in hidden)


def every_interval(analysis: AnalysisContents) -> Iterator[Table | str]:
    yield intervals_table(analysis.intervals, _title(analysis.intervals, analysis), analysis.level)
    ratings = analysis._source.fitted.ratings
    if ratings and analysis.intervals["target"].isin(ratings.names).any():
        names = ", and ".join(f"{target} is {name}" for target, name in ratings.names.items())
        yield printable(f"The target {names}. {ratings.meaning}")
    if len(analysis.diagnostics):
        yield _diagnostics(analysis.diagnostics)
    if pd.notna(analysis.excluded_mass):
        yield f"bayes_jeffreys excludes a mass of {analysis.excluded_mass:.3g}, where sigma2_b would be negative."


def _title(rows: pd.DataFrame, analysis: AnalysisContents) -> str:
    title = f"{100 * analysis.level:g}% intervals"
    if "bound" in rows and rows["bound"].notna().any():
        title += " and one-sided limits" if rows["bound"].isna().any() else ", one-sided"
    if rows["target"].str.endswith("tolerance").any():
        title += f"; tolerance limits hold {100 * analysis.content:g}% of the population"
    return title


def _to_report(analysis: AnalysisContents) -> Table:
    """With each distinct remark once, as a footnote. The open side of a one-sided limit is blank."""
    table = analysis.to_report
    is_beyond = table.groupby("target").cumcount() >= MOST_MEMBERS
    advice = ["coverage", "worst", "fails", "verdict"] if "verdict" in table else []
    marks: dict[str, str] = {}
    lines = []
    for row in table[~is_beyond].itertuples():
        bound = getattr(row, "bound", None)
        lower, upper = math.nan if bound == "upper" else row.lower, math.nan if bound == "lower" else row.upper
        digits = _digits(row.estimate, lower, upper)
        cells = [figure(value, digits) for value in (row.estimate, lower, upper)]
        cells.append(row.method if pd.notna(row.method) else "none")
        cells += _advice(row, analysis.level) if advice else []
        remarks = row.note.split("\n") if pd.notna(row.note) else []
        known_as = getattr(row, "shrout_fleiss", None)
        name = f"{row.quantity}: {known_as}" if pd.notna(known_as) else row.quantity
        lines.append([name, *cells, "".join(marks.setdefault(r, f"[{len(marks) + 1}]") for r in remarks)])
    notes = [f"{mark} {remark}" for remark, mark in marks.items()]
    if is_beyond.any():
        notes.append(f"{is_beyond.sum():,} more rows of a long term are in .to_report, and among all the intervals.")
    if table["method"].isin(["tukey", "bonferroni"]).any():
        notes.append("The intervals of tukey or bonferroni hold for all of a factor's differences at once.")
    if len(analysis.coefficients):
        notes.append("The estimates are by REML, whichever method gives the limits.")
    elif len(analysis.components) > 1:
        notes.append("The estimates are from the mean squares, whichever method gives the limits.")
    title = f"What to report: {_title(table, analysis)}, assuming normality" + " and one residual variance" * (
        not isinstance(analysis._source.fitted.data, TwoSampleData)
    )
    return Table(["quantity", "estimate", "lower", "upper", "method", *advice, ""], lines, title=title, notes=notes)


def _of_mean_squares(analysis: AnalysisContents) -> Iterator[Table]:
    anova = analysis.anova
    yield _table(f"ANOVA for {analysis.formula}", anova, df=15, ss=6, ms=6, f=5, p=3)
    tests = [
        [r.term, f"{r.error_term} ({r.error_df:.4g} df)" if pd.notna(r.error_term) else "", r.ems]
        for r in anova.itertuples()
    ]
    yield Table(["term", "tested against", "expected mean square"], tests, left=3)
    if len(analysis.components):
        yield _table("Variance components", analysis.components, estimate=5, se=4, df=4, share=3, reml=5)


def _of_a_mixed_model(analysis: AnalysisContents) -> Iterator[Table | str]:
    if failure := analysis._source.fitted.degeneracy:
        yield printable(f"{analysis.formula} has no REML fit. {failure}")
        return
    yield printable(f"REML fit of {analysis.formula} to {len(analysis._source.frame):,} values")
    if len(analysis.anova):
        yield _table("Type III tests, with Satterthwaite's df", analysis.anova, df=15, error_df=5, f=5, p=3)
    yield _coefficients(analysis.coefficients)
    components = analysis.components
    digits = {"estimate": 5, "se": 4, "df": 4, "sd": 5} | ({"share": 3} if components["share"].notna().any() else {})
    title = "Variance components" + " and correlations" * bool(components["sd"].isna().any())
    yield _table(title, components, **digits)


def _coefficients(frame: pd.DataFrame) -> Table:
    rows = []
    for r in frame.itertuples():
        digits = _digits(r.estimate, r.estimate - r.se, r.estimate + r.se)
        numbers = figure(r.estimate, digits), figure(r.se, 4), figure(r.df), figure(r.t, 4), figure(r.p, 3)
        rows.append([r.term if pd.isna(r.of) else f"{r.term}: {r.of}", *numbers])
    return Table(["term", "estimate", "SE", "df", "t", "p"], rows, title="Coefficients, with Satterthwaite's df")


def _table(title: str, frame: pd.DataFrame, **digits: int) -> Table:
    """The first column, then the named ones to so many digits."""
    header = [frame.columns[0], *(HEADINGS.get(name, name) for name in digits)]
    rows = [[row.iloc[0], *(figure(row[n], d) for n, d in digits.items())] for _, row in frame.iterrows()]
    return Table(header, rows, title=title)


def _gauge(frame: pd.DataFrame, part: str | None, basis: str) -> Table:
    digits = {"variance": 5, "percent_contribution": 4, "sd": 5, "study_variation": 5, "percent_study": 4}
    gauge_sd, part_sd = frame["sd"].iloc[[0, -2]]  # the gauge comes first; the part is last but for the total
    notes = []
    if gauge_sd:
        categories = max(1, int(2**0.5 * part_sd / gauge_sd))
        notes.append(f"Distinct categories: {categories}")
    title = f"Gauge study, with {part} as the part and {basis}"
    return replace(_table(title, frame, **digits), notes=notes)


def _precision(frame: pd.DataFrame, basis: str) -> Table:
    table = _table(f"Precision, with {basis}", frame, variance=6, sd=5, percent_cv=4)
    return replace(
        table, notes=["Each row includes those above it. The total is what laboratories call reproducibility."]
    )


def _diagnostics(frame: pd.DataFrame) -> Table:
    rows = [[r.method, r.parameter, f"{r.r_hat:.3f}", f"{r.ess:,.0f}"] for r in frame.itertuples()]
    notes = (
        [f"R-hat above {MOST_R_HAT}: the chains have not mixed; ask for more draws."]
        if frame["r_hat"].max() > MOST_R_HAT
        else []
    )
    return Table(["method", "parameter", "R-hat", "effective draws"], rows, left=2, notes=notes)


def intervals_table(intervals: pd.DataFrame, title: str, level: float, has_every_method: bool = True) -> Table:
    """With each distinct note once, as a footnote."""
    notes = {note: f"[{k + 1}]" for k, note in enumerate(intervals["note"].dropna().unique())}
    lines, last = [], None
    advice = ["coverage", "worst", "fails", "verdict"] if "recommended" in intervals else []
    for row in intervals.itertuples():
        digits = _digits(row.estimate, row.lower, row.upper)
        numbers = [figure(value, digits) for value in (row.estimate, row.lower, row.upper)]
        remarks = [f"p = {row.p:.3g}" if pd.notna(row.p) else "", notes.get(row.note, "")]
        if advice:
            numbers += _advice(row, level)
            remarks.append("<- report" if row.recommended else "")
        label = row.method if pd.isna(row.of) else f"{row.method}: {row.of}"
        lines.append([row.target if row.target != last else "", label, *numbers, " ".join(filter(None, remarks))])
        last = row.target
    footnotes = [f"{mark} {note}" for note, mark in notes.items()]
    for part, rows in intervals.groupby("part") if "part" in intervals else ():
        footnotes.append(f"For {', '.join(rows['target'].unique())}, the part is {part}.")
    if advice and has_every_method:
        held = intervals.dropna(subset="verdict").groupby("target", sort=False)["recommended"].any()
        if not held.all():
            targets = ", ".join(held.index[~held])
            footnotes.insert(0, f"None of these intervals is shown to hold its level for: {targets}")
    header = ["target", "method", "estimate", "lower", "upper", *advice, ""]
    return Table(header, lines, left=2, title=title, notes=footnotes)


def _advice(row: Any, level: float) -> list[str]:
    def coverage(value: float, mcse: float) -> str:
        if pd.isna(value):
            return ""
        return with_error(*rounded(value, mcse)) if mcse else coverage_text(value, level, digits=2)

    if pd.isna(row.verdict):
        return [""] * 4
    negligible = NEGLIGIBLE * (1 - level)
    fails = (percent(share if share > negligible else 0) for share in (row.failure_rate, row.worst_failure_rate))
    return [
        coverage(row.coverage, row.coverage_mcse),
        coverage(row.worst_coverage, row.worst_coverage_mcse),
        " to ".join(dict.fromkeys(fails)) if row.worst_failure_rate > negligible else "",
        row.verdict,
    ]


def _digits(estimate: float, lower: float, upper: float) -> int:
    """Five, or enough to tell the limits of a narrow interval far from 0 apart."""
    size = abs(estimate)
    gaps = [gap for gap in (upper - estimate, estimate - lower) if ROUNDING * size < gap < math.inf]
    if not (gaps and size):
        return LEAST_DIGITS
    shared_digits = math.ceil(math.log10(size / max(gaps)))
    return min(MOST_DIGITS, max(LEAST_DIGITS, shared_digits + GAP_DIGITS))
