"""What the commands share."""

import json
import math
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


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
