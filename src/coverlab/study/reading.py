"""Reading and validating a study. Nothing is simulated or written here."""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coverlab import checks
from coverlab.errors import InputError, shown
from coverlab.methods.applying import Use
from coverlab.models.balanced import Balanced
from coverlab.models.base import Model
from coverlab.models.formula import parse
from coverlab.models.one_way import OneWay
from coverlab.models.two_sample import TwoSample
from coverlab.plugins import files
from coverlab.plugins.catalog import Catalog, catalog, named
from coverlab.study.document import Mistakes, Node, from_file, from_python
from coverlab.study.scenarios import read_scenarios
from coverlab.study.study import Study
from coverlab.study.uses import UseReader

Source = str | os.PathLike[str] | Mapping[str, Any]


def study_name(value: Any) -> str:
    """A name becomes a folder under `results`, so it must not be a path."""
    name = checks.text(str(value) if type(value) is int else value)
    if set(name) & set('/\\:*?"<>|') or name[0] in ". ~" or name[-1] in ". " or len(name.encode()) > 200:
        raise InputError(f"{shown(name)} is not allowed; a name is not a path: use letters, digits, - and _")
    return name


SETTINGS: dict[str, tuple[checks.Check, Any]] = {  # each with its default
    "name": (study_name, "study"),
    "engine": (checks.choice("engine", "monte-carlo"), "monte-carlo"),
    "seed": (checks.integer(0, 2**128), 1),
    "replicates": (checks.integer(1, 1e10), 10_000),
    "content": (checks.probability, 0.9),
    "keep_replicates": (checks.boolean, False),
}
KEYS = [*SETTINGS, "model", "level", "scenarios", "targets", "methods", "null_values", "plugins"]


def read_study(source: Source, replicates: int | None = None) -> Study:
    """From a file or a dict. Raises InputError with every mistake in it."""
    if isinstance(source, Mapping):
        mistakes, folder, defaults = Mistakes("The study"), Path.cwd(), {}
        root = from_python(source)
    else:
        path = Path(source)
        mistakes, folder = Mistakes(path.name), path.parent
        defaults = {"name": path.stem.strip(". ~") or "study"}
        root = from_file(path, mistakes)
    given = mistakes.mapping(root, "key", KEYS)
    if replicates is not None:
        given["replicates"] = from_python(replicates, "replicates")
    for key in ("scenarios", "methods"):
        if key not in given and isinstance(root.value, dict):
            mistakes.add(root, f"the key {key!r} is missing; `coverlab init` writes a study to start from")

    settings: dict[str, Any] = {
        key: mistakes.checked(given.get(key) or from_python(defaults.get(key, default), key), check)
        for key, (check, default) in SETTINGS.items()
    }
    levels = [mistakes.checked(n, checks.probability) for n in mistakes.listed(given.get("level") or from_python(0.95))]
    plugins, entries = _plugins(given.get("plugins"), folder, mistakes)
    model = mistakes.checked(given.get("model") or from_python("one-way"), lambda name: _model(name, entries))
    if model is None:
        mistakes.raise_any()
    assert model is not None

    scenarios = read_scenarios(given["scenarios"], model, mistakes) if "scenarios" in given else ()
    reader = UseReader(model, named(entries, "method", model.family), scenarios, mistakes)
    uses = reader.read(given["methods"], given.get("targets")) if "methods" in given else ()
    null_values = _null_values(given.get("null_values"), model, uses, mistakes)
    mistakes.raise_any()

    levels_once = tuple(level for level in dict.fromkeys(levels) if level)
    document = {
        "name": settings["name"],
        "model": model.name,
        **settings,
        "level": list(levels_once),
        "scenarios": _filled(given["scenarios"], model),
        "methods": [_written(use) for use in uses],
        "null_values": null_values,
        "plugins": [f"plugins/{file.name}" for file in plugins],  # the results folder keeps copies
    }
    return Study(
        name=settings["name"],
        model=model,
        seed=settings["seed"],
        replicates=settings["replicates"],
        levels=levels_once,
        content=settings["content"],
        scenarios=scenarios,
        uses=uses,
        null_values=null_values,
        keep_replicates=settings["keep_replicates"],
        plugins=plugins,
        axes=tuple(
            dict.fromkeys(c for grid in given["scenarios"].items for name in grid.value for c in model.columns(name))
        ),
        left_out=tuple(reader.left_out),
        document=document,
    )


def _plugins(node: Node | None, folder: Path, mistakes: Mistakes) -> tuple[tuple[files.PluginFile, ...], Catalog]:
    def load(names: Any) -> tuple[tuple[files.PluginFile, ...], Catalog]:
        found = files.read(folder / checks.text(name) for name in (names if isinstance(names, list) else [names]))
        return found, {**catalog(), **files.install(found)}

    return (node and mistakes.checked(node, load)) or ((), catalog())


def _model(name: Any, entries: Catalog) -> Model:
    distributions = named(entries, "distribution")
    if isinstance(name, str) and "~" in name:
        formula = parse(name)
        return OneWay(distributions) if formula.one_way else Balanced(name, formula, distributions)
    checks.choice("model", "one-way", "two-sample", "y ~ (a formula)")(name)
    return TwoSample() if name == "two-sample" else OneWay(distributions)


def _null_values(node: Node | None, model: Model, uses: tuple[Use, ...], mistakes: Mistakes) -> dict[str, Any]:
    used = dict.fromkeys(target for use in uses for target in use.targets)
    nulls: dict[str, Any] = {name: model.targets[name].null for name in used if model.targets[name].null is not None}
    for target, value in mistakes.mapping(node, "target", list(model.targets)).items() if node else ():
        nulls[target] = mistakes.checked(value, checks.number())
    return {target: null if null is None else float(null) for target, null in nulls.items()}


def _filled(node: Node, model: Model) -> Any:
    grids = [
        grid | {k: v for k, v in model.defaults.items() if k not in grid} for grid in (n.plain for n in node.items)
    ]
    return grids if isinstance(node.value, list) else grids[0]


def _written(use: Use) -> dict[str, Any]:
    """Only plain values are written, so that a stored study holds no code."""
    defaults = {k: v for k, v in use.method.defaults.items() if v is not inspect.Parameter.empty and _is_plain(v)}
    options = defaults | {k: v if _is_plain(v) else f"<{type(v).__name__}>" for k, v in use.options.items()}
    return {"name": use.method.name, "label": use.label, "targets": list(use.targets), "options": options}


def _is_plain(value: Any) -> bool:
    if type(value) in (list, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return type(value) in (type(None), bool, int, float, str)
