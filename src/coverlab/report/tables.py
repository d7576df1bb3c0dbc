"""Tables for a paper: scenarios down, methods across, and measures side by side."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from coverlab.common import checks, table_options
from coverlab.common.formats import TABLE_FORMATS
from coverlab.common.labels import Labels
from coverlab.common.text import TableText
from coverlab.measures import size
from coverlab.measures.columns import own_name, parts, sides
from coverlab.measures.verdicts import FALSE_ALARM
from coverlab.report import remarks
from coverlab.report.choosing import Chosen, chosen
from coverlab.report.digits import percent as as_percent
from coverlab.report.digits import with_error
from coverlab.report.markup import MARKUPS, Grid, inert
from coverlab.report.overview import effort
from coverlab.report.selection import is_numeric, plain
from coverlab.report.table_cells import RATE, TOO_HIGH, Block, Cell, Contents, contents
from coverlab.report.wording import Wording, in_a_sentence, labelled, listed, literal

Column = tuple[str, list[str]]  # of a CSV file: its header and its cells


def table(
    summary: pd.DataFrame,
    parameters: Sequence[str],
    format: str = "markdown",
    *,
    measure: str | Sequence[str] = "coverage",
    caption: str | None = None,
    label: str | None = None,
    digits: Any = None,
    percent: bool = False,
    mcse: bool = True,
    **selection: Any,
) -> TableText:
    checks.choice("format", *TABLE_FORMATS.values())(format)
    measures = checks.named("measure", table_options.measures, measure)
    decimals = checks.named("digits", lambda given: table_options.digits(given, measures), digits)
    caption = "" if caption is None else checks.named("caption", table_options.caption, caption)
    label = "" if label is None else checks.named("label", table_options.label, label)
    percent, mcse = checks.named("percent", checks.boolean, percent), checks.named("mcse", checks.boolean, mcse)
    found = chosen(summary, parameters, **selection)
    checks.named("caption", found.labels.runs, caption)
    if format == "csv" and not found.labels.given:  # programs read each term's distribution from its own column
        found = found._replace(parameters=list(parameters))

    held = contents(found, measures, decimals, percent, for_csv=format == "csv")
    html = _marked_up(held, Wording(found.labels, "html"), mcse, caption, label)
    if format == "csv":
        return TableText.of(_csv(held, found.labels, mcse), html)
    return TableText.of(_marked_up(held, Wording(found.labels, format), mcse, caption, label), html)


def html_table_of(found: Chosen, measure: str) -> str:
    return _marked_up(
        contents(found, [measure], {}, percent=False, for_csv=False), Wording(found.labels, "html"), True, "", ""
    )


def _marked_up(held: Contents, wording: Wording, mcse: bool, caption: str, label: str) -> str:
    rows, keys, blocks, written = held.rows, held.keys, held.blocks, wording.written
    titles, shown = remarks.method_titles(wording.renamed(rows)), wording.methods(rows)
    columns = [(titles[shown[method]], cells) for block in blocks for method, cells in block.columns.items()]
    header = ["" if key == RATE else wording.name(key) for key in keys] + [title for title, _ in columns]
    body = [
        [written(wording.value(key, value)) for key, value in zip(keys, values, strict=True)]
        + [_number(cells[k], wording.format, mcse) for _, cells in columns]
        for k, values in enumerate(held.lines)
    ]
    subject, notes = _subject(held, wording), list(dict.fromkeys(_notes(held, wording, mcse)))
    if label and not caption and wording.format == "latex":  # a label refers to a caption's number
        heading = subject
    else:
        heading, notes = wording.users(caption), [subject, *notes]
    grid = Grid(
        header=list(map(written, header)),
        body=body,
        align="".join("r" if is_numeric(rows[key]) else "l" for key in keys) + "r" * len(columns),
        note=written(" ".join(notes)),
        groups=[(written(_title(block, wording)), len(block.columns)) for block in blocks if len(blocks) > 1],
        caption=written(heading),
        label=label,
    )
    return MARKUPS[wording.format].table(grid)


def _number(cell: Cell, format: str, mcse: bool) -> str:
    escape = MARKUPS[format].escape
    text = with_error(cell.value, cell.mcse if mcse else "")
    left_out = f" [{as_percent(cell.left_out)}]" if cell.left_out else ""
    if format != "latex":
        return (text + left_out).strip().replace("<", "&lt;").replace(">", "&gt;") + escape(cell.mark.sign)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty").replace(" (", r"\ (")
    mark = rf"\rlap{{$^{cell.mark.latex}$}}" if cell.mark.latex else ""
    return (f"${text.replace('<', '{<}')}$" if text else "") + escape(left_out) + mark


def _title(block: Block, wording: Wording, within_a_sentence: bool = False) -> str:
    title = wording.measure(block.name)
    title = in_a_sentence(title) if within_a_sentence and not wording.labels.of(block.name) else title
    return title + " (%)" * (block.in_percent and "%" not in title)


def _subject(held: Contents, wording: Wording) -> str:
    first = held.rows.iloc[0]
    subject = listed([_title(block, wording, k > 0) for k, block in enumerate(held.blocks)])
    subject += "" if "target" in held.keys else f" for {wording.value('target', first['target'])}"
    if "level" not in held.keys and not all(remarks.is_of_estimates(block.measure) for block in held.blocks):
        subject += f" at level {wording.value('level', first['level'])}"
    setting = wording.setting({name: held.rows[name].iloc[0] for name in held.constant})
    return "; ".join(filter(None, [subject, setting])) + "."


def _notes(held: Contents, wording: Wording, mcse: bool) -> Iterator[str]:
    replicates = held.rows["replicates"]
    yield f"From {effort(held.rows)}{' in each scenario' if replicates.all() else ''}."
    if not mcse:
        yield from _largest_errors(held.blocks, wording)
    elif any(cell.mcse for block in held.blocks for cell in block.cells):
        yield f"Monte Carlo errors in brackets{'' if replicates.all() else '; integrated values have none'}."
    reasons = [remarks.why_left_out(b.measure) for b in held.blocks if any(cell.left_out for cell in b.cells)]
    if reasons := [one for one in reasons if not any(other.startswith(f"{one},") for other in reasons)]:
        yield f"In square brackets, the data sets left out for giving {listed([*dict.fromkeys(reasons)], 'or')}."
    evidence = (
        f" (p < {FALSE_ALARM}{'' if replicates.all() else ' where simulated, else by however little'})"
        if replicates.any()
        else ", by however little"
    )
    for block in held.blocks:
        if block.is_ragged:
            yield "Where a column's values are very large, very small or far apart, each has its own decimals."
        if block.measure == "coverage" and any(cell.mark.sign for cell in block.cells):
            yield f"* {'coverage ' * (len(held.blocks) > 1)}below, † above the level{evidence}."
        if any(cell.mark == TOO_HIGH for cell in block.cells):
            yield f"* size above α{evidence}."
        yield from remarks.on_one_sided_widths(block.rows, block.measure)
        yield from map(literal, remarks.on_the_baseline(held.summary, block.measure))
    if rates := [block.rows for block in held.blocks if block.measure == "power"]:
        named = wording.renamed(pd.concat(rates))
        yield from (*remarks.on_the_size(named, held.size_states), *remarks.on_the_null(named))
    yield from map(literal, remarks.on_the_part(held.rows))


def _largest_errors(blocks: Sequence[Block], wording: Wording) -> Iterator[str]:
    """What stands for the errors that are left out."""
    largest = []
    for block in blocks:
        if errors := [cell.mcse for cell in block.cells if cell.mcse]:
            most = (
                "unknown" if "?" in errors else max(errors, key=lambda text: (text[0] != "<", float(text.lstrip("<"))))
            )
            largest.append(most + f" for {_title(block, wording, True)}" * (len(blocks) > 1))
    if largest:
        yield f"The largest Monte Carlo error is {listed(largest)}."


def _csv(held: Contents, labels: Labels, mcse: bool) -> str:
    """Numbers stay numbers, so errors and marks have columns of their own. What only some tables have comes last."""
    rows, count = held.rows, len(held.lines)
    by_key = {key: [values[k] for values in held.lines] for k, key in enumerate(held.keys)}

    def key_text(key: str, value: Any) -> str:
        label = labels.of_value(key, value)
        return str(plain(value) if is_numeric(rows[key]) and not label else inert(label or plain(value)))

    columns = [(labels.of(key) or key, [key_text(key, v) for v in own]) for key, own in by_key.items() if key != RATE]
    names = {method: label + rest for method, label, rest in labelled(rows, labels)}
    for block in held.blocks:
        title = (labels.of(block.name) or block.name) + " (%)" * block.in_percent
        before = f"{title}: " if len(held.blocks) > 1 or block.in_percent else ""
        columns += _csv_block(block, {method: before + name for method, name in names.items()}, mcse)
    bounds = dict(zip(rows["method"], sides(rows), strict=True))
    columns += [(f"{name} (bound)", [bounds[method]] * count) for method, name in names.items() if bounds[method]]
    if RATE in rows and size.is_size(rows).any():
        columns.append(("size or power", by_key.get(RATE, ["size"] * count)))
    columns += [(own_name(rows, "part"), [inert(part)] * count) for part in parts(rows)]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        zip(*([inert(name), *texts] for name, texts in columns), strict=True)
    )
    return out.getvalue()


def _csv_block(block: Block, names: dict[str, str], mcse: bool) -> Iterator[Column]:
    for method, cells in block.columns.items():
        yield names[method], ["0" if cell.value.startswith("<") else cell.value for cell in cells]
        if mcse:
            yield f"{names[method]} (MCSE)", [cell.mcse.replace("?", "") for cell in cells]
        if block.measure == "coverage":
            yield f"{names[method]} (off level)", [cell.mark.word for cell in cells]
    for method, cells in block.columns.items():
        if any(cell.left_out for cell in cells):
            scale = 100 if block.in_percent else 1
            yield (
                f"{names[method]} (left out)",
                [f"{scale * cell.left_out:.3g}" if cell.value or cell.left_out else "" for cell in cells],
            )
        if block.measure == "power" and any(cell.mark.word for cell in cells):
            yield f"{names[method]} (size)", [cell.mark.word for cell in cells]
