"""One-way data sets, as methods see them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from coverlab.models.base import Combination, Data
from coverlab.models.streams import frozen
from coverlab.numerics.arrays import Floats, Ints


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

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Group means, and deviations from them. Shifting first keeps the digits, and keeps exact ties exact."""
        first = values[..., np.cumsum(self.sizes) - self.sizes]
        shifted = values - first[..., self.group]
        means = self.sums(shifted) / self.sizes
        return first + means, shifted - means[..., self.group]

    def between(self, means: Floats) -> tuple[Floats, Floats]:
        """The mean of the group means, and SSb = J Σ(ȳ_i − ȳ)²."""
        shifted = means - means[:, :1]
        centre = shifted.mean(axis=1)
        return means[:, 0] + centre, self.J * np.sum((shifted - centre[:, None]) ** 2, axis=1)


class OneWayData(Data):
    """The sufficient statistics, with the group means and the raw values made only if a method asks for them."""

    per_replicate = frozenset({"mean", "ssb", "ssw", "msb", "msw", "group_means", "values", "y"})

    def __init__(
        self,
        layout: Layout,
        statistics: tuple[Floats, ...],
        group_means: Callable[[], Floats],
        values: Callable[[], Floats],
    ) -> None:
        self.mean, self.ssb, self.ssw = statistics
        super().__init__(len(self.mean))
        self.layout, self.sizes, self.I, self.J = layout, layout.sizes, layout.I, layout.J
        self.dfb, self.dfw = layout.I - 1, layout.count - layout.I
        self._group_means, self._values = group_means, values

    @classmethod
    def observed(cls, values: Floats, sizes: Ints) -> "OneWayData":
        """From values (replicates, Σ sizes) in the order of their groups."""
        layout, origin = Layout(sizes), values[:, :1]
        means, deviations = layout.split(values - origin)
        mean, ssb = layout.between(means)
        statistics = tuple(map(frozen, (origin[:, 0] + mean, ssb, np.sum(deviations**2, axis=1))))
        return cls(layout, statistics, lambda: frozen(origin + means), lambda: frozen(values))

    @cached_property
    def msb(self) -> Floats:
        return frozen(self.ssb / self.dfb)

    @cached_property
    def msw(self) -> Floats:
        return frozen(self.ssw / self.dfw)

    @cached_property
    def group_means(self) -> Floats:
        """(replicates, I)"""
        return self._group_means()

    @cached_property
    def values(self) -> Floats:
        """(replicates, Σ sizes), group after group."""
        return self._values()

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
