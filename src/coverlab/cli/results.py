"""Commands that take a results folder."""

import click

from coverlab.cli.output import echo_json, json_option, writing


@click.command()
@click.argument("results")
@click.option("--scenario", required=True, metavar="ID", help="From the summary's scenario column.")
@click.option("--replicate", required=True, type=int, metavar="K", help="Counted from 0.")
@click.option("--save-data", metavar="FILE.csv", help="Write the replicate's data.")
@json_option
def replay(results: str, scenario: str, replicate: int, save_data: str | None, as_json: bool) -> None:
    """One replicate's data and intervals. This runs the study's plug-ins."""
    from coverlab.stored import load

    replayed = load(results).replay(scenario, replicate)
    if save_data:
        with writing(save_data) as path:
            replayed.data.to_csv(path, index=False)
    if as_json:
        echo_json({"intervals": replayed.intervals, "data": replayed.data})
    else:
        click.echo(repr(replayed))


@click.command()
@click.argument("old")
@click.argument("new")
def compare(old: str, new: str) -> int:
    """Does a rerun agree within Monte Carlo error? Exit 1 if not."""
    from coverlab.stored import load

    comparison = load(old).compare(load(new))
    click.echo(repr(comparison))
    return 0 if comparison.agree else 1


COMMANDS = (replay, compare)
