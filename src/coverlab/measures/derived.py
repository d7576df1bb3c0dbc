"""Measures that follow from other columns of a summary."""

import numpy as np
import pandas as pd

from coverlab.measures.columns import own_name


def with_own_columns(labels: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """Side by side. A measure whose name a parameter has taken gives way, and so does its error."""
    measures = {name: name.removesuffix("_mcse") for name in numbers.columns}
    names = {name: own_name(labels, measure) + name.removeprefix(measure) for name, measure in measures.items()}
    return pd.concat([labels, numbers.rename(columns=names)], axis=1)


def with_relative_bias(summary: pd.DataFrame) -> pd.DataFrame:
    """Bias over the truth, where that is one number other than 0."""
    truth = summary["truth"].astype(float).replace(0, np.nan)
    name = own_name(summary, "relative_bias")
    return summary.assign(**{name: summary["bias"] / truth, f"{name}_mcse": summary["bias_mcse"] / truth.abs()})


def without_false_estimators(summary: pd.DataFrame) -> pd.DataFrame:
    """A method that gives intervals in some scenario has failed in one where it gives only estimates."""
    gives_intervals = summary["coverage"].notna().groupby([summary["method"], summary["target"]]).transform("any")
    failed = {"failure_rate": 1, "failure_rate_mcse": 0, "coverage_unconditional": 0, "coverage_unconditional_mcse": 0}
    where = gives_intervals & summary["coverage_unconditional"].isna()
    return summary.assign(**{name: summary[name].mask(where, value) for name, value in failed.items()})
