"""The scenario in which a target has its null value, and all else is as near as may be to a given scenario."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.base import ROUNDING, Model
from coverlab.models.formula.model import Balanced
from coverlab.models.mixed.model import Mixed
from coverlab.models.mixed.parameters import Ratio, Variance
from coverlab.models.mixed.structure import is_fixed
from coverlab.models.one_way.model import OneWay

Values = Mapping[str, Any]


def at_null(model: Model, target: str, values: Values, null: float, content: float) -> dict[str, Any] | None:
    """Parameters as a study would give them; None if no way is known. They may be out of range if `null` is."""
    if model.targets[target].only_if_named and (variance := model.targets[target].root_of):
        return at_null(model, variance, values, null * abs(null), content)
    if isinstance(model, OneWay):
        derived = ["icc", *(["I", "J"] if "sizes" in values else [])]
        changes = _one_way(model, target, values, null, content)
        values = {name: value for name, value in values.items() if name not in derived}
    elif isinstance(model, Balanced):
        with np.errstate(all="ignore"):
            changes = _balanced(model, target, values, null, content)
    elif isinstance(model, Mixed):
        with np.errstate(all="ignore"):
            changes = (_of_coefficients if is_fixed(target) else _of_variances)(model, target, values, null)
    else:
        changes = _by_trial(model, target, values, null, content)
    return None if changes is None else {**values, **changes}


def _one_way(model: OneWay, target: str, values: Values, null: float, content: float) -> Values | None:
    between, within, J = values["sigma2_b"], values["sigma2_w"], values["J"]
    if target in ("mu", "sigma2_b", "sigma2_w"):
        return {target: null}
    if target == "ratio":
        return {"sigma2_b": null * within}
    if target == "icc":
        return {"sigma2_b": within * null / (1 - null) if null != 1 else math.inf}
    if target == "reliability":
        return {"sigma2_b": within / J * null / (1 - null) if null != 1 else math.inf}
    if target == "sigma2_total":
        return {"sigma2_b": null * between / (between + within), "sigma2_w": null * within / (between + within)}
    if target == "cv":
        return {"mu": math.sqrt(between + within) / null if null else math.inf}
    if target.endswith("_tolerance"):
        return {"mu": values["mu"] + null - model.truth(target, values, content)}
    return None  # its truth is drawn


def _balanced(model: Balanced, target: str, values: Values, null: float, content: float) -> Values | None:
    design, kind = model.layout(values), target.partition("_")[0]
    no_effects = {name: [0.0] * len(values[name]) for name in model.list_parameters}
    if kind == "mu":
        return {"mu": values["mu"] + null - model.truth(target, values, content)}
    if kind == "mean":
        return no_effects | {"mu": null}
    if kind in ("effect", "difference"):
        return None if null else no_effects

    # The components that make the target are multiplied by one factor; if all are 0, they are taken as equal.
    variances = model.variances(values)
    is_quotient = kind in ("ratio", "icc", "reliability", "percent")
    top, bottom = design.quotient(target) if is_quotient else (design.variance(target), 0 * variances)
    moves = np.array([key == target.partition("_")[2] for key in model.components]) if kind == "ems" else top > 0
    if kind == "ems" and top @ np.where(moves, 0, variances) > null:  # its own component is not enough
        moves = top > 0
    moved = np.where(moves, variances if variances[moves].any() else 1.0, 0)
    kept = np.where(moves, 0, variances)
    if is_quotient:
        quotient = (null / 100) * abs(null / 100) if kind == "percent" else null
        factor = quotient * (bottom @ kept) / (top @ moved - quotient * (bottom @ moved))
    else:
        factor = (null - top @ kept) / (top @ moved)
    return {f"sigma2_{key}": float(value) for key, value in zip(model.components, kept + factor * moved, strict=True)}


def _of_coefficients(model: Mixed, target: str, values: Values, null: float) -> Values | None:
    """The term's own coefficients move; for its means and differences, also those of the terms inside it."""
    fixed, kind = model.structure(values).fixed, target.partition("_")[0]
    if null and kind in ("effect", "difference"):
        return None
    own, beta, contrasts = fixed.term(target), model.beta(values), fixed.contrasts(target)
    inside = [coded for coded in fixed.terms if set(coded.term.factors) <= set(own.term.factors)]
    moving = inside if kind in ("mean", "difference") else [own]
    columns = np.hstack([np.arange(fixed.p)[coded.columns] for coded in moving])
    step = np.linalg.lstsq(contrasts[:, columns], null - contrasts @ beta)[0]
    moved = beta[columns] + step
    beta[columns] = np.where(np.abs(moved) > ROUNDING * np.abs(step).max(), moved, 0)

    changes: dict[str, Any] = {name: [0.0] * len(values[name]) for name in values if name.startswith("effects_")}
    for key, coded in fixed.by_key.items():
        numbers = beta[coded.columns].tolist()
        changes[f"beta_{key}" if key else "mu"] = numbers if coded.factors else numbers[0]
    return changes


def _of_variances(model: Mixed, target: str, values: Values, null: float) -> Values:
    """As for a balanced design. A ratio or an ICC moves its own component, and %R&R the part's."""
    quantity = model.theta.quantities[target]
    if target in model.theta.names or not isinstance(quantity, Variance | Ratio):
        return {target: null}
    theta, moves = np.array([values[name] for name in model.theta.names]), quantity.weights > 0
    total = np.float64(null)
    if isinstance(quantity, Ratio):
        ratios = {"ratio": total, "icc": total / (1 - total), "percent": (100 / total) * abs(100 / total) - 1}
        total = ratios[quantity.kind] * (quantity.below @ theta)
    shares = theta[moves] if theta[moves].any() else np.ones(moves.sum())
    names = [name for name, does in zip(model.theta.names, moves, strict=True) if does]
    return dict(zip(names, (total * shares / shares.sum()).tolist(), strict=True))


def _by_trial(model: Model, target: str, values: Values, null: float, content: float) -> Values | None:
    """The parameter of the target's name, or else any other, is set to the null value or to 0."""
    for name in sorted(model.parameters, key=lambda name: name != target):
        for value in (null, 0):
            with suppress(InputError):
                changed = model.resolve({**values, name: model.parameters[name](value)})
                if math.isclose(model.truth(target, changed, content), null):
                    return {name: value}
    return None
