"""`run`: from a study to a results folder."""

import os
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coverlab import checks
from coverlab.engines.cluster import Cluster
from coverlab.engines.history import check_and_record
from coverlab.engines.ledger import Ledger
from coverlab.engines.monte_carlo import simulate
from coverlab.engines.pool import Pool
from coverlab.engines.quadrature import integrated
from coverlab.errors import InputError, tell
from coverlab.results import folder as layout
from coverlab.results.checkpoint import Checkpoint
from coverlab.roles import part_warnings
from coverlab.study.reading import Source, read_study
from coverlab.study.study import Study
from coverlab.study.yaml_text import to_yaml
from coverlab.text import printable

if TYPE_CHECKING:
    from coverlab.stored import Results

DRAWING = ("coverlab.reporting", "coverlab.report.figures.plotting")


def run(
    study: Source,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    replicates: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    report: bool = True,
    progress: bool = True,
) -> "Results":
    """Run a study, given as a YAML file or a dict, and return its results.

    out: the results folder; by default `results/<name>`. Work already there is not repeated.
    jobs: the number of workers; by default one a core. It never changes a number.
    replicates: instead of the study's own.
    scheduler: the address of a Dask scheduler, whose workers then do the simulation.
    fresh: first remove the results that the folder holds.
    report: whether to write report.html, with the figures and tables.
    """
    checked = read_study(study, replicates)
    jobs = None if jobs in (None, -1) else checks.named("jobs", checks.integer(1, 4096), jobs)
    folder = Path("results", checked.name) if out is None else Path(out)
    layout.check_is_ours(folder)  # at once, though the claim checks again: integrating can take a while
    pool, (exact, reasons) = Pool.for_study(checked, jobs), integrated(checked)
    for reason in reasons if progress else ():
        tell(f"Simulating {reason}.")
    for warning in part_warnings(checked.part) if checked.part else ():
        tell(printable(warning))
    with closing(Cluster(scheduler) if scheduler else pool) as workers, layout.claimed(folder):
        if fresh:
            layout.remove_results(folder)
        with (folder / layout.CHECKPOINT).open("a+b", buffering=0) as file:
            ledger = Ledger(checked, Checkpoint(file), exact)
            check_and_record(ledger, folder)
            _tell_of_another_part(checked, folder)
            totals, drawing = simulate(ledger, workers, progress), Pool(jobs, code=pool.code)
            # Of many workers, most would get no figure to draw.
            with drawing.importing(DRAWING if report and drawing.workers <= 8 else ()):
                results = _store(ledger, totals, folder)
        _tell_failures(results)
        if checked.mcse and (short := results.summary["coverage_mcse"] > checked.mcse).any():
            tell(f"{short.sum():,} rows reached {checked.replicates:,} replicates before an error of {checked.mcse:g}.")
        if report:
            from coverlab.reporting import write_report

            write_report(results, drawing)
    return results


def _tell_of_another_part(study: Study, folder: Path) -> None:
    if not (study.part and (folder / layout.SUMMARY).is_file()):
        return
    from coverlab.results.parquet import read_about  # slow to import
    from coverlab.upgrading import stored_study

    with suppress(InputError):  # a damaged summary is about to be replaced
        before = stored_study(read_about(folder / layout.SUMMARY)).get("part")
        if before not in (None, study.part):
            tell(printable(f"The stored results took {before} for the part, and it is now {study.part}."))


def _store(ledger: Ledger, totals: Mapping[int, int], folder: Path) -> "Results":
    # pandas and pyarrow load only now, when the workers have finished.
    from coverlab.engines.tables import summary_and_failures
    from coverlab.results.parquet import provenance, to_bytes
    from coverlab.stored import load

    study = ledger.study
    summary, failures = summary_and_failures(ledger, totals)
    about = provenance(study=study.document, parameters=study.axes, code=ledger.codes)
    layout.remove_derived(folder)  # they would show the results before these
    for name, source in study.files.items():
        layout.write(folder / layout.PLUGINS / name, source.encode())
    _store_replicates(ledger, totals, folder, about)
    layout.write(folder / layout.STUDY, layout.HEADER + to_yaml(study.document).encode())
    layout.write(folder / layout.FAILURES, to_bytes(failures, about))
    layout.write(folder / layout.SUMMARY, to_bytes(summary, about))
    return load(folder)


def _store_replicates(ledger: Ledger, totals: Mapping[int, int], folder: Path, about: Mapping[str, Any]) -> None:
    import pyarrow.parquet as pq

    from coverlab.engines.tables import REPLICATE_SCHEMA, replicate_tables
    from coverlab.results.parquet import labelled

    path = folder / layout.REPLICATES
    if not ledger.study.keep_replicates:
        path.unlink(missing_ok=True)  # an earlier run's would not match this summary; the checkpoint still has them
        return
    with layout.replacing(path) as partial, pq.ParquetWriter(partial, labelled(REPLICATE_SCHEMA, about)) as writer:
        for table in replicate_tables(ledger, totals):
            writer.write_table(table)


def _tell_failures(results: "Results") -> None:
    for (label, kind), rows in results.failures.groupby(["method", "kind"], sort=False):
        first, count = rows.iloc[0], rows["count"].sum()
        what = f"failed on {count:,} intervals" if kind == "error" else f"warned in {count:,} calls"
        tell(f"{label} {what}. First, scenario {first.scenario}, replicate {first.first_replicate}: {first.message}")
