"""Which rows of a table summarise others. Given the transposed table, which columns.

A row is judged by its values, since no list of words holds every language. An ordinary row can equal a mean by chance,
so each match is weighed: the chance of so close a match, times a factor if the row's label stands out.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from coverlab.datafiles.matching import Above
from coverlab.datafiles.missing import as_text
from coverlab.datafiles.numerals import MISSING
from coverlab.datafiles.table import folded
from coverlab.numerics.arrays import Floats, Ints

TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "mean", "average"}  # enough by themselves
# These may be names too (Max, or SD for South Dakota), so they count only with other evidence.
WORDS = {*TOTALS, "avg", "ave", "sd", "std", "stdev", "stddev", "range", "var", "cv", "rsd", "se", "sem", "count"}
WORDS |= {"median", "min", "max", "minimum", "maximum"}

# What a label counts for, as a factor on the chance.
A_WORD, OTHER_SHAPE, ALONE, ORDINARY = 1e-4, 1e-3, 1e-2, 1.0
CONVINCING, DOUBTFUL = 5e-5, 1e-3
USUAL, RARE, UNEXPLAINED = 2, 12, 10  # factors for a footer's row: a mean or a sum; one of a dozen others; no match
LAST_ROWS = 12  # may be a footer, whatever their labels
LAST_LABELS = 3  # of a column: these may close each block of rows
MOST_LABELS = 60  # are tried before the table is taken to have no summary
MOST_DISTINCT = 20_000  # a column with more texts holds no labels worth reading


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
    found = _Table(values, labels, naming).summaries()
    if found.certain or len(values) > MOST_DISTINCT:
        return found
    on_top = _Table(values[::-1], [column.iloc[::-1] for column in labels], naming).summaries().certain
    return found._replace(certain={len(values) - 1 - row: on_top[row] for row in reversed(on_top)})


def shape(label: str) -> str:
    """Alike for 7, 7b and 1.25, for S1 and S12, and for lot_a and lot_b."""
    label = folded(label)
    if re.fullmatch(r"[-+−]?[0-9][0-9.,]*(e[-+]?[0-9]+|[a-z])?", label):
        return "0"
    return re.sub(r"[0-9]+|(?<![^\W_])[a-z](?![^\W_])", "0" if re.search("[0-9]", label) else "1", label)


def _have_a_pattern(texts: Sequence[str]) -> bool:
    return len(texts) > 2 and shape(texts[0]) == shape(texts[1]) and bool(re.search("[01]", shape(texts[0])))


def _by_label(codes: Ints, texts: list[str], is_naming: bool) -> Iterator[Suspect]:
    """codes: each row's place in `texts`, which are in the order of their first rows."""
    counts = np.bincount(codes)
    shapes = [shape(text) for text in texts]
    is_patterned = _have_a_pattern(texts)
    most_repeat = np.median(counts[codes]) > 1
    last_ones = set(map(folded, texts[-LAST_LABELS:]))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    for text, own_shape, rows in zip(map(folded, texts), shapes, groups, strict=True):
        is_word, is_empty = text.strip(".:% ") in WORDS, text in MISSING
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


class _Table:
    """Each summary stands below the rows that it is of."""

    def __init__(self, values: Floats, labels: Sequence[pd.Series], naming: Sequence[bool]) -> None:
        self.values = values
        self.codes: list[Ints] = []  # for each column of labels
        self.suspects: list[Suspect] = []
        self.looks_like_data = np.zeros(len(values), bool)  # a naming label fits the pattern, or is not new
        self.odd_ones: list[int] = []  # the only row whose name breaks the pattern
        for column, is_naming in zip(labels, naming, strict=True):
            codes, distinct = pd.factorize(as_text(column))
            if not 0 < len(distinct) <= MOST_DISTINCT:
                continue
            texts = list(distinct)
            own = list(_by_label(codes, texts, is_naming))
            self.codes.append(codes)
            ends = np.flatnonzero(np.diff(codes, append=-1))  # a subtotal may bear its block's label
            is_in_blocks = is_naming and len(ends) > 2 and np.diff(ends, prepend=-1).min() > 3
            self.suspects += own + [Suspect(ends, ORDINARY)] * int(is_in_blocks)
            odd = [int(row) for suspect in own if suspect.factor == OTHER_SHAPE for row in suspect.rows]
            self.odd_ones += odd if is_naming and len(odd) <= 2 < len(texts) - len(odd) else []
            if is_naming:
                fits = np.array(
                    [_have_a_pattern(texts) and shape(text) == shape(texts[0]) for text in texts[-LAST_ROWS:]]
                )
                self.looks_like_data |= np.isin(codes, np.arange(len(texts))[-LAST_ROWS:][fits])
                self.looks_like_data |= pd.Series(codes).duplicated().to_numpy() & (distinct != "")[codes]
        self.factors = np.ones(len(values))
        for suspect in self.suspects:
            self.factors[suspect.rows] = np.minimum(self.factors[suspect.rows], suspect.factor)
        self.stands_out = self.factors <= OTHER_SHAPE
        self.looks_like_data &= ~self.stands_out

    def summaries(self) -> Summaries:
        count = len(self.values)
        found = Summaries({int(row): "" for each in self.suspects if each.is_certain for row in each.rows}, {})

        def weigh(rows: dict[int, str], chance: float) -> None:
            if chance < DOUBTFUL:
                (found.certain if chance < CONVINCING else found.doubtful).update(rows)

        likeliest = sorted(self.suspects, key=lambda suspect: (suspect.factor, -suspect.rows[-1]))[:MOST_LABELS]
        for suspect in sorted(likeliest, key=lambda suspect: suspect.rows[0]):
            statistic, chance = self._match(suspect.rows, list(found.certain))
            is_one_of_many = suspect.rows[-1] < count - LAST_ROWS and suspect.factor != A_WORD
            if suspect.factor == ORDINARY and statistic not in ("mean", "sum"):
                continue
            chance *= suspect.factor * (len(self.suspects) if is_one_of_many else 1)
            weigh(dict.fromkeys(suspect.rows.tolist(), statistic), chance)
        footers = (self._footer(start, list(found.certain)) for start in range(max(2, count - LAST_ROWS), count))
        footer, chance = min(footers, key=lambda footer: footer[1], default=({}, 1))
        left_out = self._may_be_data(footer)
        weigh({row: footer[row] for row in footer if row not in left_out}, chance)
        weigh(dict.fromkeys(left_out, ""), max(chance, CONVINCING))
        if found.certain:
            self._add_the_rest(found.certain)
        doubtful = {row: "" for row in self.odd_ones if row >= count - 2} | found.doubtful
        return Summaries(
            dict(sorted(found.certain.items())), {row: doubtful[row] for row in doubtful if row not in found.certain}
        )

    def _footer(self, start: int, known: list[int]) -> tuple[dict[int, str], float]:
        """The rows from here on, as statistics of all before; and the chance of that. Some may be of unknown kinds."""
        is_data = ~self.stands_out[:start] & ~np.isin(np.arange(start), known)
        if is_data.sum() < 2:
            return {}, np.inf
        above, chance = Above(self.values[:start][is_data]), float(self.factors[start:].min())
        rows: dict[int, str] = {}
        for row in range(start, len(self.values)):
            weighed = {
                name: own * (USUAL if name in ("mean", "sum") else RARE)
                for name, own in above.chances(self.values[row]).items()
                if name not in rows.values()
            }
            if not weighed and self.looks_like_data[row]:
                return {}, np.inf
            rows[row] = min(weighed, key=weighed.__getitem__, default="")
            chance *= min(1, weighed[rows[row]]) if weighed else UNEXPLAINED
        return rows, chance if any(rows.values()) else np.inf

    def _may_be_data(self, footer: dict[int, str]) -> list[int]:
        """Rows that the summaries may merely leave out: before the first match, or after the last and on the scale."""
        if not footer:
            return []
        data = self.values[: min(footer)]
        low, high = np.fmin.reduce(data), np.fmax.reduce(data)
        before, after = (takewhile(lambda row: not footer[row], rows) for rows in (footer, reversed(footer)))
        on_scale = (row for row in after if (np.abs(self.values[row] - (low + high) / 2) <= high - low).any())
        return [row for row in (*before, *on_scale) if not self.stands_out[row]]

    def _add_the_rest(self, certain: dict[int, str]) -> None:
        """Once the table is known to hold summaries, less evidence will do for others."""
        for suspect in sorted(
            (each for each in self.suspects if each.factor < ORDINARY), key=lambda each: each.rows[0]
        ):
            statistic, _ = self._match(suspect.rows, list(certain))
            if statistic and (suspect.factor <= OTHER_SHAPE or any(row - 1 in certain for row in suspect.rows)):
                certain.update({int(row): certain.get(row) or statistic for row in suspect.rows})
        odd = np.flatnonzero(self.stands_out).tolist()
        for order, step in ((odd, -1), (odd[::-1], 1)):
            for row in (row for row in order if row + step in certain):
                certain.setdefault(row, "")

    def _match(self, rows: Ints, known: list[int]) -> tuple[str, float]:
        """The statistic that all these rows are, and the chance of that. known: the rows found to be summaries."""
        apart = self.stands_out.copy()
        apart[[*known, *rows]] = True
        chances: dict[str, float] | None = None
        for row in rows:
            each = [Above(self.values[block]).chances(self.values[row]) for block in self._blocks(row, apart)]
            best = {name: min(1, len(each) * min(own.get(name, 1) for own in each)) for own in each for name in own}
            chances = (
                best if chances is None else {name: chances[name] * best[name] for name in chances if name in best}
            )
            if not chances:
                break
        return min((chances or {}).items(), key=lambda pair: pair[1], default=("", np.inf))

    def _blocks(self, row: int, apart: np.ndarray) -> list[Ints]:
        """What the row could summarise: all above it, those since the last summary, or those with one label."""
        above = np.flatnonzero(~apart[:row])
        if len(above) < 2:
            return []
        breaks = [np.diff(above) > 1, *(np.diff(codes[above]) != 0 for codes in self.codes)]
        starts = {0, *(int(np.flatnonzero(each)[-1]) + 1 for each in breaks if each.any())}
        runs = [above[start:] for start in starts]
        alike = (above[codes[above] == codes[row]] for codes in self.codes)
        blocks = [*runs, *(own for own in alike if not any(np.array_equal(own, run) for run in runs))]
        return [block for block in blocks if len(block) >= 2]
