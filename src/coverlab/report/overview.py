"""A study's results in a screenful."""

from collections.abc import Sequence

import pandas as pd

from coverlab.results.verdicts import FALSE_ALARM, off_level
from coverlab.text import aligned, figure


def overview(summary: pd.DataFrame, parameters: Sequence[str]) -> str:
    """A line for each target, method and level: ranges over the scenarios, never their average."""
    varying = [name for name in parameters if summary[name].nunique(dropna=False) > 1]
    lines = []
    for (target, method, level), rows in summary.assign(low=off_level(summary) < 0).groupby(
        ["target", "method", "level"], sort=False
    ):
        lowest, where, low = "", "", ""
        if rows["coverage"].notna().any():
            worst = rows.loc[rows["coverage"].idxmin()]
            lowest = f"{worst['coverage']:.4f} ({worst['coverage_mcse']:.4f})" + (" *" if worst["low"] else "  ")
            low = f"{rows['low'].sum()}/{len(rows)}"
            where = " ".join(f"{name}={_value(worst[name])}" for name in varying if pd.notna(worst[name]))
        failed = (
            f"{100 * rows['failure_rate'].max():.2g}%".replace("1e+02", "100") if rows["failure_rate"].any() else ""
        )
        highest = f"{rows['coverage'].max():.4f}" if lowest else ""
        ranges = _span(rows["median_width"], "{:.3g}"), _span(rows["power"], "{:.2f}")
        lines.append([target, method, f"{level:g}", where, lowest, highest, low, *ranges, failed])
    header = [
        "target",
        "method",
        "level",
        "lowest at",
        "coverage (MCSE)",
        "highest",
        "low",
        "median width",
        "power",
        "fails",
    ]
    used = [k for k in range(len(header)) if any(line[k] for line in lines)]
    if summary["level"].nunique() == 1:
        used.remove(2)
    if not varying:
        used = [k for k in used if k not in (5, 6)]
    table = aligned([header[k] for k in used], ([line[k] for k in used] for line in lines), sum(k < 4 for k in used))
    levels = ", ".join(f"{level:g}" for level in summary["level"].unique())
    count = summary["scenario"].nunique()
    return (
        f"{count:,} scenario{'s' * (count > 1)}, {effort(summary)}, level {levels}\n\n"
        f"{table}\n\n* significantly below the level (binomial p < {FALSE_ALARM})"
        + ("; 'low' counts such scenarios" if varying else "")
    )


def effort(summary: pd.DataFrame) -> str:
    counts = summary["replicates"]
    simulated = [f"{_span(counts[counts > 0], '{:,}')} replicates"] if counts.any() else []
    return " and ".join(simulated + ([] if counts.all() else ["numerical integration"]))


def _span(values: pd.Series, form: str) -> str:
    return (
        " to ".join(dict.fromkeys(form.format(v) for v in (values.min(), values.max()))) if values.notna().any() else ""
    )


def _value(value: object) -> str:
    return figure(value, 4) if isinstance(value, float) else str(value)
