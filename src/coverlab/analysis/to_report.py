"""What to report: one interval for each main quantity, taken from an analysis's `intervals`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from coverlab.analysis.outcome import AnalysisContents, Analyzed
from coverlab.analysis.quantities import Quantity, main_quantities
from coverlab.methods.mixed.wald import NEAR_ONE
from coverlab.models.base import ROUNDING
from coverlab.models.one_way.data import OneWayData

COLUMNS = ["quantity", "estimate", "lower", "upper", "method", "target", "of", "bound", "note"]
ADVICE = ["coverage", "coverage_mcse", "worst_coverage", "worst_coverage_mcse"]
ADVICE += ["failure_rate", "worst_failure_rate", "verdict"]
UNEQUAL_SPREAD = 0.01  # a p-value
FEW_LEVELS = 20  # with so many, profile covers about 0.94 at the level 0.95
VERY_UNEQUAL = 0.8  # the harmonic mean size over the mean size; it is 0.64 for groups of 2 and 8


def to_report(analysis: AnalysisContents) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        records = [record for quantity in main_quantities(analysis) for record in _records(quantity, analysis)]
    table = pd.DataFrame(records, columns=COLUMNS + ADVICE * ("recommended" in analysis.intervals))
    if ratings := analysis._source.fitted.ratings:
        table["shrout_fleiss"] = table["target"].map(ratings.names)
    return table if "bound" in analysis.intervals else table.drop(columns="bound")


def _records(quantity: Quantity, analysis: AnalysisContents) -> Iterator[dict[str, Any]]:
    rows = analysis.intervals[analysis.intervals["target"] == quantity.target]
    if rows.empty and quantity.estimate is None:
        return
    usual = [own for name in quantity.methods if len(own := rows[rows["method"] == name])]
    is_advised = "recommended" in rows
    chosen, remark = _recommended(rows) if is_advised else _first_with_limits(usual, quantity)
    members = (usual[0] if usual else rows)["of"].drop_duplicates().tolist() or [None]
    for k, member in enumerate(members):
        of = None if pd.isna(member) else member
        estimate = quantity.estimate
        if estimate is None:
            estimate = usual[0]["estimate"].iloc[k] if usual else np.nan
        record = {"quantity": _name(quantity, of), "estimate": estimate, "target": quantity.target, "of": of}
        record |= {"lower": np.nan, "upper": np.nan, "method": None}
        notes = [quantity.note, remark, *_on_the_boundary(quantity, analysis)]
        if len(chosen):
            row = chosen.iloc[k]
            record |= {name: row[name] for name in ("method", "bound", *ADVICE) if name in row}
            record["lower"], record["upper"], on_limits = _limits(row, quantity, estimate, analysis._source)
            notes += [*on_limits, *_on_unequal_spread(quantity, analysis._source)]
            if not is_advised and pd.notna(row["lower"]):
                notes += _weak_spots(row["method"], quantity, analysis._source)
        yield record | {"note": "\n".join(filter(None, notes)) or None}


def _name(quantity: Quantity, of: str | None) -> str:
    if of is None:
        return quantity.name
    if quantity.target.startswith("difference_"):
        return f"{quantity.name}: {of.replace(' - ', ' − ') if of.count(' - ') == 1 else of}"
    return f"{quantity.name} = {of}" if quantity.target.startswith("mean_") else f"{quantity.name} ({of})"


def _first_with_limits(usual: list[pd.DataFrame], quantity: Quantity) -> tuple[pd.DataFrame, str | None]:
    if not usual:
        return pd.DataFrame(), f"No interval, as {quantity.methods[-1]} was not run; the notes say why."
    chosen = next((rows for rows in usual if rows["lower"].notna().all()), usual[0])
    if chosen is usual[0]:
        return chosen, None
    return chosen, f"{usual[0]['method'].iloc[0]} gave no interval, so this is the second choice."


def _recommended(rows: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    best = rows[rows["recommended"]]
    if best.empty and rows["verdict"].isna().all():
        return best, "No method could be judged for it, so none is recommended."
    if best.empty:
        return best, "No interval is shown to hold its level here, so none is recommended; --all has their coverage."
    if "bound" in best:  # each side has its own recommendation, and one side was asked for
        best = best.sort_values("bound", kind="stable")
    return best[best["method"] == best["method"].iloc[0]], None


def _limits(row: pd.Series, quantity: Quantity, estimate: float, source: Analyzed) -> tuple[float, float, list[str]]:
    """Within the parameter space, which takes no true value out of them; and what must be said of them."""
    given = np.array([row["lower"], row["upper"]], dtype=float)
    notes = [row["note"]] if pd.notna(row["note"]) else []
    space = source.fitted.model.targets[quantity.target].space
    limits = np.clip(given, *space)
    is_asked = np.array([row.get("bound") != "upper", row.get("bound") != "lower"])
    if (is_asked & (given < space[0])).any():
        notes.append(f"A limit below {space[0]:g} is shown as {space[0]:g}.")
    if (is_asked & (given > space[1])).any():
        notes.append(f"A limit above {space[1]:g} is shown as {space[1]:g}.")
    lower, upper = np.sqrt(limits) if quantity.is_sd else limits
    if is_asked.all() and max(lower - estimate, estimate - upper) > ROUNDING * abs(estimate):
        notes.append("The estimate, which is that of the tables, lies outside these limits.")
    return lower, upper, notes


def _on_the_boundary(quantity: Quantity, analysis: AnalysisContents) -> Iterator[str]:
    if len(analysis.coefficients) and quantity.estimate is not None:
        is_perfect = quantity.target.startswith("rho_") and abs(quantity.estimate) > NEAR_ONE
        if is_perfect or (quantity.is_sd and quantity.estimate == 0):
            yield "The fit is singular: this estimate is on the boundary, which is no proof that the true value is."
    for term in quantity.terms:
        estimates = analysis.components.loc[analysis.components["term"] == term.name, "estimate"]
        if (estimates < 0).any():
            yield (
                f"The variance of {term.name} is estimated as {estimates.iloc[0]:.5g}. That counts as 0 in the "
                "estimate, but not in the limits, and is no proof that the true value is 0."
            )


def _weak_spots(method: str, quantity: Quantity, source: Analyzed) -> Iterator[str]:
    """Where the chosen method is known to cover too seldom."""
    data = source.fitted.data
    if method == "mls" and isinstance(data, OneWayData) and VERY_UNEQUAL * data.sizes.mean() > data.J:
        yield "With sizes this unequal, mls can cover too seldom (0.91 to 0.94 for 0.95); --advise measures it."
    if method == "satterthwaite" and any(_count(source, block.group) < 4 for block in source.formula.blocks):
        yield "With under four levels of a random factor, satterthwaite can cover too seldom; --advise measures it."
    if method == "reml_satterthwaite" and quantity.terms:
        yield "reml_satterthwaite covers far too seldom for a variance near 0; --methods profile is safer."
    if method == "profile" and any(_count(source, term.factors) < FEW_LEVELS for term in quantity.terms):
        yield (
            f"With under {FEW_LEVELS} levels of a random term, profile can cover too seldom (for 0.95: about 0.83 "
            "with 3, 0.89 with 6, 0.92 with 10); --advise measures it."
        )


def _on_unequal_spread(quantity: Quantity, source: Analyzed) -> Iterator[str]:
    """By Bartlett's test on the variances within cells, pooled for each level of a fixed factor."""
    kind, _, factor = quantity.target.partition("_")
    frame, variables = source.frame, list(source.formula.variables)
    if kind not in ("mean", "difference") or factor not in variables:
        return
    cells = frame.groupby(variables, observed=True)[source.formula.response]
    df = (cells.size() - 1).groupby(level=factor, observed=True).sum()
    variances = (cells.var() * (cells.size() - 1)).groupby(level=factor, observed=True).sum() / df
    if (df < 2).any() or not (variances > 0).all():
        return
    statistic = df.sum() * np.log(np.average(variances, weights=df)) - np.sum(df * np.log(variances))
    correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
    if special.chdtrc(len(df) - 1, statistic / correction) < UNEQUAL_SPREAD:
        remedy = " --methods welch does not." * (len(variables) == 1 and len(df) == 2)
        yield (
            f"Warning: the residual SD seems to differ with {factor}, from {variances.min() ** 0.5:.3g} to "
            f"{variances.max() ** 0.5:.3g}. These limits, and any advice, take it for the same.{remedy}"
        )


def _count(source: Analyzed, factors: tuple[str, ...]) -> int:
    return len(source.frame[list(factors)].drop_duplicates())
