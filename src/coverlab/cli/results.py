"""Commands that take a results folder."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from coverlab.cli.shared import Number, echo_json, json_option, settings, tell_unmade, together, writing
from coverlab.common.formats import FIGURE_KINDS, FIGURE_SUFFIXES, TABLE_FORMATS

if TYPE_CHECKING:
    from coverlab.api.results import Results


@click.command("replay")
@click.argument("results")
@click.option(
    "--scenario",
    required=True,
    metavar="ID|NAME=VALUE,...",
    help="From the summary's scenario column; or its parameters.",
)
@click.option("--replicate", required=True, type=int, metavar="K", help="Counted from 0.")
@click.option("--save-data", metavar="FILE.csv", help="Write the replicate's data.")
@json_option
def replay_command(results: str, scenario: str, replicate: int, save_data: str | None, as_json: bool) -> None:
    """One replicate's data and intervals. This runs the study's plug-ins."""
    from coverlab.api.results import load

    replayed = load(results).replay(_id_or_parameters(scenario), replicate)
    if save_data:
        with writing(save_data) as path:
            replayed.data.to_csv(path, index=False)
    if as_json:
        echo_json({"intervals": replayed.intervals, "data": replayed.data})
    else:
        click.echo(repr(replayed))


def _id_or_parameters(text: str) -> str | dict[str, Any]:
    """A comma separates parameters only before a NAME=, since values such as [2,3,4] have commas of their own."""
    pairs = re.split(r",(?=[^,=()\[\]]+=)(?![^(]*\))", text)
    return settings(None, None, tuple(pairs)) if "=" in text else text


@click.command("combine")
@click.argument("results", nargs=-1, required=True)
@click.option("--out", required=True, metavar="DIR", help="A new folder, or one that combine wrote before.")
def combine_command(results: tuple[str, ...], out: str) -> None:
    """Put several results into one folder."""
    from coverlab.api.combine import combine

    combined = combine(results, out)
    click.echo(f"{combined!r}\nResults are in {combined.folder}")


@click.command("compare")
@click.argument("old")
@click.argument("new")
def compare_command(old: str, new: str) -> int:
    """Does a rerun agree within Monte Carlo error? Exit 1 if not."""
    from coverlab.api.results import load

    comparison = load(old).compare(load(new))
    click.echo(repr(comparison))
    return 0 if comparison.agree else 1


def _labels(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    """The first = ends the name. In I=3:=few, the name I=3 has one of its own, and := ends it."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition(":=" if ":=" in pair else "="))
        if not equals or name in found:
            raise click.BadParameter(f"{pair!r}: write NAME=TEXT, once for each name")
        found[name] = text
    return found or None


selection = together(
    click.argument("results"),
    click.option("--measure", help="A column of the summary."),
    click.option("--target", metavar="A,B"),
    click.option("--methods", "--method", metavar="A,B"),
    click.option("--where", multiple=True, metavar="NAME=VALUE[,...]", callback=settings, help="Select scenarios."),
    click.option("--labels", multiple=True, metavar="NAME=TEXT", callback=_labels, help="Show a name as this text."),
    click.option("--math/--no-math", default=None, help="Read $…$ as mathematics.  [default: as in the study]"),
)


def _selected(results: "Results", where: dict[str, Any], **options: Any) -> dict[str, Any]:
    """Commas separate values, unless the whole is a value."""

    def values(column: str, text: Any) -> Any:
        if isinstance(text, list) and column.startswith(("sizes", "effects_")):
            return str([float(v) if column != "sizes" else v for v in text])
        whole = not isinstance(text, str) or (column in results.summary and text in set(results.summary[column]))
        return text if whole else [part.strip() for part in text.split(",")]

    options["target"] = values("target", options["target"])
    options["methods"] = values("method", options["methods"])
    options["where"] = {column: values(column, text) for column, text in where.items()}
    return {name: value for name, value in options.items() if value is not None}


def _limits(_: click.Context, __: click.Parameter, text: str | None) -> list[Any] | None:
    ends = [] if text is None else [end.strip() for end in text.strip("[]").split(",")]
    return [Number().convert(end, None, None) if end not in ("", "null") else None for end in ends] or None


def _colours(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    """A variant's label may hold a = too."""
    pairs = [pair.rpartition("=") for text in given for pair in text.split(",")]
    if not all(method for method, _, _ in pairs):
        raise click.BadParameter("write METHOD=COLOUR, as in mls=black")
    return {method.strip(): colour.strip() for method, _, colour in pairs} or None


@click.command("plot")
@selection
@click.option("--kind", default="coverage", show_default=True, help=f"One of: {', '.join(FIGURE_KINDS)}.")
@click.option("--out", required=True, metavar="FILE", help=f"Ends in one of: {', '.join(FIGURE_SUFFIXES)}.")
@click.option("--x")
@click.option("--y", help="Of a heatmap.")
@click.option("--row")
@click.option("--col")
@click.option("--width", type=Number(), help="single, double, or inches.")
@click.option("--height", type=Number(), help="In inches.")
@click.option("--title")
@click.option("--xlabel")
@click.option("--ylabel")
@click.option("--xlim", metavar="LOW,HIGH", callback=_limits, help="Either may be left out.")
@click.option("--ylim", metavar="LOW,HIGH", callback=_limits)
@click.option("--colors", "--color", multiple=True, metavar="METHOD=COLOUR[,...]", callback=_colours)
@click.option("--bands/--no-bands", default=True, help="The Monte Carlo intervals.")
@click.option("--legend", default="top", show_default=True, help="Or bottom, right, or inside, as 'lower left'.")
@click.option("--no-legend", is_flag=True)
@click.option("--notes/--no-notes", default=True, help="The small print.")
@click.option("--rc", multiple=True, metavar="NAME=VALUE", callback=settings, help="Such as font.size=9.")
def plot_command(results: str, out: str, no_legend: bool, **options: Any) -> None:
    """Draw one figure."""
    from coverlab.api.results import load
    from coverlab.report.figures.rendering import save

    loaded = load(results)
    options["legend"] = not (no_legend or options["legend"] == "false") and options["legend"]
    with writing(out) as path:
        save(loaded.plot(**_selected(loaded, **options)), path)


@click.command("table")
@selection
@click.option("--format", help="latex, markdown, html or csv.  [default: by the file's ending, else markdown]")
@click.option("--out", metavar="FILE")
@click.option("--caption", metavar="TEXT")
@click.option("--label", metavar="NAME", help="To refer to the table by, as tab:coverage.")
@click.option("--digits", metavar="N[,...]", help="The decimals of all measures, or of each.")
@click.option("--percent", is_flag=True, help="Give shares as percentages.")
@click.option("--mcse/--no-mcse", default=True, help="Show the Monte Carlo errors, or leave them out.")
def table_command(results: str, format: str | None, out: str | None, **options: Any) -> None:
    """Print or write one table. With --measure A,B the measures stand side by side."""
    from coverlab.api.results import load

    if options["measure"]:
        options["measure"] = [name.strip() for name in options["measure"].split(",")]
    if options["digits"]:
        digits = [Number().convert(count, None, None) for count in options["digits"].split(",")]
        options["digits"] = digits if len(digits) > 1 else digits[0]
    loaded = load(results)
    text = loaded.table(format or TABLE_FORMATS.get(Path(out or "").suffix, "markdown"), **_selected(loaded, **options))
    if out:
        with writing(out) as path:
            path.write_text(text, encoding="utf-8")
    else:
        click.echo(text, nl=False)


@click.command("report")
@click.argument("results")
def report_command(results: str) -> int:
    """Write report.html and the figures again. Exit 1 if a figure or table failed."""
    from coverlab.api.report import write_report_again
    from coverlab.api.results import load

    report = write_report_again(load(results))
    click.echo(f"Wrote {report.path}")
    tell_unmade(report.unmade)
    return 1 if report.unmade else 0


COMMANDS = (plot_command, table_command, report_command, replay_command, combine_command, compare_command)
