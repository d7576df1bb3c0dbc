"""Commands that take a data file."""

from typing import Any

import click

from coverlab.cli.output import Number, echo_json, json_option, settings, writing
from coverlab.errors import InputError, tell


@click.command()
@click.argument("data")
@click.option("--formula", required=True, help="As in lme4: 'y ~ (1|batch)'.")
@click.option("--level", type=Number(), default=0.95, show_default=True)
@click.option("--content", type=Number(), default=0.9, show_default=True, help="Of tolerance limits.")
@click.option("--methods", metavar="A,B", help="[default: all]")
@click.option("--truncate", is_flag=True, help="Clip limits and estimates to the parameter space.")
@click.option("--advise", is_flag=True, help="Add each method's true coverage in this design, and which to report.")
@click.option("--seed", type=int, default=1, show_default=True, help="For methods that draw.")
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", callback=settings, help="Such as draws=10000."
)
@click.option("--save-draws", metavar="FILE.csv", help="Write the draws of the methods that sample.")
@json_option
def analyze(data: str, save_draws: str | None, as_json: bool, **arguments: Any) -> None:
    """The ANOVA table and the intervals of a real data set."""
    from coverlab.analysis import analyze as analysis

    done = analysis.analyze(data, **arguments)
    if save_draws:
        if done.draws.empty:
            raise InputError("there are no draws to save; add --option draws=10000")
        with writing(save_draws) as path:
            done.draws.to_csv(path, index=False)
    if as_json:
        for note in done.notes:
            tell(note)
        echo_json({name: value for name, value in vars(done).items() if name != "draws" and not name.startswith("_")})
    else:
        click.echo(repr(done))


COMMANDS = (analyze,)
