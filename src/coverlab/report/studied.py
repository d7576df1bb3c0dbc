"""What a study was about, in words: its model, scenarios, methods, targets and replicates."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from coverlab.common.variants import value_text
from coverlab.measures.columns import is_estimator
from coverlab.report.choosing import Chosen
from coverlab.report.overview import effort
from coverlab.report.selection import is_numeric
from coverlab.report.wording import Wording, listed, literal

MOST_LISTED = 12  # values of a parameter
ONE_WAY = {
    "I": "groups",
    "J": "observations in a group",
    "mu": "the mean",
    "sigma2_b": "the between-group variance",
    "sigma2_w": "the within-group variance",
    "sigma2_total": "the total variance",
    "sigma_b": "the between-group standard deviation",
    "sigma_w": "the within-group standard deviation",
    "sigma_total": "the total standard deviation",
    "icc": "the intraclass correlation",
    "ratio": "the variance ratio",
}
OF_A_TERM = {"sigma2": "the variance of {}", "sigma": "the standard deviation of {}", "beta": "the coefficient of {}"}
RANDOM_TERM = re.compile(r"\(([^()|]*)\|+([^()|]*)\)")


def studied(found: Chosen, study: Mapping[str, Any] | None, wording: Wording) -> Iterator[tuple[str, str]]:
    """Headings and phrases."""
    summary, model = found.summary, str(study["model"]) if study else ""
    yield "Model", literal(_model(model) + _design(study) if study else "Unknown: another tool made the data") + "."

    count = summary["scenario"].nunique()
    values = [
        f"{explained(name, model, wording)} = {_values(summary[name], wording)}"
        for name in found.parameters
        if summary[name].notna().any()
    ]
    yield "Scenarios", f"{count:,}{', with ' * bool(values)}{'; '.join(values)}."
    methods = [_method(entry, wording) for entry in study["methods"]] if study else wording.methods(summary).values()
    yield "Methods", "; ".join(methods) + "."

    targets = summary["target"].unique()
    aims = listed([explained(target, model, wording) for target in targets])
    aims += f", with content {study['content']}" if study and "tolerance" in "".join(targets) else ""
    levels = listed([wording.value("level", level) for level in summary["level"].unique()])
    yield "Targets", aims + ("." if is_estimator(summary).all() else f", at level {levels}.")
    is_simulated = summary["replicates"].any()
    seed = f", from seed {study['seed']}" if study and is_simulated else ""
    scope = " in each scenario" if summary["replicates"].all() else ""
    yield "Replicates", f"{effort(summary)}{scope}{seed}." if is_simulated else "None: numerical integration."


def explained(name: str, model: str, wording: Wording) -> str:
    """A parameter or a target, with what its symbol stands for."""
    kind, _, term = name.partition("_")
    meaning = ONE_WAY.get(name) if model == "one-way" else None
    if "~" in model and kind in OF_A_TERM and term:
        if term in ("residual", "total"):
            meaning = OF_A_TERM[kind].replace("the ", f"the {term} ").removesuffix(" of {}")
        elif term in re.findall(r"\w+", model.partition("~")[2]):
            meaning = OF_A_TERM[kind].format(term)
    is_labelled = wording.labels.of(name) or wording.labels.of_value("target", name)
    shown = wording.value("target", name) if is_labelled else wording.name(name)
    return f"{shown} ({meaning})" if meaning and not is_labelled else shown


def _model(model: str) -> str:
    if model == "one-way":
        return "The one-way random-effects model: an observation is the mean, plus its group's effect, plus an error"
    if "~" not in model:
        return f"The model {model}"
    terms = model.partition("~")[2]
    fixed = [term.strip() for term in RANDOM_TERM.sub("", terms).split("+") if term.strip() not in ("", "0", "1")]
    effects = [f"fixed effects of {listed(fixed)}"] if fixed and not re.search(r"[-()]", "".join(fixed)) else []
    groups: dict[str, list[str]] = {}
    for within, group in RANDOM_TERM.findall(terms):
        slopes = [name for name in re.findall(r"[\w:.]+", within) if name not in ("0", "1")]
        kinds = ["intercepts"] * (not re.search(r"\b0\b|-\s*1", within)) + [f"slopes in {name}" for name in slopes]
        groups.setdefault(listed(kinds), []).append(group.strip())
    effects += [f"random {kinds} for {listed(own)}" for kinds, own in groups.items()]
    return f"The linear {'mixed ' * bool(groups)}model {model}{', with ' * bool(effects)}{', and '.join(effects)}"


def _design(study: Mapping[str, Any]) -> str:
    """What a study adds to its formula, as the end of a sentence."""
    covariates = study.get("covariates") or {}
    if study.get("layout"):
        return f", on the layout {Path(study['layout']).name}"
    return "".join(f"; {name} {_covariate(own)}" for name, own in covariates.items())


def _covariate(own: Mapping[str, Any]) -> str:
    source = f"drawn from {own['distribution']}" if "distribution" in own else f"dealt from {own['values']}"
    per = own.get("per")
    return source + (f" per {' and '.join(per) if isinstance(per, list) else per}" if per else "")


def _values(column: pd.Series, wording: Wording) -> str:
    ordered = column.sort_values() if is_numeric(column) else column
    values = [wording.value(str(column.name), value) for value in ordered.dropna().unique().tolist()]
    return ", ".join(values) if len(values) <= MOST_LISTED else f"{len(values)} values from {values[0]} to {values[-1]}"


def _method(entry: Mapping[str, Any], wording: Wording) -> str:
    shown = wording.value("method", entry["label"])
    details = [entry["name"]] * (entry["name"] != shown)
    details += [f"{name} = {value}" for name, value in entry["options"].items() if value is not None]
    details += [f"{name} = {', '.join(map(value_text, values))}" for name, values in entry.get("sweep", {}).items()]
    return shown + (literal(f" ({', '.join(details)})") if details else "")
