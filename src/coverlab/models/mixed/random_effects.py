"""The random part of a formula: the columns of Z, in units that suit the fitter.

V = σw² (I + Z Ψ Z′). In each block the columns are uncorrelated, and of unit length in an average level. So the fit
does not depend on a covariate's units, and Ψ is near 1 where a group's effect is as large as the noise in it.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.parser import INTERCEPT, Block, Factors, Formula, Term
from coverlab.models.mixed.fixed_effects import COLLINEAR, ROUNDING
from coverlab.models.mixed.parameters import Parameters
from coverlab.models.mixed.rows import Rows
from coverlab.numerics.arrays import Floats, Ints
from coverlab.numerics.covariances import Blocks


class Grouping(NamedTuple):
    """A grouping term with all its k effects, from however many blocks."""

    factors: Factors
    effects: Ints  # their places among the formula's
    parameters: Ints  # the places of their variances and covariances in ψ
    units: Floats  # (parameters, k, k): ∂Ψ/∂ψ

    @property
    def k(self) -> int:
        return self.units.shape[-1]  # type: ignore[no-any-return]

    def covariance(self, psi: Floats) -> Floats:
        return np.tensordot(psi[:, self.parameters], self.units, axes=1)


class RandomEffects:
    def __init__(self, formula: Formula, reference: Rows, part: Term | None) -> None:
        self.formula, self.reference = formula, reference
        self.parameters = Parameters(formula, part)
        self.blocks = self.parameters.blocks
        groups = {frozenset(block.group): block.group for block in formula.blocks}
        # The largest comes first: the fitter eliminates it.
        self.groupings = sorted(map(self._grouping, groups.values()), key=lambda g: -g.k * self.levels(g))

    def _grouping(self, factors: Factors) -> Grouping:
        effects = np.flatnonzero([set(effect.block.group) == set(factors) for effect in self.parameters.effects])
        parameters = np.flatnonzero(np.isin(self.blocks.row, effects))
        units = self.blocks.matrix(np.eye(len(self.blocks)))[np.ix_(parameters, effects, effects)]
        return Grouping(factors, effects, parameters, units)

    def levels(self, grouping: Grouping) -> int:
        return self.reference.cells.levels(grouping.factors).number

    def columns(self, grouping: Grouping, rows: Rows) -> list[Floats]:
        """Each effect's column of Z, for the level that the row is in: (replicates or 1, rows or 1)."""
        raw = {e: rows.product(self.parameters.effects[e].covariates) for e in grouping.effects}
        return [np.asarray(sum(self.transform[e, own] * raw[e] for e in raw if self.transform[e, own])) for own in raw]

    @cached_property
    def transform(self) -> Floats:
        """The T for which the columns are those of the formula times T. Its covariance matrix is then σw² T Ψ T′."""
        T = np.zeros((self.blocks.order, self.blocks.order))
        for block, span in zip(self.formula.blocks, self.blocks.spans, strict=True):
            T[span, span] = self._transform_of(block)
        return T

    def _transform_of(self, block: Block) -> Floats:
        rows, group, k = self.reference, ":".join(block.group), len(block.effects)
        if (levels := rows.cells.levels(block.group).number) < 2:
            raise InputError(f"{group} has only one level, so {block.text} has no variance; drop it from the formula")
        has_intercept = any(set(b.group) == set(block.group) and INTERCEPT in b.effects for b in self.formula.blocks)
        Z = np.stack([np.broadcast_to(rows.product(effect), rows.y.shape)[0] for effect in block.effects], axis=1)
        R = np.zeros((k, k))
        R[: len(Z)] = np.linalg.qr(Z / math.sqrt(levels), mode="r")
        left = np.abs(np.diag(R)) * math.sqrt(levels / len(Z))
        for effect, column, own in zip(block.effects, Z.T, left, strict=True):
            slope = ":".join(effect)
            if effect and has_intercept and not rows.varies_within(column, block.group):
                raise InputError(
                    f"in {block.text}, {slope} does not vary within any {group}, so it can have no random slope there; "
                    "drop that slope"
                )
            if own <= max(COLLINEAR * column.std(), ROUNDING * np.abs(column).max()):
                raise InputError(f"in {block.text}, {slope} is 0 or collinear with the effects before it; drop it")
        return np.asarray(np.triu(np.linalg.inv(R)))

    @cached_property
    def to_theta(self) -> Floats:
        """θ = σw² (ψ @ this, 1)"""
        return self.blocks.carried(self.transform, self.blocks)

    def theta(self, psi: Floats, sigma2: Floats) -> Floats:
        return np.asarray(np.column_stack([psi @ self.to_theta, np.ones(len(psi))]) * sigma2[:, None])

    @cached_property
    def start(self) -> Floats:
        """The ψ at which each effect adds as much variance to a value as the residual does."""
        per_level = [
            self.reference.y.size / self.reference.cells.levels(e.block.group).number for e in self.parameters.effects
        ]
        return self.blocks.point(np.diag(per_level).reshape(1, len(per_level), len(per_level)))[0]  # type: ignore[no-any-return]

    def rescaling(self, multiples: Floats) -> Floats:
        """The M for which ψ @ M is ψ with each of the formula's effects multiplied so."""
        in_own_units = np.linalg.solve(self.transform, multiples[:, None] * self.transform)
        return self.blocks.carried(np.asarray(in_own_units, float), self.blocks)

    def without(self, variances: Floats) -> tuple[Blocks, Floats]:
        """The model in which the marked variances of θ are 0: its blocks, and the M for which ψ = its point @ M."""
        is_dropped = variances[:-1][self.blocks.is_diagonal] > 0
        bases = []
        for span in self.blocks.spans:
            dropped = self.transform[span, span][is_dropped[span]]
            basis = np.zeros((self.blocks.order, span.stop - span.start - len(dropped)))
            basis[span] = np.linalg.qr(dropped.T, mode="complete").Q[:, len(dropped) :]  # orthogonal to those
            bases.append(basis)
        smaller = Blocks([basis.shape[1] for basis in bases])
        return smaller, smaller.carried(np.hstack(bases), self.blocks)
