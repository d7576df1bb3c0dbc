"""Which columns of a summary are whose."""

import pandas as pd

from coverlab.common.formats import EXTRA, GIVEN_WAY


def label_columns(summary: pd.DataFrame) -> list[str]:
    """The columns that say what a row is about."""
    names: list[str] = summary.columns.tolist()
    return names[: names.index("truth")]


def parameter_columns(summary: pd.DataFrame) -> list[str]:
    """All that describe a scenario, whether the study gave them or not."""
    of_the_method = summary.columns[summary.columns.get_loc("method") : summary.columns.get_loc("level") + 1]
    return [name for name in label_columns(summary) if name not in ("scenario", "target", *of_the_method)]


def swept_options(summary: pd.DataFrame) -> list[str]:
    """Their columns stand between `method` and `level`, and are empty for the methods that do not sweep them."""
    return list(summary.columns[summary.columns.get_loc("method") + 1 : summary.columns.get_loc("level")])


def own_name(summary: pd.DataFrame, name: str) -> str:
    """The name of a column that is not reserved, such as `size`. A parameter so called keeps it, and ours gives way."""
    return GIVEN_WAY + name if {name, f"{name}_mcse"} & set(label_columns(summary)) else name


def own_column(summary: pd.DataFrame, name: str) -> pd.Series:
    """Empty if the summary lacks it."""
    return _or_empty(summary, own_name(summary, name))


def own_errors(summary: pd.DataFrame, name: str) -> pd.Series:
    """The Monte Carlo errors of `own_column`."""
    return _or_empty(summary, f"{own_name(summary, name)}_mcse")


def _or_empty(summary: pd.DataFrame, name: str) -> pd.Series:
    return summary[name] if name in summary else pd.Series(float("nan"), summary.index)


def extras(summary: pd.DataFrame) -> list[str]:
    """The further quantities that methods returned, such as `extra_singular`, under their plain names."""
    names = (name.removeprefix(GIVEN_WAY) for name in summary if f"{name}_mcse" in summary)
    return [name for name in names if name.startswith(EXTRA)]


def is_estimator(rows: pd.DataFrame) -> pd.Series:
    """Where the method gives neither intervals nor tests.

    A row without any answer cannot tell, and has an unconditional coverage of 0. It goes by the method's other rows.
    """
    alone = rows["coverage_unconditional"].isna() & rows["power"].isna()
    unanswered = rows["failure_rate"] == 1
    if not (alone.any() and unanswered.any()):
        return alone
    return alone | (unanswered & rows.assign(_alone=alone).groupby(["target", "method"])["_alone"].transform("any"))


def sides(rows: pd.DataFrame) -> pd.Series:
    """For a method with the option `bound`, "lower" or "upper"; else the empty text."""
    bound = own_column(rows, "bound").astype(object)
    return bound.where(bound.notna(), "")


def parts(summary: pd.DataFrame) -> list[str]:
    """What the gauge targets among these rows take for the part."""
    return list(own_column(summary, "part").dropna().unique())
