"""Reading and validating a study. Nothing is simulated or written here."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from coverlab.common import checks
from coverlab.common.errors import InputError, shown
from coverlab.methods.applying import Use, check_one_sided
from coverlab.models.base import Model
from coverlab.models.plug_in import Custom
from coverlab.plugins import files
from coverlab.plugins.catalog import Catalog, catalog, named
from coverlab.plugins.fingerprint import empty_caches
from coverlab.plugins.r.function import RFunction
from coverlab.study.designs import DESIGN_KEYS, read_model
from coverlab.study.document import Mistakes, Node, check_size, from_python, python_children
from coverlab.study.frames import is_frame, scenarios_in
from coverlab.study.functions import FunctionNamer
from coverlab.study.outputs import read_naming, read_outputs
from coverlab.study.scenarios import read_scenarios
from coverlab.study.study import Study
from coverlab.study.uses import UseReader
from coverlab.study.written import filled_scenarios, written_methods
from coverlab.study.yaml_text import from_file

Source = str | os.PathLike[str] | Mapping[str, Any]
OutputCheck = Callable[[Study, Mapping[str, Node], Mistakes], None]  # also gets the keys as they were written


def study_name(value: Any) -> str:
    """A name becomes a folder under `results`, so it must not be a path."""
    name = checks.text(str(value) if type(value) is int else value)
    if set(name) & set('/\\:*?"<>|') or name[0] in ". ~" or name[-1] in ". " or len(name.encode()) > 200:
        raise InputError(f"{shown(name)} is not allowed; a name is not a path: use letters, digits, - and _")
    return name


SETTINGS: dict[str, tuple[checks.Check, Any]] = {  # each with its default
    "name": (study_name, "study"),
    "engine": (checks.choice("engine", "monte-carlo", "quadrature", "auto"), "monte-carlo"),
    "seed": (checks.integer(0, 2**128), 1),
    "content": (checks.probability, 0.9),
    "keep_replicates": (checks.boolean, False),
}
MOST_ROWS = 2_000_000
REPLICATES = checks.integer(1, 1e10)
KEYS = [
    *SETTINGS,
    "replicates",
    "baseline",
    "model",
    *DESIGN_KEYS,
    "part",
    "level",
    "scenarios",
    "targets",
    "methods",
    "null_values",
    "plugins",
    "labels",
    "math",
    "figures",
    "tables",
]


def read_study(
    source: Source,
    replicates: int | None = None,
    *,
    folder: Path | None = None,
    lenient: bool = False,
    called: str = "The study",
    check_outputs: OutputCheck | None = None,
) -> Study:
    """From a file or a dict. Raises InputError with every mistake in it.

    folder: where a dict's files are. lenient: leave out methods that are not registered, such as a notebook's.
    called: what the list of mistakes calls a dict. check_outputs: finds those in any labels, figures and tables.
    """
    if isinstance(source, Mapping):
        mistakes, folder, defaults = Mistakes(called), folder or Path.cwd(), {}
        if is_frame(source.get("scenarios")):
            source = {**source, "scenarios": scenarios_in(source["scenarios"])}
        check_size(source, python_children)
        root = from_python(source)
    else:
        path = Path(source).expanduser()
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
    catalog()  # installed plug-ins load first, and stay loaded
    plugins = _plugins(given.get("plugins"), folder, mistakes)
    folder = folder.absolute() if plugins.directory else folder
    with plugins.active():
        return _study(root, given, settings, plugins, folder, mistakes, lenient, check_outputs)


def _study(
    root: Node,
    given: dict[str, Node],
    settings: dict[str, Any],
    plugins: files.Installed,
    folder: Path,
    mistakes: Mistakes,
    lenient: bool,
    check_outputs: OutputCheck | None,
) -> Study:
    entries = {**catalog(), **plugins.entries}
    levels = [mistakes.checked(n, checks.probability) for n in mistakes.listed(given.get("level") or from_python(0.95))]
    model, design_keys, design_files = read_model(given, entries, settings["content"], folder, mistakes)
    empty_drawing_caches(model, entries, plugins)
    scenarios = read_scenarios(given["scenarios"], model, mistakes) if "scenarios" in given else ()
    if not model.targets:  # a plug-in model has none until one of its scenarios is valid
        mistakes.raise_any()
    namer = FunctionNamer(entries, model, mistakes)
    methods = namer.with_names(given["methods"], given.get("targets")) if "methods" in given else None
    reader = UseReader(model, namer.entries, scenarios, mistakes, folder, lenient)
    uses = reader.read(methods, given.get("targets")) if methods else ()
    empty_caches({use.method.function for use in uses} - plugins.fingerprints.keys())
    copied = [(file.name, file.source) for file in plugins.files]
    copied += [(f.file, f.source) for f in (use.method.function for use in uses) if isinstance(f, RFunction)]
    if len(set(copied)) > len(dict(copied)):
        mistakes.add(
            given.get("plugins", root), "two plug-in files have one name; rename one, as the results keep copies"
        )
    if any(use.bound for use in uses) and "level" in given:
        mistakes.checked(given["level"], lambda _: check_one_sided(min(filter(None, levels), default=1)))
    null_values = _null_values(given.get("null_values"), model, uses, mistakes)
    most, mcse = _replicates(given.get("replicates") or from_python(10_000), mistakes)
    if (rows := len(scenarios) * len(levels) * sum(len(use.targets) for use in uses)) > MOST_ROWS:
        mistakes.add(given["scenarios"], f"the summary would have {rows:,} rows; the limit is {MOST_ROWS:,}")
    naming = read_naming(given, mistakes)
    labels = [use.label for use in uses if not use.method.test]
    baseline = None
    if "baseline" in given and given["baseline"].value is not None and not lenient:
        baseline = mistakes.checked(given["baseline"], checks.choice("label of an interval method", *labels))
    is_sound = not mistakes.count  # then the well-formed figures and tables can be checked, whatever the others are
    outputs = {part: read_outputs(part, given.get(part), mistakes) for part in ("figures", "tables")}
    if not is_sound:
        mistakes.raise_any()

    levels_once = tuple(level for level in dict.fromkeys(levels) if level)
    document = {
        "name": settings["name"],
        "model": model.name,
        **design_keys,
        **({"part": model.part} if model.part else {}),
        **settings,
        "replicates": {"mcse": mcse, "max": most} if mcse else most,
        "level": list(levels_once),
        "scenarios": filled_scenarios(given["scenarios"], model),
        "methods": written_methods(uses),
        "null_values": null_values,
        "baseline": baseline,
        **naming,
        **outputs,
        "plugins": [f"plugins/{file.name}" for file in plugins.files],  # the results folder keeps copies
    }
    study = Study(
        name=settings["name"],
        model=model,
        engine=settings["engine"],
        seed=settings["seed"],
        replicates=most,
        mcse=mcse,
        baseline=baseline,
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
        files=dict(copied),
        design_files=design_files,
        left_out=tuple(reader.left_out),
        document=document,
    )
    if check_outputs and (naming.get("labels") or any(outputs.values())):
        check_outputs(study, given, mistakes)
    mistakes.raise_any()
    return study


def empty_drawing_caches(model: Model, entries: Catalog, plugins: files.Installed) -> None:
    """A plug-in file has just been run, so only the session's functions can hold old values."""
    drawing = model.definition.functions if isinstance(model, Custom) else named(entries, "distribution").values()
    empty_caches(function for function in drawing if function not in plugins.fingerprints)


def _replicates(node: Node, mistakes: Mistakes) -> tuple[Any, Any]:
    """The count and None; or the most and the precision."""
    if not isinstance(node.value, dict):
        return mistakes.checked(node, REPLICATES), None
    given = mistakes.mapping(node, "key", ["mcse", "max"])
    precision = checks.number("a Monte Carlo error from 1e-6 to 0.5", lambda x: 1e-6 <= x <= 0.5)
    mcse = mistakes.checked(given.get("mcse") or Node(None, "replicates.mcse", node.line), precision)
    return mistakes.checked(given.get("max") or from_python(10**7), REPLICATES), mcse


def _plugins(node: Node | None, folder: Path, mistakes: Mistakes) -> files.Installed:
    def load(names: Any) -> files.Installed:
        found = files.read(folder / checks.text(name) for name in (names if isinstance(names, list) else [names]))
        return files.install(found) if found else files.Installed()

    return (node and mistakes.checked(node, load)) or files.Installed()


def _null_values(node: Node | None, model: Model, uses: tuple[Use, ...], mistakes: Mistakes) -> dict[str, Any]:
    used = dict.fromkeys(target for use in uses for target in use.targets)
    nulls: dict[str, Any] = {name: model.targets[name].null for name in used if model.targets[name].null is not None}
    listed = mistakes.mapping(node, "target", list(model.targets)) if node else {}
    given = {target: mistakes.checked(value, checks.number()) for target, value in listed.items()}
    for sd, variance in ((name, target.root_of) for name, target in model.targets.items() if target.root_of):
        if sd in used and given.get(variance) is not None:
            nulls[sd] = math.sqrt(max(given[variance] or 0, 0))
        if variance in used and given.get(sd) is not None:
            nulls[variance] = (given[sd] or 0) ** 2
    nulls |= given
    return {target: null if null is None else float(null) for target, null in nulls.items()}
