"""Which term of a formula is the part of a gauge study."""

from itertools import pairwise
from typing import NamedTuple

from coverlab.common.errors import InputError, shown, unknown
from coverlab.models.formula.parser import Factors, Formula, Term

NO_GAUGE = "only a formula with two or more random terms has a part, as in 'y ~ (1|part) + (1|operator)'"


class Part(NamedTuple):
    name: str  # a factor; or a term, where no factor is random by itself
    term: Term  # for a nested factor, with the factors that hold it


def part_of(
    formula: Formula, name: str | None = None, written: Formula | None = None, covariates: Factors = ()
) -> Part | None:
    """The named factor; by default one called part, in any case, or else the first random factor as written.

    written: the formula before the data's nesting was put into its terms.
    """
    random = [term for term in formula.terms if term.random]
    if len(random) < 2:
        if name is not None:
            raise InputError(NO_GAUGE)
        return None
    own_terms = {
        factor: _own_term(formula, factor) for factor in (written or formula).factors if factor not in covariates
    }
    factors = {factor: term for factor, term in own_terms.items() if term.random}
    choices = factors | {term.name: term for term in random if term.name not in factors}
    if name is None:
        name = _matching("part", list(factors)) or next(iter(choices))
    if name in own_terms and name not in choices:
        raise InputError(f"{shown(name)} is fixed, so it has no variance and cannot be the part; write (1|{name})")
    if (found := _matching(name, list(choices))) is None:
        raise InputError(unknown("random factor", name, factors or choices))
    return Part(found, choices[found])


def is_hierarchy(formula: Formula) -> bool:
    """Whether all terms are random, and each is nested in the one before, as in site/day/run."""
    factors = sorted((set(term.factors) for term in formula.terms), key=len)
    return all(term.random for term in formula.terms) and all(outer < inner for outer, inner in pairwise(factors))


def _own_term(formula: Formula, factor: str) -> Term:
    return min((term for term in formula.terms if factor in term.factors), key=lambda term: len(term.factors))


def _matching(name: str, names: list[str]) -> str | None:
    return name if name in names else next((n for n in names if n.casefold() == name.casefold()), None)
