"""`combine`: several results as one folder."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from coverlab.api.keywords import checks_keywords
from coverlab.api.label_checks import label_mistakes
from coverlab.api.results import Results, load
from coverlab.common.errors import InputError, shown, tell
from coverlab.common.text import printable
from coverlab.engines.to_folder import keep_what_is_lost
from coverlab.models.formula.model import Balanced
from coverlab.models.one_way.model import OneWay
from coverlab.storage import folder as layout
from coverlab.storage import joining, sources
from coverlab.storage.contents import FolderContents, completed_summary
from coverlab.storage.older_results import stored_study
from coverlab.storage.parquet import provenance, read_about, to_bytes

MODEL = "model"  # the column that tells different models apart
DESIGN = "design"  # likewise, the covariates or layouts of one formula


@checks_keywords
def combine(results: Iterable[Results | str | os.PathLike[str]], out: str | os.PathLike[str]) -> Results:
    """Put several results into one folder, to plot, tabulate and report together.

    Parameters
    ----------
    results : list of Results, str or path
        Results, or their folders, which are left as they are. They may differ in scenarios, methods, targets, levels,
        replicates, seeds and models. Where the models differ, `model` becomes a parameter; and
        `design`, where one formula has different covariates or layouts.
    out : str or path
        A new or empty folder, or one that `combine` wrote before.

    Returns
    -------
    Results
        With each cell once. Its `report` writes the figures. The studies' `labels` are kept where they agree.

    Raises
    ------
    InputError
        If a cell is there twice with different numbers; or if one label stands for two methods, or the studies differ
        in their null values, content, baseline or part. Nothing is then written.

    Examples
    --------
    >>> import coverlab
    >>> for I in (5, 10):
    ...     study = {"scenarios": {"I": I, "J": 3, "icc": 0.5}, "targets": "mu", "methods": "exact"}
    ...     _ = coverlab.run(study | {"engine": "quadrature"}, f"I{I}", jobs=1, report=False, progress=False)
    >>> both = coverlab.combine(["I5", "I10"], out="both")
    >>> both.summary["I"].tolist(), both.summary["coverage"].round(6).tolist()  # the t interval is exact
    ([5, 10], [0.95, 0.95])
    """
    if isinstance(results, str | os.PathLike) or not isinstance(results, Iterable) or not (given := list(results)):
        raise InputError("combine takes a list of results or of their folders: coverlab.combine([first, second], out)")
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out: {shown(out)} is not allowed; it must name a folder")
    inputs, folder = [_as_stored(each) for each in given], Path(out).expanduser()
    earlier_copies = _check_destination(folder, inputs)
    originals = [source for each in inputs for source in sources.sources_of(each)]
    joining.check_meanings(originals)
    joining.check_generators(originals)
    model_column = _model_column(originals)
    summaries = [_summary_of(each, model_column, _implied(originals)) for each in inputs]
    design_column, designs = _design_column(originals), joining.designs(originals)
    for own in summaries if design_column else ():
        own.insert(1, design_column, own["scenario"].map(designs))
    summary = joining.joined_summary(summaries, [each.folder for each in inputs])
    failures, schema = joining.joined_failures(inputs), joining.replicate_schema(inputs)
    parameters = [
        *filter(None, [model_column, design_column]),
        *(name for source in originals for name in source.parameters),
    ]
    about = provenance(
        study=_description(originals, folder.resolve().name),
        parameters=list(dict.fromkeys(parameters)),
        code=_each_value([source.metadata.get("code", {}) for source in originals]),
    )
    if about["study"]:
        about["study"] |= _naming(originals, about["study"], summary, about["parameters"])
    about["versions"] = _each_value([source.metadata["versions"] for source in originals])
    _tell_of_differences(originals, about)

    with layout.claimed(folder):
        keep_what_is_lost(folder, summary, can_restore=False)
        layout.remove_derived(folder)  # they would show the results before these
        about[sources.KEY] = list(dict.fromkeys(sources.keep_copy(source.folder, folder) for source in originals))
        if schema is None:
            (folder / layout.REPLICATES).unlink(missing_ok=True)
        else:
            joining.write_replicates(inputs, schema, folder / layout.REPLICATES, about)
        layout.write(folder / layout.FAILURES, to_bytes(failures, about))
        layout.write(folder / layout.SUMMARY, to_bytes(summary, about))
        for copy in earlier_copies:
            if copy.name not in about[sources.KEY]:
                sources.remove_copy(copy)
    return load(folder)


def _as_stored(given: Any) -> Results:
    if isinstance(given, str | os.PathLike):
        return load(given)
    if not isinstance(given, Results):
        raise InputError(f"combine takes results or their folders, not a {type(given).__name__}")
    stored = load(given.folder)
    if not stored.summary.equals(given.summary):
        raise InputError(
            f"these results are no longer what {str(given.folder)!r} holds: one of them has been changed since. "
            "Give the folder to combine what it holds now; and give each study its own `out`"
        )
    return stored


def _check_destination(folder: Path, inputs: Sequence[Results]) -> list[Path]:
    """Returns the copies that an earlier combination has there."""
    for each in inputs:
        if each.folder.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{str(folder)!r} is, or holds, one of the results to combine; choose another --out")
    layout.check_is_ours(folder)
    if not layout.names_in(folder):
        return []
    about = read_about(folder / layout.SUMMARY) if (folder / layout.SUMMARY).is_file() else {}
    if not sources.is_combined(about) or (folder / layout.CHECKPOINT).exists():
        raise InputError(f"{str(folder)!r} holds a study's results and will not be overwritten; choose another --out")
    return sources.source_folders(folder, about)


def _model_column(originals: Sequence[FolderContents]) -> str | None:
    """Where the models differ. A parameter called `model` keeps its name, and ours gives way."""
    if len({joining.model_of(source).replace(" ", "") for source in originals}) == 1:
        return None
    return f"coverlab_{MODEL}" if any(MODEL in source.summary for source in originals) else MODEL


def _design_column(originals: Sequence[FolderContents]) -> str | None:
    if not joining.designs(originals):
        return None
    return f"coverlab_{DESIGN}" if any(DESIGN in source.summary for source in originals) else DESIGN


def _implied_in(model: str) -> Mapping[str, Any]:
    return OneWay.implied if model == OneWay.name else Balanced.implied if "~" in model else {}


def _implied(originals: Sequence[FolderContents]) -> dict[str, Any]:
    """The defaults that have a column only where they are given, such as `missing`, if some study gave them."""
    return {
        name: value
        for source in originals
        for name, value in _implied_in(joining.model_of(source)).items()
        if name in source.parameters
    }


def _summary_of(results: Results, model_column: str | None, implied: dict[str, Any]) -> pd.DataFrame:
    """With the parameters that it needs beside the others."""
    summary, own = completed_summary(results).copy(), sources.sources_of(results)
    models = summary["scenario"].map(
        {scenario: joining.model_of(source) for source in own for scenario in source.summary["scenario"]}
    )
    for name, value in implied.items():
        if name not in summary:
            summary.insert(list(summary).index("target"), name, float("nan"))
        if (is_implied := summary[name].isna() & models.map(lambda model, name=name: name in _implied_in(model))).any():
            summary.loc[is_implied, name] = value
    summary = summary.drop(columns=_design_column(own) or [])
    if model_column:
        summary = summary.drop(columns=_model_column(own) or [])
        summary.insert(1, model_column, models)
    return summary


def _each_value(mappings: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """For each key its value, or its several values as text."""
    merged = {}
    for key in dict.fromkeys(key for mapping in mappings for key in mapping):
        values = list(dict.fromkeys(mapping[key] for mapping in mappings if mapping.get(key) is not None))
        merged[key] = " and ".join(map(str, values)) if len(values) > 1 else next(iter(values), None)
    return merged


def _description(originals: Sequence[FolderContents], name: str) -> dict[str, Any] | None:
    """What a report and a comparison say of the studies. It is no study to run."""
    studies = [stored_study(source.metadata) for source in originals]
    if not any(studies):
        return None
    settings = [
        {key: study.get(key) for key in ("seed", "part", "content", "baseline")} | {"model": joining.model_of(source)}
        for study, source in zip(studies, originals, strict=True)
    ]
    labels = (label for source in originals for label in source.summary["method"].unique())
    methods = {label: {"name": label, "label": label, "options": {}} for label in labels}
    methods |= {entry["label"]: entry for study in studies for entry in study.get("methods", ())}
    null_values = _each_value([study.get("null_values") or {} for study in studies])
    return {"name": name, **_each_value(settings), "methods": list(methods.values()), "null_values": null_values}


def _naming(
    originals: Sequence[FolderContents], description: dict[str, Any], summary: pd.DataFrame, parameters: list[str]
) -> dict[str, Any]:
    """The studies' `labels` and `math`, without the labels that disagree or no longer fit."""

    def refusal(attempt: Callable[..., object]) -> str | None:
        try:
            attempt(summary, [name for name in parameters if name in summary])
        except InputError as error:
            return str(error).removeprefix("labels: ")
        return None

    studies = [stored_study(source.metadata) for source in originals]
    math = any(study.get("math") for study in studies)
    texts: dict[str, set[str]] = {}
    for study in studies:
        for key, text in study.get("labels", {}).items():
            texts.setdefault(key, set()).add(text.replace("$", r"\$") if math and not study.get("math") else text)
    wrong = {
        key: f"the studies have {' and '.join(map(repr, sorted(own)))}" for key, own in texts.items() if len(own) > 1
    }
    agreed = {key: min(own) for key, own in texts.items() if key not in wrong}
    wrong |= label_mistakes(description | {"labels": agreed, "math": math}, refusal)
    for key, why in wrong.items():
        tell(printable(f"The label of {key} is left out: {why}"))
    naming = {"labels": {key: text for key, text in agreed.items() if key not in wrong}, "math": math}
    return {key: value for key, value in naming.items() if value}


def _tell_of_differences(originals: Sequence[FolderContents], about: dict[str, Any]) -> None:
    for label, code in about["code"].items():
        if any(source.metadata.get("code", {}).get(label, code) != code for source in originals):
            tell(printable(f"Warning: the code or the options of {label} are not the same in all of these results."))
    if len({stored_study(source.metadata).get("seed") for source in originals} - {None}) > 1:
        tell("These results have different seeds, so methods from different ones were not applied to the same data.")
