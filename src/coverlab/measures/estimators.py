"""What can be said of point estimates and their standard errors, beyond Monte Carlo error."""

import numpy as np
import pandas as pd
from scipy import special

from coverlab.measures.columns import own_column, own_errors

FALSE_FINDING = 0.01  # the chance of any false finding of one kind among the rows, by Bonferroni's bound
SE_SLACK = 0.1  # a standard error within this share of the empirical one is near enough
MOST_FAILURES = 0.01  # an RMSE that leaves out more of the data sets cannot be compared with others
INTEGRATION = 1e-4  # of the RMSE: the error allowed an integrated bias or RMSE
ROUNDING = 1e-9  # of an RMSE or of the truth: a smaller difference comes from arithmetic alone


def biased(rows: pd.DataFrame) -> pd.Series:
    """1 where the bias is shown to be positive, −1 where negative, else 0."""
    reach = _reach(rows, "bias", tests=2 * rows["bias"].count())
    return np.sign(rows["bias"]).where(rows["bias"].abs() > reach, 0).astype(int)


def se_is_off(rows: pd.DataFrame) -> pd.Series:
    """1 where the standard error is shown to be too large by more than the slack, −1 where too small, else 0."""
    error = own_column(rows, "model_se_error")
    reach = _critical(rows, tests=2 * error.count()) * own_errors(rows, "model_se_error")
    return np.sign(error).where(error.abs() - reach > SE_SLACK, 0).astype(int)


def least_rmse(rows: pd.DataFrame) -> pd.Series:
    """Where the RMSE is shown to be below every other method's for that scenario and target.

    Methods with the same estimate share the place. Errors are combined as if independent, which overstates that of
    a difference when estimators err together, as those of the same data do.
    """
    rows_with = rows[rows["rmse"].notna()]
    places = [rows_with[key] for key in ("scenario", "target", "level")]
    rivals = rows_with["rmse"].groupby(places).transform("size") - 1
    reach = _reach(rows_with, "rmse", tests=int(rivals.sum()))  # any row could have been the least

    least = rows_with["rmse"].groupby(places).transform("min")
    leads = rows_with["rmse"] <= least * (1 + ROUNDING)
    reach_of_least = reach.where(leads).groupby(places).transform("max")
    is_behind = ~leads & (np.isinf(rows_with["rmse"]) | (rows_with["rmse"] - least > np.hypot(reach, reach_of_least)))
    is_clear = (leads | is_behind).groupby(places).transform("all") & is_behind.groupby(places).transform("any")
    is_whole = ~(rows_with["failure_rate"] > MOST_FAILURES)
    return (leads & is_clear & is_whole).reindex(rows.index, fill_value=False)


def _reach(rows: pd.DataFrame, measure: str, tests: int) -> pd.Series:
    """How far the bias or RMSE may be from its true value."""
    rmse = rows["rmse"].where(np.isfinite(rows["rmse"]), rows[measure].abs()).replace(np.inf, 0)
    numerical = INTEGRATION * rmse * (rows["replicates"] == 0) + ROUNDING * rows["truth"].abs().fillna(0)
    return _critical(rows, tests) * rows[f"{measure}_mcse"].mask(np.isinf(rows[measure]), 0) + numerical


def _critical(rows: pd.DataFrame, tests: int) -> pd.Series:
    """For so many one-sided tests. Estimates can be skewed, so an error from n of them has √n degrees of freedom."""
    estimates = rows["replicates"] * (1 - rows["failure_rate"].fillna(0))
    df = np.sqrt(estimates.clip(lower=1)).mask(rows["replicates"] == 0, np.inf)
    return pd.Series(-special.stdtrit(df.to_numpy(float), FALSE_FINDING / max(tests, 2)), rows.index)
