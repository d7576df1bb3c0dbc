"""A study's results in a screenful."""

from collections.abc import Iterator, Sequence

import pandas as pd

from coverlab.results.verdicts import FALSE_ALARM, off_level
from coverlab.text import Table, cell

COLUMNS = (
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
)


def overview(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[Table | str]:
    """A line for each target, method and level: ranges over the scenarios, never their average."""
    levels, count = summary["level"].unique(), summary["scenario"].nunique()
    yield f"{count:,} scenario{'s' * (count > 1)}, {effort(summary)}, level {', '.join(f'{x:g}' for x in levels)}"

    varying = [name for name in parameters if summary[name].nunique(dropna=False) > 1]
    groups = summary.assign(low=off_level(summary) < 0).groupby(["target", "method", "level"], sort=False)
    lines = [_line(rows, varying) for _, rows in groups]
    hidden = ["level"] * (len(levels) == 1) + ["highest", "low"] * (not varying)
    header = [name for name in COLUMNS if name not in hidden and any(line.get(name) for line in lines)]
    yield Table(header, [[line.get(name, "") for name in header] for line in lines], len({*header} & {*COLUMNS[:4]}))
    counted = "; 'low' counts such scenarios" if varying else ""
    yield f"* significantly below the level (binomial p < {FALSE_ALARM}){counted}"


def _line(rows: pd.DataFrame, varying: Sequence[str]) -> dict[str, str]:
    first, failures = rows.iloc[0], rows["failure_rate"]
    line = {
        "target": first["target"],
        "method": first["method"],
        "level": f"{first['level']:g}",
        "median width": _span(rows["median_width"], "{:.3g}"),
        "power": _span(rows["power"], "{:.2f}"),
        "fails": f"{100 * failures.max():.2g}%".replace("1e+02", "100") if failures.any() else "",
    }
    if rows["coverage"].isna().all():
        return line
    worst = rows.loc[rows["coverage"].idxmin()]
    mcse = f" ({worst['coverage_mcse']:.4f})" if worst["replicates"] else ""
    return line | {
        "lowest at": " ".join(f"{name}={cell(worst[name], 4)}" for name in varying if pd.notna(worst[name])),
        "coverage (MCSE)": f"{worst['coverage']:.4f}{mcse}" + (" *" if worst["low"] else "  "),
        "highest": f"{rows['coverage'].max():.4f}",
        "low": f"{rows['low'].sum()}/{len(rows)}",
    }


def effort(summary: pd.DataFrame) -> str:
    counts = summary["replicates"]
    simulated = [f"{_span(counts[counts > 0], '{:,}')} replicates"] if counts.any() else []
    return " and ".join(simulated + ([] if counts.all() else ["numerical integration"]))


def _span(values: pd.Series, form: str) -> str:
    return (
        " to ".join(dict.fromkeys(form.format(v) for v in (values.min(), values.max()))) if values.notna().any() else ""
    )
