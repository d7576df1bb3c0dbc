"""What a figure is to show: its rows, and which columns get an axis or a panel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.common.formats import FIGURE_KINDS
from coverlab.measures import size
from coverlab.measures.columns import label_columns
from coverlab.report import remarks
from coverlab.report.figures import style
from coverlab.report.names import measure_title
from coverlab.report.selection import TWINS, column_of, count, having, is_numeric, selected, varying


@dataclass(frozen=True)
class Request:
    """The selected rows, and the user's wishes for their figure."""

    rows: pd.DataFrame
    parameters: Sequence[str]
    styles: Mapping[str, Mapping[str, Any]]
    measure: str
    x: str | None
    row: str | None
    col: str | None
    width: str | float | None
    y: str | None = None
    replicates: Callable[[pd.Series], pd.DataFrame] = pd.DataFrame  # of a row of the summary
    is_size: bool = False  # the measure is `power`, and every row is at the null value
    size_states: pd.Series | None = None  # for a power

    @property
    def title(self) -> str:
        """Of the measure."""
        return measure_title("size" if self.is_size else self.measure)

    @property
    def overstated(self) -> set[str]:
        """The methods whose power comes with a size that is too high."""
        if self.size_states is None:
            return set()
        return set(self.rows["method"][self.size_states[self.rows.index] == size.NOT_HELD])

    @property
    def remarks(self) -> list[str]:
        found = [] if self.size_states is None else remarks.on_the_size(self.rows, self.size_states)
        found += remarks.on_the_null(self.rows) if self.measure == "power" else []
        return [*found, *remarks.on_failures(self.rows, self.measure), *remarks.on_the_part(self.rows)]

    def widened(self) -> "Request":
        return replace(self, width=self.width or "double")

    def split_by_kind(self) -> list[str]:
        """What must differ between panels that each hold all scenarios."""
        return [*self.facets, *varying(self.rows, ["target", "level"], self.facets)]

    @property
    def facets(self) -> list[str]:
        return [name for name in (self.row, self.col) if name]

    def axis(self, taken: Sequence[str] = ()) -> str:
        """The parameter for an axis: a number with many values, and on a tie a variance rather than a size."""

        def merit(name: str) -> tuple[bool, bool, int, bool]:
            column = self.rows[name]
            values = column.nunique()
            return values > 1, is_numeric(column) and column.notna().all(), values, column.dtype.kind == "f"

        free = [name for name in self.parameters if name not in (*taken, *self.facets, *map(TWINS.get, taken))]
        return max(free, key=merit) if free else "scenario"

    def split_by(self, within: Sequence[str]) -> list[str]:
        """What must differ between panels when the columns `within` may vary inside one."""
        rest = [n for n in self.parameters if not any(_together(self.rows, n, shown) for shown in within)]
        names = varying(self.rows, [n for n in ("target", "level", *rest) if n not in within], self.facets)
        return [*self.facets, *names]

    def implied_by(self, shown: Sequence[str]) -> list[str]:
        """Parameters that change with the columns `shown`, and so need naming but no axis or panel of their own."""
        others = [name for name in self.parameters if name not in shown and TWINS.get(name) not in shown]
        return [name for name in others if count(self.rows, [name]) > 1 and not varying(self.rows, [name], shown)]


def _together(rows: pd.DataFrame, name: str, shown: str) -> bool:
    """Whether `name` adds nothing to `shown`: its twin, or in step with it."""
    return not varying(rows, [name], [shown]) and not varying(rows, [shown], [name])


def request(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    kind: str,
    *,
    target: str | Sequence[str] | None = None,
    methods: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    measure: str | None = None,
    x: str | None = None,
    y: str | None = None,
    row: str | None = None,
    col: str | None = None,
    width: str | float | None = None,
    replicates: Callable[[pd.Series], pd.DataFrame] = pd.DataFrame,
) -> Request:
    checks.choice("kind", *FIGURE_KINDS)(kind)
    measure = measure or FIGURE_KINDS[kind]
    chosen = [name for name in (x, y, row, col) if name]
    for name in chosen:
        checks.choice("column", *label_columns(summary))(name)
    if len(set(chosen)) < len(chosen):
        raise InputError("x, y, row and col must be different columns")
    if width is not None and str(width) not in style.WIDTHS:
        width = checks.named("width", checks.number("single, double, or 2 to 30 inches", lambda w: 2 <= w <= 30), width)
    rows = having(selected(selected(summary, where or {}), {"target": target, "method": methods}), measure)
    measure, styles = column_of(measure), style.method_styles(summary["method"])
    asked = Request(rows, parameters, styles, measure, x, row, col, width, y, replicates)
    if measure != "power":
        return asked
    if size.rates_in(rows) == "size":
        return replace(asked, rows=rows[size.is_size(rows)], is_size=True)
    return replace(asked, rows=rows[~size.is_size(rows)], size_states=size.size_behind(summary, parameters))
