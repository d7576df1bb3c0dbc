"""Commands that answer one question about a design."""

from typing import Any

import click

from coverlab.cli.shared import Number, echo_json, json_option, settings, together, writing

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
    parameters = settings(None, None, given + more)
    return (
        rest
        | {key: parameters.pop(key) for key in ("level", "content") if key in parameters}
        | {"parameters": parameters}
    )


@click.command()
@question
def worst(as_json: bool, **arguments: Any) -> None:
    """A method's lowest coverage over the whole range of the ICC."""
    from coverlab import worst_case

    found = worst_case.worst(**_arguments(**arguments))
    failing = f" There it gives no interval for {found['failure_rate']:.1%} of data sets." * (found["failure_rate"] > 0)
    if as_json:
        echo_json(found)
    else:
        click.echo(f"The lowest coverage is {found['coverage']:.5f}, at an ICC of {found['icc']:.5g}.{failing}")


@click.command()
@click.option("--solve", required=True, metavar="NAME", help="I, J, n_<factor>; or I,J with costs.")
@question
@click.option("--power", type=Number())
@click.option("--width", type=Number(), help="The mean width.")
@click.option("--median", is_flag=True, help="Aim at the median width instead.")
@click.option("--null", type=float, help="The value against which power is measured.")
@click.option("--model", "--formula", default="one-way", help="A formula, or two-sample.")
@click.option("--cost-group", type=float)
@click.option("--cost-observation", type=float)
@click.option("--plot", metavar="FILE", help="Draw the curve.")
def plan(as_json: bool, plot: str | None, null: float | None, **arguments: Any) -> None:
    """The smallest or cheapest design for a power or a width."""
    from coverlab import planning

    found = planning.plan(**_arguments(**arguments), null_values={} if null is None else {arguments["target"]: null})
    if plot:
        from coverlab.report.figures.rendering import save

        with writing(plot) as path:
            save(found.plot(), path)
    if as_json:
        echo_json({**found.sizes, found.aim: found.value, "mcse": found.mcse, "cost": found.cost})
        return
    sizes = " and ".join(f"{name} = {size}" for name, size in found.sizes.items())
    cost = "" if found.cost is None else f", at a cost of {found.cost:g}"
    simulated = f" (simulated; Monte Carlo error {found.mcse:.2g})" if found.mcse else ""
    click.echo(f"{sizes}: {found.aim} {found.value:.5g}{simulated}{cost}.")


COMMANDS = (worst, plan)
