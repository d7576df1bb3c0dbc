"""A JSON Schema of the study file, for editors. `coverlab check` knows more: it has the model and the plug-ins."""

from typing import Any

from coverlab.common.formats import FIGURE_KINDS
from coverlab.methods.listing import listing
from coverlab.study import outputs


def schema() -> dict[str, Any]:
    text, number = {"type": "string"}, {"type": "number"}
    count = {"type": "integer", "minimum": 1}
    share = {"anyOf": [number | {"exclusiveMinimum": 0, "exclusiveMaximum": 1}, text | {"pattern": "%$"}]}
    name = text | {"examples": [method["name"] for method in listing()]}

    def some(item: dict[str, Any]) -> dict[str, Any]:
        return {"anyOf": [item, {"type": "array", "items": item}]}

    def mapping(*required: str, **keys: Any) -> dict[str, Any]:
        return {"type": "object", "properties": keys, "required": list(required), "additionalProperties": False}

    span = mapping("from", "to", "steps", **{"from": number}, to=number, steps=count, scale={"enum": ["linear", "log"]})
    values = some({"anyOf": [span, {"type": ["number", "string", "boolean", "array"]}]})
    swept = some({"anyOf": [span, {"type": ["number", "string", "boolean", "array", "null"]}]})
    sweep = {"type": "object", "additionalProperties": swept, "minProperties": 1}
    method = mapping(
        "name",
        name=name,
        label=text,
        targets=some(text),
        options={"type": "object"},
        sweep=sweep,
        file=text,
        function=text,
    )
    covariate = mapping(values={"type": "array", "items": number}, distribution=text, per=some(text))
    listed: dict[str, dict[str, Any]] = {part: {key: {} for key in keys} for part, keys in outputs.KEYS.items()}
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A coverlab study"} | mapping(
        "scenarios",
        "methods",
        name=text,
        model=text | {"examples": ["one-way", "two-sample", "y ~ (1|a/b)"]},
        covariates={"anyOf": [some(text), {"type": "object", "additionalProperties": covariate}]},
        layout=text,
        part={"type": ["string", "null"]},
        engine={"enum": ["monte-carlo", "quadrature", "auto"]},
        seed=count | {"minimum": 0},
        replicates={"anyOf": [count, mapping("mcse", mcse=number, max=count)]},
        level=some(share),
        content=share,
        scenarios=some({"type": "object", "additionalProperties": values}),
        targets=some(text),
        methods=some({"anyOf": [name, method]}),
        null_values={"type": "object", "additionalProperties": number},
        baseline={"type": ["string", "null"]},
        keep_replicates={"type": "boolean"},
        plugins=some(text),
        labels={"type": "object", "additionalProperties": {"type": ["string", "number"]}},
        math={"type": "boolean"},
        figures=some(mapping("file", **listed["figures"] | {"kind": {"enum": list(FIGURE_KINDS)}})),
        tables=some(mapping("file", **listed["tables"])),
    )
