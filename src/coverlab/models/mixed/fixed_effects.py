"""The fixed part of a formula: the columns of X under treatment contrasts, and the contrasts that targets name."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.parser import Factors, Formula, Term
from coverlab.models.mixed.rows import Cells, Rows
from coverlab.numerics.arrays import Floats, Ints

COLLINEAR = 1e-7  # of a column's spread: what the columns before it must leave. R's lm has the same
ROUNDING = 1e-13  # likewise, of its size
MOST_COMPARED = 200  # cells of a fixed term whose pairs are compared


class Coded(NamedTuple):
    """A fixed term. It has a column for each of its cells that is no baseline."""

    term: Term
    covariates: Factors
    factors: Factors
    contrasted: Factors  # the factors whose first level is the baseline
    cells: Ints  # (columns, factors): each column's levels
    columns: slice  # of X


class FixedEffects:
    def __init__(self, formula: Formula, reference: Rows) -> None:
        """reference: one typical data set. It gives the levels, the covariates' means, and a scale for X."""
        self.reference = reference
        factors = [name for term in formula.fixed for name in term.factors if name not in reference.covariates]
        self._parents = {factor: _parents(factor, formula, reference.covariates) for factor in factors}
        self.levels = {factor: reference.cells.within(factor, own).number for factor, own in self._parents.items()}
        self.terms: list[Coded] = []
        for term in (Term((), random=False), *formula.fixed):
            self.terms.append(self._coded(term))
        self.p: int = self.terms[-1].columns.stop
        self.by_key = {"_".join(coded.term.factors): coded for coded in self.terms}

    def _coded(self, term: Term) -> Coded:
        """As in R: a factor has a baseline if the term without it is already in the model."""
        covariates = tuple(name for name in term.factors if name in self.reference.covariates)
        factors = tuple(name for name in term.factors if name not in covariates)
        earlier = [set(coded.factors) for coded in self.terms if set(coded.covariates) == set(covariates)]
        contrasted = tuple(f for f in factors if any(set(factors) - {f} <= other for other in earlier))
        if (count := math.prod(self.levels[factor] for factor in factors)) > self.reference.y.size:
            raise InputError(f"the fixed term {term.name} has {count:,} cells, which is more than there are values")
        cells = list(itertools.product(*(range(f in contrasted, self.levels[f]) for f in factors)))
        if earlier and not contrasted:  # as a:b is without a or b: its first cell is the baseline
            cells = cells[1:]
        start = self.terms[-1].columns.stop if self.terms else 0
        levels = np.array(cells, int).reshape(len(cells), len(factors))
        return Coded(term, covariates, factors, contrasted, levels, slice(start, start + len(cells)))

    def cell_of(self, coded: Coded, cells: Cells) -> Ints:
        """For each of the design's cells, its place among the term's."""
        place = np.zeros(cells.number, int)
        for factor in coded.factors:
            level, number = cells.within(factor, self._parents[factor])
            if number > self.levels[factor]:  # a generator's groups, which `fit` takes as fixed
                raise InputError(f"the fixed factor {factor} must have the same levels in each data set")
            place = place * self.levels[factor] + level
        return place

    def _places(self, coded: Coded) -> Ints:
        """Of the term's columns, among its cells."""
        strides = [math.prod(self.levels[f] for f in coded.factors[k + 1 :]) for k in range(len(coded.factors))]
        return np.asarray(coded.cells @ np.array(strides, int))

    def columns(self, coded: Coded, rows: Rows) -> Floats:
        """(replicates or 1, the term's columns, rows)"""
        columns = rows.product(coded.covariates)[:, None]
        if coded.factors:
            columns = columns * (self.cell_of(coded, rows.cells)[rows.cell][:, None] == self._places(coded)[:, None])
        return columns

    def matrix(self, rows: Rows) -> Floats:
        """X′: (replicates or 1, p, rows)."""
        parts = [self.columns(coded, rows) for coded in self.terms]
        X = np.empty((max(map(len, parts)), self.p, rows.y.shape[1]))
        for coded, part in zip(self.terms, parts, strict=True):
            X[:, coded.columns] = part
        return X

    def mean(self, beta: Floats, rows: Rows) -> Floats:
        """Xβ"""
        nonzero = [coded for coded in self.terms if beta[coded.columns].any()]
        parts = (np.einsum("c,rcn->rn", beta[coded.columns], self.columns(coded, rows)) for coded in nonzero)
        return sum(parts, np.zeros((1, 1)))

    @cached_property
    def transform(self) -> Floats:
        """The upper triangular T for which XT has uncorrelated columns of unit size, whatever the covariates' units."""
        X = self.matrix(self.reference)[0].T
        R = np.zeros((self.p, self.p))
        R[: len(X)] = np.linalg.qr(X / math.sqrt(len(X)), mode="r")
        size, left = np.sqrt(np.mean(X**2, axis=0)), np.abs(np.diag(R))
        # Of centred covariates: in a product, a large origin such as a date's would pass for spread.
        centred = {name: x - x.mean() for name, x in self.reference.covariates.items()}
        spread = self.matrix(replace(self.reference, covariates=centred))[0].std(axis=1)
        for column in np.flatnonzero(left <= np.maximum(COLLINEAR * spread, ROUNDING * size)).tolist():
            raise InputError(self._why_aliased(column, R, size))
        return np.asarray(np.triu(np.linalg.inv(R)))

    def _why_aliased(self, column: int, R: Floats, size: Floats) -> str:
        coded = next(coded for coded in self.terms if column < coded.columns.stop)
        name, cells = coded.term.name, self.reference.cells
        for covariate in coded.covariates:
            if not np.ptp(values := self.reference.covariates[covariate]):
                return f"the covariate {covariate} is {values.flat[0]:g} throughout, so {name} cannot be estimated"
        filled = np.unique(self.cell_of(coded, cells)[self.reference.cell])
        if empty := math.prod(self.levels[factor] for factor in coded.factors) - len(filled):
            return (
                f"the fixed term {name} has no value in {empty:,} of its cells, so it cannot be estimated; "
                "drop it, make it random, or join its factors into one column"
            )
        weights = np.abs(np.linalg.solve(R[:column, :column], R[:column, column])) * size[:column]
        involved = weights > math.sqrt(COLLINEAR) * weights.max()
        others = [c.term.name or "the intercept" for c in self.terms if involved[c.columns].any() and c is not coded]
        remedy = "drop one of the terms" + ", or centre covariates that are far from 0" * (len(coded.covariates) > 1)
        return f"the fixed term {name} is collinear with {' and '.join(others) or 'itself'}; {remedy}"

    def term(self, target: str) -> Coded:
        return self.by_key[target.partition("_")[2]]

    def contrasts(self, target: str) -> Floats:
        """The rows c for which c′β are the target's members; for effect_<term>, its type III hypothesis."""
        coded, kind = self.term(target), target.partition("_")[0]
        if kind == "effect":
            return self._type_three(coded)
        if kind == "beta" or (kind == "mu" and self.reference.covariates):
            return np.eye(self.p)[coded.columns]
        means = self._means(coded)
        if kind != "difference":
            return means
        earlier, later = np.triu_indices(len(means), 1)
        return means[later] - means[earlier]

    def members(self, target: str) -> list[str]:
        coded, kind = self.term(target), target.partition("_")[0]
        _, first = np.unique(self.cell_of(coded, self.reference.cells), return_index=True)
        cells = [self.reference.cells.label(cell, coded.factors) for cell in first]
        if kind == "difference":
            return [f"{b} - {a}" for a, b in itertools.combinations(cells, 2)]
        return [cells[place] for place in self._places(coded)] if kind == "beta" else cells

    def _means(self, coded: Coded) -> Floats:
        """Of each cell: the other factors' levels count equally, and the covariates are at their means."""
        every_cell = np.array(list(np.ndindex(*(self.levels[factor] for factor in coded.factors))), int)
        weights = {f: np.eye(self.levels[f])[own] for f, own in zip(coded.factors, every_cell.T, strict=True)}
        at = [math.prod(self.centres[name] for name in other.covariates) for other in self.terms]
        return self._functionals(len(every_cell), weights, at)

    @cached_property
    def centres(self) -> dict[str, float]:
        """The covariates' means, without the rounding in one that is 0."""
        covariates = self.reference.covariates.items()
        return {name: float(x.mean() * (abs(x.mean()) > ROUNDING * np.abs(x).max())) for name, x in covariates}

    def averaged_within(self, coded: Coded, group: Factors) -> Floats:
        """A term's columns in the reference, with the part that varies within a group's levels at its overall mean."""
        rows = self.reference
        parts = [rows.covariates[name] for name in coded.covariates]
        for factor, own in zip(coded.factors, coded.cells.T, strict=True):
            parts.append(rows.cells.within(factor, self._parents[factor]).of_cell[rows.cell] == own[:, None])
        constant, varying = np.ones((2, len(coded.cells), rows.y.shape[1]))
        for part in parts:
            product = varying if any(rows.varies_within(column, group) for column in part) else constant
            product *= part
        return np.asarray(constant * varying.mean(axis=1, keepdims=True))

    def coefficients_for(self, effects: Mapping[str, Floats]) -> Floats:
        """The β that adds these effects to the cells of terms without covariates, given by their keys."""
        beta = np.zeros(self.p)
        for key, own in effects.items():
            coded = self.by_key[key]
            inside = [other for other in self.terms if set(other.term.factors) <= set(coded.factors)]
            columns = np.hstack([np.arange(self.p)[other.columns] for other in inside])
            solved = np.linalg.lstsq(self._means(coded)[:, columns], own)[0]
            beta[columns] += np.where(np.abs(solved) > ROUNDING * np.abs(own).max(), solved, 0)
        return beta

    def _type_three(self, coded: Coded) -> Floats:
        """Each level against the first, averaged over the other factors; other covariates are 0."""
        weights = {}
        for factor, own in zip(coded.factors, coded.cells.T, strict=True):
            unit = np.eye(self.levels[factor])
            weights[factor] = unit[own] - unit[0] * (factor in coded.contrasted)
        alike = [float(set(other.covariates) == set(coded.covariates)) for other in self.terms]
        rows = self._functionals(len(coded.cells), weights, alike)
        if not coded.contrasted and coded.cells[0].any():  # its first cell is the baseline
            rows -= self._functionals(1, {f: np.eye(self.levels[f])[:1] for f in coded.factors}, alike)
        return rows

    def _functionals(self, count: int, weights: Mapping[str, Floats], multiples: list[float]) -> Floats:
        """Rows of X, weighted so over each factor's levels, or else averaged; times each term's multiple."""
        weights = {f: np.full((count, levels), 1 / levels) for f, levels in self.levels.items()} | dict(weights)
        sums = {factor: np.rint(own.sum(axis=1, keepdims=True)) for factor, own in weights.items()}
        rows = np.zeros((count, self.p))
        for coded, multiple in zip(self.terms, multiples, strict=True):
            inside = [weights[factor][:, own] for factor, own in zip(coded.factors, coded.cells.T, strict=True)]
            outside = [total for factor, total in sums.items() if factor not in coded.factors]
            rows[:, coded.columns] = math.prod([*inside, *outside], start=multiple)
        return rows


def _parents(factor: str, formula: Formula, covariates: Collection[str]) -> Factors:
    """The factors that it is nested in: it never appears without them, and they do without it."""

    def beside(name: str) -> set[str]:
        return set.intersection(*(set(term.factors) for term in formula.fixed if name in term.factors))

    others = [name for name in formula.factors if name in beside(factor) and name not in covariates]
    return tuple(name for name in others if factor not in beside(name))
