"""Whether a data set has one of the three designs of Shrout and Fleiss (1979), and their names for its ICCs."""

from typing import NamedTuple

from coverlab.common.roles import names_a_condition
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import key_of
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.one_way.data import OneWayData

SUBJECTS = ("subject", "patient", "participant", "part", "target", "case")


class Ratings(NamedTuple):
    """Each subject has k ratings, one from each of its raters."""

    case: int  # 1: each subject has its own raters; 2: all have the same random raters; 3: the same fixed ones
    k: int
    subject: Term
    rater: Term | None = None
    is_in_doubt: bool = False  # which of two random factors is the subject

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


def ratings_in(data: Data, formula: Formula, part_is_named: bool = False) -> Ratings | None:
    """None with unequal groups, lost values, repeats in a cell, or any further term."""
    if isinstance(data, OneWayData):
        (group,) = formula.terms
        return Ratings(1, int(data.J), group) if data.layout.balanced and _can_be_rated(group) else None
    if not (isinstance(data, DesignData) and data.design.J == 1):
        return None
    design = data.design
    if [len(term.factors) for term in design.terms] != [1, 1]:
        return None
    subjects = [term for term in design.terms if (term == design.part if part_is_named else _can_be_rated(term))]
    subjects = [term for term in subjects if term.name.casefold().removesuffix("s") in SUBJECTS] or subjects
    if not subjects:
        return None
    subject = max(subjects, key=lambda term: design.levels[term.name])
    (rater,) = (term for term in design.terms if term != subject)
    is_told_by_name = part_is_named or subject.name.casefold().removesuffix("s") in SUBJECTS
    has_fewer = design.levels[subject.name] < design.levels[rater.name]
    is_in_doubt = rater.random and not is_told_by_name and (len(subjects) > 1 or has_fewer)
    return Ratings(2 if rater.random else 3, design.levels[rater.name], subject, rater, is_in_doubt)


def on_the_names(ratings: Ratings | None, formula: Formula) -> list[str]:
    """A note, where the roles are in doubt, or the formula is one of subjects and raters but the data is not."""
    if ratings and ratings.rater and ratings.is_in_doubt:
        return [
            f"Warning: ICC(2,1) and ICC(2,k) take {ratings.subject.name} for what is rated, and {ratings.rater.name} "
            "for the raters. Name what is rated with --part."
        ]
    terms = formula.terms
    is_two_way = [len(term.factors) for term in terms] == [1, 1] and not formula.slopes
    has_roles = any(map(_can_be_rated, terms)) and any(names_a_condition(term.name) for term in terms)
    if not (is_two_way and has_roles) or ratings:
        return []
    return [
        "No ICC here has a name of Shrout and Fleiss's, such as ICC(2,1): "
        "those need exactly one value for each subject and rater."
    ]


def _can_be_rated(term: Term) -> bool:
    return term.random and not names_a_condition(term.name)
