"""What older results do not record, worked out from what they do. Their files are never changed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from coverlab.measures.columns import own_name
from coverlab.measures.size import with_size
from coverlab.models.base import same
from coverlab.models.formula.model import Balanced
from coverlab.models.formula.parser import parse

BUILT_IN_TESTS = ("f_test", "lrt")  # of the value 0
MEDIAN_ERROR = 2**-8  # relative: half a bucket of the older sketch, which `median_width_mcse` left out
BIAS_ERROR = 1e-7  # of the RMSE: an integrated bias below it was rounding


def stored_study(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Without the key `part`, a study took the random term with the fewest factors for it."""
    study = dict(metadata.get("study") or {})
    if "part" not in study and "~" in study.get("model", ""):
        formula = parse(study["model"])
        random = [term for term in formula.terms if term.random]
        if len(random) > 1 and not formula.slopes:
            study["part"] = min(random, key=lambda term: len(term.factors)).name
    return study


def completed(summary: pd.DataFrame, metadata: Mapping[str, Any]) -> pd.DataFrame:
    """A summary without the column `size`, as it would be stored today."""
    if own_name(summary, "size") in summary:
        return summary
    study = stored_study(metadata)
    model = _formula_model(study)
    null = _null_values(summary, study)
    at_null = same(summary["truth"], null)
    if model:
        at_null |= [
            _effects_are_null(model, row, value) for row, value in zip(summary.to_dict("records"), null, strict=True)
        ]
    summary = with_size(summary, null, at_null)
    if model and (parts := summary["target"].map(model.part_in)).notna().any():
        summary["part"] = parts

    is_integrated = summary["replicates"] == 0
    finite_rmse = summary["rmse"].replace(np.inf, 0)
    is_rounding = is_integrated & (summary["bias"].abs() < BIAS_ERROR * finite_rmse)
    return summary.assign(
        median_width_mcse=np.hypot(summary["median_width_mcse"], MEDIAN_ERROR * summary["median_width"]),
        bias=summary["bias"].mask(is_rounding, 0),
    )


def _formula_model(study: Mapping[str, Any]) -> Balanced | None:
    if "~" not in study.get("model", ""):
        return None
    return Balanced(study["model"], parse(study["model"]), {}, study.get("part"))


def _null_values(summary: pd.DataFrame, study: Mapping[str, Any]) -> pd.Series:
    if not study:  # imported: `--null` was not stored, but where it is the truth, every rejection is a miss
        return summary["truth"].where((summary["truth"] == 0) & np.isclose(summary["power"], 1 - summary["coverage"]))
    tests = [method["label"] for method in study["methods"] if method["name"] in BUILT_IN_TESTS]
    return summary["target"].map(study["null_values"]).astype(float).mask(summary["method"].isin(tests), 0)


def _effects_are_null(model: Balanced, row: Mapping[str, Any], null: float) -> bool:
    if math.isnan(null) or not row["target"].startswith(("effect_", "mean_", "difference_")):
        return False
    values = {**row, **{name: tuple(map(float, row[name].strip("[]").split(","))) for name in model.list_parameters}}
    if model.targets[row["target"]].family:
        return model.members_are(row["target"], values, null)
    return model.truth(row["target"], values, math.nan) == null
