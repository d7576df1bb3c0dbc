"""The registry, described."""

import inspect
from typing import Any

from coverlab.methods.registry import Method
from coverlab.models.one_way.model import OneWay
from coverlab.plugins.catalog import catalog

INTRODUCTION = """# Methods

Generated from the methods' docstrings by `make docs`. `coverlab methods` lists the same, without the formulas.

| Symbol | Meaning |
|---|---|
| α; χ²(p; ν), F(p; ν₁, ν₂), t(p; ν), z(p) | 1 − level; lower p-quantiles |
| I, J, N; dfb, dfw | Groups, values in each, and all values; I − 1 and N − I |
| ȳ, SSb, SSw; MSb, MSw, F | The mean and the sums of squares; those over their df, and MSb/MSw |
| ψ, λ, σ² | σb²/σw², 1 + Jψ, and σb² + σw² |
| X, β, c, n, p | A mixed model's fixed columns, its coefficients and a contrast of them; the values, and the columns |
| V, G_k; Φ, R_k | The values' covariance matrix Σ θ_k G_k; (X′V⁻¹X)⁻¹, and X′V⁻¹G_k V⁻¹X |
| θ, t_k, θ̂, SE² | A variance Σ c_k E[MS_k]; c_k MS_k; Σ t_k; and 2 Σ t_k²/df_k |

Intervals are equal-tailed. Two departures from the sources hold throughout. No limit is clipped to the parameter space
unless `truncate` is set, since that changes width and power. And with [unequal sizes](models.md#unequal-sizes), a
formula for equal ones gets the unweighted statistics, with the harmonic mean size for J, unless it says otherwise."""


def listing() -> list[dict[str, Any]]:
    """One entry for each name, over all the models that it serves."""
    by_name: dict[str, list[Method]] = {}
    for entry, method in catalog().items():
        if entry.kind == "method":
            by_name.setdefault(entry.name, []).append(method)
    return [_described(methods) for methods in by_name.values()]


def facts(method: dict[str, Any], quote: str = "") -> dict[str, str]:
    """The short parts of an entry of the listing, as text."""

    def listed(items: list[str]) -> str:
        return ", ".join(f"{quote}{item}{quote}" for item in items)

    texts = {
        "models": listed(method["models"]),
        "targets": listed(method["targets"]),
        "options": listed([f"{name}={default}" for name, default in method["options"].items()]),
        **{key: method[key] for key in ("assumes", "fails", "reference")},
    }
    return {key: text for key, text in texts.items() if text}


def page() -> str:
    """docs/methods.md, which `make docs` writes."""
    lines = [INTRODUCTION]
    for method in listing():
        lines += ["", f"## {method['name']}", "", method["description"], "", method["formula"], ""]
        lines += [f"- **{key.capitalize()}:** {text}" for key, text in facts(method, "`").items()]
    return "\n".join(lines)


def _described(methods: list[Method]) -> dict[str, Any]:
    """A plug-in may add a model to a built-in name; the first declaration describes it."""
    first = methods[0]
    return {
        "name": first.name,
        "description": first.description,
        "formula": first.formula,
        "models": [method.model for method in methods],
        "targets": list(dict.fromkeys(target for method in methods for target in _targets(method))),
        "options": {name: "required" if v is inspect.Parameter.empty else v for name, v in first.defaults.items()},
        "assumes": first.assumes,
        "fails": first.fails,
        "reference": first.reference,
    }


def _targets(method: Method) -> list[str]:
    if method.model == "one-way":
        return [*method.supported(OneWay({})), *method.if_named]
    return [target.replace("*", "<term>") for target in (*method.targets, *method.if_named)]
