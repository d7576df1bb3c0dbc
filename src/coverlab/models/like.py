"""A user's generator whose data looks like a built-in model's, so that all of that model's methods serve it."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.base import Data, Model, Target, Truth
from coverlab.models.formula.data import DesignData, statistics_of
from coverlab.models.formula.design import Design
from coverlab.models.formula.model import Balanced
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.one_way.model import OneWay
from coverlab.models.one_way.ragged import RaggedData, Summaries
from coverlab.models.plug_in import Custom, Definition, Entries
from coverlab.models.streams import Columns, Streams, frozen
from coverlab.models.two_sample import RaggedTwoSampleData, TwoSampleData
from coverlab.numerics.arrays import Floats


def like(definition: Definition, base: Model, content: float) -> Custom:
    if isinstance(base, Balanced):
        return LikeFormula(definition, base, content)
    return (LikeOneWay if isinstance(base, OneWay) else LikeTwoSample)(definition, base, content)


class Like(Custom):
    """A scenario's data is ragged for all batches if it is in a trial draw. If not, only a batch that needs it is."""

    pads = True
    responses: tuple[str, ...]
    axes: tuple[str, ...]  # of each response, after the replicates'

    def __init__(self, definition: Definition, base: Model, content: float) -> None:
        super().__init__(definition, content)
        self.base, self.family, self.part = base, base.family, base.part
        self._is_ragged: dict[str, bool] = {}  # for each scenario
        self._shapes: dict[str, tuple[int, ...]] = {}  # likewise, of one replicate's response

    @property
    def analysed_as(self) -> Model:
        return self.base

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Data:
        rows, _, statistics = self._drawn(values, streams, start, stop)
        responses = [frozen(np.asarray(rows.pop(name), float)) for name in self.responses]
        data = self._data(responses, statistics, self._is_ragged.get(repr(values), False))
        return data._attach(rows, self._entries(values).constants)

    @abstractmethod
    def _data(self, responses: list[Floats], statistics: Columns, is_ragged: bool) -> Data: ...

    @abstractmethod
    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns: ...

    def _statistics(self, rows: Mapping[str, Any], values: Mapping[str, Any]) -> Columns:
        for name in self.responses:
            y = rows[name]
            if y.ndim != 1 + len(self.axes) or y.dtype.kind not in "fiub" or not y.size:
                raise InputError(f"{name!r} is {y.dtype} of shape {y.shape}; {self._wanted}")
            if np.isinf(y).any():
                raise InputError(f"{name!r} has an infinite value; where there is no value, write NaN")
        responses = [np.asarray(rows[name], float) for name in self.responses]
        return self._summarised(responses, self._shapes.setdefault(repr(values), responses[0].shape[1:]))

    @property
    def _wanted(self) -> str:
        names = " and ".join(map(repr, self.responses))
        return f"like={self.definition.like!r} needs {names} as numbers of shape (replicates, {', '.join(self.axes)})"

    def _told_apart(self, two: dict[str, Any], three: dict[str, Any]) -> Entries:
        for name in self.responses:
            if name not in two:
                raise InputError(f"it returns {', '.join(map(repr, two)) or 'nothing'}; {self._wanted}")
            if (np.shape(two[name])[:1], np.shape(three[name])[:1]) != ((2,), (3,)):
                raise InputError(f"for 3 replicates {name!r} has the shape {np.shape(three[name])}; {self._wanted}")
        return super()._told_apart(two, three)

    def _truths(self, values: Mapping[str, Any]) -> Mapping[str, float]:
        """Without the population, which is no number."""
        return {name: truth for name, truth in self._given(values).items() if not self._is_population(name)}

    def _is_population(self, target: str) -> bool:
        return target in self.base.targets and self.base.targets[target].side == "content"

    def _targets_at(self, values: Mapping[str, Any]) -> dict[str, Target]:
        populations = {name: law for name, law in self._given(values).items() if self._is_population(name)}
        for name in [*populations, *filter(self._is_population, self._entries(values).truths)]:
            if not hasattr(populations.get(name), "cdf"):
                raise InputError(f"the truth of {name} is the population: give truth= a law, such as stats.norm(0, 1)")
        return super()._targets_at(values) | {name: self.base.targets[name] for name in populations}

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        if self._is_population(target):
            return self._given(values)[target].cdf  # type: ignore[no-any-return]
        return super().drawn_truth(target, values, streams, start, stop)

    def _check(self, values: Mapping[str, Any]) -> None:
        trial = Streams(0, "trial")
        rows, truths, statistics = self._drawn(values, trial, 0, self._chunk(values))
        data = self._data([np.asarray(rows[name], float) for name in self.responses], statistics, is_ragged=False)
        self._is_ragged[repr(values)] = isinstance(data, RaggedData | RaggedTwoSampleData)
        for name in {*rows, *self._entries(values).constants} - set(self.responses):
            if hasattr(data, name):
                raise InputError(
                    f"like={self.definition.like!r} makes {name!r} itself; leave that entry out, or rename it"
                )
        for target, truth in truths.items():
            if truth.shape[1:] not in ((), (len(data.members(target)),)):
                raise InputError(
                    f"the truth of {target} has {truth.shape[1]} members, and the data has {len(data.members(target))}"
                )
        super()._check(values)

    def _target(self, name: str, has_members: bool) -> Target:
        """One that the base model lacks is for the user's own methods."""
        target = self.base.targets.get(name, Target(name))
        if target.family and not has_members:
            raise InputError(f'{name} has members: return "truth": {{{name!r}: array}} of shape (replicates, members)')
        return replace(target, only_if_named=False)


class LikeOneWay(Like):
    responses, axes = ("y",), ("I", "J")

    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns:
        (y,) = responses
        if y.shape[1] != first_shape[0]:
            raise InputError("'y' must have as many groups in every call; for fewer, fill the others with NaN")
        if y.shape[1] < 2:
            raise InputError(f"'y' has the shape {y.shape}, and so one group; {self._wanted}")
        return Summaries.of(y)

    def _data(self, responses: list[Floats], statistics: Columns, is_ragged: bool) -> Data:
        (y,), summaries = responses, Summaries(*statistics)
        ragged = RaggedData(summaries, lambda: y)
        sizes = ragged.sizes[0]
        if is_ragged or (ragged.sizes != sizes).any() or sizes.min() == 0 or sizes.max() < 2:
            return ragged
        statistics = summaries.mean, summaries.ssb, summaries.ssw
        data = OneWayData(Layout(sizes.copy()), statistics, lambda: summaries.deviations, lambda: ragged.residuals)
        data.y = y
        return data


class LikeTwoSample(Like):
    responses, axes = ("y1", "y2"), ("n",)

    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns:
        samples = [Summaries.of(y[:, None]) for y in responses]  # each as one group
        with np.errstate(all="ignore"):
            return tuple(column for s in samples for column in (s.N, s.mean, s.ssw / (s.N - 1)))

    def _data(self, responses: list[Floats], statistics: Columns, is_ragged: bool) -> Data:
        n1, mean1, var1, n2, mean2, var2 = statistics
        moments = mean1, var1, mean2, var2
        if is_ragged or np.ptp(n1) or np.ptp(n2) or min(n1[0], n2[0]) < 2:
            return RaggedTwoSampleData(frozen(n1.astype(int)), frozen(n2.astype(int)), moments, responses.__getitem__)
        return TwoSampleData(int(n1[0]), int(n2[0]), moments, responses.__getitem__)


class LikeFormula(Like):
    base: Balanced

    def __init__(self, definition: Definition, base: Balanced, content: float) -> None:
        super().__init__(definition, base, content)
        self.responses = (base.formula.response,)
        self.axes = (*(f"n_{factor}" for factor in base.formula.factors), "J")

    def _design(self, y: Floats) -> Design:
        return self.base.layout(dict(zip(self.axes, y.shape[1:], strict=True)))

    def _summarised(self, responses: list[Floats], first_shape: tuple[int, ...]) -> Columns:
        (y,) = responses
        if y.shape[1:] != first_shape or np.isnan(y).any():
            raise InputError("with a formula, every data set must be complete and of one shape")
        if min(y.shape[1:-1]) < 2:
            raise InputError(f"the shape {y.shape} gives a factor one level; {self._wanted}")
        self._design(y).check_degrees_of_freedom()
        return statistics_of(self._design(y), y)

    def _data(self, responses: list[Floats], statistics: Columns, is_ragged: bool) -> Data:
        (y,) = responses
        return DesignData(self._design(y), statistics, lambda: y)
