"""The tables of a measurement system: a gauge study's, and a precision experiment's.

As is customary, both count a negative component as 0.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coverlab.common.roles import names_a_condition, part_warnings
from coverlab.models.formula.design import RESIDUAL
from coverlab.models.formula.parser import Formula, Term
from coverlab.models.formula.part import Part, is_hierarchy
from coverlab.numerics.arrays import Floats

SPREAD = 6  # standard deviations in a source's study variation


def measurement_tables(
    terms: Sequence[Term], nested: Formula, part: Part, named: bool, estimates: pd.Series, mean: float, y: Floats
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables that suit the design, and notes on them.

    terms: as `estimates` and `part` name them. nested: the same terms in turn, with the nesting that the data shows.
    named: the user said which factor is the part.
    """
    depth = {term: len(own.factors) for term, own in zip(terms, nested.terms, strict=True)}
    inward = sorted(terms, key=depth.__getitem__)
    random, fixed = [term for term in inward if term.random], [term for term in inward if not term.random]
    variances = estimates[[*(term.name for term in random), RESIDUAL]].clip(lower=0)
    at_the_top = part.term == random[0]
    has_precision = is_hierarchy(nested) and not named and (at_the_top or names_a_condition(part.name))
    has_no_part = has_precision and at_the_top and part.name.casefold() != "part"

    tables = {}
    if has_precision:
        tables["precision"] = precision_table(variances, mean)
    if not (has_no_part or fixed):
        tables["gauge"] = gauge_table(variances, part.term.name)

    others = ", ".join(variances.index.drop([part.term.name, RESIDUAL]))
    notes = [f"The part is the factor {part.name}, so the gauge targets' reproducibility is the variance of: {others}."]
    if fixed:
        notes.append(f"No gauge target counts a fixed term: {', '.join(term.name for term in fixed)}.")
    if any(term.name.casefold() == "part" for term in fixed):
        notes.append(
            f"Warning: a fixed factor cannot be the part, so {part.name} is. For a gauge study, write (1|part)."
        )
    notes += part_warnings(part.name)
    if tables and (estimates < 0).any():
        notes.append(
            f"The {' and '.join(tables)} table counts negative components as 0 "
            f"({', '.join(estimates.index[estimates < 0])}). The intervals take them as they come, "
            "so their estimates differ from the table's."
        )
    if has_precision and y.min() < 0 < y.max():
        notes.append("The values have both signs, so a CV means little.")
    return tables, notes


def gauge_table(variances: pd.Series, part: str) -> pd.DataFrame:
    conditions = variances.drop([part, RESIDUAL])
    rows = [
        ("Gauge R&R", conditions.sum() + variances[RESIDUAL]),
        ("Repeatability", variances[RESIDUAL]),
        ("Reproducibility", conditions.sum()),
        *conditions.items(),
        (f"Part to part ({part})", variances[part]),
        ("Total", variances.sum()),
    ]
    table = pd.DataFrame(rows, columns=["source", "variance"])
    share = table["variance"] / variances.sum()
    sd = np.sqrt(table["variance"])
    return table.assign(
        percent_contribution=100 * share, sd=sd, study_variation=SPREAD * sd, percent_study=100 * np.sqrt(share)
    )


def precision_table(variances: pd.Series, mean: float) -> pd.DataFrame:
    """From the variances of a hierarchy, outermost first: each row adds the next level out to the row before."""
    outward = variances[::-1]
    sources = ["Repeatability", *(f"Within {term}" for term in outward.index[2:]), "Total"]
    table = pd.DataFrame({"source": sources, "variance": outward.cumsum().to_numpy()})
    sd = np.sqrt(table["variance"])
    return table.assign(sd=sd, percent_cv=100 * sd / abs(mean) if mean else np.nan)
