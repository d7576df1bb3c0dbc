"""The data as one call of a plug-in sees it. Nothing that the call does to it reaches another."""

from collections.abc import Callable, Hashable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from coverlab.methods.sharing import computed_once, copied
from coverlab.models.base import Data

T = TypeVar("T")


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
