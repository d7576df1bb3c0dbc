"""The user's own names for methods, targets, parameters, measures and values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from coverlab.common import checks
from coverlab.common.errors import InputError, shown

DOLLAR = re.compile(r"(?<!\\)\$")


class Run(NamedTuple):
    text: str
    is_math: bool


@dataclass(frozen=True)
class Labels:
    """A value's label has the value for its key, or "parameter=value" for one parameter's alone."""

    given: Mapping[str, str] = field(default_factory=dict)
    math: bool = False  # whether $…$ is mathematics in them, and in titles and captions

    @classmethod
    def checked(cls, given: Any, math: Any = False) -> "Labels":
        labels = cls(
            checks.named("labels", label_texts, given or {}), checks.named("math", checks.boolean, math or False)
        )
        for text in labels.given.values():
            checks.named("labels", labels.runs, text)
        return labels

    def of(self, name: str) -> str | None:
        """Of a method, a target, a parameter or a measure."""
        return self.given.get(name)

    def of_value(self, column: str, value: Any) -> str | None:
        keys = self.keys_for(column, value)
        return self.given[keys[0]] if keys else None

    def keys_for(self, column: str, value: Any) -> list[str]:
        """Those that label a value, the parameter's own first."""
        scoped = [key for key in self.given if "=" in key and key.partition("=")[0].strip() == column]
        own = [key for key in scoped if _is_value(key.partition("=")[2], value)]
        return own + [key for key in self.given if column != "level" and _is_value(key, value)]

    def runs(self, text: str) -> list[Run]:
        """A user's text as plain and mathematical pieces, without the dollars. With `math`, \\$ is a dollar."""
        if not self.math:
            return [Run(text, False)]
        pieces = DOLLAR.split(text)
        if len(pieces) % 2 == 0:
            raise InputError(rf"in {shown(text)}, a $ is never closed; for a dollar sign, write \$")
        runs = (Run(piece, True) if k % 2 else Run(piece.replace(r"\$", "$"), False) for k, piece in enumerate(pieces))
        return [run for run in runs if run.text]


NO_LABELS = Labels()


def label_texts(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"{shown(given)} is not allowed; it must be a mapping, as in {{mls: Graybill–Wang}}")
    texts = {str(name): str(text) if type(text) in (int, float) else text for name, text in given.items()}
    for name, text in texts.items():
        if not (isinstance(text, str) and text.strip()):
            raise InputError(f"the label of {name} is {shown(text)}; it must be text, in quotes if need be")
    return texts


def _is_value(key: str, value: Any) -> bool:
    if key.replace(" ", "") == str(value).replace(" ", ""):
        return True
    if key.strip().lower() == str(value).lower() in ("true", "false"):  # as YAML or Python spells them
        return True
    with suppress(ValueError, TypeError):
        return not isinstance(value, str | bool) and abs(float(key) - value) <= 1e-9 * abs(value)
    return False
