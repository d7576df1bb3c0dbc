"""The `coverlab` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import atexit
import gc
import os
import sys

import click

from coverlab import __version__
from coverlab.cli import data, questions, results, studies
from coverlab.common.errors import CoverlabError, InputError, tell


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="coverlab", message="%(prog)s %(version)s")
def coverlab() -> None:
    """Monte Carlo coverage studies for interval methods. Start with `coverlab init`."""


for command in (*studies.COMMANDS, *data.COMMANDS, *results.COMMANDS, *questions.COMMANDS):
    coverlab.add_command(command)


def main(arguments: list[str] | None = None) -> int:
    # Workers, not threads, fill the cores; starting a thread pool only slows the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # spares the exit a collection of everything loaded
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # σ on a terminal that lacks it
    try:
        return int(coverlab.main(arguments, prog_name="coverlab", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except click.Abort:
        tell("Interrupted. A run's finished work is kept: the same command goes on.")
        return 130  # as a shell reports SIGINT
    except (InputError, CoverlabError) as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
