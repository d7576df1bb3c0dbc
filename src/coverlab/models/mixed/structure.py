"""A formula on a design: its fixed and random parts, once it is known that they can be estimated."""

from dataclasses import replace

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.parser import Block, Factors, Formula, Term, parse
from coverlab.models.mixed.fixed_effects import Coded, FixedEffects
from coverlab.models.mixed.likelihood import Likelihood
from coverlab.models.mixed.products import LeastSquares, cross_products
from coverlab.models.mixed.random_effects import RandomEffects
from coverlab.models.mixed.rows import Rows
from coverlab.numerics.arrays import Floats
from coverlab.numerics.stacks import diagonal, whitener

MOST_DENSE = 1_000  # columns; a fit's time goes with their cube
MOST_NUMBERS = 5 * 10**7  # in X, and in the products of the dense part with the largest grouping
UNIDENTIFIED = 1e-10  # of the information that a parameter would have alone: less than this is rounding


class Structure:
    def __init__(self, formula: Formula, reference: Rows, part: Term | None = None) -> None:
        """reference: one typical data set, without lost values. Its y is not read. Raises InputError."""
        _check_variables(formula, reference)
        self.formula, self.reference, self.part = formula, reference, part
        self.fixed = FixedEffects(formula, reference)
        self.random = RandomEffects(formula, reference, part)
        first, *others = [grouping.k * self.random.levels(grouping) for grouping in self.random.groupings] or [0]
        self.dense: int = sum(others) + self.fixed.p  # columns
        self._check_size(first)
        # The room that the fitter takes for one replicate. Its matrices count fourfold, as they should stay in cache.
        self.size: int = reference.y.size * (self.fixed.p + 3) + (self.dense + 1) * (first + self.dense) * 24
        self.size += (len(self.random.blocks) * self.fixed.p) ** 2 + len(self.random.blocks) * self.fixed.p * first
        self._check_identified()
        self._others: dict[str, Structure] = {}

    def _check_size(self, eliminated: int) -> None:
        names = [":".join(grouping.factors) for grouping in self.random.groupings]
        if self.dense > MOST_DENSE:
            sizes = [f"{self.fixed.p:,} coefficients"]
            sizes += [f"{g.k * self.random.levels(g):,} of {':'.join(g.factors)}" for g in self.random.groupings[1:]]
            raise InputError(
                f"the model has {self.dense:,} effects outside its largest random term ({', '.join(sizes)}); "
                f"the limit is {MOST_DENSE:,}. Drop a term, or use a sparse fitter such as lme4"
            )
        for count, what in (
            (self.dense * eliminated, f"effects of {names[:1]}"),
            (self.fixed.p * self.reference.y.size, "rows"),
        ):
            if count > MOST_NUMBERS:
                raise InputError(
                    f"the model's dense part, times its {what}, is {count:,} numbers; the limit is {MOST_NUMBERS:,}. "
                    "Drop a term, or use a sparse fitter such as lme4"
                )

    def _check_identified(self) -> None:
        _ = self.fixed.transform, self.random.transform  # which check the columns
        if (n := self.reference.y.size) <= self.fixed.p:
            raise InputError(f"{n:,} values are too few for {self.fixed.p:,} coefficients and a residual")
        with np.errstate(all="ignore"):
            ordinary = LeastSquares(self.fixed, replace(self.reference, y=np.zeros((1, n))))
            products, no_effects = cross_products(self.random, ordinary), np.zeros((1, len(self.random.blocks)))
            information = Likelihood(products, no_effects, reml=True).information()
            alone = diagonal(Likelihood(products, no_effects, reml=False).information())
            order = np.roll(np.arange(alone.size), 1)  # the residual first, so that a term is named instead
            information, alone = information[0][np.ix_(order, order)], alone[0, order]
            for count in range(2, len(order) + 1):
                own = whitener(information[None, :count, :count])[0, -1, -1] ** -2
                if not own > UNIDENTIFIED * alone[count - 1]:
                    raise InputError(self._why_unidentified(information[:count, :count], alone))

    def _why_unidentified(self, information: Floats, alone: Floats) -> str:
        """The last parameter is the one at fault."""
        blocks = [self.random.parameters.effects[row].block for row in self.random.blocks.row]
        last = len(information) - 1
        name, block = self.random.parameters.names[last - 1], blocks[last - 1]
        if information[last, last] <= UNIDENTIFIED * alone[last]:
            return f"{name} cannot be estimated: the fixed terms leave no variation to {block.text}; drop one of them"
        weights = np.abs(np.linalg.solve(information[:last, :last], information[:last, last])) * np.sqrt(alone[:last])
        names = ["the residual", *(other.text for other in blocks)]
        others = dict.fromkeys(names[k] for k in np.flatnonzero(weights > 1e-4 * weights.max()))
        others.pop(block.text, None)
        return (
            f"{name} cannot be estimated: in this design {block.text} cannot be told from "
            f"{' and '.join(others) or 'its other effects'}; drop or simplify it, or have more values in each level"
        )

    def fitted_as(self, text: str | None) -> "Structure":
        """Another formula on the same design. A term that both have keeps its name."""
        if text is None:
            return self
        if text not in self._others:
            self._others[text] = Structure(self._aligned(parse(text)), self.reference, self.part)
        return self._others[text]

    def _aligned(self, other: Formula) -> Formula:
        if other.response != self.formula.response:
            raise InputError(f"the response is {self.formula.response}, not {other.response}")
        self._check_nesting(other)
        known = [term.factors for term in self.formula.terms]
        known += [own for block in self.formula.slopes for own in (block.group, *block.effects)]
        order = {frozenset(factors): factors for factors in reversed(known)}

        def named(factors: Factors) -> Factors:
            return order.get(frozenset(factors), factors)

        def place(effect: Factors) -> int:
            return -1 if not effect else known.index(effect) if effect in known else len(known)

        terms = tuple(Term(named(term.factors), term.random) for term in other.terms)
        slopes = tuple(Block(named(b.group), tuple(sorted(map(named, b.effects), key=place))) for b in other.slopes)
        return Formula(other.response, terms, slopes)

    def _check_nesting(self, other: Formula) -> None:
        """A nested factor's labels may repeat in each parent, and then mean nothing without it."""
        cells = self.reference.cells

        def terms_of(formula: Formula) -> list[Factors]:
            terms = (*(term.factors for term in formula.terms), *(block.group for block in formula.slopes))
            return [tuple(name for name in term if name in cells.codes) for term in terms]

        def always_beside(factor: str) -> set[str]:
            return set.intersection(*(set(own) for own in terms_of(self.formula) if factor in own))

        for term in terms_of(other):
            for factor in term:
                parents = [name for name in always_beside(factor) - set(term) if factor not in always_beside(name)]
                if parents and not cells.is_nested(term, tuple(parents)):
                    whole = ":".join(name for name in cells.codes if name in (*parents, *term))
                    raise InputError(
                        f"{factor} is nested in {' and '.join(sorted(parents))}, and its labels repeat there, so "
                        f"{':'.join(term)} would pool different groups; write {whole}"
                    )

    def has(self, target: str) -> bool:
        kind, _, key = target.partition("_")
        return key in self.fixed.by_key if kind in FIXED_KINDS else target in self.random.parameters.quantities

    def contrasts(self, target: str) -> Floats:
        """For the fitter's coefficients."""
        return np.asarray(self.fixed.contrasts(target) @ self.fixed.transform)

    def stratum(self, coded: Coded) -> Factors | None:
        """The grouping with fewest levels in each of which a fixed term is constant."""
        groups = [g.factors for g in sorted(self.random.groupings, key=self.random.levels)]
        return next((group for group in groups if self.is_constant(coded, group)), None)

    def is_constant(self, coded: Coded, group: Factors) -> bool:
        columns = self.fixed.columns(coded, self.reference)[0]
        return not any(self.reference.varies_within(column, group) for column in columns)

    def is_family(self, target: str) -> bool:
        return is_fixed(target) and not target.startswith("effect_") and bool(self.fixed.term(target).factors)


FIXED_KINDS = ("mu", "beta", "mean", "difference", "effect")


def is_fixed(target: str) -> bool:
    """Whether a target is linear in the coefficients."""
    return target.partition("_")[0] in FIXED_KINDS


def check_roles(formula: Formula, covariates: Factors) -> None:
    for block in formula.blocks:
        for name in block.group:
            if name in covariates:
                raise InputError(f"{name} is a covariate, so it cannot be the group of {block.text}")
        for name in (name for effect in block.effects for name in effect if name not in covariates):
            raise InputError(
                f"in {block.text}, {name} is a factor, and a random slope needs a covariate. Give {name} as numbers, "
                f"and name it in `covariates`; or write (1|{':'.join([*block.group, name])}) for an interaction"
            )


def _check_variables(formula: Formula, reference: Rows) -> None:
    known = [*reference.cells.codes, *reference.covariates]
    for name in formula.variables:
        if name not in known:
            raise InputError(
                f"{name} is no variable of the main formula or its covariates, which are: {', '.join(known)}"
            )
    check_roles(formula, tuple(reference.covariates))
    for name in (name for term in formula.fixed for name in term.factors if name in reference.cells.codes):
        if reference.cells.levels((name,)).number < 2:
            raise InputError(f"{name!r} has only one level; drop it from the formula")
