"""The algebra of a balanced design in the unrestricted model: degrees of freedom and expected mean squares."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.parser import Formula, Term
from coverlab.numerics.arrays import Floats

RESIDUAL = "Residual"
MOST_FACTORS = 8


def check_terms(formula: Formula) -> None:
    """Refuse a formula whose sums of squares would not each belong to one term."""
    if len(formula.factors) > MOST_FACTORS:
        raise InputError(f"there are too many variables; the limit is {MOST_FACTORS} factors")
    sets = {frozenset(term.factors) for term in formula.terms}
    for one, other in itertools.permutations(formula.terms, 2):
        shared = [factor for factor in one.factors if factor in other.factors]
        if shared and frozenset(shared) not in sets:
            name = ":".join(shared)
            raise InputError(f"{one.name} and {other.name} share {name}, which is not a term; add {name} or (1|{name})")
        if one.random and not other.random and len(shared) == len(one.factors):
            raise InputError(
                f"the fixed term {other.name} absorbs the random term {one.name}; "
                "make the first random or the second fixed"
            )
    keys = [key_of(term) for term in formula.terms]
    for term, key in zip(formula.terms, keys, strict=True):
        if keys.count(key) > 1 or (term.random and key in ("w", "total")) or key == RESIDUAL:
            raise InputError(f"the term {term.name} would share the name sigma2_{key} with another; rename its factor")


def key_of(term: Term) -> str:
    """A term as it appears in the names of parameters and targets."""
    return "_".join(term.factors)


class Design:
    """Data is an array with an axis for each factor, then one for the J values in a cell.

    A nested factor's axis counts within its parents. Vectors over components have one entry for each random term and
    a last one for the residual.
    """

    def __init__(self, formula: Formula, levels: Mapping[str, int], J: int, part: Term | None) -> None:
        self.formula = formula
        self.part = part  # of a gauge study
        self.response, self.factors, self.levels, self.J = formula.response, formula.factors, levels, J
        self.terms = sorted(formula.terms, key=lambda term: len(term.factors))
        self.random = [term for term in self.terms if term.random]
        self.fixed = [term for term in self.terms if not term.random]
        self.by_key = {key_of(term): term for term in self.terms}
        self.strata = [*(term.name for term in self.random), RESIDUAL]
        self.shape = (*(levels[factor] for factor in self.factors), J)
        self.N = math.prod(self.shape)
        self.df: dict[str, int] = {}
        for term in self.terms:
            self.df[term.name] = self.cells(term.factors) - 1 - sum(self.df[inner.name] for inner in self.within(term))
        self.df[RESIDUAL] = self.N - 1 - sum(self.df.values())
        self._weights = np.array([*(self.N / self.cells(term.factors) for term in self.random), 1])

    def check_degrees_of_freedom(self) -> None:
        for term in self.terms:
            if not self.df[term.name]:
                raise InputError(f"the term {term.name} has the same groups as the terms inside it; drop it")
        if not self.df[RESIDUAL]:
            raise InputError(
                f"with one value in each cell, the term {self.terms[-1].name} cannot be told from the residual; "
                "drop it from the formula, or have two or more values in each cell"
            )

    def cells(self, factors: Iterable[str]) -> int:
        return math.prod(self.levels[factor] for factor in factors)

    def within(self, term: Term) -> list[Term]:
        return [inner for inner in self.terms if set(inner.factors) < set(term.factors)]

    def shape_of(self, term: Term) -> tuple[int, ...]:
        return (*(self.levels[factor] if factor in term.factors else 1 for factor in self.factors), 1)

    def ems(self, factors: Iterable[str]) -> Floats:
        """σw², plus (N / cells of u) σu² for each random term u that contains these factors."""
        return np.asarray(self._weights * [*(set(factors) <= set(u.factors) for u in self.random), True])

    @cached_property
    def ems_table(self) -> Floats:
        return np.array([*(self.ems(term.factors) for term in self.random), np.eye(len(self.strata))[-1]])

    @cached_property
    def _inverse(self) -> Floats:
        # Without its weights the table holds only 0 and 1, and its inverse whole numbers.
        return np.asarray(np.rint(np.linalg.inv(self.ems_table / self._weights)))

    def in_mean_squares(self, components: Floats) -> Floats:
        """The c for which Σ c_k E[MS_k] is this combination of components."""
        parts = (components / self._weights)[:, None] * self._inverse
        c = parts.sum(axis=0)
        return np.where(np.abs(c) > 1e-12 * np.abs(parts).sum(axis=0), c, 0)

    def null_ems(self, term: Term) -> Floats:
        """A term's expected mean square when it has no effect."""
        return np.asarray(self.ems(term.factors) * [name != term.name for name in self.strata])

    def mean_variance(self, factors: Iterable[str], differing: Iterable[str] | None = None) -> Floats:
        """The variance of a cell's mean; or of the difference of two cells that differ in some of its factors."""
        factors = set(factors)
        averaged = [*(self.cells(set(u.factors) - factors) for u in self.random), self.N / self.cells(factors)]
        if differing is None:
            return np.asarray(1 / np.array(averaged))
        return np.asarray(
            2 / np.array(averaged) * [*(bool(set(differing) & set(u.factors)) for u in self.random), True]
        )

    def variance(self, target: str) -> Floats:
        """A variance target, as a combination of components."""
        unit, (kind, _, key) = np.eye(len(self.strata)), target.partition("_")
        if kind == "ems":
            return self.ems(self.by_key[key].factors)
        total, residual = unit.sum(axis=0), unit[-1]
        part = np.array([*(term == self.part for term in self.random), False])
        named = {"sigma2_total": total, "sigma2_w": residual, "repeatability": residual, "gauge": total - part}
        named["reproducibility"] = total - part - residual
        return np.asarray(named[target] if target in named else unit[self.strata.index(self.by_key[key].name)])

    def quotient(self, target: str) -> tuple[Floats, Floats]:
        """The numerator and the denominator of a ratio, an ICC or a reliability, or of (%R&R/100)²."""
        kind, _, key = target.partition("_")
        top = "gauge" if target == "percent_rr" else f"sigma2_{key}"
        if kind == "reliability":
            return self.variance(top), self.mean_variance(self.by_key[key].factors)
        return self.variance(top), self.variance("sigma2_w" if kind == "ratio" else "sigma2_total")

    def sweep(self, y: Floats) -> Iterator[tuple[str, Floats]]:
        """Split y (replicates, *shape) into its mean (named ""), each term's effects, and the residuals."""
        origin = y.reshape(len(y), -1)[:, 0].reshape(-1, *[1] * len(self.shape))
        rest = y - origin  # first, so that a large constant costs no digits
        for term in (Term((), False), *self.terms):
            effects = self.margin(rest, term)
            rest = rest - effects
            yield term.name, effects if term.factors else effects + origin
        yield RESIDUAL, rest

    def own_part(self, cells: Floats, term: Term) -> Floats:
        """What is left of an array over a term's cells once the mean and the terms inside it are taken out."""
        for inner in (Term((), False), *self.within(term)):
            cells = cells - self.margin(cells, inner)
        return cells

    def margin(self, y: Floats, term: Term) -> Floats:
        axes = tuple(k + 1 for k, factor in enumerate((*self.factors, None)) if factor not in term.factors)
        return np.asarray(y.mean(axis=axes, keepdims=True))

    def sum_of_squares(self, effects: Floats) -> Floats:
        return np.asarray(np.sum(effects.reshape(len(effects), -1) ** 2, axis=1) * (self.N / effects[0].size))

    def flat(self, cells: np.ndarray, term: Term) -> np.ndarray:
        """(replicates, the term's cells), with the term's last factor varying fastest."""
        order = [self.factors.index(factor) + 1 for factor in term.factors]
        whole = np.broadcast_to(cells, (len(cells), *self.shape_of(term)))
        return np.moveaxis(whole, order, range(1, len(order) + 1)).reshape(len(cells), -1)

    def unflat(self, values: Iterable[float], term: Term) -> Floats:
        cells = np.reshape(list(values), [self.levels[factor] for factor in term.factors])
        order = np.argsort([self.factors.index(factor) for factor in term.factors])
        return cells.transpose(order).reshape(1, *self.shape_of(term))
