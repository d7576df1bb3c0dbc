"""Commands that take a study."""

import json
import textwrap
from importlib import resources
from pathlib import Path
from typing import Any

import click

from coverlab.cli.shared import Number, echo_json, json_option, plugin_option, tell_unmade
from coverlab.common.errors import InputError, tell
from coverlab.common.roles import part_warnings
from coverlab.common.text import Table, first_rows, printable


@click.command("run")
@click.argument("study")
@click.option("--out", metavar="DIR", help="The results folder.  [default: results/NAME]")
@click.option("--jobs", type=int, help="Workers.  [default: one a core]")
@click.option("--replicates", type=Number(), help="Instead of the study's own.")
@click.option("--no-report", is_flag=True, help="Write the tables only.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--fresh", is_flag=True, help="First remove the results that the folder holds.")
@click.option("--redo", default="", metavar="LABEL,...", help="Recompute these methods, and keep the rest.")
def run_command(study: str, no_report: bool, **arguments: Any) -> int:
    """Run, resume or extend a study. Exit 1 if a method raised on every replicate, or a figure or table failed."""
    from coverlab.api.run import always_raised, run_study

    results, unmade = run_study(study, report=not no_report, progress=True, **arguments)
    click.echo(f"{results!r}\nResults are in {results.folder}")
    broken = always_raised(results)
    for label, target in broken:
        tell(printable(f"Error: {label} raised on every replicate for {target}; `coverlab check` shows where."))
    tell_unmade(unmade)
    return 1 if broken or unmade else 0


@click.command("check")
@click.argument("study")
def check_command(study: str) -> None:
    """Validate a study, and show what it would do."""
    from coverlab.api.run import check_outputs
    from coverlab.engines.monte_carlo.trial import expected_seconds
    from coverlab.engines.summary import scenario_table
    from coverlab.engines.workers.pool import Pool
    from coverlab.study.reading import read_study

    checked = read_study(study, check_outputs=check_outputs)
    workers = Pool(None).workers
    table = scenario_table(checked)
    seconds = expected_seconds(checked, workers)
    most = "up to " if checked.mcse else ""
    click.echo(f"{checked.name} is valid: {len(table):,} scenarios of {most}{checked.replicates:,} replicates.\n")
    click.echo(first_rows(list(table), table.to_numpy(object), 100, left=1))
    click.echo(f"\n{Table(['method', 'targets'], [[use.label, ', '.join(use.targets)] for use in checked.uses], 2)}")
    if checked.part:
        click.echo(f"\nThe part is the factor {printable(checked.part)}.")
        for warning in part_warnings(checked.part):
            tell(printable(warning))
    if checked.left_out:
        click.echo(f"\n{Table(['method', 'target', 'why'], checked.left_out, 3, 'Left out:')}")
    click.echo(f"\nExpected time: about {_duration(seconds)} on {workers} workers, and then the figures.")


def _duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for size, unit in ((3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:,.0f} seconds"


@click.command("init")
@click.argument("name", default="study")
def init_command(name: str) -> None:
    """Write NAME.yaml, a commented study to start from."""
    from coverlab.study.reading import study_name

    path = Path(name if name.endswith((".yaml", ".yml")) else name + ".yaml")
    template = resources.files("coverlab.study").joinpath("template.yaml").read_text(encoding="utf-8")
    text = template.replace("NAME", json.dumps(study_name(path.stem), ensure_ascii=False))
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror}; choose another name") from None
    click.echo(f"Wrote {path}. Edit it, then: coverlab run {path}")


@click.command("methods")
@click.argument("name", required=False)
@plugin_option
@json_option
def methods_command(name: str | None, plugins: tuple[str, ...], as_json: bool) -> None:
    """List the methods, with their targets, options and sources; or show one, with its formula."""
    from coverlab.api.describe import described
    from coverlab.methods.listing import facts

    methods = described(name, plugins)
    if as_json:
        echo_json(methods)
        return
    for method in methods:
        click.echo(textwrap.fill(f"{method['name']}: {method['description']}", 100, subsequent_indent="  "))
        if name and method["formula"]:
            click.echo(f"\n{method['formula']}\n")
        for key, text in facts(method).items():
            click.echo(textwrap.fill(text, 100, initial_indent=f"  {key:<11}", subsequent_indent=" " * 13))
        click.echo()


COMMANDS = (run_command, check_command, init_command, methods_command)
