"""The one-way likelihood, and its maxima."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coverlab.models.one_way.data import OneWayData
from coverlab.models.one_way.ragged import RaggedData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.minimum import minimum

FIT_STEPS = 40  # golden sections, which leave ψ as many digits as the deviance can tell


class Fit(NamedTuple):
    mu: Floats  # from the mean of the group means
    sigma2_b: Floats
    sigma2_w: Floats

    @property
    def singular(self) -> Floats:
        """1 for a fit on the boundary, 0 for one inside, and NaN for none."""
        return np.where(np.isnan(self.sigma2_b), np.nan, self.sigma2_b == 0)


class Terms(NamedTuple):
    """The parts of the deviance at one ψ, in units of σw²."""

    determinant: Floats  # its logarithm
    form: Floats  # the quadratic one
    mu: Floats
    weight: Floats  # Σ n_i/(1 + n_i ψ), so that μ̂ has the variance σw²/weight


@dataclass(frozen=True)
class Likelihood:
    """Groups of one size enter only through their number, their mean and their sum of squares about it.

    Arrays have a row for each distinct size and a column for each data set. In ragged data each group has a row
    of its own, and `n` too has a column for each data set.
    """

    n: Floats
    groups: Floats
    centre: Floats
    squares: Floats
    ssw: Floats
    reml: bool

    @classmethod
    def of(cls, data: OneWayData, reml: bool) -> "Likelihood":
        if isinstance(data, RaggedData):
            centre = np.ascontiguousarray(data.deviations.T)
            sizes = np.ascontiguousarray(data.sizes.T, float)
            return cls(sizes, np.ones((data.I, 1)), centre, np.zeros(centre.shape), data.ssw, reml)
        n, groups = np.unique(data.sizes, return_counts=True)
        if data.layout.balanced:
            centre, squares = np.zeros((1, data.replicates)), data.ssb[None] / data.J
        else:
            parts = [np.ascontiguousarray(data.deviations[:, data.sizes == size]) for size in n]
            centre = np.array([part.mean(axis=1) for part in parts])
            squares = np.array([part.var(axis=1) for part in parts]) * groups[:, None]
        return cls(n[:, None].astype(float), groups[:, None].astype(float), centre, squares, data.ssw, reml)

    def __getitem__(self, which: Any) -> "Likelihood":
        n = self.n if self.n.shape[1] == 1 else self.n[:, which]
        return replace(self, n=n, centre=self.centre[:, which], squares=self.squares[:, which], ssw=self.ssw[which])

    @cached_property
    def I(self) -> float:  # noqa: E743
        return float(self.groups.sum())

    @cached_property
    def N(self) -> Floats:
        return np.asarray(np.sum(self.groups * self.n, axis=0))

    def terms(self, psi: Floats, mu: Floats | None = None) -> Terms:
        """At ψ = σb²/σw², and at μ's best value unless it is given."""
        lam = 1 + self.n * psi
        w = self.n / lam
        weight = _total(self.groups * w)
        if mu is None:
            mu = _total(self.groups * w * self.centre) / weight
        form = self.ssw + _total(w * (self.squares + self.groups * (self.centre - mu) ** 2))
        determinant = _total(self.groups * np.log(lam)) + (np.log(weight) if self.reml else 0)
        return Terms(determinant, form, mu, weight)

    def deviance(self, psi: Floats, sigma2_w: Floats | None = None, mu: Floats | None = None) -> Floats:
        """−2 log likelihood up to a constant, at the best value of what is not given."""
        determinant, form, _, _ = self.terms(psi, mu)
        count = self.N - self.reml
        sigma2_w = form / count if sigma2_w is None else sigma2_w
        return np.asarray(determinant + count * np.log(sigma2_w) + form / sigma2_w)

    def ratio_statistic(self, fit: Fit) -> Floats:
        """The rise in deviance from the fit to σb² = 0."""
        return np.maximum(self.deviance(np.zeros(len(fit.mu))) - self.deviance(fit.sigma2_b / fit.sigma2_w), 0)

    def best_ratio(self, steps: int, sigma2_w: Floats | None = None, mu: Floats | None = None) -> tuple[Floats, Floats]:
        """The ψ ≥ 0 with the least deviance, and that deviance."""
        largest = self.n.max(axis=0)
        if len(self.n) == 1:  # equal sizes: σw² + Jσb² has its own sum of squares
            ssb = largest * (self.squares[0] + (0 if mu is None else self.I * (self.centre[0] - mu) ** 2))
            within = self.ssw / (self.N - self.I) if sigma2_w is None else sigma2_w
            psi = np.maximum(ssb / (self.I - self.reml) / within - 1, 0) / largest
            return psi, self.deviance(psi, sigma2_w, mu)
        spread = _total(self.squares + self.groups * (self.centre - (0 if mu is None else mu)) ** 2)
        high = np.log1p(largest * (1 + 2 * spread / (self.ssw / self.N if sigma2_w is None else sigma2_w)))
        x, least = minimum(lambda x: self.deviance(np.expm1(x) / largest, sigma2_w, mu), 0 * high, high, steps)
        return np.expm1(x) / largest, least

    def fit(self) -> Fit:
        if len(self.n) == 1:
            J, ssb = self.n[0, 0], self.n[0, 0] * self.squares[0]
            eta_b, msw = ssb / (self.I - self.reml), self.ssw / (self.N - self.I)
            within = np.minimum(msw, (ssb + self.ssw) / (self.N - self.reml))
            return Fit(self.centre[0], np.maximum(eta_b - msw, 0) / J, within)
        psi, _ = self.best_ratio(FIT_STEPS)
        _, form, mu, _ = self.terms(psi)
        return Fit(mu, psi * form / (self.N - self.reml), form / (self.N - self.reml))


def fitted(data: OneWayData, reml: bool) -> tuple[Likelihood, Fit]:
    def compute() -> tuple[Likelihood, Fit]:
        likelihood = Likelihood.of(data, reml)
        return likelihood, likelihood.fit()

    return data.shared(("fit", reml), compute)


def _total(rows: Floats) -> Floats:
    return sum(rows[1:], rows[0])  # type: ignore[no-any-return]  # in one order, however many data sets there are
