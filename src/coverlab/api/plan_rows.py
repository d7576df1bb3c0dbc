"""One method and target at any sizes: the rows of summary that `plan` searches and checks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coverlab.common.errors import InputError, tell
from coverlab.common.text import printable
from coverlab.engines.in_memory import summary_and_failures_of, summary_of
from coverlab.measures.columns import own_column
from coverlab.measures.size import rejections, with_size
from coverlab.measures.verdicts import HOLDS, UNDECIDED, ErrorRate, misses
from coverlab.methods.applying import Use
from coverlab.methods.registry import Method
from coverlab.models.mixed.data import MixedData
from coverlab.models.nulls import at_null
from coverlab.numerics.least_design import LARGEST, LEAST, Sizes
from coverlab.plugins.catalog import catalog, named
from coverlab.report.remarks import left_out
from coverlab.study.reading import read_study
from coverlab.study.study import Study

REPLICATES = 20_000  # a power then has a Monte Carlo error of at most 0.0035
FEW_REPLICATES = 8  # at each size, to see whether a method does anything but raise
MORE_REPLICATES = (100_000, 500_000)  # in turn, while a verdict is undecided
LARGEST_LEAST = 32  # a model that refuses every size up to this is wrongly given

# Where every replicate takes a fit:
ROUGH_REPLICATES = (100, 500, 2_500)  # in turn, before all of them
MOST_FITTED = 50_000  # values in a data set
USUAL = "kenward_roger"  # the first alternative to try


@dataclass(frozen=True)
class Sizing:
    document: Mapping[str, Any]  # a study without its scenarios
    parameters: Mapping[str, Any]
    names: tuple[str, ...]  # of the sizes
    for_power: bool
    _rows: dict[tuple[Sizes, int], pd.DataFrame] = field(default_factory=dict, init=False)

    @property
    def method(self) -> str:
        return str(self.document["methods"][0]["name"])

    @property
    def target(self) -> str:
        return str(self.document["methods"][0]["targets"][0])

    @cached_property
    def least(self) -> int:
        """A design with several factors may do with one value a cell; one with covariates may need many groups."""
        if len(self.names) > 1:
            return LEAST
        sizes = range(1 if self.names == ("J",) else LEAST, LARGEST_LEAST + 1)
        return next((size for size in sizes if self.allows((size,))), LARGEST_LEAST)

    @cached_property
    def is_fitted(self) -> bool:
        """Whether the data or the method is one for the mixed-model fitter."""
        study = self.study(self.least_sizes)
        if study.uses[0].shares_fits and study.uses[0].raw:
            return True
        return study.model.family == "formula" and isinstance(self._example(self.least), MixedData)

    @cached_property
    def largest(self) -> int:
        """Of a search with fits. The values are taken to be in proportion to the size."""
        data = self._example(self.least)
        values = data.n.max() if isinstance(data, MixedData) else data.y[0].size
        return max(self.least, int(MOST_FITTED * self.least / max(1, values)))

    def _example(self, size: int) -> Any:
        study = self.study((size,) * len(self.names))
        with study.plugins.active():
            return study.model.example(study.scenarios[0].values)

    def allows(self, sizes: Sizes) -> bool:
        try:
            self.study(sizes)
        except InputError:
            return False
        return True

    @property
    def least_sizes(self) -> Sizes:
        return (self.least,) * len(self.names)

    def text(self, sizes: Sizes) -> str:
        return ", ".join(f"{name} = {size:,}" for name, size in zip(self.names, sizes, strict=True))

    def study(self, sizes: Sizes) -> Study:
        study = read_study({**self.document, "scenarios": self._scenario(sizes)})
        if len(study.scenarios) > 1:
            raise InputError("each parameter must be one value here; a study file can have a grid")
        return study

    def row(self, sizes: Sizes, replicates: int = REPLICATES) -> pd.DataFrame:
        if (sizes, replicates) not in self._rows:
            self._say(f"{self.method} at {self.text(sizes)}", replicates)
            self._rows[sizes, replicates] = self._measured(self._scenario(sizes), replicates)
        return self._rows[sizes, replicates]

    @property
    def first_row(self) -> pd.DataFrame:
        """At the least sizes."""
        return self.row(self.least_sizes, ROUGH_REPLICATES[0] if self.is_fitted else REPLICATES)

    def _say(self, what: str, replicates: int) -> None:
        if replicates >= REPLICATES and self.is_fitted:
            tell(printable(f"  {what}: {replicates:,} replicates"))

    @property
    def tried(self) -> list[Sizes]:
        return list(dict.fromkeys(sizes for sizes, _ in self._rows))

    def constant_error(self) -> str | None:
        """The method's first error, if it raises on all data sets of the least sizes, and a few of each larger size.

        A method may rightly refuse small designs. But to search with one that refuses all would take minutes.
        """
        if self.first_row["counted_failures" if self.for_power else "failure_rate"].iloc[0] < 1:
            return None
        errors = map(self._error_on_all, self._doubling_sizes())
        first = next(errors)
        return first if first and all(errors) else None

    def coverage_row(self, sizes: Sizes) -> pd.DataFrame:
        """With a `verdict` on the coverage."""
        return self._judged(self._scenario(sizes), misses, None, f"the coverage of {self.method}")

    def null_row(self, sizes: Sizes, counts: Sizes | None = None) -> pd.DataFrame | None:
        """Where the null value is true, with a `verdict` on the size; None if no such scenario is known."""
        study, null = (
            self.study(sizes),
            own_column(self.first_row if self.is_fitted else self.row(sizes), "null_value").iloc[0],
        )
        if np.isnan(null):
            return None
        scenario = at_null(study.model, self.target, study.scenarios[0].values, float(null), study.content)
        if scenario is None:
            return None
        try:
            read_study({**self.document, "scenarios": scenario})
        except InputError:
            raise InputError(f"{self.target} cannot be {null:g}, so that is no null value to test") from None
        return with_size(self._judged(scenario, rejections, counts, f"the size of {self.method}"), null, [True])

    def holds_its_size(self, sizes: Sizes) -> bool:
        null = self.null_row(sizes)
        return null is not None and null["verdict"].iloc[0] == HOLDS

    def alternatives(self, sizes: Sizes) -> Iterator["Sizing"]:
        """The built-in methods that hold their size here: tests first, as the more powerful, and the slow ones last."""
        untried = self.untried(sizes)
        methods = [method for method in self._others(sizes) if method.name not in untried]

        def rank(method: Method) -> tuple[bool, ...]:
            # The Wald intervals hold their size in the smallest designs only by never rejecting.
            is_usual = self.is_fitted and method.name == USUAL
            return not is_usual, not method.test, Use("", method, ()).is_slow, "wald" in method.name

        for method in sorted(methods, key=rank):
            if (other := self._with(method)).allows(sizes) and other.holds_its_size(sizes):
                yield other

    def untried(self, sizes: Sizes) -> list[str]:
        """The methods that would take far longer than the question did."""
        model = self.study(sizes).model

        def is_too_slow(method: Method) -> bool:
            use = Use("", method, ())
            if self.is_fitted:
                return use.is_slow
            return (use.shares_fits and use.raw) or method.is_further(model, model.targets[self.target])

        return [m.name for m in self._others(sizes) if is_too_slow(m) and self._with(m).allows(sizes)]

    def _with(self, method: Method) -> "Sizing":
        return replace(self, document={**self.document, "methods": [{"name": method.name, "targets": [self.target]}]})

    def _others(self, sizes: Sizes) -> list[Method]:
        study = self.study(sizes)
        return [
            method
            for method in named(catalog(), "method", study.model.family).values()
            if method.built_in and method.name != self.method
            if self.target in method.supported(study.model, if_named=True)
            if not (method.test and study.null_values.get(self.target))
        ]

    def _doubling_sizes(self) -> Iterator[Sizes]:
        """From the least, for as long as the model and the search allow."""
        size = self.least
        while size <= (self.largest if self.is_fitted else LARGEST):
            sizes = (size,) * len(self.names)
            if not self.allows(sizes):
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
        self, scenario: Mapping[str, Any], rate: Callable[[pd.DataFrame], ErrorRate], counts: Sizes | None, what: str
    ) -> pd.DataFrame:
        """counts: the replicates to try in turn, if not the usual ones."""
        for replicates in counts or (REPLICATES, *(MORE_REPLICATES[:1] if self.is_fitted else MORE_REPLICATES)):
            self._say(what, replicates)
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
