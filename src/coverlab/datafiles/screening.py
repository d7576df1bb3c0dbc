"""What is done about summary rows and columns: they are refused, dropped or kept, and never in silence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.datafiles.numerals import MISSING
from coverlab.datafiles.summaries import Summaries, summaries_in
from coverlab.datafiles.table import folded, some
from coverlab.numerics.arrays import Floats


class Screen(NamedTuple):
    drop: bool
    keep_all: bool
    notes: list[str]

    def data_in(
        self,
        values: Floats,
        beside: pd.DataFrame,
        naming: Sequence[bool],
        headings: Sequence[str] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows and which columns are data.

        beside: the rows' other cells. naming: as for `summaries_in`. headings: if the columns could be summaries too.
        """
        is_row, is_column = np.ones(values.shape[0], bool), np.ones(values.shape[1], bool)
        if self.keep_all:
            return is_row, is_column
        labels = [column for _, column in beside.items()]

        def in_columns() -> Summaries:
            return summaries_in(values[is_row].T, [pd.Series(headings)], [True]) if headings else Summaries({}, {})

        columns = in_columns()
        is_column[list(columns.certain)] = False
        rows = summaries_in(values[:, is_column], labels, naming)
        is_row[list(rows.certain)] = False
        if rows.certain:  # they may have hidden a column
            again = in_columns()
            columns = Summaries(columns.certain | again.certain, again.doubtful)
            is_column[list(columns.certain)] = False

        def row_name(k: int) -> str:
            texts = [
                str(cell)
                for cell in beside.iloc[k]
                if pd.notna(cell) and not isinstance(cell, float) and folded(cell) not in MISSING
            ]
            return f"row {beside.index[k]}" + f": {' '.join(texts[:3])!r}" * bool(texts)

        def column_name(k: int) -> str:
            return f"the column {headings[k]!r}"

        self._act(
            [*_described(rows.certain, row_name), *_described(columns.certain, column_name)],
            [*_described(rows.doubtful, row_name), *_described(columns.doubtful, column_name)],
        )
        return is_row, is_column

    def _act(self, certain: list[tuple[str, str]], doubtful: list[tuple[str, str]]) -> None:
        if certain and not self.drop:
            (first, why), rest = certain[0], [name + why for name, why in certain[1:]]
            others = f", and so {'do' if len(rest) > 1 else 'does'} {some(rest)}" if rest else ""
            raise InputError(
                f"{first} looks like a summary, not data{why}{others}. "
                f"Give --drop-summaries to leave {'them' if rest else 'it'} out, or --keep-all if it is all data"
            )
        if certain:
            self.notes.append(f"Dropped as summaries: {some([name + why for name, why in certain])}.")
        if doubtful:
            names = some([name + why for name, why in doubtful])
            self.notes.append(f"Warning: kept as data, but remove it if it is a summary: {names}.")


def _described(found: dict[int, str], name: Callable[[int], str]) -> list[tuple[str, str]]:
    return [(name(k), f" (the {statistic} of others)" * bool(statistic)) for k, statistic in found.items()]
