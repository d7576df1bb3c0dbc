"""The methods of an analysis, which are written and checked as a study's are."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from coverlab.analysis.effort import BY_THE_FITTER, LIKELIHOOD, duration, seconds_for
from coverlab.analysis.fit import Fitted
from coverlab.common import checks
from coverlab.common.errors import InputError, shown, unknown
from coverlab.methods.applying import Use
from coverlab.methods.registry import COMMON_OPTIONS, Method
from coverlab.models.base import Model, Scenario, is_reliability
from coverlab.models.mixed.data import MixedData
from coverlab.plugins.catalog import Catalog, catalog, named
from coverlab.study.document import Mistakes, from_python
from coverlab.study.uses import UseReader, why_no_bound

Names = str | Iterable[str] | None
Methods = str | Iterable[str | Mapping[str, Any]] | None
NOT_TO_REPORT = ("ols", "reml_z", "cluster_means")  # they are there for studies to compare with
MAY_BE_SLOW = ("profile", "lrt", "sandwich")
MOST_SECONDS = 6  # for one of those, if it was not named
DESIGN_POINTS = 2**18  # for `gpq` in a design: one data set can afford more than a study's replicates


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
    variances = {name: 1.0 for name in model.parameters if name.startswith("sigma2_")}  # so that correlations exist
    values = {**model.defaults, **variances, **fitted.sizes}
    sizes = (Scenario("", values),) if model.family == "formula" else ()  # a term can have too many pairs
    reader = UseReader(model, catalog(), sizes, mistakes, Path.cwd(), lenient=False, observed=fitted.data)
    listed = names_in(targets)
    for name in listed:
        if isinstance(fitted.data, MixedData) and is_reliability(str(name)):
            raise InputError(f"targets: there is no {name} here. {model.hint(name)}")
        checks.named("targets", checks.choice("target", *model.targets), name)
    offered = [method for method in known.values() if _is_usual(method, fitted) or method in from_files.values()]
    narrowed = [entry.get("name") for entry in entries if "targets" in entry]
    entries = entries or [{"name": method.name} for method in offered if reader.usable(method, listed)]
    completed = [_with_options(entry, known.get(str(entry.get("name"))), common, model) for entry in entries]
    uses = reader.read(from_python(completed, "methods"), from_python(listed, "targets") if listed else None)
    mistakes.raise_any()
    uses = tuple(use if use.method.name in narrowed else _with_iccs(use, fitted, listed) for use in uses)

    taken = sorted({name for use in uses for name in use.method.option_names})
    for name in common.keys() - taken:
        raise InputError(unknown("option of these methods", name, taken))
    if any("timeout" in use.options for use in uses):
        raise InputError("timeout is an option for studies; an analysis runs in the foreground")
    return uses


def _with_iccs(use: Use, fitted: Fitted, listed: list[str]) -> Use:
    """With the ICCs that a study runs only if it names them: the exact one, and that of a subject's mean rating."""
    if not use.method.built_in:
        return use
    is_exact = use.method.name == "exact"
    wanted = [name for name in listed or fitted.model.targets if is_exact and name.startswith("icc_")]
    if fitted.ratings and not listed:
        wanted.append(fitted.ratings.reliability)
    supported = use.method.supported(fitted.model, if_named=True)
    added = [name for name in wanted if name in supported and name not in use.targets]
    return replace(use, targets=(*use.targets, *added))


def quick_ones(uses: tuple[Use, ...], fitted: Fitted) -> tuple[tuple[Use, ...], list[str]]:
    """Of methods that were not named, and a note on each of the others."""
    if not isinstance(fitted.data, MixedData):
        return uses, []
    seconds = {use: seconds_for(use, fitted.data, alone=True) for use in uses if use.method.name in MAY_BE_SLOW}
    quick = tuple(use for use in uses if seconds.get(use, 0) <= MOST_SECONDS) or uses
    return quick, [
        f"{use.label} is left out, as it may take {duration(seconds[use])} here. "
        "To have it, name it in --methods, or choose fewer --targets."
        for use in uses
        if use not in quick
    ]


def _is_usual(method: Method, fitted: Fitted) -> bool:
    """Where mean squares serve, the mixed-model methods run only if they are named."""
    if isinstance(fitted.data, MixedData):
        return method.built_in and method.name not in (*NOT_TO_REPORT, "parametric_bootstrap")
    unusual = BY_THE_FITTER + (LIKELIHOOD if fitted.model.family == "formula" else ())
    return method.built_in and method.name not in unusual


def _with_options(
    entry: Mapping[str, Any], method: Method | None, common: Mapping[str, Any], model: Model
) -> Mapping[str, Any]:
    if not isinstance(own := entry.get("options", {}), Mapping):
        return entry  # for the reader to refuse
    options = {"points": DESIGN_POINTS} if method and (method.name, method.model) == ("gpq", "formula") else {}
    options |= {k: v for k, v in common.items() if k in (method.option_names if method else COMMON_OPTIONS)}
    if method and method.is_common("bound", options.get("bound")) and not _has_two_sides(method, model):
        options.pop("bound", None)
    swept = entry["sweep"] if isinstance(entry.get("sweep"), Mapping) else {}
    return {**entry, "options": {**{k: v for k, v in options.items() if k not in swept}, **own}}


def _has_two_sides(method: Method, model: Model) -> bool:
    return any(not why_no_bound(method, model.targets[name]) for name in method.supported(model))


def names_in(names: Names) -> list[str]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    if names is not None and not isinstance(names, Iterable):
        raise InputError(f"{shown(names)} is not allowed; it must be a list of names")
    return [] if names is None else list(names)
