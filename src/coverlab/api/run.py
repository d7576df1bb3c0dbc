"""`run`: from a study to a results folder."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from coverlab.api.keywords import checks_keywords
from coverlab.common import checks
from coverlab.common.errors import tell
from coverlab.common.roles import part_warnings
from coverlab.common.text import printable
from coverlab.engines.monte_carlo.freshness import Freshness
from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.engines.monte_carlo.replacing import check_and_record
from coverlab.engines.monte_carlo.rounds import simulate
from coverlab.engines.monte_carlo.stored_failures import drop_passing_failures
from coverlab.engines.quadrature.rows import integrated
from coverlab.engines.workers.cluster import Cluster
from coverlab.engines.workers.crash_recovery import Dispatcher
from coverlab.engines.workers.parcel import session_modules
from coverlab.engines.workers.pool import Pool
from coverlab.plugins import reads
from coverlab.plugins.imports import edited_since_import
from coverlab.storage import folder as layout
from coverlab.storage.checkpoint import Checkpoint
from coverlab.study.document import Mistakes, Node
from coverlab.study.reading import Source, read_study
from coverlab.study.study import Study

if TYPE_CHECKING:
    from coverlab.api.results import Results

DRAWING = ("coverlab.api.report", "coverlab.api.figures")  # the modules that a worker needs for a figure
MOST_JOBS = 4096  # more is taken for a slip
MOST_PRELOADING = 8  # workers that load them ahead: of more, most would get no figure to draw


@checks_keywords
def run(
    study: Source,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    replicates: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    redo: str | Iterable[str] = (),
    report: bool = True,
    progress: bool = True,
) -> "Results":
    """Run, resume or extend a study.

    Parameters
    ----------
    study : str, path or dict
        A YAML file, or a dict with the same keys. docs/study-file.md describes them.
    out : str or path, optional
        The results folder; by default `results/<name>`. Work already there is not repeated.
    jobs : int, optional
        The number of workers; by default one a core. It never changes a number.
    replicates : int, optional
        Instead of the study's own.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the simulation.
    fresh : bool, default False
        First remove the results that the folder holds.
    redo : str or list of str, optional
        The labels of methods to recompute; the others' work is kept.
    report : bool, default True
        Write report.html, with the figures and tables. Those that the study lists are checked first. If one still
        cannot be made, that is said on standard error, and the results are returned.
    progress : bool, default True
        Show progress on standard error.

    Returns
    -------
    Results
        As `load` would read them from the folder.

    Raises
    ------
    InputError
        With every mistake in the study.
    CoverlabError
        If the work could not be finished. What was finished is kept.

    Examples
    --------
    >>> import coverlab
    >>> study = {"scenarios": {"I": 5, "J": 3, "icc": [0.2, 0.8]}, "targets": "mu", "methods": "exact"}
    >>> results = coverlab.run(study | {"replicates": 2000}, "out", jobs=1, report=False, progress=False)
    >>> summary = results.summary
    >>> bool(((summary["coverage"] - 0.95).abs() < 4 * summary["coverage_mcse"]).all())  # the t interval is exact
    True
    """
    results, _ = run_study(study, out, jobs, replicates, scheduler, fresh, redo, report, progress)
    return results


def run_study(
    study: Source,
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    replicates: int | None,
    scheduler: str | None,
    fresh: bool,
    redo: str | Iterable[str],
    report: bool,
    progress: bool,
) -> tuple["Results", list[str]]:
    """The results, and the figures and tables that could not be made."""
    checked = read_study(study, replicates, check_outputs=check_outputs if report else None)
    listed, unmade = layout.listed_files(checked.document), []
    jobs = None if jobs in (None, -1) else checks.named("jobs", checks.integer(1, MOST_JOBS), jobs)
    labels = _labels_in(redo, checked)
    named_folder = Path("results", checked.name) if out is None else Path(out).expanduser()
    layout.check_is_ours(named_folder)  # at once, though the claim checks again: integrating can take a while
    folder = named_folder.absolute() if checked.plugins.directory else named_folder
    _warn(checked)
    with checked.plugins.active():
        pool = Pool.for_study(checked, jobs, anew=True)
        exact, reasons = integrated(checked)
        for reason in reasons if progress else ():
            tell(f"Simulating {reason}.")
        with closing(Cluster(scheduler) if scheduler else pool) as workers, layout.claimed(folder):
            if fresh:
                layout.set_aside(folder, listed)
                layout.remove_results(folder)
            drawing = Pool(jobs, code=pool.code)
            with (folder / layout.CHECKPOINT).open("a+b", buffering=0) as file:
                ledger = Ledger(checked, Checkpoint(file), exact)
                check_and_record(ledger, folder)
                totals = _computed(ledger, workers, labels, progress)
                with drawing.importing(DRAWING if report and drawing.workers <= MOST_PRELOADING else ()):
                    # pandas and pyarrow load only now, when the workers have finished.
                    from coverlab.api.results import load
                    from coverlab.engines.to_folder import store

                    store(ledger, totals, folder)
                    results = load(folder)
            _tell_failures(results)
            _tell_imprecision(results, checked)
            if report:
                from coverlab.api.report import write_report

                unmade = write_report(results, drawing).unmade
            else:
                _tell_set_aside(folder, listed)
    return replace(results, folder=named_folder), unmade


def check_outputs(study: Study, given: Mapping[str, Node], mistakes: Mistakes) -> None:
    """Only a study with labels, figures or tables comes here, and waits for pandas to load."""
    from coverlab.api import output_checks

    output_checks.check_outputs(study, given, mistakes)


def _tell_set_aside(folder: Path, listed: list[str]) -> None:
    if names := [name for name in listed if (folder / layout.EARLIER / name).is_file()]:
        tell(
            f"Kept in {folder / layout.EARLIER}, as they show earlier results: {', '.join(names)}. "
            "`coverlab report` makes them again."
        )


def _labels_in(redo: str | Iterable[str], study: Study) -> list[str]:
    """Commas separate labels, unless the whole is one. A sweep's label stands for all its variants."""
    known = {use.label: [use.label] for use in study.uses}
    for use in study.uses:
        if use.sweep:
            known.setdefault(use.sweep.label, []).append(use.label)
    if isinstance(redo, str):
        redo = [redo] if redo in known else [label.strip() for label in redo.split(",") if label.strip()]
    return [label for given in redo for label in known[checks.named("redo", checks.choice("label", *known), given)]]


def _warn(study: Study) -> None:
    for warning in part_warnings(study.part) if study.part else ():
        tell(printable(warning))
    for module in edited_since_import(session_modules(study)):
        tell(
            f"Warning: the module {module} differs from its file. The study runs it as this session has it; "
            "if you edited the file, reload it."
        )


def _computed(ledger: Ledger, workers: Pool, redo: list[str], progress: bool) -> Mapping[int, int]:
    """Each scenario's number of replicates, once the checkpoint holds them all."""
    reads.begin_run()
    dispatcher = Dispatcher(ledger.study, workers)
    try:
        freshness = Freshness(ledger, dispatcher, redo)
        drop_passing_failures(ledger, dispatcher, freshness.erratic)
        return simulate(ledger, dispatcher, progress, freshness)
    finally:
        if workers.in_process:
            ledger.study.allow_for_use()


def _tell_failures(results: "Results") -> None:
    for (label, kind), rows in results.failures.groupby(["method", "kind"], sort=False):
        first, count = rows.iloc[0], rows["count"].sum()
        what = f"failed on {count:,} intervals" if kind == "error" else f"warned in {count:,} calls"
        tell(f"{label} {what}. First, scenario {first.scenario}, replicate {first.first_replicate}: {first.message}")


def _tell_imprecision(results: "Results", study: Study) -> None:
    if study.mcse and (short := results.summary["coverage_mcse"] > study.mcse).any():
        tell(f"{short.sum():,} rows reached {study.replicates:,} replicates before an error of {study.mcse:g}.")


def always_raised(results: "Results") -> list[tuple[str, str]]:
    """The methods and targets for which every replicate of every scenario ended in an exception."""
    raised = results.failures[results.failures["kind"] == "error"]
    errors = raised.groupby(["method", "target"], sort=False)["count"].sum()
    replicates = results.summary.groupby(["method", "target"])["replicates"].sum()
    return [pair for pair, count in errors.items() if count == replicates[pair]]
