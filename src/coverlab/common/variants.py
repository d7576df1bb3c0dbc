"""The labels of a swept method's variants. They have no commas, which separate labels on the command line."""

from collections.abc import Mapping
from typing import Any


def variant_label(label: str, point: Mapping[str, Any]) -> str:
    """Such as "ridge[kappa=0.5]"."""
    settings = " ".join(f"{name}={value_text(value)}" for name, value in point.items())
    return f"{label}[{settings}]" if point else label


def value_text(value: Any) -> str:
    """As a study file has it, with all its digits."""
    if isinstance(value, list):
        return f"({' '.join(map(value_text, value))})"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
