"""What a summary shows: which methods hold their level, where each fails, and the narrowest valid one."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from coverlab.report.selection import plain, varying
from coverlab.report.tables import rounded
from coverlab.results.verdicts import SLACK, off_level

MOST_FAILURES = 0.01  # for a method to count as valid


def findings(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[dict[str, Any]]:
    rows = summary.assign(low=off_level(summary) < 0)
    rows = rows[rows["coverage_unconditional"].notna()]
    names = varying(summary, parameters)
    for (target, level), part in rows.groupby(["target", "level"], sort=False):
        methods = [_verdict(method, own, level, names) for method, own in part.groupby("method", sort=False)]
        valid = [m["method"] for m in methods if m["valid"]]
        widths = part[part["method"].isin(valid)].pivot(index="scenario", columns="method", values="median_width")
        least = widths.min(axis=1)
        wins = widths.le(least + 0.01 * least.abs(), axis=0).sum().reindex(valid)
        narrowest = list(wins.index[wins == wins.max()])
        count = int(wins.max()) if valid else 0
        yield {
            "target": target,
            "level": level,
            "methods": methods,
            "narrowest": narrowest,
            "wins": count,
            "of": len(widths),
        }


def _verdict(method: str, rows: pd.DataFrame, level: float, names: Sequence[str]) -> dict[str, Any]:
    worst = rows.loc[rows["coverage"].fillna(-1).idxmin()]
    short = (rows["low"] & (rows["coverage"] < level - SLACK * (1 - level))).any()
    verdict = "falls short" if short else "nearly holds" if rows["low"].any() else "holds"
    value, mcse = rounded(worst["coverage"], worst["coverage_mcse"])
    return {
        "method": method,
        "verdict": "gives no interval" if rows["coverage"].isna().all() else verdict,
        "valid": not short and rows["failure_rate"].max() <= MOST_FAILURES,
        "low": f"{rows['low'].sum()} of {len(rows)}",
        "lowest": value + f" ({mcse})" * bool(mcse),
        "where": ", ".join(f"{name} = {plain(worst[name])}" for name in names if pd.notna(worst[name])),
        "fails": f"{rows['failure_rate'].max():.1%}" if rows["failure_rate"].any() else "",
    }
