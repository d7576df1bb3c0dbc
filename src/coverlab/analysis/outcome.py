"""What `analyze` returns."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from coverlab.analysis.fit import Fitted
from coverlab.analysis.printing import parts
from coverlab.common.text import Shown, Table
from coverlab.methods.applying import Use
from coverlab.models.formula.parser import Formula


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    formula: str
    level: float
    content: float
    anova: pd.DataFrame
    intervals: pd.DataFrame
    notes: list[str]
    _source: tuple[pd.DataFrame, Formula, Fitted, tuple[Use, ...]]
    components: pd.DataFrame = field(default_factory=pd.DataFrame)
    gauge: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the methods that were given `draws`
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)  # their R-hat and effective sample size
    excluded_mass: float | None = None  # by `bayes_jeffreys`
    precision: pd.DataFrame = field(default_factory=pd.DataFrame)  # of a hierarchy such as site/day
    part: str | None = None  # the factor that the gauge table and the gauge targets take for the part

    def report(self, out: str | os.PathLike[str]) -> Path:
        """Write report.html, figures and tables to a folder, and return the report's path."""
        from coverlab.analysis.report_folder import write_analysis

        return write_analysis(self, out)

    def _parts(self) -> Iterator[Table | str]:
        return parts(self)
