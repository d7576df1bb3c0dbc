"""Small simulated data sets, the n × n formulas for them, and a way to reach a method."""

import itertools
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from coverlab.methods.applying import Use, applied
from coverlab.models.formula.parser import parse
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.model import Mixed
from coverlab.models.mixed.rows import Rows
from coverlab.plugins.catalog import catalog, named
from coverlab.study.layouts import rows_of

METHODS = named(catalog(), "method", "formula")


def layout(seed=0, J=1, keep=1.0, **levels):
    """Crossed factors, as integers, with J rows a cell. A share is kept. t counts a cell's rows; x and z are drawn."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(itertools.product(*map(range, levels.values()), range(J)), columns=[*levels, "t"])
    frame = frame.astype({"t": float})
    frame["x"], frame["z"] = rng.normal(1, 1, len(frame)), rng.normal(0, 2, len(frame))
    return frame.iloc[np.sort(rng.permutation(len(frame))[: round(keep * len(frame))])].reset_index(drop=True)


def _factor(codes):
    return codes.astype("category").cat.rename_categories(str)


class Case:
    """Data sets on one layout. sd: of each random effect; the errors have 1. lost: the chance of each value."""

    def __init__(self, formula, frame, replicates=1, sd=1.0, lost=0.0, seed=0, y=None):
        self.text, self.formula = formula, parse(formula)
        self.frame = frame
        used = frame[list(self.formula.variables)]
        self.rows = rows_of(used.assign(**{name: _factor(own) for name, own in used.select_dtypes(int).items()}))
        self.model = Mixed(formula, self.formula, {}, layout=self.rows)
        self.structure = self.model.structure({})
        self.y = self._drawn(replicates, sd, lost, seed) if y is None else np.atleast_2d(np.asarray(y, float))

    def _drawn(self, replicates, sd, lost, seed):
        rng, effects = np.random.default_rng([seed, 1]), [Z for block in self.Z for Z in block]
        y = rng.normal(0.5, 1, (replicates, len(self.frame)))
        for Z, own in zip(effects, np.broadcast_to(sd, len(effects)), strict=True):
            y += own * rng.normal(size=(replicates, Z.shape[1])) @ Z.T
        return np.where(rng.random(y.shape) < lost, np.nan, y)

    def with_y(self, y):
        return Case(self.text, self.frame, y=y)

    @cached_property
    def data(self):
        rows = Rows(self.rows.cells, self.rows.cell, self.rows.covariates, self.y)
        data = MixedData(self.structure, len(self.y), lambda: rows, False)
        data.reseed(lambda: np.random.default_rng(7))
        return data

    def answer(self, method, target, level=0.95, **options):
        use = Use(method, METHODS[method], (target,), options)
        return applied(use, self.data, self.model.targets[target], level, 0.9)

    def limits(self, method, target, level=0.95, **options):
        """The lower limits, the upper ones and the estimates; or a test's p-values."""
        limits = self.answer(method, target, level, **options).limits
        return limits[0] if METHODS[method].test else limits

    def refusal(self, method, target, **options):
        return METHODS[method].refuses(self.data, target, options)

    @cached_property
    def Z(self):
        """For each block, each effect's columns."""

        def columns(group, covariates):
            level = self.frame.groupby(list(group), observed=True).ngroup().to_numpy()
            return np.eye(level.max() + 1)[level] * self.frame[list(covariates)].prod(axis=1).to_numpy()[:, None]

        return [[columns(block.group, effect) for effect in block.effects] for block in self.formula.blocks]

    def dense(self, replicate=0):
        """For a formula whose fixed terms are products of covariates."""
        y = self.y[replicate]
        has = ~np.isnan(y)
        X = np.column_stack([np.ones(len(y)), *(self.frame[list(t.factors)].prod(axis=1) for t in self.formula.fixed)])
        return Dense(y[has], X[has], [[Z[has] for Z in block] for block in self.Z])


class Dense:
    """V = Σ θ_k G_k, where θ lists each block's lower triangle and then σw²."""

    def __init__(self, y, X, Z):
        self.y, self.X = y, X
        self.is_inside = linalg.block_diag(*(np.tri(len(block)) for block in Z), 1) > 0
        pairs = [(block[i], block[j]) for block in Z for i, j in zip(*np.tril_indices(len(block)), strict=True)]
        self.G = np.array([*(a @ a.T if a is b else a @ b.T + b @ a.T for a, b in pairs), np.eye(len(y))])

    def at(self, theta):
        """V⁻¹, Φ and P."""
        W = np.linalg.inv(np.tensordot(theta, self.G, 1))
        Phi = np.linalg.inv(self.X.T @ W @ self.X)
        return W, Phi, W - W @ self.X @ Phi @ self.X.T @ W

    def deviance(self, theta, held=None):
        """By ML; and its gradient. held: a coefficient's place and value."""
        y, X = self.y, self.X
        if held:
            y, X = y - held[1] * X[:, held[0]], np.delete(X, held[0], axis=1)
        V = np.tensordot(theta, self.G, 1)
        W = np.linalg.inv(V)
        Py = W @ (y - X @ np.linalg.solve(X.T @ W @ X, X.T @ W @ y))
        return np.linalg.slogdet(V)[1] + y @ Py, np.tensordot(self.G, W - np.outer(Py, Py))

    def theta(self, roots):
        """From each block's Cholesky factor, and then σw. Rows of them give columns."""
        root = np.zeros((*roots.shape[:-1], *self.is_inside.shape), roots.dtype)
        root[..., self.is_inside] = roots
        return (root @ root.swapaxes(-1, -2))[..., self.is_inside].T
