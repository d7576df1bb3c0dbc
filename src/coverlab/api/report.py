"""Writing a results folder's figures, tables and report."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from coverlab.api.naming import with_names
from coverlab.common.errors import InputError, tell
from coverlab.common.formats import TABLE_FORMATS
from coverlab.engines.workers.pool import Pool
from coverlab.report.captions import caption
from coverlab.report.figures.facets import TooManyPanelsError
from coverlab.report.figures.standard import standard_figures
from coverlab.report.pages import page, study_contents
from coverlab.report.tables import table
from coverlab.storage import folder as layout
from coverlab.storage.contents import FolderContents, completed_summary
from coverlab.study.outputs import file_name


class Report(NamedTuple):
    path: Path
    unmade: list[str]  # the figures and tables that failed, by their paths in the folder


class Problem(NamedTuple):
    name: str  # the file's path in the folder
    why: str
    is_crowded: bool


def write_report_again(results: FolderContents, jobs: int | None = None) -> Report:
    """Outside a run, which holds the folder itself."""
    with layout.claimed(results.folder):
        return write_report(results, Pool(jobs))


def write_report(results: FolderContents, pool: Pool) -> Report:
    """The figures and tables that the study lists; without a list, the standard figures."""
    folder = results.folder.absolute()
    summary = completed_summary(results)
    outputs = _outputs(results, summary)
    layout.remove_derived(folder, but=outputs)  # these show the same results, so a failed attempt leaves them
    layout.note_derived(folder, [*outputs, layout.REPORT])
    written = pool.map(_write, ((results, folder / name, options) for name, options in outputs.items()))
    study = results.metadata.get("study")
    naming = with_names(study, {})
    contents = study_contents(summary, results.failures, results.metadata, results.parameters, **naming)  # meanwhile
    failed = {problem.name: problem for problem in sorted(filter(None, written))}
    listed = layout.listed_files(study)
    layout.drop_set_aside(folder, (name for name in listed if name not in failed))
    problems = [_explained(problem, folder) for problem in failed.values()]
    for problem in problems:
        tell(problem)
    images = [
        (folder / name, _caption(results, summary, name, options))
        for name, options in outputs.items()
        if name.endswith(".png") and (folder / name).is_file()
    ]
    layout.write(folder / layout.REPORT, page("study.html", images, problems=problems, **contents))
    unmade = [name for name, problem in failed.items() if name in listed or not problem.is_crowded]
    return Report(results.folder / layout.REPORT, unmade)


def _explained(problem: Problem, folder: Path) -> str:
    text = f"{Path(problem.name).name} was not made: {problem.why}"
    if (folder / problem.name).is_file():
        return f"{text.rstrip('.')}. The earlier file is left as it was."
    if (folder / layout.EARLIER / problem.name).is_file():
        return f"{text.rstrip('.')}. The file from the earlier results is kept as {layout.EARLIER}/{problem.name}."
    return text


def _caption(results: FolderContents, summary: pd.DataFrame, name: str, options: dict[str, Any]) -> str:
    try:
        return caption(summary, results.parameters, with_names(results.metadata.get("study"), options))
    except InputError as error:  # a mistake in a label must not cost the report
        return f"{name} has no caption: {error}"


def _outputs(results: FolderContents, summary: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The options of each figure and table, by its path in the folder."""
    study = results.metadata.get("study") or {}
    outputs = {}
    for part in ("figures", "tables"):
        for entry in study.get(part, ()):
            name = file_name(part)(entry["file"])
            outputs[f"{part}/{name}"] = {key: value for key, value in entry.items() if key != "file"}
    if not study.get("figures"):
        outputs |= {f"figures/{stem}.png": options for stem, options in standard_figures(summary, results.parameters)}
    # The report shows a PNG of every figure.
    for name, options in list(outputs.items()):
        stem, _, ending = name.rpartition(".")
        if name.startswith("figures") and outputs.setdefault(f"{stem}.png", options) != options:
            outputs.setdefault(f"{stem}-{ending}.png", options)  # another figure has that stem
    return outputs


def _write(results: FolderContents, path: Path, options: dict[str, Any]) -> Problem | None:
    """A figure or table that cannot be made is explained, and costs nothing else."""
    # Only the process that draws loads Matplotlib.
    from coverlab.api.figures import figure_of
    from coverlab.report.figures.rendering import save

    try:
        with _garbage_collected_once(), layout.replacing(path) as partial:
            if path.suffix in TABLE_FORMATS:
                named = with_names(results.metadata.get("study"), options)
                text = table(completed_summary(results), results.parameters, TABLE_FORMATS[path.suffix], **named)
                partial.write_text(text, encoding="utf-8")
            else:
                figure: Any = figure_of(results, **options)
                if path.suffix == ".png" and "rc" not in options:
                    figure.arrange = None  # it was just arranged, as it will be drawn
                save(figure, partial)
    except Exception as error:
        why = str(error) if isinstance(error, InputError) else repr(error)
        return Problem(f"{path.parent.name}/{path.name}", why, isinstance(error, TooManyPanelsError))
    return None


@contextmanager
def _garbage_collected_once() -> Iterator[None]:
    """A figure's many small objects would set off collections of the whole heap, which take a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        if enabled:
            gc.enable()
