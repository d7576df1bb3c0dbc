"""A one-way method as a function of t = log(SSb/SSw) alone, if it is one."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from coverlab.common.formats import ESTIMATOR, EXTRA, SE
from coverlab.engines.cells import Cell
from coverlab.methods.answers import Answer, answer_of, retry_in_halves
from coverlab.methods.applying import applied
from coverlab.methods.returned import Returned
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.streams import BLOCK, frozen
from coverlab.numerics.arrays import Floats, Ints

# The power of √(SSb + SSw) by which a target's limits scale.
RATIO, LENGTH, VARIANCE = 0, 1, 2
LOCATIONS = ("mu", "new_observation", "lower_tolerance", "upper_tolerance")  # these also shift with ȳ
DEGREES = {
    **dict.fromkeys([*LOCATIONS, "sigma_b", "sigma_w", "sigma_total"], LENGTH),
    **dict.fromkeys(["sigma2_b", "sigma2_w", "sigma2_total"], VARIANCE),
    **dict.fromkeys(["ratio", "icc", "reliability"], RATIO),
}

RECENT = 32  # calls whose answers are kept
TRIALS = 200  # data sets on which equivariance is checked
SAME = 2e-6  # relative: finite differences and roots leave built-in methods no more digits
OVERFLOWING = 1e250  # in one unit such a limit may be finite, and in another infinite
MOST_BREAKS, MOST_IN_A_STEP = 50, 5
PARTS, DIVISIONS = 32, 9  # a grid's step is so often cut into so many parts, which locates a break to its last bits
APART = 1e-9  # breaks that are nearer than this are one
POLE_GROWTH = 9.5  # as the distance falls tenfold; 1/distance gives 10, and any lower power has a finite integral


class NotIntegrable(BaseException):
    """With the reason. Not an Exception, so that a method's own `except` lets it through."""


class Limits(NamedTuple):
    lower: Floats  # for a test, its p-value
    upper: Floats
    estimate: Floats


class Standardised:
    """A method's limits at ȳ = 0 and SSb + SSw = 1."""

    def __init__(self, cell: Cell, I: int, J: int, content: float) -> None:
        self.cell, self.content = cell, content
        self.layout = Layout(np.full(I, J))
        self.dfb, self.dfw = I - 1, I * (J - 1)
        self.target = cell.scoring.target.name
        if self.target not in DEGREES:
            raise NotIntegrable(f"the coverage of {self.target} is not an integral over one variable")
        if "timeout" in cell.use.options:
            raise NotIntegrable("it has a time limit")
        self.degree = RATIO if cell.scoring.test else DEGREES[self.target]
        self.is_location = self.target in LOCATIONS and not cell.scoring.test

        # The law of t at ψ = 0, roughly. Its centre is where F = 1.
        self.centre = np.log(self.dfb / self.dfw)
        self.spread = np.sqrt(2 / self.dfb + 2 / self.dfw)
        self._last_error = ""
        self._recent: dict[bytes, tuple[Limits, dict[str, Floats]]] = {}
        self._check_equivariance()

    def __call__(self, t: Floats) -> Limits:
        limits, _ = self.answers(t)
        return limits

    def answers(self, t: Floats) -> tuple[Limits, dict[str, Floats]]:
        """Several integrals start from the same nodes, so the last few are kept."""
        key = t.tobytes()
        if key not in self._recent:
            self._recent = dict(list(self._recent.items())[-RECENT:])
            self._recent[key] = self._computed(t)
        return self._recent[key]

    def _computed(self, t: Floats, mean: Any = 0.0, total: Any = 1.0) -> tuple[Limits, dict[str, Floats]]:
        """The limits, and the extras by name. NaN where the method raises."""
        ssb, ssw = total / (1 + np.exp(-t)), total / (1 + np.exp(t))
        statistics = np.array(np.broadcast_arrays(mean, ssb, ssw))
        batch = BLOCK if self.cell.use.batch is True else max(1, self.cell.use.batch)

        def attempt(start: int, stop: int) -> Answer:
            return answer_of(lambda: self._apply(statistics[:, start:stop]))

        limits = np.empty((len(Limits._fields), len(t)))
        extras: dict[str, Floats] = {}
        for first in range(0, len(t), batch):
            for start, stop, answer in retry_in_halves(attempt, first, min(first + batch, len(t))):
                limits[:, start:stop] = np.nan if answer.limits is None else answer.limits
                for name, values in answer.extras.items():
                    extras.setdefault(name, np.full(len(t), np.nan))[start:stop] = values
                self._last_error = answer.error or self._last_error
        return Limits(*limits), extras

    def _apply(self, statistics: Floats) -> Returned:
        raw, scoring = _refusing("it reads raw data"), self.cell.scoring
        data = OneWayData(self.layout, tuple(map(frozen, statistics)), deviations=raw, residuals=raw)
        data.reseed(_refusing("it draws random numbers"))
        return applied(self.cell.use, data, scoring.target, scoring.level, self.content)

    def _check_equivariance(self) -> None:
        """Data sets near the null law and far from it are moved to units from 1e-7 to 1e7, and to any mean."""
        rng = np.random.default_rng(1)
        t = self.centre + np.r_[self.spread * rng.normal(0, 2, TRIALS // 2), rng.uniform(-4, 10, TRIALS // 2)]
        unit = 10 ** rng.uniform(-7, 7, TRIALS)
        shift = rng.normal(size=TRIALS) * 10 ** rng.uniform(-1, 3, TRIALS)

        limits, extras = self._computed(t)
        moved_limits, moved_extras = self._computed(t, mean=shift * unit, total=unit**2)
        expected, moved = np.array(limits), np.array(moved_limits)
        if np.isnan(expected).all() and self._last_error:
            raise NotIntegrable(f"it fails with {self._last_error}")
        moved_back = moved / unit**self.degree - (shift if self.is_location else 0)
        # By asinh, so that a vast limit, whose logarithm is what a method computes, is judged by that.
        same = np.isclose(np.arcsinh(moved_back), np.arcsinh(expected), rtol=SAME, atol=1e-10, equal_nan=True)
        if not (same | ((moved_back > OVERFLOWING) & (expected > OVERFLOWING))).all():
            is_random = not np.array_equal(expected, self(t), equal_nan=True)
            raise NotIntegrable(
                "it draws random numbers" if is_random else "it is not equivariant under shift and scale"
            )

        self.is_estimator = ESTIMATOR in extras and not (limits.lower <= limits.upper).any()
        self.extras = sorted({*extras, *moved_extras} - {ESTIMATOR})
        for name in self.extras if not self.cell.use.method.built_in else ():
            moved_back = moved_extras.get(name, np.nan) / unit ** (self.degree if name == SE else 0)
            if not np.allclose(moved_back, extras.get(name, np.nan), rtol=SAME, atol=1e-10, equal_nan=True):
                raise NotIntegrable(f"its {name.removeprefix(EXTRA)!r} is not a function of the F statistic alone")

        few = slice(1, 9)
        if not self.cell.use.method.built_in and not np.allclose(self(t[few]), expected[:, few], SAME, equal_nan=True):
            raise NotIntegrable("its limits for one data set depend on the others in a batch")

    @cached_property
    def breaks(self) -> Floats:
        """F = 1, and every t at which a limit or the estimate changes sign, fails or becomes infinite."""
        near, far = self.spread * np.linspace(-8, 8, 400), np.linspace(-25, 25, 200)
        grid = self.centre + np.sort(np.r_[near, far])
        states = self._states(grid)
        changes = np.flatnonzero(states[1:] != states[:-1])[:MOST_BREAKS]
        start, end = grid[changes], grid[changes + 1]

        found = [np.array([self.centre])]
        for _ in range(MOST_IN_A_STEP):  # as from failed, by infinite, to finite
            if not len(start):
                break
            before, after = self._first_change(start, end)
            found.append(before[np.abs(before - self.centre) > APART])
            onward = after + APART
            has_more = (self._states(onward) != self._states(end)) & (onward < end)
            start, end = onward[has_more], end[has_more]
        return np.unique(np.concatenate(found))

    def _states(self, t: Floats) -> Ints:
        """One number for the kinds of the two limits and the estimate: negative, 0, positive, infinite or NaN."""
        limits = np.array(self(t))
        kinds = np.select([np.isnan(limits), np.isinf(limits), limits > 0, limits == 0], [4, 3, 2, 1], 0)
        return np.asarray(np.ravel_multi_index(tuple(kinds), (5, 5, 5)))

    def _first_change(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Just before and just after the state changes from that at `low`."""
        at_low, each = self._states(low), np.arange(len(low))
        for _ in range(DIVISIONS):
            t = np.linspace(low, high, PARTS + 1)
            has_changed = self._states(t[1:-1].ravel()).reshape(-1, len(low)) != at_low
            first = np.where(has_changed.any(axis=0), has_changed.argmax(axis=0) + 1, PARTS)
            low, high = t[first - 1, each], t[first, each]
        return low, high

    def pole(self, quantity: Callable[[Limits], Floats]) -> float:
        """±∞ if a function of the limits grows as 1/distance toward a break, so that its mean diverges; or else 0."""
        distances = np.geomspace(1e-10, 1e-2, 33)[:, None]  # four to a decade
        at = np.hstack([self.breaks - distances, self.breaks + distances])
        signed = quantity(self(at.ravel())).reshape(at.shape)
        values = np.abs(signed)
        # Only ratios count: with large groups, a pole is a millionth of the rest until very near the break.
        nearest, nearer, near = values[0], values[4], values[8]
        grows_at_all = nearer > 1.01 * near
        rises = grows_at_all & (nearest - nearer > POLE_GROWTH * (nearer - near)) & np.isfinite(nearest)
        about_to_overflow = np.isfinite(values) & (values > 1e100)
        vast = np.r_[signed[0, rises], signed[about_to_overflow]]
        return 0 if not len(vast) else -np.inf if (vast < 0).all() else np.inf


def _refusing(reason: str) -> Callable[[], NoReturn]:
    def refuse() -> NoReturn:
        raise NotIntegrable(reason)

    return refuse
