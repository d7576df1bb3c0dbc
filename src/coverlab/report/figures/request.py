"""What a figure is to show: its rows, and which columns get an axis or a panel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.common.formats import FIGURE_KINDS, SHARES
from coverlab.measures import size
from coverlab.measures.columns import is_estimator, label_columns, own_column, swept_options
from coverlab.report import remarks, sweeps
from coverlab.report.choosing import chosen
from coverlab.report.figures import style
from coverlab.report.figures.wishes import CHECKS, Wishes
from coverlab.report.names import measure_title
from coverlab.report.selection import TWINS, column_of, count, having, is_numeric, varying

CURVES = ("coverage", "width", "power", "size", "bias", "rmse")
OF_ANY_MEASURE = ("coverage", "heatmap", "nested-loop", "lollipop")  # for estimators alone, these show the bias
WITH_AN_AXIS = (*CURVES, "tails", "heatmap")  # kinds that put a parameter along x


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
    wording: style.Wording = field(default_factory=style.Wording)
    wishes: Wishes = field(default_factory=Wishes)

    @property
    def title(self) -> str:
        """Of the measure."""
        return measure_title("size" if self.is_size else self.measure)

    @property
    def worded_title(self) -> str:
        return self.wording.measure("size" if self.is_size else self.measure)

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
        found += remarks.on_one_sided_widths(self.rows, self.measure)
        return [*found, *remarks.on_failures(self.rows, self.measure), *remarks.on_the_part(self.rows)]

    @property
    def worded_remarks(self) -> list[str]:
        """With the methods' labels. A number between NULs stands in for each, as only a label may hold mathematics."""
        codes, methods = pd.factorize(self.rows["method"])
        coded = replace(self, rows=self.rows.assign(method=[f"\0{code}\0" for code in codes]))
        return [
            "".join(self.wording.method(methods[int(p)]) if k % 2 else style.text(p) for k, p in enumerate(pieces))
            for pieces in (remark.split("\0") for remark in coded.remarks)
        ]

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
    measure: str | None = None,
    x: str | None = None,
    y: str | None = None,
    row: str | None = None,
    col: str | None = None,
    width: str | float | None = None,
    replicates: Callable[[pd.Series], pd.DataFrame] = pd.DataFrame,
    **options: Any,
) -> Request:
    """options: those of `Wishes`, and of `chosen`."""
    wishes = Wishes.checked(kind, {name: options.pop(name) for name in CHECKS if name in options})
    found = chosen(summary, parameters, **options)
    summary, rows = found.summary, found.rows
    # One term's distribution can still be asked for by its own name.
    parameters = parameters if {x, y, row, col} & {*parameters} - {*found.parameters} else found.parameters
    checks.choice("kind", *FIGURE_KINDS)(kind)
    placed = [name for name in (x, y, row, col) if name]
    for name in placed:
        checks.choice("column", *label_columns(summary))(name)
    if len(set(placed)) < len(placed):
        raise InputError("x, y, row and col must be different columns")
    if width is not None and str(width) not in style.WIDTHS:
        width = checks.named("width", checks.number("single, double, or 2 to 30 inches", lambda w: 2 <= w <= 30), width)
    measure = measure or ("bias" if kind in OF_ANY_MEASURE and is_estimator(rows).all() else FIGURE_KINDS[kind])
    rows = having(rows, measure)
    measure, styles = column_of(rows, measure), style.method_styles(_entries_first(summary))
    for name, colour in wishes.colors.items():
        for method in checks.named("colors", found.methods_called, name):
            _recolour(styles, method, colour)
    wished = wishes.xlim if kind == "lollipop" else wishes.ylim if kind in (*CURVES, "nested-loop") else None
    if measure in SHARES and wished and (wished[0] or 0) >= 1:
        raise InputError(f"{measure} is drawn as a share, so write its limits as in [0.9, 1], not in percent")
    wording = style.Wording(found.labels, _digits_apart(rows, parameters))
    asked = Request(
        rows, parameters, styles, measure, x, row, col, width, y, replicates, wording=wording, wishes=wishes
    )
    if measure == "power":
        asked = _size_or_power(asked, summary)
    if kind in WITH_AN_AXIS and not x:
        asked = replace(asked, x=_natural_sweep(asked))
    return _along_sweeps(asked)


def _recolour(styles: Mapping[str, dict[str, Any]], method: str, colour: Any) -> None:
    """A method that has this colour by default gets the one that is set free."""
    for look in styles.values():
        if look["color"] in style.COLOURS and look["color"] == str(colour).upper().replace("BLACK", "#000000"):
            look["color"] = styles[method]["color"]
    styles[method]["color"] = colour.lower() if colour in style.COLOURS else colour  # so it is no longer a default


def _digits_apart(rows: pd.DataFrame, parameters: Sequence[str]) -> int:
    """Four, or as many as tell each parameter's values apart."""
    columns = [rows[name].dropna().unique() for name in (*parameters, "level") if rows[name].dtype.kind == "f"]
    return next((n for n in range(4, 17) if all(len({f"{v:.{n}g}" for v in own}) == len(own) for own in columns)), 17)


def _entries_first(summary: pd.DataFrame) -> list[str]:
    """The methods, with a sweep's later variants last, so that its length does not change the others' looks."""
    first_of_entry = ~own_column(summary, "sweep").astype(object).fillna(summary["method"]).duplicated()
    return [*summary["method"][first_of_entry], *summary["method"].unique()]


def _natural_sweep(asked: Request) -> str | None:
    """A swept option, if it makes at least as good an axis as any parameter."""

    def merit(name: str) -> tuple[bool, bool, int]:
        values = asked.rows[name].nunique()
        return values > 1, is_numeric(asked.rows[name]), values

    taken = (asked.y, *asked.facets)
    free = [name for name in swept_options(asked.rows) if name not in taken and asked.rows[name].nunique() > 1]
    best = max([*free, asked.axis([asked.y] if asked.y else [])], key=merit)
    return best if best in free else None


def _along_sweeps(asked: Request) -> Request:
    """A swept option with an axis or panels is drawn as a parameter is. Otherwise each variant is a method."""
    options = [name for name in (asked.x, asked.y, *asked.facets) if name and name in swept_options(asked.rows)]
    if not options:
        return asked
    for name in options:
        if asked.rows[name].isna().all():
            raise InputError(f"no selected method sweeps {name}; select one that does, or another column")
    rows = sweeps.along(asked.rows, options)
    styles = {}
    for _, first in rows.drop_duplicates("method").iterrows():
        is_level = first[sweeps.IS_REFERENCE] and options[0] == asked.x and _is_continuous(rows[asked.x])
        styles[first["method"]] = {**asked.styles[first[sweeps.VARIANT]], **({"marker": ""} if is_level else {})}
    return replace(
        asked,
        rows=rows.reset_index(drop=True),
        parameters=[*asked.parameters, *options],
        styles=styles,
        replicates=lambda row: asked.replicates(pd.Series({**row, "method": row[sweeps.VARIANT]})),
        size_states=None if asked.size_states is None else asked.size_states[rows.index].reset_index(drop=True),
    )


def _is_continuous(column: pd.Series) -> bool:
    return is_numeric(column) and column.nunique() > 1


def _size_or_power(asked: Request, summary: pd.DataFrame) -> Request:
    rows, parameters = asked.rows, asked.parameters
    if size.rates_in(rows) == "size":
        return replace(asked, rows=rows[size.is_size(rows)], is_size=True)
    return replace(asked, rows=rows[~size.is_size(rows)], size_states=size.size_behind(summary, parameters))
