"""Commands that take a data file."""

import click

from coverlab.cli.output import Number, echo_json, json_option
from coverlab.errors import tell


@click.command()
@click.argument("data")
@click.option("--formula", required=True, help="As in lme4: 'y ~ (1|batch)'.")
@click.option("--level", type=Number(), default=0.95, show_default=True)
@click.option("--content", type=Number(), default=0.9, show_default=True, help="Of tolerance limits.")
@click.option("--methods", metavar="A,B", help="[default: all]")
@click.option("--truncate", is_flag=True, help="Clip limits and estimates to the parameter space.")
@click.option("--seed", type=int, default=1, show_default=True, help="For methods that draw.")
@json_option
def analyze(
    data: str, formula: str, level: float, content: float, methods: str | None, truncate: bool, seed: int, as_json: bool
) -> None:
    """The ANOVA table and the intervals of a real data set."""
    from coverlab.analysis import analyze as analysis

    done = analysis.analyze(data, formula, level=level, content=content, methods=methods, truncate=truncate, seed=seed)
    if as_json:
        for note in done.notes:
            tell(note)
        echo_json({"anova": done.anova, "intervals": done.intervals, "notes": done.notes})
    else:
        click.echo(repr(done))


COMMANDS = (analyze,)
