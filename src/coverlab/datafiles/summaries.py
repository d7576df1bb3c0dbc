"""Which rows of a table summarise those above them. Given the transposed table, which columns.

A row is judged by its values, since no list of words holds every language. An ordinary row can equal a mean by chance,
so each match is weighed: the chance of so close a match, times a factor if the row's label or decimals stand out.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from coverlab.datafiles.numerals import MISSING
from coverlab.datafiles.table import folded
from coverlab.numerics.arrays import Floats, Ints

STATISTICS = ("mean", "sum", "SD", "population SD", "range", "variance")
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}  # enough by themselves
# These may be names too (Max, or SD for South Dakota), so they count only with other evidence.
WORDS = {*TOTALS, "avg", "ave", "sd", "std", "stdev", "stddev", "range", "median", "min", "max", "var", "cv", "rsd"}

# What a label counts for, as a factor on the chance.
A_WORD, OTHER_SHAPE, ALONE, ORDINARY = 1e-5, 1e-3, 1e-2, 1.0
FINER = 1e-2  # the row has more decimals than any value above it
CONVINCING, DOUBTFUL = 5e-5, 1e-3
LEAST_SHARE = 2 / 3  # of a row's cells must match: where a summary row meets a summary column, either may be meant
LAST_ROWS = 10  # are tried whatever their labels
LAST_LABELS = 3  # of a column: these may close each block of rows
MOST_LABELS = 60  # are tried before the table is taken to have no summary
MOST_DISTINCT = 20_000  # a column with more texts holds no labels worth reading
MOST_DECIMALS = 12


class Summaries(NamedTuple):
    certain: dict[int, str]  # by position, the statistic; empty if only its label or its neighbours tell
    doubtful: dict[int, str]


class Suspect(NamedTuple):
    """The rows with one label. It is a summary's only if they all match."""

    rows: Ints
    factor: float
    is_certain: bool = False


def summaries_in(values: Floats, labels: Sequence[pd.Series], naming: Sequence[bool]) -> Summaries:
    """labels: the table's other columns. naming: for each, whether it names the rows, so that `Total` is enough."""
    found = _from_above(values, labels, naming)
    if found.certain or len(values) > MOST_DISTINCT:
        return found
    on_top = _from_above(values[::-1], [column.iloc[::-1] for column in labels], naming).certain
    return found._replace(certain={len(values) - 1 - row: on_top[row] for row in reversed(on_top)})


def _from_above(values: Floats, labels: Sequence[pd.Series], naming: Sequence[bool]) -> Summaries:
    coded = [pd.factorize(column.astype(str).where(column.notna(), "")) for column in labels]
    usable = [
        (codes, texts, names)
        for (codes, texts), names in zip(coded, naming, strict=True)
        if len(texts) <= MOST_DISTINCT
    ]
    suspects = [suspect for codes, texts, names in usable for suspect in _by_label(codes, list(texts), names)]
    stands_out = np.zeros(len(values), bool)
    for suspect in suspects:
        stands_out[suspect.rows] |= suspect.factor <= OTHER_SHAPE
    last = [Suspect(np.array([row]), ORDINARY) for row in range(max(2, len(values) - LAST_ROWS), len(values))]
    likeliest = sorted(suspects, key=lambda suspect: (suspect.factor, -suspect.rows[-1]))[:MOST_LABELS]
    table = _Table(values, [codes for codes, _, _ in usable], stands_out)

    found = Summaries({int(row): "" for suspect in suspects if suspect.is_certain for row in suspect.rows}, {})
    for suspect in sorted([*likeliest, *last], key=lambda suspect: suspect.rows[0]):
        statistic, chance = table.match(suspect.rows, list(found.certain))
        # Amid the data there are many labels to try. An ordinary row above the last is seldom a summary.
        at_the_end = suspect.rows[-1] >= len(values) - (1 if suspect.factor == ORDINARY else LAST_ROWS)
        chance *= suspect.factor * (1 if at_the_end or suspect.factor == A_WORD else len(suspects) + len(last))
        if chance < DOUBTFUL:
            (found.certain if chance < CONVINCING else found.doubtful).update(
                dict.fromkeys(suspect.rows.tolist(), statistic)
            )
    if not found.certain:
        return found

    # Once the table is known to hold summaries, less evidence will do for the others.
    for suspect in sorted((each for each in suspects if each.factor < ORDINARY), key=lambda each: each.rows[0]):
        statistic, _ = table.match(suspect.rows, list(found.certain))
        if statistic and (suspect.factor <= OTHER_SHAPE or any(map(found.certain.__contains__, suspect.rows - 1))):
            found.certain.update(dict.fromkeys(suspect.rows.tolist(), statistic))
    for order, step in ((range(len(values)), -1), (reversed(range(len(values))), 1)):
        for row in order:
            is_unlabelled_tail = not usable and step == -1
            if row + step in found.certain and (stands_out[row] or is_unlabelled_tail):
                found.certain.setdefault(row, "")
    beside = {row + 1: "" for row in found.certain if len(values) - LAST_ROWS <= row + 1 < len(values)}
    beside = beside if len(found.certain) == max(found.certain) - min(found.certain) + 1 else {}
    doubtful = {row: statistic for row, statistic in (beside | found.doubtful).items() if row not in found.certain}
    return Summaries(dict(sorted(found.certain.items())), doubtful)


def shape(label: str) -> str:
    """Alike for 7 and 1.25, for S1 and S12, and for lot_a and lot_b."""
    label = folded(label)
    if re.fullmatch(r"[-+−]?[0-9][0-9.,]*(e[-+]?[0-9]+)?", label):
        return "0"
    return re.sub(r"[0-9]+|(?<![^\W_])[a-z](?![^\W_])", "0" if re.search("[0-9]", label) else "1", label)


def _by_label(codes: Ints, texts: list[str], is_naming: bool) -> Iterator[Suspect]:
    """codes: each row's place in `texts`, which are in the order of their first rows."""
    counts = np.bincount(codes)
    shapes = [shape(text) for text in texts]
    is_patterned = len(texts) > 2 and shapes[0] == shapes[1] and bool(re.search("[01]", shapes[0]))
    most_repeat = np.median(counts[codes]) > 1
    last_ones = set(map(folded, texts[-LAST_LABELS:]))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    for text, own_shape, rows in zip(map(folded, texts), shapes, groups, strict=True):
        is_word, is_empty = text.strip(".:") in WORDS, text in MISSING
        breaks_pattern = is_patterned and own_shape != shapes[0] and not is_empty
        if is_word:
            is_total = is_naming and text in TOTALS and len(rows) == 1
            yield Suspect(rows, A_WORD, is_total or (breaks_pattern and is_naming))
        elif rows[0] < 2:
            continue
        elif breaks_pattern:
            yield Suspect(rows, OTHER_SHAPE)
        elif (is_empty and rows[-1] == len(codes) - 1) or (len(rows) == 1 and most_repeat and own_shape != "0"):
            yield Suspect(rows, ALONE)
        elif len(rows) > 1 and text in last_ones and not re.search("[01]", own_shape):  # as Mittel, in each block
            yield Suspect(rows, ORDINARY)


class _Table(NamedTuple):
    values: Floats
    codes: list[Ints]  # of each column of labels
    stands_out: np.ndarray

    def match(self, rows: Ints, known: list[int]) -> tuple[str, float]:
        """The statistic that all these rows are, and the chance of that. known: the rows found to be summaries."""
        apart = self.stands_out.copy()
        apart[[*known, *rows]] = True
        chances = dict.fromkeys(STATISTICS, 1.0)
        for row in rows:
            each = [_chances(self.values[row], self.values[block], chances) for block in self._blocks(row, apart)]
            chances = {
                name: chance * min(1, len(each) * min(own[name] for own in each if name in own))
                for name, chance in chances.items()
                if any(name in own for own in each)
            }
            if not chances:
                return "", np.inf
        return min(chances.items(), key=lambda pair: pair[1])

    def _blocks(self, row: int, apart: np.ndarray) -> list[Ints]:
        """What the row could summarise: all above it, those since the last summary, or the last with one label."""
        above = np.flatnonzero(~apart[:row])
        if len(above) < 2:
            return []
        breaks = [np.diff(above) > 1, *(np.diff(codes[above]) != 0 for codes in self.codes)]
        starts = {0, *(int(np.flatnonzero(each)[-1]) + 1 for each in breaks if each.any())}
        return [above[start:] for start in starts if len(above) - start >= 2]


def _chances(row: Floats, above: Floats, names: dict[str, float]) -> dict[str, float]:
    """For each statistic that the row matches, the chance that a row like those above would."""
    filled = np.isfinite(row) & (np.isfinite(above).sum(axis=0) >= 2) & ~np.isinf(above).any(axis=0)
    row, above = row[filled], above[:, filled]
    if not filled.any():
        return {}
    decimals = _decimals(row)
    step = np.maximum(10.0**-decimals, 1e-13 * np.abs(row))
    found = {}
    with np.errstate(all="ignore"):
        statistics = _statistics(above)
        for name in names:
            matches = np.abs(statistics[name] - row) <= 0.501 * step
            if matches.mean() >= LEAST_SHARE:
                ways = special.gammaln([len(row) + 1, matches.sum() + 1, (~matches).sum() + 1]) @ [1, -1, -1]
                is_finer = above.size >= 6 and decimals > _decimals(above[np.isfinite(above)])
                chance = np.exp(ways + np.log(_nearness(row, above, step)[matches]).sum())
                found[name] = float(min(1, chance)) * (FINER if is_finer else 1)
    return found


def _statistics(above: Floats) -> dict[str, Floats]:
    """Of each column's values that are present."""
    is_present = ~np.isnan(above)
    count, total = is_present.sum(axis=0), above.sum(axis=0, where=is_present)
    squares = ((above - total / count) ** 2).sum(axis=0, where=is_present)
    return {
        "mean": total / count,
        "sum": total,
        "SD": np.sqrt(squares / (count - 1)),
        "population SD": np.sqrt(squares / count),
        "range": np.fmax.reduce(above) - np.fmin.reduce(above),
        "variance": squares / (count - 1),
    }


def _nearness(row: Floats, above: Floats, step: Floats) -> Floats:
    """For each cell, the chance that a value like those above would fall within a step of it."""

    def chance(values: Floats, others: Floats, step: Floats) -> Floats:
        known = np.isfinite(others)
        count = known.sum(axis=0)
        centre = np.nansum(others, axis=0) / count
        spread = np.sqrt(np.nansum((others - centre) ** 2, axis=0) / (count - 1))
        density = 0.4 * spread / (spread**2 + (values - centre) ** 2)  # the normal's peak, with Cauchy's tails
        ties = (np.abs(others - values) < step / 2).sum(axis=0) / count
        least = step / (np.abs(values - centre) + step)
        smooth = np.where(spread > step / 2, step * density, least**2)
        return np.asarray(np.minimum(1, np.maximum(smooth, 2 * ties)))

    alone = chance(row, above, step)
    if len(row) > 1:  # columns that move together, as raters do, are not separate evidence
        alone[1:] = np.fmax(alone[1:], chance(np.diff(row), np.diff(above, axis=1), step[1:]))
    return alone


def _decimals(values: Floats) -> int:
    """As many as the values were written with."""
    error = 1e-14 * np.abs(values)
    enough = (places for places in range(MOST_DECIMALS) if (np.abs(values.round(places) - values) <= error).all())
    return next(enough, MOST_DECIMALS)
