"""The methods of an analysis, which are written and checked as a study's are."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from coverlab.analysis.fit import Fitted
from coverlab.common import checks
from coverlab.common.errors import InputError, unknown
from coverlab.methods.applying import Use
from coverlab.methods.registry import COMMON_OPTIONS, Method
from coverlab.models.base import Model, Scenario
from coverlab.plugins.catalog import Catalog, catalog, named
from coverlab.study.document import Mistakes, from_python
from coverlab.study.uses import UseReader, why_no_bound

Names = str | Iterable[str] | None
Methods = str | Iterable[str | Mapping[str, Any]] | None
BY_THE_FITTER = ("reml_z", "reml_satterthwaite", "kenward_roger", "ols", "cluster_means", "sandwich")
LIKELIHOOD = ("ml_wald", "reml_wald", "profile", "lrt", "parametric_bootstrap")
DESIGN_DRAWS = 200_000  # for `gpq` in a design: one data set can afford more than a study's replicates


def entries_of(methods: Methods) -> list[Mapping[str, Any]]:
    given = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else methods or ()
    listed = [given] if isinstance(given, Mapping) else given
    entries = [entry if isinstance(entry, Mapping) else {"name": entry} for entry in listed]
    return [entry for k, entry in enumerate(entries) if entry not in entries[:k]]


def uses_of(
    entries: list[Mapping[str, Any]],
    fitted: Fitted,
    common: Mapping[str, Any],
    from_files: Catalog,
    targets: Names = None,
) -> tuple[Use, ...]:
    """If none is named, the built-in methods and those from files. `common` options go to each that takes them."""
    model, mistakes = fitted.model, Mistakes("The analysis")
    known: dict[str, Method] = named(catalog(), "method", model.family)
    sizes = (Scenario("", fitted.sizes),) if model.family == "formula" else ()  # a term can have too many pairs
    reader = UseReader(model, catalog(), sizes, mistakes, Path.cwd(), lenient=False, observed=fitted.data)
    listed = _names(targets)
    for name in listed:
        checks.named("targets", checks.choice("target", *model.targets), name)
    offered = [method for method in known.values() if _is_usual(method, fitted) or method in from_files.values()]
    entries = entries or [{"name": method.name} for method in offered if reader.usable(method, listed)]
    completed = [_with_options(entry, known.get(str(entry.get("name"))), common, model) for entry in entries]
    uses = reader.read(from_python(completed, "methods"), from_python(listed, "targets") if listed else None)
    mistakes.raise_any()

    taken = sorted({name for use in uses for name in use.method.option_names})
    for name in common.keys() - taken:
        raise InputError(unknown("option of these methods", name, taken))
    if any("timeout" in use.options for use in uses):
        raise InputError("timeout is an option for studies; an analysis runs in the foreground")
    return uses


def _is_usual(method: Method, fitted: Fitted) -> bool:
    """Where mean squares serve, the mixed-model methods run only if they are named."""
    unusual = BY_THE_FITTER + (LIKELIHOOD if fitted.model.family == "formula" else ())
    return method.built_in and method.name not in unusual


def _with_options(
    entry: Mapping[str, Any], method: Method | None, common: Mapping[str, Any], model: Model
) -> Mapping[str, Any]:
    if not isinstance(own := entry.get("options", {}), Mapping):
        return entry  # for the reader to refuse
    options = {"draws": DESIGN_DRAWS} if method and (method.name, method.model) == ("gpq", "formula") else {}
    options |= {k: v for k, v in common.items() if k in (method.option_names if method else COMMON_OPTIONS)}
    if method and method.is_common("bound", options.get("bound")) and not _has_two_sides(method, model):
        options.pop("bound", None)
    swept = entry["sweep"] if isinstance(entry.get("sweep"), Mapping) else {}
    return {**entry, "options": {**{k: v for k, v in options.items() if k not in swept}, **own}}


def _has_two_sides(method: Method, model: Model) -> bool:
    return any(not why_no_bound(method, model.targets[name]) for name in method.supported(model))


def _names(names: Names) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names or ())
