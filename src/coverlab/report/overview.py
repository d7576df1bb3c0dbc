"""A study's results in a screenful."""

from collections.abc import Iterator, Sequence

import pandas as pd

from coverlab.common.text import Table, cell, printable
from coverlab.measures import size
from coverlab.measures.columns import is_estimator, sides
from coverlab.measures.verdicts import FALSE_ALARM, SLACK, off_level
from coverlab.report import remarks
from coverlab.report.digits import INTEGRATED_TO, coverage_text, errors, percent, span, with_error
from coverlab.report.estimates import estimates_table, on_standard_errors
from coverlab.report.findings import Finding, findings

LABELS = ("target", "method", "limit", "level", "verdict", "lowest at")
COLUMNS = (*LABELS, "coverage (MCSE)", "highest", "low", "median width", "size", "power", "fails")


def overview(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[Table | str]:
    """A line for each target, method and level: ranges over the scenarios, never their average."""
    levels, count = summary["level"].unique(), summary["scenario"].nunique()
    alone = is_estimator(summary).groupby([summary["target"], summary["method"]]).transform("all")
    at_levels = "" if alone.all() else f", level {', '.join(f'{x:.12g}' for x in levels)}"
    yield f"{count:,} scenario{'s' * (count > 1)}, {effort(summary)}{at_levels}"

    if not alone.all():
        yield from _intervals_and_tests(summary[~alone], parameters)
    if estimates := estimates_table(summary, parameters):
        yield estimates
    if closing := [*on_standard_errors(summary), *(remarks.on_the_part(summary) if alone.all() else ())]:
        yield "\n".join(map(printable, closing))


def _intervals_and_tests(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[Table | str]:
    varying = [name for name in parameters if summary[name].nunique(dropna=False) > 1]
    found = {(finding.target, finding.level, finding.side): finding for finding in findings(summary, parameters)}
    size_states = size.size_behind(summary, parameters)
    lines = [
        {"target": target, "method": method, "limit": side, "level": f"{level:.12g}"}
        | _verdict(found.get((target, level, side)), method)
        | _coverage(rows, varying)
        | _rejections(rows, size_states[rows.index])
        for (target, method, level, side), rows in summary.groupby(
            ["target", "method", "level", sides(summary)], sort=False
        )
    ]
    hidden = ["level"] * (summary["level"].nunique() == 1) + ["highest", "low"] * (not varying)
    header = [name for name in COLUMNS if name not in hidden and any(line.get(name) for line in lines)]
    yield Table(header, [[line.get(name, "") for name in header] for line in lines], len({*header} & {*LABELS}))

    notes = []
    if found:
        notes.append(
            f"A method holds if in every scenario it is shown to miss or fail at most {1 + SLACK:g} α of the time."
        )
    if any(method.needs_replicates for finding in found.values() for method in finding.methods):
        notes.append("Where that is undecided, more replicates will tell.")
    counted = "; 'low' counts such scenarios" if "low" in header else ""
    notes.append(f"* coverage significantly below the level, or size above α (binomial p < {FALSE_ALARM}){counted}")
    if "limit" in header:
        notes.append(f"{remarks.ONE_SIDED_WIDTH} It is compared only with limits of the same side.")
    notes += [*remarks.on_the_size(summary, size_states), *remarks.on_the_null(summary), *remarks.on_the_part(summary)]
    yield "\n".join(map(printable, notes))


def _verdict(finding: Finding | None, method: str) -> dict[str, str]:
    own = next((found for found in finding.methods if found.method == method), None) if finding else None
    if not (finding and own):
        return {}
    has_rivals = len(finding.methods) > 1
    return {"verdict": f"{own.said}, narrowest" if method in finding.narrowest and has_rivals else own.said}


def _coverage(rows: pd.DataFrame, varying: Sequence[str]) -> dict[str, str]:
    failures = rows["failure_rate"].max()
    line = {"fails": percent(failures) if failures > INTEGRATED_TO else ""}
    if rows["coverage"].isna().all():
        return line
    low, worst = off_level(rows) < 0, rows["coverage"].idxmin()
    lowest, highest, mcse = (
        coverage_text(value, rows["level"].iloc[0])
        for value in (rows["coverage"].min(), rows["coverage"].max(), errors(rows.loc[[worst]], "coverage")[0])
    )
    setting = {name: rows.at[worst, name] for name in varying}
    return line | {
        "lowest at": " ".join(f"{name}={cell(value, 4)}" for name, value in setting.items() if pd.notna(value)),
        "coverage (MCSE)": with_error(lowest, mcse if rows.at[worst, "replicates"] else "")
        + (" *" if low[worst] else "  "),
        "highest": highest,
        "low": f"{low.sum()}/{len(rows)}",
        "median width": span(rows, "median_width"),
    }


def _rejections(rows: pd.DataFrame, size_states: pd.Series) -> dict[str, str]:
    sizes, powers = span(rows[size.is_size(rows)], "power"), span(rows[~size.is_size(rows)], "power")
    return {
        "size": sizes and sizes + (" *" if size.too_high(rows).any() else "  "),
        "power": powers and powers + (f" {remarks.NOT_HELD_MARK}" if (size_states == size.NOT_HELD).any() else "  "),
    }


def effort(summary: pd.DataFrame) -> str:
    counts = summary["replicates"][summary["replicates"] > 0]
    kinds = []
    if len(counts):
        kinds.append(" to ".join(dict.fromkeys(f"{count:,}" for count in (counts.min(), counts.max()))) + " replicates")
    if len(counts) < len(summary):
        kinds.append("numerical integration")
    return " and ".join(kinds)
