"""What a table holds, whatever its format: a line for each scenario, and a block of columns for each measure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from coverlab.common.errors import InputError
from coverlab.measures import size
from coverlab.measures.verdicts import off_level
from coverlab.report import remarks, sweeps
from coverlab.report.choosing import Chosen
from coverlab.report.decimals import PERCENTAGES, aligned
from coverlab.report.selection import column_of, combinations, having, varying


class Mark(NamedTuple):
    sign: str
    latex: str
    word: str  # in CSV


UNMARKED = Mark("", "", "")
BELOW, ABOVE = Mark("*", "*", "below"), Mark("†", r"\dagger", "above")
TOO_HIGH, NOT_HELD = Mark("*", "*", "too high"), Mark(remarks.NOT_HELD_MARK, r"\ddagger", "not held")
RATE = "coverlab_rate"  # a key column, which tells size from power
SOURCE = "coverlab_source"  # a row's index in the summary


class Cell(NamedTuple):
    value: str = ""
    mcse: str = ""
    left_out: float = 0
    mark: Mark = UNMARKED


class Block(NamedTuple):
    measure: str  # the summary's column
    name: str  # the same, but for `power`: "size", "power" or "size and power"
    rows: pd.DataFrame
    columns: dict[str, list[Cell]]  # for each method, a cell in each line
    in_percent: bool
    is_ragged: bool

    @property
    def cells(self) -> list[Cell]:
        return [cell for column in self.columns.values() for cell in column]


class Contents(NamedTuple):
    rows: pd.DataFrame
    keys: list[str]  # the columns that tell the lines apart
    lines: list[list[Any]]  # their values
    constant: list[str]  # the parameters that all lines share
    blocks: list[Block]
    size_states: pd.Series
    summary: pd.DataFrame  # all rows, selected or not


def contents(
    found: Chosen, measures: Sequence[str], digits: Mapping[str, int], percent: bool, for_csv: bool
) -> Contents:
    """for_csv: as for `aligned`."""
    summary, parameters = found.summary, found.parameters
    parts = list(_parts(found.rows, measures))
    columns = [column_of(part, measure) for measure, part in parts]
    if percent and not set(columns) & set(PERCENTAGES):
        raise InputError(f"percent: it is for shares, such as coverage and power, not for {' or '.join(measures)}")
    rows = found.rows[found.rows.index.isin([k for _, part in parts for k in part.index])]
    if options := sweeps.shared_options(rows):
        rows, parameters = sweeps.along(rows, options), [*parameters, *options]
    rows = rows.reset_index(names=SOURCE)
    behind = size.size_behind(summary, found.parameters) if "power" in columns else pd.Series(size.HELD, summary.index)
    size_states = rows[SOURCE].map(behind)

    keys = varying(rows, ["target", "level"])
    keys += [name for name in parameters if rows[name].nunique(dropna=False) > 1 and name not in keys]
    keys = keys or ["target"]
    methods = list(dict.fromkeys(rows["method"]))
    if columns == ["power"]:
        rows = _sizes_first(rows)
        keys = [RATE, *keys] if rows[RATE].nunique() > 1 else keys
    lines, places = combinations(rows, keys)
    line_of = dict(zip(rows.index, places, strict=True))

    blocks = []
    for (asked, part), measure in zip(parts, columns, strict=True):
        own = rows[rows[SOURCE].isin(part.index)]
        in_percent = percent and measure in PERCENTAGES
        texts, is_ragged = aligned(own, measure, digits.get(asked), in_percent, for_csv)
        present = set(own["method"])
        cells = {method: [Cell()] * len(lines) for method in methods if method in present}
        beside = zip(remarks.left_out(own, measure), _marks(own, measure, size_states), strict=True)
        for k, method, text, more in zip(own.index, own["method"], texts, beside, strict=True):
            cells[method][line_of[k]] = Cell(*text, *more)
        name = size.rates_in(own) if measure == "power" else measure
        blocks.append(Block(measure, name, own, cells, in_percent, is_ragged))
    return Contents(rows, keys, lines, [name for name in parameters if name not in keys], blocks, size_states, summary)


def _parts(rows: pd.DataFrame, measures: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each block's measure and rows. Beside other measures, the size and the power are a block each."""
    for measure in measures:
        own = having(rows, measure)
        if measure != "power" or len(measures) == 1:
            yield measure, own
            continue
        is_size = size.is_size(own)
        if is_size.any() and "size" not in measures:
            yield measure, own[is_size]
        if own["power"][~is_size].notna().any():
            yield measure, own[~is_size]


def _sizes_first(rows: pd.DataFrame) -> pd.DataFrame:
    beside_a_size = size.is_size(rows).groupby([rows["scenario"], rows["target"]]).transform("any")
    rows = rows[size.is_size(rows) | rows["power"].notna() | ~beside_a_size]
    rows = rows.assign(**{RATE: size.is_size(rows).map({True: "size", False: "power"})})
    return rows.sort_values(RATE, ascending=False, kind="stable")


def _marks(rows: pd.DataFrame, measure: str, size_states: pd.Series) -> list[Mark]:
    if measure == "coverage":
        return [{-1: BELOW, 0: UNMARKED, 1: ABOVE}[off] for off in off_level(rows)]
    if measure == "power":
        high, not_held = size.too_high(rows), size_states[rows.index] == size.NOT_HELD
        return [TOO_HIGH if h else NOT_HELD if n else UNMARKED for h, n in zip(high, not_held, strict=True)]
    return [UNMARKED] * len(rows)
