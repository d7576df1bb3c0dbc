"""A user's generator whose data looks like a built-in model's, so that all of that model's methods serve it."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coverlab.common.errors import InputError
from coverlab.models.base import Data, Model, Target, Truth
from coverlab.models.mixed.data import MixedData
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.one_way.ragged import RaggedData, Summaries
from coverlab.models.plug_in import Custom, Definition, Drawn, Entries
from coverlab.models.streams import Columns, Streams, frozen
from coverlab.models.two_sample import RaggedTwoSampleData, TwoSampleData
from coverlab.numerics.arrays import Floats


class Like(Custom):
    """A scenario's data is ragged for all batches if it is in a trial draw. If not, only a batch that needs it is."""

    pads = True
    yields: tuple[str, ...] = ()  # what the data leaves to a generator's entry of the same name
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
        drawn = self._drawn(values, streams, start, stop)
        data = self._data(values, self._responses(drawn), drawn.statistics)
        # If only this batch is ragged, then most of its replicates alone are not.
        data._splits = self._seen_ragged(values) or not isinstance(data, RaggedData | RaggedTwoSampleData)
        further = {name: entry for name, entry in drawn.rows.items() if name not in self.responses}
        return data._attach(*self._further(data, drawn, further, self._entries(values).constants))

    def _responses(self, drawn: Drawn) -> list[Floats]:
        return [frozen(np.asarray(drawn.rows[name], float)) for name in self.responses]

    def _further(
        self, data: Data, drawn: Drawn, rows: dict[str, Any], constants: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The generator's other entries, as methods get them."""
        return rows, constants

    def _seen_ragged(self, values: Mapping[str, Any]) -> bool:
        return self._is_ragged.get(repr(values), False)

    @abstractmethod
    def _data(self, values: Mapping[str, Any], responses: list[Floats], statistics: Columns) -> Data: ...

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
        rows, truths, statistics = drawn = self._drawn(values, trial, 0, self._chunk(values))
        self._is_ragged.pop(repr(values), None)
        data = self._data(values, self._responses(drawn), statistics)
        self._is_ragged[repr(values)] = isinstance(data, RaggedData | RaggedTwoSampleData | MixedData)
        for name in {*rows, *self._entries(values).constants} - {*self.responses, *self.yields}:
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

    def _data(self, values: Mapping[str, Any], responses: list[Floats], statistics: Columns) -> Data:
        (y,), summaries = responses, Summaries(*statistics)
        ragged = RaggedData(summaries, lambda: y)
        sizes = ragged.sizes[0]
        if self._seen_ragged(values) or (ragged.sizes != sizes).any() or sizes.min() == 0 or sizes.max() < 2:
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

    def _data(self, values: Mapping[str, Any], responses: list[Floats], statistics: Columns) -> Data:
        n1, mean1, var1, n2, mean2, var2 = statistics
        moments = mean1, var1, mean2, var2
        if self._seen_ragged(values) or np.ptp(n1) or np.ptp(n2) or min(n1[0], n2[0]) < 2:
            return RaggedTwoSampleData(frozen(n1.astype(int)), frozen(n2.astype(int)), moments, responses.__getitem__)
        return TwoSampleData(int(n1[0]), int(n2[0]), moments, responses.__getitem__)
