"""What an analysis found. Printing and the report read it, and `coverlab.Analysis` adds them as methods."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from coverlab.analysis.fit import Fitted
from coverlab.methods.applying import Use
from coverlab.models.formula.parser import Formula


class Analyzed(NamedTuple):
    """What went into an analysis, from which its figures are drawn."""

    frame: pd.DataFrame
    formula: Formula
    fitted: Fitted
    uses: tuple[Use, ...]


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisContents:
    formula: str
    level: float
    content: float
    anova: pd.DataFrame
    intervals: pd.DataFrame
    notes: list[str]
    _source: Analyzed
    components: pd.DataFrame = field(default_factory=pd.DataFrame)
    gauge: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the methods that were given `draws`
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)  # their R-hat and effective sample size
    excluded_mass: float | None = None  # by `bayes_jeffreys`
    precision: pd.DataFrame = field(default_factory=pd.DataFrame)  # of a hierarchy such as site/day
    part: str | None = None  # the factor that the gauge table and the gauge targets take for the part
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)  # of a mixed model
    to_report: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty if the user chose methods or targets
    _all: bool = False  # print every interval, also beside `to_report`
    _method_notes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # notes that only concern these methods
