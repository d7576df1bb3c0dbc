"""The scenario whose parameters are a data set's REML estimates."""

from typing import Any

import numpy as np
import pandas as pd

from coverlab.analysis.fit import Fitted
from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.one_way.likelihood import fitted as one_way_fit
from coverlab.models.base import Model, ParameterError
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import key_of
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.model import Mixed
from coverlab.models.one_way.data import OneWayData
from coverlab.models.two_sample import TwoSampleData

Point = dict[str, Any]
LOCATIONS = ("mu", "beta_", "effects_", "difference")
INWARD = 1 - 1e-9  # for correlations that rounding has put just outside those of a covariance matrix


def estimated(fitted: Fitted) -> Point:
    """Without the sizes, and in plain numbers."""
    data = fitted.data
    if isinstance(data, MixedData):
        assert isinstance(fitted.model, Mixed)
        return _mixed(fitted.model, data, fitted.tables["components"])
    if isinstance(data, DesignData):
        return _balanced(data, fitted.tables["components"])
    if isinstance(data, OneWayData):
        _, fit = one_way_fit(data, reml=True)
        return {"sigma2_b": fit.sigma2_b.item(), "sigma2_w": fit.sigma2_w.item(), "mu": (data.mean + fit.mu).item()}
    assert isinstance(data, TwoSampleData)
    return {"sigma2_1": data.var1.item(), "sigma2_2": data.var2.item(), "difference": (data.mean2 - data.mean1).item()}


def _balanced(data: DesignData, components: pd.DataFrame) -> Point:
    design = data.design
    names = [*(f"sigma2_{key_of(term)}" for term in design.random), "sigma2_w"]
    effects = {f"effects_{key_of(term)}": design.flat(data.effects[term], term)[0].tolist() for term in design.fixed}
    return {**dict(zip(names, components["reml"].tolist(), strict=True)), "mu": data.mean.item(), **effects}


def _mixed(model: Mixed, data: MixedData, components: pd.DataFrame) -> Point:
    """The parameter mu is the intercept, also where the target of that name is the mean of all cells."""
    problem = Problem(data, None)
    fixed = problem.structure.fixed
    beta = fixed.transform @ estimates(problem, reml=True).beta[0]
    # A correlation has no estimate beside a variance of 0, and then any value makes the same data.
    point: Point = dict(zip(components["target"], components["estimate"].fillna(0).tolist(), strict=True))
    for key, coded in fixed.by_key.items():
        own = beta[coded.columns]
        point[f"beta_{key}" if key else "mu"] = own.tolist() if coded.factors else own.item()
    if not is_covariance(model, point):
        point |= {name: INWARD * value for name, value in point.items() if name.startswith("rho_")}
    return point


def is_covariance(model: Mixed, point: Point) -> bool:
    try:
        model.root(point)
    except ParameterError:
        return False
    return True


def within_reach(model: Model, sizes: Point, point: Point) -> Point:
    """With 0 for each mean or coefficient that a study refuses, as its rounding would drown the noise."""
    try:
        model.resolve(sizes | point)
    except ParameterError as error:
        if not (error.name.startswith(LOCATIONS) and np.any(point[error.name])):
            raise
        return within_reach(model, sizes, point | {error.name: np.zeros(np.shape(point[error.name])).tolist()})
    return point
