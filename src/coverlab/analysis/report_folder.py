"""An analysis as a folder: a report, its figures and its tables."""

import html
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coverlab.analysis.captions import caption
from coverlab.analysis.outcome import AnalysisContents
from coverlab.analysis.posterior import PARAMETERS
from coverlab.analysis.printing import folded_away, in_the_open
from coverlab.analysis.residuals import conditional_residuals
from coverlab.common.errors import InputError
from coverlab.common.text import Table
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.one_way.group_means import shrinkage
from coverlab.methods.one_way.pivotal import limits as pivotal
from coverlab.methods.one_way.pivotal.sampled import independent_draws
from coverlab.models.formula.data import DesignData
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.mixed.data import MixedData
from coverlab.models.one_way.data import OneWayData
from coverlab.report.figures import data as figures
from coverlab.report.figures.rendering import save, styled
from coverlab.report.markup import inert
from coverlab.report.pages import page
from coverlab.storage import folder as layout

MARK = ".analysis"  # a file that marks the folder as one that may be written again
TABLES = ("to_report", "anova", "coefficients", "components", "gauge", "precision", "intervals", "diagnostics", "draws")
POSTERIOR_DRAWS = 400_000  # for a smooth density


def write_analysis(analysis: AnalysisContents, out: str | os.PathLike[str]) -> Path:
    folder = Path(out).expanduser()
    if folder.exists() and not (folder / MARK).is_file() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{str(folder)!r} holds something else and will not be overwritten; choose another --out")
    layout.write(folder / MARK, b"")
    layout.remove_derived(folder)
    names = [layout.REPORT]
    for name in TABLES:
        if len(table := getattr(analysis, name)):
            names.append(f"tables/{name}.csv")
            layout.write(folder / names[-1], table.map(inert).to_csv(index=False).encode())
    with styled(), np.errstate(all="ignore"):
        for name, figure in _figures(analysis):
            names.append(f"figures/{name}.png")
            with layout.replacing(folder / names[-1]) as partial:
                save(figure, partial)
    layout.note_derived(folder, names)
    images = [folder / name for name in names if name.endswith(".png")]
    captioned = [(image, caption(image.stem, analysis)) for image in images]
    layout.write(folder / layout.REPORT, page("analysis.html", captioned, **_contents(analysis)))
    return folder / layout.REPORT


def _contents(analysis: AnalysisContents) -> dict[str, Any]:
    return {
        "title": analysis.formula,
        "tables": _html(in_the_open(analysis)),
        "rest": _html(folded_away(analysis)),
        "is_unfolded": analysis._all,
        "folded_figures": ["intervals", "shrinkage", "posteriors"] if len(analysis.to_report) else [],
    }


def _html(parts: Iterable[Table | str]) -> str:
    def paragraphs(text: str) -> str:
        return "".join(f"<p>{html.escape(line)}</p>\n" for line in text.splitlines())

    return "".join(part.html() if isinstance(part, Table) else paragraphs(part) for part in parts)


def _figures(analysis: AnalysisContents) -> Iterator[tuple[str, Figure]]:
    frame, formula, fitted, _ = analysis._source
    data = fitted.data
    slopes = {name: block.group for block in formula.slopes for effect in block.effects for name in effect}
    yield "data", figures.by_variable(frame, formula.response, formula.variables, slopes)
    if isinstance(data, MixedData):
        if fitted.has_no_fit:
            return
        y, errors = data.y[0], conditional_residuals(Problem(data, None))
    elif isinstance(data, DesignData):
        y = data.y.ravel()
        errors = dict(data.design.sweep(data.y))[RESIDUAL].ravel()
    else:
        y = frame[formula.response].to_numpy()
        errors = y - frame.groupby(formula.factors[0], observed=True)[formula.response].transform("mean").to_numpy()
    yield "residuals", figures.residuals(y - errors, errors)
    yield "intervals", figures.intervals(analysis.intervals)
    if isinstance(data, OneWayData) and not fitted.degeneracy:
        yield from _one_way_figures(analysis, data)


def _one_way_figures(analysis: AnalysisContents, data: OneWayData) -> Iterator[tuple[str, Figure]]:
    uses = analysis._source.uses
    shrunk_means = shrinkage(data, "group_mean", analysis.level)["estimate"]
    yield "shrinkage", figures.shrinkage(list(data.members("group_mean")), data.group_means[0], shrunk_means[0])

    posteriors = {}
    for use in uses:
        if use.method.built_in and use.method.name.startswith("bayes_"):
            law = pivotal.law_of(use.method.name, data, **use.method.defaults | use.arguments)
            draws = independent_draws(law, data, POSTERIOR_DRAWS)
            posteriors[use.label] = dict(zip(PARAMETERS, draws, strict=True))
    if posteriors:
        yield "posteriors", figures.posteriors(posteriors)

    if len(analysis.draws):
        with_chains = [use.label for use in uses if "chains" in use.method.defaults]
        chains = analysis.draws[analysis.draws["method"].isin(with_chains)]
        for number, figure in enumerate(figures.chains(chains), start=1):
            yield f"chains-{number}", figure
