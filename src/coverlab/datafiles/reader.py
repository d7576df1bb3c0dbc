"""From a sheet's cells to numbers and labels, a column at a time or stacked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError, unknown
from coverlab.datafiles import missing as gaps_in
from coverlab.datafiles.across import (
    check_are_groups,
    check_are_values,
    is_id_name,
    on_row_effects,
    refuse_labels,
    stacked,
    what_became_what,
)
from coverlab.datafiles.labels import levels_of, with_value_labels
from coverlab.datafiles.numerals import NotANumberError, Numerals
from coverlab.datafiles.screening import Screen
from coverlab.datafiles.table import UNCOMPUTED, Sheet, folded, some
from coverlab.numerics.arrays import Floats

ONE_HEADER = "keep one, in which a level heads each of its columns, as in part,A,A,B,B"
LARGEST = 1e60  # fourth powers must fit a double


@dataclass(frozen=True)
class Reader:
    """One sheet and how it is written. A column is known by its place, since headings may repeat."""

    sheet: Sheet
    numerals: Numerals
    codes: list[str]  # the user's, for a missing value
    gaps: bool
    screen: Screen
    notes: list[str]

    @cached_property
    def headings(self) -> list[str]:
        return [str(heading).strip() for heading in self.sheet.cells.columns]

    def places(self, name: str, hint: str = "") -> list[int]:
        exactly = [k for k, heading in enumerate(self.headings) if heading == name]
        if found := exactly or [k for k, heading in enumerate(self.headings) if folded(heading) == folded(name)]:
            return found
        raise InputError(unknown("column", name, filter(None, self.headings)) + hint)

    def place(self, name: str, hint: str) -> int:
        if len(found := self.places(name, hint)) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
        return found[0]

    def cells(self, place: int) -> pd.Series:
        column = self.sheet.cells.iloc[:, place]
        if column.dtype == object and (uncomputed := (column == UNCOMPUTED).to_numpy(bool, na_value=False)).any():
            raise InputError(
                f"row {column.index[uncomputed.argmax()]}: {self.headings[place]!r} holds a formula without a stored "
                "value; open the workbook in a spreadsheet program, recalculate it and save it"
            )
        return column

    def check_one_header(self, places: Sequence[int]) -> None:
        for k in places:
            if (again := (gaps_in.as_text(self.cells(k)).str.strip() == self.headings[k]).to_numpy()).any():
                row = self.sheet.cells.index[again.argmax()]
                raise InputError(f"row {row} is another row of headings; {ONE_HEADER}")

    def places_of_values(self, taken: Sequence[int], wide: bool) -> list[int]:
        """Under --wide or --across."""
        free = [k for k in range(len(self.headings)) if k not in taken]
        headed = [k for k in free if self.headings[k]]
        if not headed:
            raise InputError("the data has no column with a heading" + ", beside those named" * bool(taken))
        headless = [k for k in free if k not in headed and not gaps_in.is_blank(self.cells(k)).all()]
        if not wide and (amid := [k for k in headless if k > headed[0]]):
            raise InputError(f"column {amid[0] + 1} has no heading; give it one, which may be that of another column")
        if headless:
            self.notes.append("Columns without a heading are left out.")
        for k in headed if wide else ():
            self.place(self.headings[k], "")
        return headed

    def completed(
        self,
        places: dict[str, int],
        labels: Sequence[str],
        optional: Sequence[str],
        of_values: Sequence[int],
        response: str,
        fill_down: bool,
    ) -> dict[str, pd.Series]:
        """The named columns, with the labels that were written once either filled down or refused."""
        columns = {name: self.cells(k).rename(name) for name, k in places.items()}
        for name in (name for name in labels if name in columns and not self.screen.keep_all):
            columns[name] = gaps_in.without_dittos(columns[name], fill_down)
        blanks = {name: gaps_in.is_blank(columns[name]) for name in labels if name in columns}
        blanks = {name: blank for name, blank in blanks.items() if blank.any()}
        if not blanks or (self.screen.keep_all and not fill_down):
            return columns
        has_data = ~np.all([gaps_in.is_blank(self.cells(k)) for k in of_values or places.values()], axis=0)
        if fill_down:
            # A covariate is filled only where it was written once along with a label. Otherwise it is missing.
            along = [name for name in columns if name != response and name not in labels and not self.gaps]
            along = [
                n for n in along if any((gaps_in.is_blank(columns[n]) == blank).all() for blank in blanks.values())
            ]
            for name in (*blanks, *along):
                count = gaps_in.is_blank(columns[name]).sum()
                columns[name] = gaps_in.filled_down(columns[name], has_data)
                count -= gaps_in.is_blank(columns[name]).sum()
                self.notes.append(f"Filled {count:,} empty cells of {name} from above.")
        else:
            for name in (name for name in blanks if name not in optional or blanks[name].mean() > 0.6):
                gaps_in.check_not_written_once(columns[name], has_data)
        return columns

    def uncoded(self, column: pd.Series) -> pd.Series:
        if not self.codes or not (coded := gaps_in.is_coded(column, self.codes, self.numerals.marks[0])).any():
            return column
        self.notes.append(f"In {column.name}, --missing marks {coded.sum():,} of {len(coded):,} cells.")
        return column.mask(coded)

    def labels(self, column: pd.Series, place: int, is_optional: bool) -> pd.Categorical:
        column = self.uncoded(column)
        if named := self.sheet.value_labels.get(self.headings[place]):
            column = self.uncoded(with_value_labels(column, named))
        levels = levels_of(column, self.notes)
        if is_optional and levels.isna().any():
            return levels.set_categories(["", *levels.categories]).fillna("")
        return levels

    def numbers(self, column: pd.Series, headings: Sequence[str] = ()) -> Floats:
        """headings: the file's columns, if it was stacked from several."""
        own = set(map(folded, headings or [column.name]))
        labelled = [
            pair for name, texts in self.sheet.value_labels.items() if folded(name) in own for pair in texts.items()
        ]
        by_label = [str(code) for code, text in labelled if folded(text) in map(folded, self.codes)]
        try:
            values = self.numerals.numbers(replace(self, codes=self.codes + by_label).uncoded(column))
        except NotANumberError as error:
            if re.search("is '\\s*[<>≤≥]", str(error)):  # dropping such values would bias the rest
                raise NotANumberError(
                    f"{error}. It is censored, not missing; put a number for it", error.column
                ) from None
            raise NotANumberError(
                f"{error}. If it means that the value is missing, name it with --missing", error.column
            ) from None
        if not self.gaps and (wrong := np.abs(values) > LARGEST).any():
            k = wrong.argmax()
            raise InputError(
                f"row {column.index[k]}: {column.name} is {values[k]:g}; it must be finite, and below {LARGEST:g}"
            )
        if not self.gaps and 0 < np.abs(np.nan_to_num(values)).max(initial=0) < 1 / LARGEST:
            raise InputError(f"{column.name} is below {1 / LARGEST:g} throughout; use smaller units")
        self.notes.extend(gaps_in.on_unnamed_codes(values, str(column.name)))
        if named := {f"{code:g} ({text})": None for code, text in labelled if code in values}:
            self.notes.append(
                f"Warning: {column.name} has labelled values, which are taken as numbers: {some(list(named))}. "
                "Give --missing for those that mean no answer."
            )
        return values

    def without_summaries(
        self,
        frame: pd.DataFrame,
        labels: Sequence[str],
        response: Sequence[str],
        of_numbers: Sequence[int],
        naming: Sequence[int],
    ) -> pd.DataFrame:
        """With a row for each value. One that lacks a label is no data anyway."""
        rows = np.flatnonzero(frame[list(labels)].notna().all(axis=1))
        beside = [k for k in range(len(self.headings)) if k not in of_numbers]
        values, cells = frame[list(response)].to_numpy(float)[rows], self.sheet.cells.iloc[rows, beside]
        is_data, _ = self.screen.data_in(values, cells, [k in naming for k in beside])
        return frame.iloc[np.setdiff1d(np.arange(len(frame)), rows[~is_data])]

    def unstacked(
        self, frame: pd.DataFrame, of_values: list[int], response: str, factor: str | None, wide: bool
    ) -> pd.DataFrame:
        """A row for each value. frame: the named columns, with a row for each of the sheet's."""
        if wide and factor and not self.screen.keep_all:
            check_are_groups(self.headings, factor)
        headings = [self.headings[k] for k in of_values]
        if factor and self.sheet.has_headings_above and len(set(headings)) < len(headings) and not self.screen.keep_all:
            raise InputError(f"the sheet seems to have two rows of headings; {ONE_HEADER}")
        cells = pd.concat([self.cells(k) for k in of_values], axis=1).set_axis(headings, axis=1)
        texts = np.array([gaps_in.as_text(own).str.strip() for _, own in cells.items()]).T
        if len(headings) > 2 and (again := (texts == headings).all(axis=1)).any() and not self.screen.keep_all:
            raise InputError(f"row {cells.index[again.argmax()]} repeats the headings; remove it, or give --keep-all")
        column = stacked(cells, response)
        try:
            values = self.numbers(column, headings).reshape(len(headings), -1).T
        except NotANumberError:
            for heading, own in cells.items():
                if (
                    ~gaps_in.as_text(own)[~gaps_in.is_blank(own)].str.fullmatch(r"[-+−\d.,\s]+")
                ).mean() > 0.5 or is_id_name(str(heading)):
                    raise refuse_labels(str(heading), "holds text", factor if wide else None) from None
            raise
        beside = self.sheet.cells.iloc[:, [k for k in range(len(self.headings)) if k not in of_values]]
        is_row, is_column = self._screened(values, beside, headings, factor if wide else None)
        kept = [heading for heading, is_kept in zip(headings, is_column, strict=True) if is_kept]
        if not kept:
            raise InputError("no column of values is left")
        self.notes.extend(what_became_what(kept, response, factor, list(frame.columns)))
        self.notes.extend(on_row_effects(values[is_row][:, is_column]) if wide and not self.gaps else [])
        long = frame.iloc[np.tile(np.arange(len(frame)), len(headings))].set_axis(column.index)
        long[response] = values.T.ravel()
        if factor:
            long[factor] = levels_of(pd.Series(np.repeat(headings, len(frame)), name=factor), self.notes)
        return long[np.outer(is_column, is_row).ravel()]

    def _screened(
        self, values: Floats, beside: pd.DataFrame, headings: list[str], wide_factor: str | None
    ) -> tuple[np.ndarray, np.ndarray]:
        is_row, is_column = self.screen.data_in(values, beside, [True] * beside.shape[1], headings)
        if not self.screen.keep_all:
            kept = [heading for heading, is_kept in zip(headings, is_column, strict=True) if is_kept]
            check_are_values(values[is_row][:, is_column], kept, wide_factor, self.notes)
        return is_row, is_column
