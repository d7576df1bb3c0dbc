"""Whether a data set has one of the three designs of Shrout and Fleiss (1979), and their names for its ICCs."""

from typing import NamedTuple

from coverlab.common.roles import names_a_condition
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import key_of
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.one_way.data import OneWayData


class Ratings(NamedTuple):
    """Each subject has k ratings, one from each of its raters."""

    case: int  # 1: each subject has its own raters; 2: all have the same random raters; 3: the same fixed ones
    k: int
    subject: Term
    rater: Term | None = None

    @property
    def icc(self) -> str:
        return f"icc_{key_of(self.subject)}" if self.rater else "icc"

    @property
    def reliability(self) -> str:
        return f"reliability_{key_of(self.subject)}" if self.rater else "reliability"

    @property
    def names(self) -> dict[str, str]:
        """For each target."""
        return {self.icc: f"ICC({self.case},1)", self.reliability: f"ICC({self.case},k)"}

    @property
    def meaning(self) -> str:
        if self.rater is None:
            raters = f"each {self.subject.name} has its own k = {self.k} raters or repeats"
        else:
            kind = "a random sample (absolute agreement)" if self.rater.random else "fixed (consistency)"
            raters = f"the raters are the k = {self.k} levels of {self.rater.name}, and are {kind}"
        return f"{' and '.join(self.names.values())} are Shrout and Fleiss's names: {raters}."


def ratings_in(data: Data, formula: Formula) -> Ratings | None:
    """None with unequal groups, lost values, repeats in a cell, or any further term."""
    if isinstance(data, OneWayData):
        (group,) = formula.terms
        return Ratings(1, int(data.J), group) if data.layout.balanced and _can_be_rated(group) else None
    if not (isinstance(data, DesignData) and data.design.J == 1):
        return None
    design = data.design
    if [len(term.factors) for term in design.terms] != [1, 1]:
        return None
    subjects = sorted(filter(_can_be_rated, design.terms), key=lambda term: term != design.part)
    if not subjects:
        return None
    (rater,) = (term for term in design.terms if term != subjects[0])
    return Ratings(2 if rater.random else 3, design.levels[rater.name], subjects[0], rater)


def why_no_names(data: Data, formula: Formula) -> list[str]:
    """A note, where the formula is one of subjects and raters but the data is not."""
    terms = formula.terms
    is_two_way = [len(term.factors) for term in terms] == [1, 1] and not formula.slopes
    has_roles = any(map(_can_be_rated, terms)) and any(names_a_condition(term.name) for term in terms)
    if not (is_two_way and has_roles) or ratings_in(data, formula):
        return []
    return [
        "No ICC here has a name of Shrout and Fleiss's, such as ICC(2,1): "
        "those need exactly one value for each subject and rater."
    ]


def _can_be_rated(term: Term) -> bool:
    return term.random and not names_a_condition(term.name)
