"""The figures that every run draws."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from coverlab.common.errors import tell
from coverlab.common.formats import FIGURE_KINDS
from coverlab.measures.columns import is_estimator
from coverlab.measures.size import rates_in
from coverlab.report.figures.request import request
from coverlab.report.selection import count, groups, plain

MOST_PANELS, MOST_PARTS, MOST_FIGURES = 20, 6, 60
STANDARD = ("coverage", "bias", "rmse", "width", "power", "size")  # by importance


def standard_figures(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """File stems, which differ even where the file system ignores case, and the options of their figures."""
    figures = list(_all_figures(summary, parameters))
    if len(figures) > MOST_FIGURES:
        tell(f"Only {MOST_FIGURES} of {len(figures)} figures are drawn; list those that you want under `figures:`.")
        figures = sorted(figures, key=lambda figure: STANDARD.index(figure[1]["kind"]))[:MOST_FIGURES]
    taken: set[str] = set()
    for title, options in figures:
        stem = re.sub(r"[^\w=-]+", "_", title)[:100]
        while stem.casefold() in taken:
            stem += f"-{len(taken)}"
        taken.add(stem.casefold())
        yield stem, options


def _all_figures(summary: pd.DataFrame, parameters: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each target's figures, in parts if one would be crowded."""
    for target, of_target in summary.groupby("target", sort=False):
        for kind in STANDARD:
            if not _has(of_target, kind):
                continue
            asked = request(of_target, parameters, kind)
            rows, x = asked.rows, asked.x or asked.axis()
            by = sorted(asked.split_by([x]), key=lambda name: count(rows, [name]))
            apart = next(by[:k] for k in range(len(by) + 1) if count(rows, by[k:]) <= MOST_PANELS)
            parts = [values for values, _ in groups(rows, apart)]
            if len(parts) > MOST_PARTS or any(pd.isna(value) for values in parts for value in values.values()):
                parts = [{}]  # drawing it says what to select
            for values in parts:
                title = "-".join([kind, target, *(f"{name}={plain(value)}" for name, value in values.items())])
                yield title, {"kind": kind, "target": target, "where": values, "x": x}


def _has(rows: pd.DataFrame, kind: str) -> bool:
    if kind in ("bias", "rmse") and not is_estimator(rows).any():
        return False
    return kind in rates_in(rows) if kind in ("power", "size") else bool(rows[FIGURE_KINDS[kind]].notna().any())
