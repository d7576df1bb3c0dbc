"""A formula's variances and covariances θ, and the targets that are functions of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.formula.parser import Block, Factors, Formula, Term
from coverlab.numerics.arrays import Floats
from coverlab.numerics.covariances import Blocks
from coverlab.numerics.stacks import outer


class Effect(NamedTuple):
    """A random intercept or slope."""

    block: Block
    covariates: Factors

    @property
    def key(self) -> str:
        return "_".join([*self.block.group, *self.covariates])

    @property
    def name(self) -> str:
        """As tables show it."""
        group = ":".join(self.block.group)
        return f"{':'.join(self.covariates)}|{group}" if self.covariates else group


class Smooth(NamedTuple):
    value: Floats
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True, eq=False)
class Variance:
    """A component, or a sum of them."""

    weights: Floats

    def core(self, theta: Floats) -> Smooth:
        """The function of θ from which the target is `reported`, with its derivatives."""
        gradient = np.broadcast_to(self.weights, theta.shape)
        return Smooth(theta @ self.weights, gradient, np.zeros((*theta.shape, theta.shape[1])))

    def reported(self, core: Floats) -> Floats:
        return core


@dataclass(frozen=True, eq=False)
class Ratio:
    """A component over a sum of others that holds σw². ICCs and %R&R are monotone in such a ratio."""

    weights: Floats
    below: Floats
    kind: str

    def core(self, theta: Floats) -> Smooth:
        below = (theta @ self.below)[:, None]
        ratio = (theta @ self.weights)[:, None] / below
        gradient = (self.weights - ratio * self.below) / below
        half = outer(gradient, self.below / below)
        return Smooth(ratio[:, 0], gradient, -half - half.swapaxes(1, 2))

    def reported(self, core: Floats) -> Floats:
        if self.kind == "percent":
            return np.asarray(100 / np.sqrt(1 + core))
        return np.where(np.isinf(core), 1, core / (1 + core)) if self.kind == "icc" else core


@dataclass(frozen=True, eq=False)
class Correlation:
    """Each field picks an entry of θ."""

    covariance: Floats
    first: Floats
    second: Floats

    def core(self, theta: Floats) -> Smooth:
        first, second = (theta @ self.first)[:, None], (theta @ self.second)[:, None]
        scale = 1 / np.sqrt(first * second)
        rho = np.clip((theta @ self.covariance)[:, None] * scale, -1, 1)
        by_first, by_second = self.first / first, self.second / second  # gradients of the log variances
        log_scale = -(by_first + by_second) / 2
        cross = outer(scale * self.covariance, log_scale)
        of_scale = outer(log_scale, log_scale) + (outer(by_first, by_first) + outer(by_second, by_second)) / 2
        hessian = cross + cross.swapaxes(1, 2) + rho[..., None] * of_scale
        return Smooth(rho[:, 0], scale * self.covariance + rho * log_scale, hessian)

    def reported(self, core: Floats) -> Floats:
        return core


Quantity = Variance | Ratio | Correlation


class Parameters:
    """θ lists the lower triangle of each block's covariance matrix, and then σw²."""

    def __init__(self, formula: Formula, part: Term | None = None) -> None:
        self.effects = [Effect(block, covariates) for block in formula.blocks for covariates in block.effects]
        self.blocks = Blocks([len(block.effects) for block in formula.blocks])
        pairs = [(self.effects[i], self.effects[j]) for i, j in zip(self.blocks.row, self.blocks.column, strict=True)]
        self.names = [*(_name(later, earlier) for later, earlier in pairs), "sigma2_w"]
        for (effect, _), name in zip(pairs, self.names, strict=False):
            if self.names.count(name) > 1 or name == "sigma2_total" or effect.key == RESIDUAL:
                raise InputError(f"{effect.block.text} would share the name {name} with another; rename a variable")
        self.quantities = self._quantities(pairs, None if formula.slopes else part)

    def _quantities(self, pairs: list[tuple[Effect, Effect]], part: Term | None) -> dict[str, Quantity]:
        """With random slopes, the total and the ICCs are those where the slopes' covariates are 0."""
        unit = dict(zip(self.names, np.eye(len(self.names)), strict=True))
        residual = unit["sigma2_w"]
        own = {effect: unit[f"sigma2_{effect.key}"] for effect in self.effects}
        intercepts = {effect: weights for effect, weights in own.items() if not effect.covariates}
        total = sum(intercepts.values(), residual)

        found: dict[str, Quantity] = {f"sigma2_{effect.key}": Variance(weights) for effect, weights in own.items()}
        for (later, earlier), name in zip(pairs, self.names, strict=False):
            if later != earlier:
                found[name] = Correlation(unit[name], own[earlier], own[later])
        found["sigma2_w"] = Variance(residual)
        if intercepts:
            found["sigma2_total"] = Variance(total)
        found |= {f"ratio_{effect.key}": Ratio(weights, residual, "ratio") for effect, weights in intercepts.items()}
        found |= {f"icc_{effect.key}": Ratio(weights, total - weights, "icc") for effect, weights in intercepts.items()}
        for effect, weights in intercepts.items():
            if part and set(effect.block.group) == set(part.factors) and len(intercepts) > 1:
                found["repeatability"] = Variance(residual)
                found["reproducibility"] = Variance(total - weights - residual)
                found["gauge"] = Variance(total - weights)
                found["percent_rr"] = Ratio(weights, total - weights, "percent")
        return found

    def value(self, target: str, theta: Floats) -> Floats:
        quantity = self.quantities[target]
        return quantity.reported(quantity.core(theta).value)


def _name(later: Effect, earlier: Effect) -> str:
    if later == earlier:
        return f"sigma2_{later.key}"
    # Beside a slope of x:z, rho_g_x_z is its correlation with the intercept.
    joint = ["and"] * bool(earlier.covariates and any(len(effect) > 1 for effect in later.block.effects))
    return "_".join(["rho", earlier.key, *joint, *later.covariates])
