"""The names that a study gives its figures and tables."""

from collections.abc import Mapping
from typing import Any

from coverlab.common import checks
from coverlab.common.labels import label_texts


def with_names(study: Mapping[str, Any] | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """A figure's or a table's options, with the study's labels under its own."""
    study = study or {}
    labels = {**study.get("labels", {}), **checks.named("labels", label_texts, options.get("labels") or {})}
    math = study.get("math") if options.get("math") is None else options["math"]
    names = {entry["label"]: entry["name"] for entry in study.get("methods", ())}
    return {**options, "labels": labels, "math": math, "method_names": names}
