"""Commands that answer one question about a design."""

from typing import Any

import click

from coverlab.cli.shared import Number, echo_json, json_option, part_option, settings, together, writing
from coverlab.common.checks import probability
from coverlab.common.errors import tell
from coverlab.common.text import printable

question = together(
    click.argument("more", nargs=-1, metavar=""),
    click.option("--set", "given", multiple=True, metavar="NAME=VALUE...", help="The scenario's parameters."),
    click.option("--target", required=True),
    click.option("--method", required=True),
    click.option("--level", type=Number(), default=0.95, show_default=True),
    click.option("--content", type=Number(), default=0.9, show_default=True),
    click.option("--option", "options", multiple=True, metavar="NAME=VALUE", callback=settings, help="The method's."),
    click.option("--plugin", "plugins", multiple=True, metavar="FILE.py"),
    json_option,
)


def _arguments(given: tuple[str, ...], more: tuple[str, ...], **rest: Any) -> dict[str, Any]:
    """`--set` takes several values, of which click sees only the first; and it may hold the level or the content."""
    parameters = settings(None, None, given + more)
    study_keys: dict[str, Any] = {key: parameters.pop(key) for key in ("level", "content") if key in parameters}
    return {**rest, **study_keys, "parameters": parameters}


def _from_yaml(covariates: str) -> Any:
    from coverlab.study.document import Mistakes  # loads NumPy
    from coverlab.study.yaml_text import from_text

    mistakes = Mistakes("--covariates")
    node = from_text(covariates, "--covariates", mistakes)
    mistakes.raise_any()
    return node.plain


@click.command("worst")
@question
def worst_command(as_json: bool, **arguments: Any) -> None:
    """A method's lowest coverage over the whole range of the ICC."""
    from coverlab.api.worst import worst
    from coverlab.report.digits import coverage_text, percent

    asked = _arguments(**arguments)
    found = worst(**asked)
    if as_json:
        echo_json(found)
        return
    coverage = coverage_text(found["coverage"], probability(asked["level"]), digits=4)
    answer = f"The lowest coverage is {coverage}, at an ICC of {found['icc']:.5g}."
    if found["failure_rate"] > 0:
        answer += f" There it gives no interval for {percent(found['failure_rate'])} of data sets."
    click.echo(answer)


@click.command("plan")
@click.option("--solve", required=True, metavar="NAME", help="I, J, n_<factor>; or I,J with costs.")
@question
@click.option("--power", type=Number())
@click.option("--width", type=Number(), help="The mean width.")
@click.option("--median", is_flag=True, help="Aim at the median width instead.")
@click.option("--null", type=float, help="The value against which power is measured.")
@click.option("--model", "--formula", default="one-way", help="A formula, or two-sample.")
@click.option("--covariates", metavar="YAML", help="As in a study: '{arm: {per: cluster, values: [0, 1]}}'.")
@part_option
@click.option("--cost-group", type=float)
@click.option("--cost-observation", type=float)
@click.option("--plot", metavar="FILE", help="Draw the curve.")
def plan_command(as_json: bool, plot: str | None, null: float | None, covariates: str | None, **arguments: Any) -> None:
    """The smallest or cheapest design for a power or a width."""
    from coverlab.api.plan import plan
    from coverlab.report.digits import rounded

    nulls = {} if null is None else {arguments["target"]: null}
    found = plan(
        **_arguments(**arguments), null_values=nulls, covariates=_from_yaml(covariates) if covariates else None
    )
    if plot:
        from coverlab.report.figures.rendering import save

        with writing(plot) as path:
            save(found.plot(), path)
    if as_json:
        about = {"mcse": found.mcse, "cost": found.cost, "size": found.size, "notes": found.notes}
        echo_json({**found.sizes, found.aim: found.value, **about})
    else:
        sizes = " and ".join(f"{name} = {size}" for name, size in found.sizes.items())
        cost = "" if found.cost is None else f", at a cost of {found.cost:.12g}"
        value, mcse = rounded(found.value, found.mcse)
        simulated = f" (simulated; Monte Carlo error {mcse})" if mcse else ""
        click.echo(f"{sizes}: {found.aim} {value}{simulated}{cost}.")
    for note in map(printable, found.notes):
        if as_json or note.startswith("Warning"):
            tell(note)
        else:
            click.echo(note)


COMMANDS = (worst_command, plan_command)
