"""The methods of an analysis, from its arguments."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from coverlab import checks
from coverlab.analysis.fitting import Fitted
from coverlab.errors import InputError, unknown
from coverlab.methods.applying import Use
from coverlab.methods.registry import COMMON_OPTIONS, Method
from coverlab.plugins.catalog import catalog, named

Methods = str | Iterable[str | Mapping[str, Any]] | None
KEYS = ("name", "label", "targets", "options")
DESIGN_DRAWS = 200_000  # for `gpq` in a design: one data set can afford more than a study's replicates


def entries_of(methods: Methods) -> list[Mapping[str, Any]]:
    given = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods or ())
    entries = [entry if isinstance(entry, Mapping) else {"name": entry} for entry in given]
    for key in (key for entry in entries for key in entry if key not in KEYS):
        raise InputError(unknown("key of a method", key, KEYS))
    return [entry for k, entry in enumerate(entries) if entry not in entries[:k]]


def uses_of(entries: list[Mapping[str, Any]], fitted: Fitted, common: Mapping[str, Any]) -> list[Use]:
    """Every built-in method if none is named. `common` options go to each method that takes them."""
    uses = list(_uses(entries, fitted, common))
    taken = sorted({name for use in uses for name in (*use.method.defaults, *COMMON_OPTIONS)})
    for name in common.keys() - taken:
        raise InputError(unknown("option of these methods", name, taken))
    return uses


def _uses(entries: list[Mapping[str, Any]], fitted: Fitted, common: Mapping[str, Any]) -> Iterator[Use]:
    model = fitted.model
    known: dict[str, Method] = named(catalog(), "method", model.family)
    for entry in entries or [{"name": name} for name, m in known.items() if m.built_in and m.supported(model)]:
        method = known[checks.choice("method for this model", *known)(entry.get("name"))]
        supported = [
            t for t in method.supported(model) if model.family != "formula" or not model.undefined(t, fitted.sizes)
        ]
        if entries and not supported:
            raise InputError(f"{method.name} has no target in this design; `coverlab methods` lists what each serves")
        wanted = entry.get("targets", supported)
        targets = tuple(
            map(checks.choice(f"target of {method.name}", *supported), [wanted] if isinstance(wanted, str) else wanted)
        )
        options = {"draws": DESIGN_DRAWS} if (method.name, model.family) == ("gpq", "formula") else {}
        options |= {name: value for name, value in common.items() if name in (*method.defaults, *COMMON_OPTIONS)}
        options |= entry.get("options", {})
        for name, default in method.defaults.items():
            if default is inspect.Parameter.empty and name not in options:
                raise InputError(f"{method.name} needs the option {name!r}")
        options = {
            k: checks.named(f"{method.name}, {k}", partial(method.check_option, k), v) for k, v in options.items()
        }
        if "timeout" in options:
            raise InputError("timeout is an option for studies; an analysis runs in the foreground")
        yield Use(entry.get("label", method.name), method, targets, options)
