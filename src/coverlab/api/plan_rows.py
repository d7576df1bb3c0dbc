"""One method and target at any sizes: the rows of summary that `plan` searches and checks."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError
from coverlab.engines.in_memory import summary_and_failures_of, summary_of
from coverlab.measures.columns import own_column
from coverlab.measures.size import rejections, with_size
from coverlab.measures.verdicts import HOLDS, UNDECIDED, ErrorRate, misses
from coverlab.methods.applying import Use
from coverlab.models.nulls import at_null
from coverlab.numerics.least_design import LARGEST, LEAST, Sizes
from coverlab.plugins.catalog import catalog, named
from coverlab.report.remarks import left_out
from coverlab.study.reading import read_study
from coverlab.study.study import Study

REPLICATES = 20_000  # a power then has a Monte Carlo error of at most 0.0035
FEW_REPLICATES = 8  # at each size, to see whether a method does anything but raise
MORE_REPLICATES = (100_000, 500_000)  # in turn, while a verdict is undecided


@dataclass(frozen=True)
class Sizing:
    document: Mapping[str, Any]  # a study without its scenarios
    parameters: Mapping[str, Any]
    names: tuple[str, ...]  # of the sizes
    for_power: bool
    _rows: dict[Sizes, pd.DataFrame] = field(default_factory=dict, init=False)

    @property
    def method(self) -> str:
        return str(self.document["methods"][0]["name"])

    @property
    def target(self) -> str:
        return str(self.document["methods"][0]["targets"][0])

    @property
    def least(self) -> int:
        """A design with several factors may do with one value a cell."""
        with suppress(InputError):
            if self.names == ("J",) and self.study((1,)):
                return 1
        return LEAST

    @property
    def least_sizes(self) -> Sizes:
        return (self.least,) * len(self.names)

    def text(self, sizes: Sizes) -> str:
        return ", ".join(f"{name} = {size:,}" for name, size in zip(self.names, sizes, strict=True))

    def study(self, sizes: Sizes) -> Study:
        return read_study({**self.document, "scenarios": self._scenario(sizes)})

    def row(self, sizes: Sizes) -> pd.DataFrame:
        if sizes not in self._rows:
            self._rows[sizes] = self._measured(self._scenario(sizes), REPLICATES)
        return self._rows[sizes]

    @property
    def tried(self) -> list[Sizes]:
        return list(self._rows)

    def constant_error(self) -> str | None:
        """The method's first error, if it raises on all data sets of the least sizes, and a few of each larger size.

        A method may rightly refuse small designs. But to search with one that refuses all would take minutes.
        """
        row = self.row(self.least_sizes)
        if row["counted_failures" if self.for_power else "failure_rate"].iloc[0] < 1:
            return None
        errors = map(self._error_on_all, self._doubling_sizes())
        first = next(errors)
        return first if first and all(errors) else None

    def coverage_row(self, sizes: Sizes) -> pd.DataFrame:
        """With a `verdict` on the coverage."""
        return self._judged(self._scenario(sizes), misses, MORE_REPLICATES)

    def null_row(self, sizes: Sizes, more: Sizes = MORE_REPLICATES) -> pd.DataFrame | None:
        """Where the null value is true, with a `verdict` on the size; None if no such scenario is known."""
        study, null = self.study(sizes), own_column(self.row(sizes), "null_value").iloc[0]
        if np.isnan(null):
            return None
        scenario = at_null(study.model, self.target, study.scenarios[0].values, float(null), study.content)
        if scenario is None:
            return None
        try:
            read_study({**self.document, "scenarios": scenario})
        except InputError:
            raise InputError(f"{self.target} cannot be {null:g}, so that is no null value to test") from None
        return with_size(self._judged(scenario, rejections, more), null, [True])

    def holds_its_size(self, sizes: Sizes) -> bool:
        null = self.null_row(sizes)
        return null is not None and null["verdict"].iloc[0] == HOLDS

    def alternatives(self, sizes: Sizes) -> Iterator["Sizing"]:
        """The built-in methods that hold their size here: tests first, as the more powerful, and the slow ones last."""
        study = self.study(sizes)
        methods = [
            method
            for method in named(catalog(), "method", study.model.family).values()
            if method.built_in and method.name != self.method
            if self.target in method.supported(study.model, if_named=True)
            if not (method.test and study.null_values.get(self.target))
        ]
        # The Wald intervals hold their size in the smallest designs only by never rejecting.
        for method in sorted(methods, key=lambda m: (not m.test, Use("", m, ()).is_slow, "wald" in m.name)):
            other = replace(
                self, document={**self.document, "methods": [{"name": method.name, "targets": [self.target]}]}
            )
            if other.holds_its_size(sizes):
                yield other

    def _doubling_sizes(self) -> Iterator[Sizes]:
        """From the least, for as long as the model and the search allow."""
        size = self.least
        while size <= LARGEST:
            sizes = (size,) * len(self.names)
            try:
                self.study(sizes)
            except InputError:
                return
            yield sizes
            size *= 2

    def _error_on_all(self, sizes: Sizes) -> str | None:
        """The first error, if the method raises on each of a few data sets."""
        document = {**self.document, "scenarios": self._scenario(sizes), "replicates": FEW_REPLICATES}
        _, failures = summary_and_failures_of(document | {"engine": "monte-carlo"})
        errors = failures[failures["kind"] == "error"]
        return str(errors["message"].iloc[0]) if errors["count"].sum() >= FEW_REPLICATES else None

    def _scenario(self, sizes: Sizes) -> dict[str, Any]:
        return {**self.parameters, **dict(zip(self.names, sizes, strict=True))}

    def _judged(
        self, scenario: Mapping[str, Any], rate: Callable[[pd.DataFrame], ErrorRate], more: Sizes
    ) -> pd.DataFrame:
        for replicates in (REPLICATES, *more):
            row = self._measured(scenario, replicates)
            row["verdict"] = rate(row).verdicts()
            if row["verdict"].iloc[0] != UNDECIDED or not row["replicates"].any():
                break
        return row

    def _measured(self, scenario: Mapping[str, Any], replicates: int) -> pd.DataFrame:
        """Over all data sets: a failure is no rejection, and an unbounded interval makes the mean width infinite."""
        row = summary_of({**self.document, "scenarios": scenario, "replicates": replicates})
        if not self.for_power:
            return row.assign(mean_width=row["mean_width"].mask(row["unbounded_rate"] > 0, np.inf))
        power = (row["power"] * (1 - row["failure_rate"])).mask(row["failure_rate"] == 1, 0)
        mcse = np.sqrt(power * (1 - power) / row["replicates"].replace(0, np.inf))
        return row.assign(power=power, power_mcse=mcse, failure_rate=0.0, counted_failures=left_out(row, "power"))
