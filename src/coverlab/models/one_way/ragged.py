"""One-way data sets whose group sizes differ from replicate to replicate. A group may be empty."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coverlab.models.base import Data, Part
from coverlab.models.one_way.data import OneWayData
from coverlab.models.streams import frozen
from coverlab.numerics.arrays import Bools, Floats, Ints

TOO_FEW_GROUPS = "TooLittleData: fewer than two groups have a value"
TOO_FEW_VALUES = "TooLittleData: no group has two values"


class Summaries(NamedTuple):
    """The unweighted statistics, of the groups that have values. The last three have a column a group."""

    mean: Floats
    ssb: Floats
    ssw: Floats
    I: Floats
    J: Floats  # the harmonic mean size
    N: Floats
    sizes: Floats
    deviations: Floats  # NaN for an empty group
    group_ssw: Floats

    @classmethod
    def of(cls, y: Floats) -> "Summaries":
        """From y (replicates, groups, values), with NaN where there is no value."""
        has_value = ~np.isnan(y)
        sizes = np.einsum("rij->ri", has_value.astype(float))
        present = sizes > 0
        with np.errstate(all="ignore"):
            # Shifting by a value of the group, and then by a group's mean, keeps the digits and keeps ties exact.
            first = _first(y, has_value)
            shifted = np.where(has_value, y - first[..., None], 0)
            offsets = np.einsum("rij->ri", shifted) / sizes
            residuals = np.where(has_value, shifted - offsets[..., None], 0)
            group_ssw = np.einsum("rij,rij->ri", residuals, residuals)

            origin = _first(first, present)
            means = np.where(present, first - origin[:, None] + offsets, 0)
            I = present.sum(axis=1, dtype=float)
            J = I / np.sum(1 / sizes, axis=1, where=present)
            shifted_means = np.where(present, means - _first(means, present)[:, None], 0)
            centre = shifted_means.sum(axis=1) / I
            deviations = np.where(present, shifted_means - centre[:, None], np.nan)
            return cls(
                mean=origin + _first(means, present) + centre,
                ssb=J * np.sum(deviations**2, axis=1, where=present),
                ssw=group_ssw.sum(axis=1),
                I=I,
                J=J,
                N=sizes.sum(axis=1),
                sizes=sizes,
                deviations=deviations,
                group_ssw=group_ssw,
            )


def _first(values: Floats, among: Bools) -> Floats:
    """Along the last axis."""
    return np.take_along_axis(values, among.argmax(axis=-1)[..., None], axis=-1)[..., 0]


def _over(total: Floats, count: Ints) -> Floats:
    """NaN where there is too little data."""
    return frozen(total / np.where(count > 0, count, np.nan))


class RaggedLayout:
    """There is none that the replicates share."""

    balanced = False


class RaggedData(OneWayData):
    """`I`, `J`, `dfb`, `dfw` and `sizes` have a row a replicate too. `I` counts the groups that have values."""

    per_replicate = OneWayData.per_replicate | {"I", "J", "N", "n0", "dfb", "dfw", "sizes"}
    _padded = frozenset({"values", "residuals"})

    def __init__(self, summaries: Summaries, y: Callable[[], Floats]) -> None:
        Data.__init__(self, len(summaries.mean))
        self._summaries = Summaries(*map(frozen, summaries))
        self._y = y
        self._labels = ()
        self.mean, self.ssb, self.ssw, self.J = summaries.mean, summaries.ssb, summaries.ssw, summaries.J
        self.I, self.N = frozen(summaries.I.astype(int)), frozen(summaries.N.astype(int))
        self.dfb, self.dfw = frozen(self.I - 1), frozen(self.N - self.I)
        self.layout = RaggedLayout()
        self.deviations, self.group_ssw = summaries.deviations, summaries.group_ssw

    @cached_property
    def sizes(self) -> Ints:  # type: ignore[override]
        return frozen(self._summaries.sizes.astype(int))

    @cached_property
    def msb(self) -> Floats:
        return _over(self.ssb, self.dfb)

    @cached_property
    def msw(self) -> Floats:
        return _over(self.ssw, self.dfw)

    @cached_property
    def y(self) -> Floats:
        return frozen(self._y())

    @cached_property
    def values(self) -> Floats:
        return self._packed(self.y)

    @cached_property
    def residuals(self) -> Floats:
        return self._packed(self.y - self.group_means[..., None])

    def _lengths(self) -> Ints:
        return np.asarray(self.N)

    def _packed(self, by_group: Floats) -> Floats:
        """Group after group, and then NaN."""
        packed = np.full((self.replicates, self.N.max()), np.nan)
        packed[np.arange(packed.shape[1]) < self.N[:, None]] = by_group[~np.isnan(self.y)]
        return frozen(packed)

    @property
    def n0(self) -> Floats:
        return _over(self.N - _over(np.sum(self.sizes**2, axis=1), self.N), self.dfb)

    @cached_property
    def weighted(self) -> tuple[Floats, Floats]:
        deviations = np.where(self.sizes > 0, self.deviations, 0)
        centre = _over(np.sum(self.sizes * deviations, axis=1), self.N)
        return self.mean + centre, np.sum(self.sizes * (deviations - centre[:, None]) ** 2, axis=1)

    def _table(self, row: int) -> dict[str, Any]:
        return self._long_form(row)

    def members(self, target: str) -> Sequence[str]:
        return [str(k + 1) for k in range(self.deviations.shape[1])] if target == "group_mean" else ()

    def present(self, target: str) -> Bools | None:
        return self.sizes > 0 if target == "group_mean" else None

    def too_little(self) -> dict[str, Bools]:
        return {TOO_FEW_GROUPS: self.I < 2, TOO_FEW_VALUES: (self.I >= 2) & (self.dfw < 1)}

    def take(self, rows: Ints) -> "RaggedData":
        y = self._y
        return self._with_entries(RaggedData(Summaries(*(v[rows] for v in self._summaries)), lambda: y()[rows]), rows)

    def alike(self) -> list[Part]:
        """By their number of groups. In each part `I` and `dfb` are single numbers, and no group is empty."""

        def parts() -> list[Part]:
            counts = np.where(self.usable(), self.I, 0)
            return [self._with_groups(np.flatnonzero(counts == I), I) for I in np.unique(counts).tolist() if I]

        return self.shared("alike", parts)

    def _with_groups(self, rows: Ints, I: int) -> Part:
        """These replicates, each with I groups that have values, without the empty ones."""
        own, y = self._summaries, self._y
        if len(rows) == self.replicates and self.deviations.shape[1] == I:
            data, groups = RaggedData(own, y), None
        else:
            groups = np.nonzero(own.sizes[rows] > 0)[1].reshape(len(rows), I)
            by_group = rows[:, None], groups
            data = RaggedData(Summaries(*(v[rows] if v.ndim == 1 else v[by_group] for v in own)), lambda: y()[by_group])
        data.I, data.dfb = I, I - 1
        return Part(rows, data, groups)
