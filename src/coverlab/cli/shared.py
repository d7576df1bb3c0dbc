"""What the commands share."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import click

from coverlab.common.errors import InputError, tell

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
part_option = click.option(
    "--part", metavar="NAME", help="In a gauge study.  [default: a factor called part, else the first random one]"
)
plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE", help="A Python file that registers methods. Can be repeated."
)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Arguments and options that several commands have, in the order of their help."""
    return lambda command: reduce(lambda decorated, decorate: decorate(decorated), reversed(decorators), command)


def echo_json(value: Any) -> None:
    """Strict JSON: null for what is missing or infinite."""
    click.echo(json.dumps(_finite(value), indent=2, allow_nan=False, default=repr))


def _finite(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def settings(_: click.Context | None, __: click.Parameter | None, pairs: tuple[str, ...]) -> dict[str, Any]:
    """NAME=VALUE pairs, with numbers, [lists] and true or false read as such."""
    found: dict[str, Any] = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or name in found:
            raise click.BadParameter(f"{pair!r}: write NAME=VALUE, once for each name")
        if value.startswith("["):
            found[name] = [Number().convert(item, None, None) for item in value.strip("[]").split(",")]
            continue
        found[name] = {"true": True, "false": False}.get(value, Number().convert(value, None, None))
    return found


@contextmanager
def writing(path: str) -> Iterator[Path]:
    try:
        yield Path(path).expanduser()
    except OSError as error:
        raise InputError(f"cannot write {path!r}: {error.strerror or error}") from None


class Number(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A number as a study file would take it: 1e5, 10_000, 95%. What is none passes on, for its own check to refuse."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        for kind in (int, float) if isinstance(value, str) else ():
            try:
                return kind(value)
            except ValueError:
                continue
        return value


def tell_unmade(names: list[str]) -> None:
    """Last, where it is seen. Each has been explained already."""
    if names:
        tell(f"Error: could not make {', '.join(names)}. The results and the other files are in place.")
