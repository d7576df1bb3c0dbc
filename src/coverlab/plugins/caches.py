"""Functions under `functools.cache` or `lru_cache`, whose values outlive a change in what they were made from."""

import functools
import gc
import sys
from typing import Any

from coverlab.plugins.origins import is_library

CACHE = type(functools.cache(abs))


def module_holding(cache: Any) -> str | None:
    """The module in which pickle would find it by its name."""
    found = sys.modules.get(module := getattr(cache, "__module__", ""))
    for name in getattr(cache, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return module if found is cache else None


def is_users_cache(value: Any) -> bool:
    return type(value) is CACHE and not ((module := module_holding(value)) and is_library(module))


def cached_values(cache: Any) -> list[Any]:
    """With their arguments. Only the garbage collector is shown them."""
    if not cache.cache_info().currsize:
        return []
    held = [each for each in gc.get_referents(cache) if each is not vars(cache) and not isinstance(each, type)]
    # A cache with a limit shows its entries one by one, and then a dict of its own links to them.
    return [each for each in held if not (type(each) is dict and any(map(_is_link, each.values())))]


def _is_link(value: Any) -> bool:
    return type(value).__name__ == "_lru_list_elem"
