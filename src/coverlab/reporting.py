"""Writing a results folder's figures."""

from coverlab.engines.pool import Pool
from coverlab.errors import tell
from coverlab.report.figures import draw, standard_figures
from coverlab.results import folder as layout
from coverlab.stored import Results


def write_report(results: Results, pool: Pool) -> None:
    """A figure that cannot be drawn is explained, and costs nothing else."""
    folder, summary = results.folder / layout.FIGURES, results.summary
    folder.mkdir(exist_ok=True)
    specs = standard_figures(summary, results.parameters)
    for problem in pool.map(draw, ((summary, results.parameters, spec, folder) for spec in specs)):
        if problem:
            tell(problem)
