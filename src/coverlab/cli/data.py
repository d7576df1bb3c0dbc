"""Commands that take a data file."""

from dataclasses import replace
from typing import Any

import click

from coverlab.cli.shared import Number, echo_json, json_option, part_option, plugin_option, settings, together, writing
from coverlab.common.errors import InputError, tell

WARNINGS = ("Warning", "Dropped", "The file")  # the notes that go to standard error


reading = together(
    click.option("--missing", metavar="CODE,...", help="Further codes for a missing value, such as '*,-999'."),
    click.option("--fill-down", is_flag=True, help="An empty label is the one above it."),
    click.option("--drop-summaries", is_flag=True, help="Leave out rows and columns of means, sums or the like."),
    click.option("--keep-all", is_flag=True, help="Overrule the checks for summaries, ids and labels written once."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where it is in doubt."),
    click.option("--encoding", help="Such as cp1250, for a file that is not Unicode."),
    click.option("--sheet", help="Of a workbook."),
)


@click.command("analyze")
@click.argument("data")
@click.option("--formula", required=True, help="As in lme4: 'y ~ (1|batch)'.")
@click.option("--covariates", metavar="X,Z", help="The variables that are numbers; all others are factors.")
@part_option
@click.option("--level", type=Number(), default=0.95, show_default=True)
@click.option("--content", type=Number(), default=0.9, show_default=True, help="Of tolerance limits.")
@click.option("--methods", metavar="A,B", help="[default: all that suit the data and are quick]")
@click.option("--targets", "--target", metavar="A,B", help="[default: all but standard deviations, such as sigma_b]")
@click.option("--all", is_flag=True, help="Print every interval, after the short table of what to report.")
@plugin_option
@click.option("--truncate", is_flag=True, help="Clip limits and estimates to the parameter space.")
@click.option("--advise", is_flag=True, help="Add each method's true coverage in this design, and which to report.")
@click.option("--seed", type=int, default=1, show_default=True, help="For methods that draw.")
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", callback=settings, help="Such as draws=10000."
)
@click.option("--save-draws", metavar="FILE.csv", help="Write the draws of the methods that sample.")
@click.option("--out", metavar="DIR", help="Also write a report with plots.")
@click.option("--study", metavar="FILE.yaml", help="Also write a study that simulates from the fit.")
@click.option("--wide", is_flag=True, help="Each group has its own column.")
@click.option("--across", metavar="NAME", help="What runs across the columns that the formula does not name.")
@click.option("--ignore", metavar="COL,...", help="Columns to pass over.")
@reading
@json_option
def analyze_command(data: str, out: str | None, save_draws: str | None, as_json: bool, **arguments: Any) -> None:
    """The ANOVA table and the intervals of a real data set.

    DATA is a CSV, TSV, xlsx, Parquet, Stata, SPSS, SAS or R file, or - for standard input.
    """
    from coverlab.api.analyze import analyze

    if arguments["advise"] and not (arguments["all"] or arguments["methods"] or arguments["targets"] or as_json or out):
        arguments["advise"] = "short"  # no more is printed
    elif arguments["advise"] and not arguments["methods"]:
        tell("Advice on every method can take a few minutes; --methods selects fewer.")
    done = analyze(data, **arguments)
    if arguments["study"]:
        tell(f"Wrote {arguments['study']}")
    if save_draws:
        if done.draws.empty:
            raise InputError("there are no draws to save; add --option draws=10000")
        with writing(save_draws) as path:
            done.draws.to_csv(path, index=False)
    if out:
        with writing(out):
            tell(f"Wrote {done.report(out)}")
    if as_json:
        for note in done.notes:
            tell(note)
        echo_json({name: value for name, value in vars(done).items() if name != "draws" and not name.startswith("_")})
    else:
        click.echo(repr(replace(done, notes=[note for note in done.notes if not note.startswith(WARNINGS)])))
        for note in (note for note in done.notes if note.startswith(WARNINGS)):
            tell(note)


@click.command("summarize")
@click.argument("data", metavar="FILE")
@click.option("--truth", required=True, type=Number(), metavar="T", help="A number, or a column.")
@click.option("--estimate", metavar="COL")
@click.option("--se", metavar="COL")
@click.option("--lower", metavar="COL")
@click.option("--upper", metavar="COL")
@click.option("--df", metavar="COL", help="Degrees of freedom, for t intervals from --se.")
@click.option("--p", metavar="COL", help="P-values, for power.")
@click.option("--method", metavar="COL", help="The methods' names.")
@click.option("--replicate", metavar="COL")
@click.option("--by", default="", metavar="COL,...", help="The columns that tell scenarios apart.")
@click.option("--level", type=Number(), default=0.95, show_default=True)
@click.option("--null", type=float, default=0, show_default=True, help="For power.")
@click.option("--out", required=True, metavar="DIR")
@click.option("--no-report", is_flag=True, help="Write the tables only.")
@reading
def summarize_command(no_report: bool, **arguments: Any) -> None:
    """A results folder from another tool's table of replicates.

    Without --method there is one method, or each has its own columns: --estimate b_1,b_2 --se se_1,se_2.
    """
    from coverlab.api.summarize import summarize

    results = summarize(report=not no_report, **arguments)
    click.echo(f"{results!r}\nResults are in {results.folder}")


COMMANDS = (analyze_command, summarize_command)
