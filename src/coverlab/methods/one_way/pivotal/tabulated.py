"""Limits from tables. By equivariance a limit is a location plus a scale times a smooth function of SSb/SSw."""

from functools import lru_cache, partial

import numpy as np
from scipy import special

from coverlab.methods.one_way.pivotal import integrals
from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.one_way.t_and_f import as_target, from_lambda, mean_interval
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats
from coverlab.numerics.quantiles import chi2_quantile, f_quantile, t_quantile, z_quantile
from coverlab.numerics.table import Direct, Table

LIMIT = 100  # beyond this |log(SSb/SSw)| every tabulated function equals its limit, to double precision
WIDTH = 4.0  # of a table's panels


def limits(law: Law, data: OneWayData, target: str, level: float, content: float) -> Floats:
    """Rows lower, upper and median."""
    p = probabilities(level)
    if has_closed_form(law, target):
        return _pivot_in_closed_form(data, target, level)
    points, ssw, total = standardised(law, data)
    if target in ("ratio", "icc"):
        return as_target(np.exp(_table(law, "ratio", level)(points)) * (total / ssw), target)
    if target == "sigma2_b" and law.prior == "pivot":
        return _table(law, "signed", level)(points) * (data.msb + data.msw)
    if target.startswith("sigma2"):
        return np.exp(_table(law, target, level)(points)) * (ssw if target == "sigma2_w" else total)
    if target == "cv":
        return _cv(law, level, data.mean / np.sqrt(total), points)
    if target in ("mu", "new_observation"):
        half = _offsets(law, target, level, 0, points) * np.sqrt(total)
        return np.asarray(data.mean + np.sign(p - 0.5) * half)
    limit, median = _offsets(law, "tolerance", level, content, points) * np.sqrt(total)
    sign = 1 if target == "upper_tolerance" else -1
    return np.asarray(data.mean + sign * np.array([limit, limit, median]))


def has_closed_form(law: Law, target: str) -> bool:
    return law.prior == "pivot" and target in ("mu", "sigma2_w", "ratio", "icc")


def probabilities(level: float) -> Floats:
    return np.array([[(1 - level) / 2], [(1 + level) / 2], [0.5]])


def standardised(law: Law, data: OneWayData) -> tuple[Floats, Floats, Floats]:
    """Each data set as a point of the law's tables, then SSw, and the unit SSb + SSw."""
    ssw = data.ssw + 2 * law.b
    points = [np.clip(np.log(data.ssb / ssw), -LIMIT, LIMIT)] + (
        [np.log(2 * law.b / ssw)] if law.prior == "gamma" else []
    )
    return np.array(points), ssw, data.ssb + ssw


def _pivot_in_closed_form(data: OneWayData, target: str, level: float) -> Floats:
    if target == "mu":
        answer = mean_interval(data, level)
        return np.array([answer["lower"], answer["upper"], answer["estimate"]])
    reverse = 1 - probabilities(level)[:, 0]
    if target == "sigma2_w":
        return np.array([data.ssw / chi2_quantile(p, data.dfw) for p in reverse])
    F = data.msb / data.msw
    return from_lambda(np.array([F / f_quantile(p, data.dfb, data.dfw) for p in reverse]), data.J, target)


def _offsets(law: Law, target: str, level: float, content: float, points: Floats) -> Floats:
    """Upper quantiles' distances from ȳ."""
    if target == "mu" and law.prior == "pivot":
        return np.asarray(t_quantile((1 + level) / 2, law.dfb) * np.sqrt(special.expit(points) / (law.dfb * law.N)))
    return np.asarray(np.sinh(_table(law, target, level, content)(points)) / np.sqrt(law.nu * law.N))


def _cv(law: Law, level: float, mean: Floats, points: Floats) -> Floats:
    """Quantiles of σ/μ, which need a second axis: τ = |ȳ| over the half-width of the interval for μ.

    The limit nearer to 0 changes sign at τ = 1, and the median at τ = 0, both with infinite slope. The axes
    log(τ − 1) and logit τ send these to infinity; the few data sets close to them are computed directly.
    """
    tau = np.abs(mean) / _offsets(law, "mu", level, 0, points)[0]
    cv = np.full((3, len(tau)), np.nan)
    for negative, side in ((False, tau > 1), (True, tau <= 1)):
        axis = np.maximum(np.minimum(special.logit(tau[side]), 40) if negative else np.log(tau[side] - 1), -40)
        table, at = _table(law, "negative cv" if negative else "cv", level), np.vstack([points[:, side], axis])
        close = (axis < -WIDTH) | (negative & (axis > WIDTH)) | (len(tau) == 1)  # one data set does not repay a panel
        y = np.empty((3, len(axis)))
        y[:, ~close] = table(at[:, ~close])
        if close.any():
            y[:, close] = table.direct(at[:, close])[0]
        cv[:, side] = np.exp(-y) * [[-1 if negative else 1], [1], [1]]
    return np.where(mean < 0, -cv[[1, 0, 2]], cv)


def _table(law: Law, what: str, level: float, content: float = 0) -> Table:
    if law.tabulated:
        return _kept_table(law, what, level, content)
    return _new_table(law, what, level, content).without_panels()


def _new_table(law: Law, what: str, level: float, content: float) -> Table:
    p, widths = probabilities(level), [WIDTH] * (2 if law.prior == "gamma" else 1)

    def ratio(points: Floats) -> tuple[Floats, Floats]:
        y, tolerance = integrals.log_ratio(law, p, points)
        return y + special.log_expit(-points[0]), tolerance

    def within(points: Floats) -> tuple[Floats, Floats]:
        y, tolerance = integrals.log_variance(law, what, p, points)
        return y - special.log_expit(-points[0]), tolerance

    def cv(points: Floats) -> tuple[Floats, Floats]:
        tau = 1 + np.exp(points[-1]) if what == "cv" else special.expit(points[-1])
        mean = tau * _offsets(law, "mu", level, 0, points[:-1])[0]
        return integrals.log_inverse_cv(law, p, what != "cv", mean, points[:-1])

    if what in ("cv", "negative cv"):
        return Table(cv, 3, [*widths, WIDTH])
    if what in ("mu", "new_observation"):
        return Table(partial(integrals.location, law, what, 0, p[1:2]), 1, widths)
    if what == "tolerance":
        return Table(partial(integrals.location, law, what, z_quantile(content), np.array([[level], [0.5]])), 2, widths)
    special_cases: dict[str, Direct] = {
        "ratio": ratio,
        "sigma2_w": within,
        "signed": partial(integrals.signed_between, law, p),
    }
    return Table(special_cases.get(what, partial(integrals.log_variance, law, what, p)), 3, widths)


_kept_table = lru_cache(maxsize=512)(_new_table)
