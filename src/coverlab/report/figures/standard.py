"""The figures that every run draws."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from coverlab.report.figures import KINDS, request
from coverlab.report.selection import count, groups, plain

MOST_PANELS, MOST_PARTS = 20, 6


def standard_figures(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """File stems and options: each target's coverage, width and power, in parts if one figure would be crowded."""
    for target, rows in summary.groupby("target", sort=False):
        for kind in ("coverage", "width", "power"):
            if rows[KINDS[kind].measure].isna().all():
                continue
            asked = request(rows, parameters, kind)
            x = asked.axis()
            by = sorted(asked.split_by([x]), key=lambda name: count(rows, [name]))
            apart = next(by[:k] for k in range(len(by) + 1) if count(rows, by[k:]) <= MOST_PANELS)
            parts = [values for values, _ in groups(rows, apart)]
            if len(parts) > MOST_PARTS or any(pd.isna(value) for values in parts for value in values.values()):
                parts = [{}]  # drawing it says what to select
            for values in parts:
                stem = "-".join([kind, target, *(f"{name}={plain(value)}" for name, value in values.items())])
                yield re.sub(r"[^\w=-]+", "_", stem)[:100], {"kind": kind, "target": target, "where": values, "x": x}
