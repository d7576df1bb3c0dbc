"""The session's functions as bytes, with the helpers from `functools` that cloudpickle cannot send."""

import functools
import io
import sys
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

from coverlab.plugins.caches import CACHE, module_holding
from coverlab.plugins.fingerprint import is_dispatcher


def pickled(contents: Any, whole: Iterable[str]) -> bytes:
    """whole: the modules whose functions travel as code, and not by name."""
    modules = [sys.modules[name] for name in set(whole) - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(contents)
        return file.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) is CACHE and _travels_whole(module_holding(value)):
            return _cached, (value.__wrapped__, value.cache_parameters()), vars(value)
        if is_dispatcher(value) and _travels_whole(module_holding(value)):
            return functools.singledispatch, (value.__wrapped__,), dict(value.registry), None, None, _register_all
        if type(value) is functools.cached_property:  # it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _travels_whole(module: str | None) -> bool:
    return module in (None, "__main__", *cloudpickle.list_registry_pickle_by_value())


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _register_all(dispatcher: Any, registry: dict[type, Callable[..., Any]]) -> None:
    for kind, implementation in registry.items():
        dispatcher.register(kind, implementation)
