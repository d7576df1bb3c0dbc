"""What a figure shows, in a few sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from coverlab.common.formats import COVERAGES
from coverlab.common.labels import Labels
from coverlab.report.figures.request import CURVES, WITH_AN_AXIS, Request, request
from coverlab.report.names import measure_title
from coverlab.report.selection import count, is_numeric
from coverlab.report.wording import Wording, listed

WHAT_IS_SHOWN = ("target", "methods", "where", "measure", "x", "y", "row", "col", "labels", "math", "method_names")
SUBJECTS = {
    **dict.fromkeys(CURVES, "{measure} against {x}"),
    "tails": "The shares of intervals above the truth (upward) and below it (downward), against {x}",
    "tradeoff": "{measure}, relative to the middle method of the same scenario, and coverage",
    "heatmap": "{measure} by {x} and {y}",
    "nested-loop": "{measure} in each scenario",
    "lollipop": "{measure} of each method",
    "zip": "The first replicates' intervals less the truth, ranked by how nearly they miss it",
    "estimates": "The distribution of the first replicates' estimates",
}
HOW_TO_READ = {
    "tails": "The reference lines are at the nominal rate of each side.",
    "tradeoff": "A point is one method in one scenario. The reference line is the nominal level.",
    "nested-loop": "The steps underneath show the parameters.",
    "zip": "Dark intervals miss. At the nominal coverage, they would start at the dashed line.",
    "estimates": "The vertical line marks the truth.",
}


def caption(summary: pd.DataFrame, parameters: Sequence[str], options: Mapping[str, Any]) -> str:
    """In HTML, from the figure's own options."""
    kind = options.get("kind", "coverage")
    asked = request(summary, parameters, kind, **{key: options[key] for key in WHAT_IS_SHOWN if key in options})
    wording = Wording(Labels.checked(options.get("labels"), options.get("math")), "html")
    title = wording.users(str(options.get("title") or ""))
    sentences = [
        title + "." * bool(title and title[-1] not in ".?!"),
        _subject(asked, kind, wording),
        HOW_TO_READ.get(kind, ""),
        _on_errors(asked, kind) if options.get("bands") is not False else "",
        _on_the_line(asked) if kind in (*CURVES, "nested-loop", "lollipop") else "",
        "A triangle at an edge marks a value beyond it."
        if options.get("ylim") or (options.get("xlim") and kind not in WITH_AN_AXIS)
        else "",
        *replace(asked, rows=wording.renamed(asked.rows)).remarks,
    ]
    return wording.written(" ".join(filter(None, sentences)))


def _subject(asked: Request, kind: str, wording: Wording) -> str:
    rows, x = asked.rows, asked.x or asked.axis()
    y = asked.y or asked.axis([x])
    y = "method" if y == "scenario" or count(rows, [y]) == 1 else y
    measure = "size" if asked.is_size else asked.measure
    title = wording.measure(measure) if wording.labels.of(measure) else measure_title(measure)
    subject = SUBJECTS[kind].format(measure=title, x=wording.name(x), y=wording.name(y))
    # Of several targets, only the first may fit.
    subject += ", for " + (
        wording.value("target", rows["target"].iloc[0]) if count(rows, ["target"]) == 1 else "each target shown"
    )
    if count(rows, ["level"]) == 1 and rows["coverage_unconditional"].notna().any() | rows["power"].notna().any():
        subject += f" at level {wording.value('level', rows['level'].iloc[0])}"
    if setting := wording.setting({name: rows[name].iloc[0] for name in asked.parameters if count(rows, [name]) == 1}):
        subject += f"; {setting}"
    within = {"heatmap": [x, y], "lollipop": [], **{curve: [x] for curve in (*CURVES, "tails")}}
    panels = asked.split_by(within[kind]) if kind in within else []
    names = [wording.name(name) for name in panels if name != "target" and count(rows, [name]) > 1]
    sentences = [subject, f"Panels differ in {listed(names)}"] if names else [subject]
    if kind != "lollipop" and kind in within and (implied := asked.implied_by([*within[kind], *panels])):
        sentences.append(f"The scenarios also differ in {listed([wording.name(name) for name in implied])}")
    return ". ".join(sentences) + "."


def _on_errors(asked: Request, kind: str) -> str:
    if kind not in (*CURVES, "tails", "lollipop"):
        return ""
    if not asked.rows["replicates"].any():
        return "The values are integrated, and have no Monte Carlo error."
    x = asked.rows[asked.x or asked.axis()]
    drawn = "Brackets" if kind == "lollipop" else "Bands" if is_numeric(x) and x.nunique() > 1 else "Bars"
    return f"{drawn} are 95% Monte Carlo intervals."


def _on_the_line(asked: Request) -> str:
    if asked.measure in COVERAGES:
        return "The reference line is the nominal level."
    if asked.measure == "power":
        return "The reference line is α."
    return "The reference line is at no bias." if asked.measure == "bias" else ""
