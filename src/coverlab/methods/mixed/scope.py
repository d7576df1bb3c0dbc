"""Which targets and designs the mixed-model methods serve, and which methods need balance instead."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError
from coverlab.methods.mixed.problem import Problem
from coverlab.models.base import Data
from coverlab.models.formula.parser import Factors, parse
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.structure import Structure, is_fixed
from coverlab.models.one_way.data import OneWayData

COEFFICIENTS = ("mu", "beta_*")
CONTRASTS = (*COEFFICIENTS, "mean_*", "difference_*")
SUMS = ("sigma2_*", "repeatability", "reproducibility", "gauge")
OF_VARIANCES = (*SUMS, "rho_*", "ratio_*", "icc_*", "percent_rr")
NORMAL = "Normal effects and errors, and values that are lost at random."
SAME = 1e-6  # a relative difference below this is rounding


def a_formula(text: Any) -> str:
    parse(checks.text(text))
    return str(text)


def cannot_fit(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if options.get("fit") and isinstance(data, OneWayData):
        return "`fit` is for a model with several terms; the one-way model has no other formula"
    try:
        problem = Problem(data, options.get("fit"))
    except InputError as error:
        return f"fit: {error}" if options.get("fit") else str(error)
    if not problem.structure.has(problem.name(target)):
        return f"the formula that it fits has no {target}"
    if is_fixed(target) and _means_otherwise(Problem(data, None).structure, problem.structure, target):
        return f"{target} means something else in the formula that it fits, whose other fixed terms differ"
    return None


def _means_otherwise(true: Structure, fitted: Structure, target: str) -> bool:
    """Whether a target differs between two formulas even for the means that both can give.

    Fitting too few or too many terms is no such case: its harm is what a study measures.
    """
    if true.formula.fixed == fitted.formula.fixed or not true.has(target):
        return False
    X, other_X = (own.fixed.matrix(own.reference)[0].T @ own.fixed.transform for own in (true, fitted))
    left, cosines, right = np.linalg.svd(X.T @ other_X / len(X), full_matrices=False)  # both are orthonormal
    is_shared = cosines > 1 - SAME
    one, other = true.contrasts(target) @ left[:, is_shared], fitted.contrasts(target) @ right[is_shared].T
    rounding = SAME * np.linalg.norm(true.contrasts(target))
    if target.startswith("effect_"):  # a test needs only the same hypothesis
        return len({np.linalg.matrix_rank(rows, rounding) for rows in (one, other, np.vstack([one, other]))}) > 1
    return one.shape != other.shape or bool(np.abs(one - other).max() > rounding)


def clusters(structure: Structure) -> Factors | None:
    """The grouping that holds all others, so that its levels are independent."""
    groups, cells = [grouping.factors for grouping in structure.random.groupings], structure.reference.cells
    return next((outer for outer in groups if all(cells.is_nested(inner, outer) for inner in groups)), None)


def has_no_clusters(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if reason := cannot_fit(data, target, options):
        return reason
    if clusters(Problem(data, options.get("fit")).structure) is None:
        return "it needs independent clusters: one random term that holds all others. `fit` can name a formula with one"
    return None


def fits_rows(data: Data, fit: str | None) -> bool:
    """Whether a method that also has a closed form for balanced data needs the fitter."""
    return isinstance(data, MixedData) or fit is not None


def needs_balance(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if not isinstance(data, MixedData):
        return None
    other = "kenward_roger" if is_fixed(target) else "profile"
    instead = "there is no expected mean square either" if target.startswith("ems_") else f"{other} does not"
    return f"it needs a balanced design without covariates; {instead}"


ANY_DESIGN: dict[str, Any] = {"options": {"fit": a_formula}, "refuses": cannot_fit}
