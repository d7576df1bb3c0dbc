"""Tables for a paper: scenarios down, methods across."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from coverlab.common import checks
from coverlab.common.formats import TABLE_FORMATS
from coverlab.common.text import printable
from coverlab.measures import size
from coverlab.measures.columns import own_name, parts, sides
from coverlab.measures.verdicts import FALSE_ALARM, off_level
from coverlab.report import names, remarks, sweeps
from coverlab.report.choosing import chosen
from coverlab.report.digits import percent, printed, with_error
from coverlab.report.markup import MARKUPS, inert
from coverlab.report.selection import column_of, combinations, having, is_numeric, plain, varying


class Mark(NamedTuple):
    sign: str
    latex: str
    word: str  # in CSV


UNMARKED = Mark("", "", "")
BELOW, ABOVE = Mark("*", "*", "below"), Mark("†", r"\dagger", "above")
TOO_HIGH, NOT_HELD = Mark("*", "*", "too high"), Mark(remarks.NOT_HELD_MARK, r"\ddagger", "not held")
RATE = "coverlab_rate"  # a key column, which tells size from power


class Cell(NamedTuple):
    value: str = ""
    mcse: str = ""
    left_out: float = 0
    mark: Mark = UNMARKED


Line = tuple[list[Any], list[Cell]]  # the keys' values, and a cell for each method


def table(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    format: str = "markdown",
    *,
    measure: str = "coverage",
    **selection: Any,
) -> str:
    checks.choice("format", *TABLE_FORMATS.values())(format)
    rows = having(chosen(summary, parameters, **selection).rows, measure)
    measure = column_of(rows, measure)
    size_states = size.size_behind(summary, parameters) if measure == "power" else pd.Series(size.HELD, summary.index)
    if options := sweeps.shared_options(rows):
        rows, parameters = sweeps.along(rows, options), [*parameters, *options]
    rows, size_states = rows.reset_index(drop=True), size_states[rows.index].reset_index(drop=True)
    keys = varying(rows, ["target", "level"])
    keys += [name for name in parameters if rows[name].nunique(dropna=False) > 1 and name not in keys]
    keys = keys or ["target"]
    labels = list(dict.fromkeys(rows["method"]))

    title = names.measure_title(measure)
    marks = pd.Series([UNMARKED] * len(rows), rows.index)
    notes: list[str] = []
    if measure == "coverage":
        marks, notes = _coverage_marks(rows)
    elif measure == "power":
        marks, notes = _size_marks(rows, size_states)
        rows = rows[size.is_size(rows) | rows["power"].notna() | ~_beside_a_size(rows)]
        rows = rows.assign(**{RATE: size.is_size(rows).map({True: "size", False: "power"})})
        rows = rows.sort_values(RATE, ascending=False, kind="stable")
        title = size.rates_in(rows).capitalize()
        keys = [RATE, *keys] if rows[RATE].nunique() > 1 else keys

    settings, place = combinations(rows, keys)
    lines = [(values, [Cell()] * len(labels)) for values in settings]
    left_out = remarks.left_out(rows, measure)
    for k, label, (value, mcse) in zip(place, rows.index, printed(rows, measure), strict=True):
        lines[k][1][labels.index(rows.at[label, "method"])] = Cell(value, mcse, left_out[label], marks[label])
    if format == "csv":
        return _csv(rows, keys, labels, lines, measure)

    constant = [name for name in ("target", "level", *parameters) if name not in keys]
    setting = ", ".join(f"{name} = {plain(rows[name].iloc[0])}" for name in constant)
    sentences = ["; ".join(filter(None, [title, setting])) + "."]
    if any(cell.mcse for _, cells in lines for cell in cells):
        sentences.append("Monte Carlo errors in brackets.")
    if left_out.any():
        sentences.append(f"In square brackets, the data sets left out for giving {remarks.why_left_out(measure)}.")
    sentences += [*notes, *remarks.on_one_sided_widths(rows, measure), *remarks.on_the_part(rows)]
    titles = remarks.method_titles(rows)
    return _marked_up(format, rows, keys, [titles[label] for label in labels], lines, " ".join(sentences))


def _beside_a_size(rows: pd.DataFrame) -> pd.Series:
    return size.is_size(rows).groupby([rows["scenario"], rows["target"]]).transform("any")


def _coverage_marks(rows: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    off = off_level(rows)
    note = f"* below, † above the level (p < {FALSE_ALARM})."
    return off.map({-1: BELOW, 0: UNMARKED, 1: ABOVE}.get), [note] if off.any() else []


def _size_marks(rows: pd.DataFrame, states: pd.Series) -> tuple[pd.Series, list[str]]:
    high, not_held = size.too_high(rows), states[rows.index] == size.NOT_HELD
    marks = [TOO_HIGH if h else NOT_HELD if n else UNMARKED for h, n in zip(high, not_held, strict=True)]
    notes = [f"* size above α (p < {FALSE_ALARM})."] if high.any() else []
    return pd.Series(marks, rows.index), [*notes, *remarks.on_the_size(rows, states), *remarks.on_the_null(rows)]


def _marked_up(
    format: str, rows: pd.DataFrame, keys: list[str], labels: list[str], lines: list[Line], note: str
) -> str:
    escape = MARKUPS[format].escape

    def name(text: str) -> str:
        symbol = names.symbol(text)
        return f"${symbol}$" if symbol and format == "latex" else escape(names.words(text))

    def number(cell: Cell) -> str:
        text = with_error(cell.value, cell.mcse)
        left_out = f" [{percent(cell.left_out)}]" if cell.left_out else ""
        if format != "latex":
            return (text + left_out).strip().replace("<", "&lt;").replace(">", "&gt;") + escape(cell.mark.sign)
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty").replace(" (", r"\ (")
        mark = rf"\rlap{{$^{cell.mark.latex}$}}" if cell.mark.latex else ""
        return (f"${text}$" if text else "") + escape(left_out) + mark

    def key(column: str, value: Any) -> str:
        return name(value) if column == "target" else escape(printable(plain(value)))

    header = [*("" if column == RATE else name(column) for column in keys), *map(escape, map(printable, labels))]
    body = [[*map(key, keys, values), *map(number, cells)] for values, cells in lines]
    align = "".join("r" if is_numeric(rows[column]) else "l" for column in keys) + "r" * len(labels)
    return MARKUPS[format].table(header, body, align, escape(printable(note)))


def _csv(rows: pd.DataFrame, keys: list[str], labels: list[str], lines: list[Line], measure: str) -> str:
    """Numbers stay numbers, so errors and marks have columns of their own. What only some tables have comes last."""
    by_key = {key: [plain(values[k]) for values, _ in lines] for k, key in enumerate(keys)}
    by_method = {label: [cells[k] for _, cells in lines] for k, label in enumerate(labels)}
    columns = [(key, texts if is_numeric(rows[key]) else list(map(inert, texts))) for key, texts in by_key.items()]
    columns = [column for column in columns if column[0] != RATE]
    for label, cells in by_method.items():
        columns.append((label, ["0" if cell.value.startswith("<") else cell.value for cell in cells]))
        columns.append((f"{label} (MCSE)", [cell.mcse.replace("?", "") for cell in cells]))
        if measure == "coverage":
            columns.append((f"{label} (off level)", [cell.mark.word for cell in cells]))
    for label, cells in by_method.items():
        if any(cell.left_out for cell in cells):
            columns.append((f"{label} (left out)", [f"{cell.left_out:.3g}" for cell in cells]))
        if measure == "power" and any(cell.mark.word for cell in cells):
            columns.append((f"{label} (size)", [cell.mark.word for cell in cells]))
    bounds = dict(zip(rows["method"], sides(rows), strict=True))
    columns += [(f"{label} (bound)", [bounds[label]] * len(lines)) for label in labels if bounds[label]]
    if size.is_size(rows).any() and measure == "power":
        columns.append(("size or power", by_key.get(RATE, ["size"] * len(lines))))
    columns += [(own_name(rows, "part"), [inert(part)] * len(lines)) for part in parts(rows)]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        zip(*([inert(name), *texts] for name, texts in columns), strict=True)
    )
    return out.getvalue()
