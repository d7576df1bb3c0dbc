"""What a summary shows of point estimates: their bias, their RMSE, and whether their standard errors are right."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from coverlab.common.text import Table, cell
from coverlab.measures import estimators
from coverlab.measures.columns import is_estimator, own_name
from coverlab.report.digits import INTEGRATED_TO, percent, printed, span, with_error
from coverlab.report.remarks import left_out
from coverlab.report.selection import changing

Describe = Callable[[Mapping[str, Any]], str]  # a scenario, from its parameters

LABELS = ("target", "method", "finding", "largest bias at")
COLUMNS = (*LABELS, "bias (MCSE)", "RMSE", "fails")
RULE = (
    "'biased' and 'least RMSE' count the scenarios where that is shown, "
    f"each with a chance of {estimators.FALSE_FINDING:.0%} of any false finding in the table."
)


def compared_estimates(summary: pd.DataFrame) -> pd.DataFrame:
    """The estimators' rows, and those of other methods that estimate the same targets."""
    rows = _at_one_level(summary)
    alone = is_estimator(rows)
    has_estimates = (alone | rows["bias"].notna()).groupby([rows["target"], rows["method"]]).transform("any")
    return rows[has_estimates & alone.groupby(rows["target"]).transform("any")]


def _briefly(setting: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={cell(value, 4)}" for name, value in setting.items() if pd.notna(value))


def estimates_table(summary: pd.DataFrame, parameters: Sequence[str], described: Describe = _briefly) -> Table | None:
    """A line for each target and method, if the study has an estimator."""
    rows = compared_estimates(summary)
    if rows.empty:
        return None
    names = changing(summary, parameters)
    biased, least = estimators.biased(rows) != 0, estimators.least_rmse(rows)
    lines = [
        {"target": target, "method": method, "finding": _finding(own, biased[own.index], least[own.index])}
        | _numbers(own, names, described)
        for (target, method), own in rows.groupby(["target", "method"], sort=False)
    ]
    header = [name for name in COLUMNS if any(line.get(name) for line in lines)]
    notes = [RULE]
    if "fails" in header:
        notes.append(
            "Bias and RMSE are of the estimates returned. "
            f"A method that fails over {estimators.MOST_FAILURES:.0%} of the time is not said to have the least RMSE."
        )
    body = [[line.get(name, "") for name in header] for line in lines]
    return Table(header, body, len({*header} & {*LABELS}), notes=notes)


def on_estimates(summary: pd.DataFrame) -> Iterator[str]:
    """The findings of `estimates_table`, as a sentence for each line."""
    rows = compared_estimates(summary)
    if rows.empty:
        return
    biased, least = estimators.biased(rows) != 0, estimators.least_rmse(rows)

    def counted(where: pd.Series) -> str:
        return f" in {where.sum()} of {len(where)} scenarios" if len(where) > 1 else ""

    for (target, method), own in rows[rows["bias"].notna()].groupby(["target", "method"], sort=False):
        due = rows.index[(rows["target"] == target) & (rows["method"] == method)]
        said = f"is biased{counted(biased[due])}" if biased[own.index].any() else "is not shown to be biased"
        best = f", and has the least RMSE{counted(least[due])}" if least[own.index].any() else ""
        failures = left_out(rows.loc[due], "bias").max()
        fails = f"; it gave no estimate for up to {percent(failures)} of the data sets" if failures else ""
        yield f"For {target}, {method} {said}{best}{fails}."


def on_standard_errors(summary: pd.DataFrame) -> Iterator[str]:
    """A sentence for each direction in which some are clearly off."""
    rows = _at_one_level(summary)
    off, measure = estimators.se_is_off(rows), own_name(rows, "model_se_error")
    for sign, word in ((-1, "small"), (1, "large")):
        if (off == sign).any():
            most = rows[off == sign].groupby(["method", "target"], sort=False)[measure].agg(lambda e: e.abs().max())
            listed = ", ".join(f"{_whole_percent(e)} for {method} ({target})" for (method, target), e in most.items())
            yield f"Standard errors are too {word}, beside the spread of the estimates, by up to {listed}."


def _whole_percent(share: float) -> str:
    if share == float("inf"):
        return "an infinite factor"
    return f"{100 * float(f'{share:.2g}'):,.0f}%"


def _at_one_level(summary: pd.DataFrame) -> pd.DataFrame:
    """All levels see the same data, so further ones would only repeat an estimate."""
    return summary.drop_duplicates(["scenario", "target", "method"])


def _finding(rows: pd.DataFrame, biased: pd.Series, least: pd.Series) -> str:
    def counted(text: str, where: pd.Series) -> str:
        return f"{text} in {where.sum()}/{len(where)}" if len(where) > 1 else text

    if rows["bias"].isna().all():
        return "no estimates" if (rows["failure_rate"] == 1).all() else "bias unknown"
    said = counted("biased", biased) if biased.any() else "no bias shown"
    return f"{said}, {counted('least RMSE', least)}" if least.any() else said


def _numbers(rows: pd.DataFrame, names: Sequence[str], described: Describe) -> dict[str, str]:
    failures = rows["failure_rate"].max()
    line = {"RMSE": span(rows, "rmse"), "fails": percent(failures) if failures > INTEGRATED_TO else ""}
    if rows["bias"].isna().all():
        return line
    worst = rows["bias"].abs().idxmax()
    setting = {name: rows.at[worst, name] for name in names}
    return line | {
        "largest bias at": described(setting),
        "bias (MCSE)": with_error(*printed(rows.loc[[worst]], "bias")[0]),
    }
