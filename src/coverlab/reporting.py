"""Writing a results folder's figures."""

from pathlib import Path
from typing import Any

from coverlab.engines.pool import Pool
from coverlab.errors import InputError, tell
from coverlab.report.figures.standard import standard_figures
from coverlab.report.figures.style import save
from coverlab.results import folder as layout
from coverlab.stored import Results


def write_report(results: Results, pool: Pool) -> None:
    figures = list(standard_figures(results.summary, results.parameters))
    layout.note_derived(results.folder, (f"{layout.FIGURES}/{stem}.png" for stem, _ in figures))
    paths = (
        (results, results.folder.absolute() / layout.FIGURES / f"{stem}.png", options) for stem, options in figures
    )
    for problem in filter(None, pool.map(_draw, paths)):
        tell(problem)


def _draw(results: Results, path: Path, options: dict[str, Any]) -> str | None:
    """A figure that cannot be drawn is explained, and costs nothing else."""
    try:
        with layout.replacing(path) as partial:
            save(results.plot(**options), partial)
    except Exception as error:
        return f"{path.name} was not drawn: {error if isinstance(error, InputError) else repr(error)}"
    return None
