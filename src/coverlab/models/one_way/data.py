"""One-way data sets, as methods see them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coverlab.models.base import Combination, Data
from coverlab.models.streams import frozen
from coverlab.numerics.arrays import Floats, Ints

SHORT = 8  # values in a group, up to which NumPy adds them one by one


class Split(NamedTuple):
    means: Floats  # of the groups
    residuals: Floats  # the values' deviations from those


class Between(NamedTuple):
    mean: Floats  # ȳ, of the group means
    ssb: Floats  # J Σ(ȳ_i − ȳ)²
    deviations: Floats  # ȳ_i − ȳ


class Layout:
    """Group sizes. When they differ, J is their harmonic mean, as the unweighted analysis needs."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes, self.I, self.count = sizes, len(sizes), int(sizes.sum())
        self.sizes.flags.writeable = False
        self.balanced = bool(sizes.min() == sizes.max())
        self.J: float = int(sizes[0]) if self.balanced else float(self.I / np.sum(1 / sizes))

    @cached_property
    def group(self) -> Ints:
        """The group of each value."""
        return np.repeat(np.arange(self.I), self.sizes)

    @property
    def _goes_by_columns(self) -> bool:
        """NumPy is slow along a short last axis. A column at a time is the same arithmetic, in a third of the time."""
        return self.balanced and 2 < self.J <= SHORT

    def _columns(self, values: Floats) -> list[Floats]:
        """Every group's first value, every group's second, and so on."""
        return [values[..., j :: int(self.J)] for j in range(int(self.J))]

    def sums(self, values: Floats) -> Floats:
        if not self._goes_by_columns:
            return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1)
        first, second, third, *others = self._columns(values)
        total = second + third
        for other in (*others, first):  # in the order of reduceat
            total += other
        return total

    def plus(self, values: Floats, by_group: Floats) -> Floats:
        """Each value, and its group's number."""
        if not self._goes_by_columns:
            return values + by_group[..., self.group]
        total = np.empty(values.shape)
        for column, own in zip(self._columns(values), self._columns(total), strict=True):
            np.add(column, by_group, out=own)
        return total

    def split(self, values: Floats) -> Split:
        """Shifting first keeps the digits, and keeps exact ties exact."""
        first = values.take(np.cumsum(self.sizes) - self.sizes, axis=-1)
        shifted = self.plus(values, -first)
        means = self.sums(shifted) / self.sizes
        return Split(first + means, self.plus(shifted, -means))

    def between(self, means: Floats) -> Between:
        shifted = means - means[:, :1]
        centre = shifted.mean(axis=1)
        deviations = shifted - centre[:, None]
        return Between(means[:, 0] + centre, self.J * np.sum(deviations**2, axis=1), deviations)


class OneWayData(Data):
    """The statistics, with the group means and the raw values made only if a method asks for them."""

    per_replicate = frozenset(
        {"mean", "ssb", "ssw", "msb", "msw", "deviations", "group_means", "group_ssw", "residuals", "values", "y"}
    )
    _constants = frozenset({"I", "J", "N", "n0", "dfb", "dfw", "sizes"})

    def __init__(
        self,
        layout: Layout,
        statistics: tuple[Floats, ...],
        deviations: Callable[[], Floats],
        residuals: Callable[[], Floats],
        labels: Sequence[str] = (),
    ) -> None:
        self.mean, self.ssb, self.ssw = statistics
        super().__init__(len(self.mean))
        # In `RaggedData` these numbers are arrays.
        self.layout: Any = layout
        self.sizes = layout.sizes
        self.I: Any = layout.I
        self.J: Any = layout.J
        self.N: Any = layout.count
        self.dfb: Any = self.I - 1
        self.dfw: Any = self.N - self.I
        self._deviations, self._residuals, self._labels = deviations, residuals, labels

    @classmethod
    def observed(cls, values: Floats, sizes: Ints, labels: Sequence[str] = ()) -> "OneWayData":
        """From values (replicates, Σ sizes) in the order of their groups."""
        layout, origin = Layout(sizes), values[:, :1]
        means, residuals = layout.split(values - origin)
        mean, ssb, deviations = layout.between(means)
        statistics = tuple(map(frozen, (origin[:, 0] + mean, ssb, np.sum(residuals**2, axis=1))))
        data = cls(layout, statistics, lambda: deviations, lambda: residuals, labels)
        data.values = frozen(values)
        return data

    def _table(self, row: int) -> dict[str, Any]:
        if self._attached:
            return self._long_form(row)
        labels = self.members("group_mean")
        return {"group": [labels[k] for k in self.layout.group.tolist()], "y": self.values[row].tolist()}

    def _long_form(self, row: int) -> dict[str, Any]:
        y = self.y[row]
        has_value = ~np.isnan(y)
        group, _ = np.nonzero(has_value)
        columns = {"group": list(map(str, (group + 1).tolist())), "y": y[has_value].tolist()}
        return columns | self._attached_at(row, has_value)

    def members(self, target: str) -> Sequence[str]:
        return (self._labels or [str(k + 1) for k in range(self.I)]) if target == "group_mean" else ()

    @cached_property
    def msb(self) -> Floats:
        return frozen(np.asarray(self.ssb / self.dfb))

    @cached_property
    def msw(self) -> Floats:
        return frozen(np.asarray(self.ssw / self.dfw))

    @property
    def n0(self) -> Any:
        """The coefficient of σb² in the ordinary E[MSb]."""
        return float(self.N - np.sum(self.sizes**2) / self.N) / self.dfb

    @cached_property
    def weighted(self) -> tuple[Floats, Floats]:
        """The mean of all values and the ordinary SSb, which differ from `mean` and `ssb` when sizes do."""
        if self.layout.balanced:
            return self.mean, self.ssb
        centre = np.sum(self.sizes * self.deviations, axis=1) / self.N
        return self.mean + centre, np.sum(self.sizes * (self.deviations - centre[:, None]) ** 2, axis=1)

    @cached_property
    def deviations(self) -> Floats:
        """ȳ_i − ȳ: (replicates, I)."""
        return frozen(self._deviations())

    @cached_property
    def residuals(self) -> Floats:
        """y_ij − ȳ_i: (replicates, Σ sizes), group after group."""
        return frozen(self._residuals())

    @cached_property
    def group_means(self) -> Floats:
        return frozen(self.mean[:, None] + self.deviations)

    @cached_property
    def group_ssw(self) -> Floats:
        return frozen(np.asarray(self.layout.sums(self.residuals**2)))

    @cached_property
    def values(self) -> Floats:
        return frozen(np.asarray(self.layout.plus(self.residuals, self.group_means)))

    @cached_property
    def y(self) -> Floats:
        """(replicates, I, J); shorter groups end in NaN."""
        if self.layout.balanced:
            return self.values.reshape(self.replicates, self.I, -1)
        present = np.arange(self.sizes.max()) < self.sizes[:, None]
        y = np.full((self.replicates, *present.shape), np.nan)
        y[:, present] = self.values
        return frozen(y)

    def combination(self, target: str) -> Combination:
        """A variance, or for `new_observation` the variance of its difference from ȳ, in mean squares."""
        I, J = self.I, self.J
        c = {
            "sigma2_b": (1 / J, -1 / J),
            "sigma2_w": (0, 1),
            "sigma2_total": (1 / J, 1 - 1 / J),
            "new_observation": ((1 + 1 / I) / J, 1 - 1 / J),
        }[target]
        return Combination.of(c, (self.msb, self.msw), (self.dfb, self.dfw))
