"""Sheets whose values run across several columns: a column for each group, rater, part or trial."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from coverlab.common.errors import InputError
from coverlab.datafiles.summaries import shape
from coverlab.datafiles.table import folded, some
from coverlab.numerics.arrays import Floats

UNITS = {"id", "case", "subject", "patient", "participant", "person", "part", "sample", "item", "target"}
REPEATS = {"trial", "rep", "replicate", "repeat", "reading", "run", "obs", "row"}
OBSERVERS = {"rater", "judge", "observer", "reader", "operator", "appraiser"}
ID_NAMES = {*UNITS, *REPEATS, *OBSERVERS, "no", "nr", "#"}


def stacked(cells: pd.DataFrame, name: str) -> pd.Series:
    """All cells, a column after another. The index says where each one is, for messages."""
    parts = (column.set_axis(cells.index.astype(str) + f", column {heading!r}") for heading, column in cells.items())
    return pd.concat(parts).rename(name)


def refuse_labels(name: str, why: str, factor: str | None) -> InputError:
    """factor: that of --wide. None under --across."""
    if factor is None:
        advice = f"Name it in the formula, or pass over it with --ignore {name!r}"
    else:
        advice = _instead_of_wide(factor)
        if folded(name) in REPEATS:  # for any other, this advice could make the raters into groups
            advice += f". If each other column is one {factor}, add --ignore {name!r}"
    return InputError(f"the column {name!r} {why}, so it looks like labels, not values. {advice}")


def _instead_of_wide(factor: str) -> str:
    return (
        f"--wide takes each column for one {factor}. If a row is a subject or a part, with its raters or trials "
        "across, name its column in the formula and give --across rater or --across trial instead"
    )


def check_are_groups(headings: Sequence[str], factor: str) -> None:
    """Under --wide. headings: all of the sheet's, also those that are passed over."""
    stems = {re.sub(r"[\W_]*(\d+|\b[a-z]|_[a-z])$", "", folded(heading)) for heading in headings if heading}
    others = sorted((stems & (REPEATS | OBSERVERS)) - {folded(factor), *map(folded, headings)})
    if folded(factor) in map(folded, headings):
        why = f"the column {factor!r} says that each row is one {factor}"
    elif folded(factor) in UNITS and others:
        why = f"the headings say that each column is one {others[0]}"
    else:
        return
    raise InputError(f"{why}, but {_instead_of_wide(factor)}. To go on as it is, give --keep-all")


def check_are_values(values: Floats, headings: Sequence[str], factor: str | None, notes: list[str]) -> None:
    """Ids that are read as scores give a plausible and wrong ICC. factor: as for `refuse_labels`."""
    shapes = [shape(heading) for heading in headings]
    if factor is None and len(set(shapes)) > 1:
        notes.extend(_on_two_scales(values, headings))
    for k, heading in enumerate(headings):
        own, others = values[:, k], np.delete(values, k, axis=1)
        has_siblings = shapes.count(shapes[k]) > 1
        if k == 0 and factor is not None and len(own) > 2 and (own == np.arange(1, len(own) + 1)).all():
            why = "counts 1, 2, 3, ..."
        elif has_siblings or not others.size:
            continue
        elif is_id_name(heading) and not all(map(is_id_name, headings)):
            why = "has the name of a factor or an id"
        else:
            why = _as_ids(own, others)
            other_shapes = {*shapes[:k], *shapes[k + 1 :]}
            is_odd_one = len(other_shapes) == 1 and len(shapes) > 2
            if why and (k > 0 or why == "lies apart" or _is_on_their_scale(own, others)) and not is_odd_one:
                notes.append(f"Warning: the column {heading!r} {why}; if it holds ids, pass over it with --ignore.")
                continue
            if not why and is_odd_one and factor is None:
                notes.append(
                    f"Warning: {heading!r} is named unlike the other columns of values; --ignore passes over it."
                )
        if why:
            raise InputError(f"{refuse_labels(heading, why, factor)}. If it does hold values, give --keep-all")


def _is_on_their_scale(own: Floats, others: Floats) -> bool:
    own, others = own[np.isfinite(own)], others[np.isfinite(others)]
    return bool(abs(own.mean() - others.mean()) < others.std() and others.std() < 2 * own.std() < 4 * others.std())


def _on_two_scales(values: Floats, headings: Sequence[str]) -> list[str]:
    """If the columns fall into two sets, with a gap between them that is wider than any column's range."""
    low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    order = np.argsort(low)
    is_gap = low[order][1:] - np.fmax.accumulate(high[order])[:-1] > np.fmax.reduce(high - low)
    if len(values) < 3 or not is_gap.any():
        return []
    below, above = (some([headings[k] for k in own]) for own in np.split(order, [is_gap.argmax() + 1]))
    return [f"Warning: {below} and {above} are on different scales; --ignore passes over what is not the response."]


def on_row_effects(values: Floats) -> list[str]:
    """Under --wide a row means nothing. The two-way F test tells if the rows are subjects after all."""
    values = values[np.isfinite(values).all(axis=1)]
    rows, columns = values.shape
    if min(rows, columns) < 2:
        return []
    centred = values - values.mean(axis=0)
    between, total = columns * (centred.mean(axis=1) ** 2).sum(), (centred**2).sum()
    if not total or special.betaincc((rows - 1) / 2, (rows - 1) * (columns - 1) / 2, min(1, between / total)) > 1e-3:
        return []
    return [
        "Warning: the values in a row are alike, but --wide takes the columns for independent groups. "
        "If a row is a subject or a part, give it a column of labels, and use --across instead."
    ]


def is_id_name(heading: str) -> bool:
    words = folded(heading).replace("_", " ").replace(".", " ").split()
    return bool(words) and (words[-1] in ("id", "no", "nr") or all(word in ID_NAMES for word in words))


def _as_ids(own: Floats, others: Floats) -> str:
    """In what a column is like ids and unlike the others; empty if in nothing."""
    own = own[np.isfinite(own)]
    if len(own) < 3 or (own % 1 != 0).any() or not np.isfinite(others).any():
        return ""
    steps = np.diff(own)
    some_rise = (np.diff(others, axis=0) > 0).all(axis=0).any()
    if (steps == 1).all() and not some_rise and len(own) > 3:
        return "counts upward"
    if (steps > 0).all() and not some_rise and len(own) > 6:
        return "rises from row to row"
    levels = np.unique(own)
    times = len(own) // len(levels)
    in_order = any(np.array_equal(own, layout(levels, times)) for layout in (np.tile, np.repeat))
    if in_order and times > 1 and len(levels) > 1 and levels[0] == 1 and levels[-1] == len(levels):
        return "repeats 1, 2, ... in order"
    low, high = np.nanmin(others), np.nanmax(others)
    gap = max(own.min() - high, low - own.max())
    return "lies apart" if len(levels) == len(own) and others.shape[1] > 1 and gap > high - low else ""


def what_became_what(headings: Sequence[str], response: str, factor: str | None, beside: Sequence[str]) -> list[str]:
    """factor: None if the columns are repeats."""
    role = f"their headings are the levels of {factor}" if factor else "they are repeats"
    notes = [f"The columns {some(headings, 12)} hold {response}; {role}."]
    if beside:
        notes[0] += f" Each row gives its {' and '.join(beside)}."
    if factor and len(set(headings)) < len(headings):
        notes.append(
            f"Warning: columns with one heading are repeats of that {factor}. Only one row of headings is read."
        )
    if all(shape(heading) == "0" for heading in headings) and any(re.search(r"[.,]\d\d", each) for each in headings):
        notes.append("Warning: the headings are numbers with decimals. If they are values, add a row of headings.")
    stems = Counter(re.sub(r"[\W_]*\d+$", "", heading) for heading in set(headings))
    if factor and len(stems) > 1 and min(stems.values()) > 1:
        notes.append(
            f"Warning: each of the {len(set(headings))} headings is a level of {factor}. If they are repeats of "
            f"{some(sorted(stems))}, write only those; a heading may stand several times."
        )
    return notes
