"""A one-way method as a function of t = log(SSb/SSw) alone, if it is one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from coverlab.engines.cells import Cell
from coverlab.methods.answers import Answer, answer_of, halved
from coverlab.methods.applying import apply
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.streams import BLOCK, frozen
from coverlab.numerics.arrays import Floats

# The power of √(SSb + SSw) by which each target's limits scale. Those of degree 1 also shift with ȳ.
DEGREES = dict.fromkeys(["mu", "new_observation", "lower_tolerance", "upper_tolerance"], 1)
DEGREES |= {"sigma2_b": 2, "sigma2_w": 2, "sigma2_total": 2, "ratio": 0, "icc": 0}


class NotIntegrable(BaseException):
    """With the reason. Not an Exception, so that a method's own `except` lets it through."""


def _refuse(reason: str) -> Callable[[], NoReturn]:
    def refuse() -> NoReturn:
        raise NotIntegrable(reason)

    return refuse


class Standardised:
    """The limits at ȳ = 0 and SSb + SSw = 1."""

    def __init__(self, cell: Cell, I: int, J: int, content: float) -> None:
        self.cell, self.layout, self.content = cell, Layout(np.full(I, J)), content
        self.dfb, self.dfw, self.target = I - 1, I * (J - 1), cell.scoring.target.name
        if self.target not in DEGREES:
            raise NotIntegrable(f"the coverage of {self.target} is not an integral over one variable")
        if "timeout" in cell.use.options:
            raise NotIntegrable("it has a time limit")
        self.degree = 0 if cell.scoring.test else DEGREES[self.target]
        self.centre, self.spread = np.log(self.dfb / self.dfw), np.sqrt(2 / self.dfb + 2 / self.dfw)  # of t, at ψ = 0
        self._error = ""
        self._probe()

    def __call__(self, t: Floats, mean: Any = 0.0, total: Any = 1.0) -> Floats:
        columns = np.array(np.broadcast_arrays(mean, total / (1 + np.exp(-t)), total / (1 + np.exp(t))))
        batch = BLOCK if self.cell.use.batch is True else max(1, self.cell.use.batch)

        def attempt(a: int, b: int) -> Answer:
            return answer_of(lambda: self._limits(columns[:, a:b]))

        limits = np.empty((3, len(t)))
        for start in range(0, len(t), batch):
            for a, b, answer in halved(attempt, start, min(start + batch, len(t))):
                limits[:, a:b] = np.nan if answer.limits is None else answer.limits
                self._error = answer.error or self._error
        return limits

    def _limits(self, columns: Floats) -> Floats:
        raw, scoring = _refuse("it reads raw data"), self.cell.scoring
        data = OneWayData(self.layout, tuple(map(frozen, columns)), raw, raw)
        data.reseed(_refuse("it draws random numbers"))
        return apply(self.cell.use, data, scoring.target, scoring.level, self.content)

    def _probe(self) -> None:
        rng, n = np.random.default_rng(1), 200
        t = self.centre + np.r_[self.spread * rng.normal(0, 2, n // 2), rng.uniform(-4, 10, n // 2)]
        unit, shift = 10 ** rng.uniform(-7, 7, n), rng.normal(size=n) * 10 ** rng.uniform(-1, 3, n)
        expected, moved = self(t), self(t, shift * unit, unit**2)
        if np.isnan(expected).all() and self._error:
            raise NotIntegrable(f"it fails with {self._error}")
        found = moved / unit**self.degree - (shift if self.degree == 1 else 0)
        same = np.isclose(np.arcsinh(found), np.arcsinh(expected), rtol=2e-6, atol=1e-10, equal_nan=True)
        if not (same | ((found > 1e250) & (expected > 1e250))).all():  # either may have overflowed
            random = not np.array_equal(expected, self(t), equal_nan=True)
            raise NotIntegrable("it draws random numbers" if random else "it is not equivariant under shift and scale")
        if not self.cell.use.method.built_in and not np.allclose(
            self(t[1:9]), expected[:, 1:9], rtol=1e-6, equal_nan=True
        ):
            raise NotIntegrable("its limits for one data set depend on the others in a batch")

    @cached_property
    def breaks(self) -> Floats:
        """F = 1, and every t at which a limit or the estimate changes sign, fails or becomes infinite."""

        def state(t: Floats) -> Floats:
            limits = self(t)
            kinds = np.where(np.isnan(limits), 4, np.where(np.isinf(limits), 3, 1 + np.sign(limits)))
            return np.asarray(kinds[0] + 5 * kinds[1] + 25 * kinds[2])

        grid = self.centre + np.sort(np.r_[self.spread * np.linspace(-8, 8, 400), np.linspace(-25, 25, 200)])
        states = state(grid)
        changes = np.flatnonzero(states[1:] != states[:-1])[:50]
        start, end, found = grid[changes], grid[changes + 1], [np.array([self.centre])]
        # One step of the grid can hold several: from failed, by infinite, to finite.
        while len(start) and len(found) < 6:
            low, high, before = start, end, state(start)
            for _ in range(45):
                middle = (low + high) / 2
                unchanged = state(middle) == before
                low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
            found.append(low[np.abs(low - self.centre) > 1e-9])
            more = (state(high + 1e-9) != state(end)) & (high + 1e-9 < end)
            start, end = high[more] + 1e-9, end[more]
        return np.unique(np.concatenate(found))

    def has_pole(self, quantity: Callable[[Floats], Floats]) -> bool:
        """Whether a function of the limits grows as fast as 1/distance toward a break, so that its mean diverges."""
        distances = np.geomspace(1e-10, 1e-2, 33)[:, None]  # four to a decade
        at = np.hstack([self.breaks - distances, self.breaks + distances])
        values = np.abs(quantity(self(at.ravel()))).reshape(at.shape)
        # Only ratios count: with large groups, a pole is a millionth of the rest until very near the break.
        nearest, nearer, near = values[0], values[4], values[8]
        rises = (nearest - nearer > 9.5 * (nearer - near)) & (nearer > 1.01 * near) & np.isfinite(nearest)
        about_to_overflow = np.isfinite(values) & (values > 1e100)
        return bool(rises.any() or about_to_overflow.any())
