"""The data as one call of a plug-in sees it. Nothing that the call does to it reaches another."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from coverlab.methods.sharing import computed_once, copied
from coverlab.models.base import Data

T = TypeVar("T")
ByRow = Callable[[int], Any]


class View:
    def __init__(self, data: Data, owner: Hashable, rows: int | list[int] | None = None) -> None:
        """rows: an index along the replicate axis; a single number takes that axis away."""
        self._data, self._owner, self._rows = data, owner, rows
        self._copies: dict[Hashable, Any] = {}  # of what is shared
        if isinstance(rows, list):
            self.replicates = len(rows)

    def __getattr__(self, name: str) -> Any:
        if name == "_data":  # while it is unpickled
            raise AttributeError(name)
        value = getattr(self._data, name)
        if self._rows is not None and name in self._data.per_replicate:
            value = (
                {key: rows[self._rows] for key, rows in value.items()} if isinstance(value, dict) else value[self._rows]
            )
        vars(self)[name] = value = protected(value)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        """A plug-in may hand it to processes of its own."""
        names = [name for name in dir(self._data) if not name.startswith("_") and name != "rng"]
        values = {name: value for name in names if not callable(value := getattr(self, name))}
        return SimpleNamespace, (), values | {"rng": self.rng}

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._copies:
            value = computed_once(self._data, (self._owner, str(self._rows), key), compute)
            self._copies[key] = copied(value, keeping=[self, self._data._rng])
        result: T = self._copies[key]
        return result


class Batch:
    """Data sets that are drawn together, for a method that sees one at a time."""

    def __init__(self, data: Data, draw_alone: Callable[[int], Data]) -> None:
        self.data, self._draw_alone = data, draw_alone
        self._alone: dict[int, Data] = {}  # with what a method shares between its targets and levels
        self.entries: dict[str, ByRow | None] = {}

    def alone(self, row: int) -> Data:
        if row not in self._alone:
            self._alone[row] = self._draw_alone(row)
        return self._alone[row]

    def forget(self) -> None:
        self._alone.clear()

    def entry(self, name: str) -> ByRow | None:
        """How to take an entry of one data set from the batch; None if it is not the same there."""
        data = self.data
        if not data._splits:
            return None
        if name == "table":
            return lambda row: partial(data._table, row)
        if name not in {*data.per_replicate, *data._constants, *data._attached, "members"}:
            return None
        value = getattr(data, name)
        if name not in data.per_replicate:
            return (lambda _: value) if isinstance(value, int | float) else (lambda _: protected(value))
        lengths = data._lengths().tolist() if name in data._padded else None
        if isinstance(value, dict):
            parts = {key: _by_row(rows, lengths) for key, rows in value.items()}
            return lambda row: {key: part(row) for key, part in parts.items()}
        return _by_row(value, lengths)


def _by_row(rows: np.ndarray, lengths: list[int] | None) -> ByRow:
    if rows.dtype == object:
        return lambda row: protected(rows[row])
    own: np.ndarray = protected(np.ascontiguousarray(rows))
    return own.__getitem__ if lengths is None else lambda row: own[row, : lengths[row]]


class RowView(View):
    """One data set of a batch. It equals a `View` of that data set alone, which takes far longer to make."""

    _rows = 0

    def __init__(self, batch: Batch, row: int, owner: Hashable, new_rng: Callable[[int], np.random.Generator]) -> None:
        self._batch, self._row, self._owner, self._new_rng = batch, row, owner, new_rng
        self._copies = {}

    @cached_property
    def _data(self) -> Data:  # type: ignore[override]
        data, new_rng, row = self._batch.alone(self._row), self._new_rng, self._row
        data.reseed(lambda: new_rng(row))
        data._rng = vars(self).get("rng")
        return data

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._data.rng if "_data" in vars(self) else self._new_rng(self._row)

    def __getattr__(self, name: str) -> Any:
        entries = self._batch.entries
        if name not in entries:
            entries[name] = self._batch.entry(name)
        if (by_row := entries[name]) is None:
            return super().__getattr__(name)
        vars(self)[name] = value = by_row(self._row)
        return value


def protected(value: Any) -> Any:
    """Arrays become read-only, and containers are copied."""
    if isinstance(value, np.ndarray):
        view = np.empty_like(value) if value.dtype == object else value.view()
        for index in np.ndindex(value.shape) if value.dtype == object else ():
            view[index] = protected(value[index])
        view.flags.writeable = False
        return view
    if type(value) in (list, tuple, set):
        return type(value)(map(protected, value))
    if type(value) is dict:
        return {key: protected(item) for key, item in value.items()}
    has_copy = type(value).__module__.startswith(("pandas", "scipy.sparse", "collections")) and hasattr(value, "copy")
    return value.copy() if has_copy else value
