"""Another tool's table of replicates, as a row for each replicate and method with its truth, estimate and limits."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from coverlab.common.errors import InputError, tell
from coverlab.datafiles.columns import Columns
from coverlab.numerics.quantiles import z_quantile

Names = str | Sequence[str]  # a column, or one for each method
Sources = dict[str, str]  # for one method, the column of each quantity that it has: estimate, se, lower, upper, df, p
Reader = Callable[[list[str]], Columns]  # reads the labels, and these columns of numbers
METHOD = "--method"  # the column of the methods' names, where the table has none


def check_quantities(given: Mapping[str, Names]) -> None:
    if ("lower" in given) != ("upper" in given):
        raise InputError("give both --lower and --upper, or neither")
    if not given.keys() & {"estimate", "lower", "p"}:
        raise InputError("give --estimate, or --lower and --upper, or --p")
    if "se" in given and not given.keys() & {"estimate", "lower"}:
        raise InputError("--se needs --estimate")
    if "df" in given and ("se" not in given or "lower" in given):
        raise InputError("--df makes t intervals from --estimate and --se; give it with them, and without limits")


def read_methods(
    read: Reader, given: Mapping[str, Names], has_method: bool, can_reread: bool
) -> tuple[Columns, dict[str, Sources]]:
    """The table, and each method's columns in it. Commas part names only if no columns have the whole names."""
    whole = {quantity: [names] if isinstance(names, str) else list(names) for quantity, names in given.items()}
    parted = whole | {
        quantity: [name.strip() for name in names.split(",")]
        for quantity, names in given.items()
        if isinstance(names, str) and "," in names
    }

    def attempt(columns: dict[str, list[str]]) -> tuple[Columns, dict[str, Sources]]:
        methods = _methods(columns)
        return read([name for names in columns.values() for name in names]), methods

    if has_method:
        if any(len(names) > 1 for names in whole.values()):
            raise InputError("give --method, or a column for each method, but not both")
        try:
            return attempt(whole)
        except InputError as error:
            if any(repr(whole[quantity][0]) in str(error) for quantity in whole if len(parted[quantity]) > 1):
                raise InputError(f"{error}\nFor a column for each method, leave out --method.") from None
            raise
    if parted != whole and can_reread:
        try:
            return attempt(whole)
        except InputError as error:
            if str(error).startswith("row "):  # the columns were found, and a cell is at fault
                raise
    return attempt(parted)


def _methods(columns: Mapping[str, list[str]]) -> dict[str, Sources]:
    """A single column serves every method. The methods are named after the first columns that tell them apart."""
    count = max(map(len, columns.values()))
    longest = next(quantity for quantity, names in columns.items() if len(names) == count)
    for quantity, names in columns.items():
        if len(names) not in (1, count):
            raise InputError(
                f"--{longest} names {count} columns and --{quantity} {len(names)}; give one for each method"
            )
    titles = next((names for names in columns.values() if len(set(names)) == count), None)
    if titles is None:
        raise InputError(f"--{longest} names a column twice")
    return {
        title: {quantity: names[k % len(names)] for quantity, names in columns.items()}
        for k, title in enumerate(titles)
    }


def on_the_pairing(methods: Mapping[str, Sources]) -> list[str]:
    """Columns are paired in the order given, so a slip in that order is worth a word."""

    def ending(name: str) -> str:
        return re.split(r"[\W_]+|(?<=\D)(?=\d)", name)[-1]

    said = f"Columns go together in the order given: {'; '.join(', '.join(own.values()) for own in methods.values())}."
    orders = {tuple(map(ending, names)) for names in zip(*(own.values() for own in methods.values()), strict=True)}
    is_shuffled = len({tuple(sorted(order)) for order in orders}) < len(orders)
    return [f"Warning: the columns' names suggest another order. {said}" if is_shuffled else said] * (len(methods) > 1)


def replicates_of(table: Columns, sources: Sources, truth: float | str, level: float) -> pd.DataFrame:
    """From one set of columns. Without limits of their own, intervals are estimate ± quantile × standard error."""
    frame, numbers = table.frame, table.numerals.numbers
    own = pd.DataFrame({quantity: numbers(frame[name]) for quantity, name in sources.items()}, frame.index)
    own = own.reindex(columns=["truth", "estimate", "se", "lower", "upper", "df", "p"])
    own["truth"] = numbers(frame[truth]) if isinstance(truth, str) else truth
    if "lower" not in sources:
        z = z_quantile((1 + level) / 2)
        quantile = np.where(own["df"] == np.inf, z, special.stdtrit(own["df"], (1 + level) / 2))
        half = (quantile if "df" in sources else z) * own["se"]
        own["lower"], own["upper"] = own["estimate"] - half, own["estimate"] + half
    _check(own, sources)
    if "p" in sources and set(own["p"].dropna()) == {0, 1}:
        tell(f"Warning: {sources['p']} holds only 0 and 1, and is taken for p-values: 0 rejects, and 1 does not.")
    if ((own["estimate"] < own["lower"]) | (own["estimate"] > own["upper"])).mean() > 0.5:
        tell(f"Warning: {sources['estimate']} lies outside its limits in most rows; are they on another scale?")
    without_df = (own["se"].notna() & own["df"].isna()).sum()
    if "df" in sources and without_df:
        tell(
            f"Warning: {sources['df']} is missing beside {without_df:,} of the standard errors, which count as "
            "failures. For a normal interval, write Inf."
        )
    return own.drop(columns=["df"] if "p" in sources else ["df", "p"]).rename(columns={"p": "p_value"})


def _check(own: pd.DataFrame, sources: Sources) -> None:
    problems = {
        "has no finite truth": ~np.isfinite(own["truth"]),
        f"has a negative standard error in {sources.get('se')}": own["se"] < 0,
        f"has degrees of freedom that are not positive in {sources.get('df')}": own["df"] <= 0,
        f"has a p-value outside 0 to 1 in {sources.get('p')}": (own["p"] < 0) | (own["p"] > 1),
        "has its lower limit above its upper": own["lower"] > own["upper"],
    }
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"row {rows.idxmax()} {problem}")


def stacked(labels: pd.DataFrame, methods: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The methods one below another, with their names in the labels' column METHOD."""
    names = pd.Categorical.from_codes(np.repeat(np.arange(len(methods)), len(labels)), list(methods), ordered=True)
    repeated = pd.concat([labels] * len(methods), ignore_index=True)
    return repeated.assign(**{METHOD: names}), pd.concat(methods.values(), ignore_index=True)


def with_absent_replicates(
    labels: pd.DataFrame, kept: pd.DataFrame, by: list[str], method: str, replicate: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scripts often write no row for a fit that failed. It is a failure all the same, where other methods show the gap.

    A method that merely stops sooner than the others has no gap.
    """
    scenarios = [rows for _, rows in labels.groupby(by, observed=True)] if by else [labels]
    uneven = any(scenario.groupby(method, observed=True).size().nunique() > 1 for scenario in scenarios)
    if uneven and not replicate:
        tell("Warning: the methods' numbers of rows differ. If failed fits have none, give --replicate to count them.")
    absent = [gaps for scenario in scenarios for gaps in _gaps(scenario, method, replicate)] if replicate else []
    if not absent:
        return labels, kept
    added = pd.concat(absent)
    counts = ", ".join(f"{count:,} of {name}" for name, count in added.groupby(method, observed=True).size().items())
    tell(f"Replicates that only other methods have count as failures: {counts}. Without --replicate they do not.")
    failed = kept.loc[added.index, ["truth"]]
    return pd.concat([labels, added], ignore_index=True), pd.concat([kept, failed], ignore_index=True)


def _gaps(scenario: pd.DataFrame, method: str, replicate: str) -> Iterator[pd.DataFrame]:
    """For each method that has gaps, the labels of the rows that it lacks between its first replicate and its last."""
    known = scenario.drop_duplicates(replicate)
    for name, own in scenario.groupby(method, observed=True)[replicate]:
        in_range = known[replicate].between(own.min(), own.max())
        gaps = known[in_range & ~known[replicate].isin(own)]
        if len(gaps):
            yield gaps.assign(**{method: pd.Categorical([name] * len(gaps), dtype=scenario[method].dtype)})
