"""How each interval of an analysis behaves in the user's own design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from coverlab.analysis.fitting import Fitted
from coverlab.engines.in_memory import summary_of
from coverlab.errors import InputError
from coverlab.methods.applying import Use
from coverlab.methods.exact import exact
from coverlab.methods.linear import mls_interval
from coverlab.models.design import key_of
from coverlab.models.design_data import DesignData
from coverlab.models.one_way_data import OneWayData
from coverlab.models.streams import BLOCK
from coverlab.models.two_sample import TwoSampleData
from coverlab.numerics.quantiles import f_quantile
from coverlab.results.verdicts import SLACK

NOTE = (
    "Advice assumes normality. 'coverage' is each method's true coverage in this design at the estimates, and 'worst' "
    "its lowest over their plausible range; with ~ it is simulated. 'report' marks the method that is usually the "
    "narrowest of those that hold their level, failures counted as misses."
)


def advised(
    intervals: pd.DataFrame, fitted: Fitted, uses: Sequence[Use], level: float, content: float, seed: int
) -> pd.DataFrame:
    """The intervals, with the columns coverage, coverage_mcse, worst_coverage and recommended."""
    if fitted.degeneracy and "group means" not in fitted.degeneracy:
        raise InputError(f"there can be no advice: {fitted.degeneracy}")
    with np.errstate(all="ignore"):
        scenarios = [{**fitted.sizes, **values} for values in _plausible(fitted)]
    methods: dict[int, list[dict[str, Any]]] = {10_000: [], 500: []}
    for use in (use for use in uses if not use.method.test):
        options = {**use.options, **({"draws": min(2000, use.options["draws"])} if use.options.get("draws") else {})}
        if targets := [target for target in use.targets if not fitted.model.undefined(target, scenarios[0])]:
            slow = not use.method.built_in or (callable(use.method.batch) and use.batch < BLOCK)
            methods[500 if slow else 10_000].append(
                {"name": use.method.name, "label": use.label, "targets": targets, "options": options}
            )
    if not any(methods.values()):
        raise InputError("advice is about intervals, and the chosen methods give none")
    common = {
        "model": fitted.model.name,
        "engine": "auto",
        "level": level,
        "content": content,
        "seed": seed,
        "scenarios": scenarios,
    }
    summary = pd.concat(
        summary_of(common | {"methods": m, "replicates": n}, None if n < 1000 else 1) for n, m in methods.items() if m
    )

    held = summary["coverage_unconditional"] + 2 * summary["coverage_unconditional_mcse"] >= level - SLACK * (1 - level)
    groups = summary.assign(held=held).groupby(["target", "method"], sort=False)
    advice = groups.head(1).set_index(["target", "method"])[["coverage", "coverage_mcse", "median_width"]]
    advice = advice.assign(worst_coverage=groups["coverage"].min(), held=groups["held"].all())
    rows = intervals.join(advice, on=["target", "method"])
    # Widths within 1% are a tie, which goes to the method listed first: the simpler.
    eligible = rows[rows["held"].eq(True) & rows["lower"].notna()]
    least = eligible.groupby("target")["median_width"].transform("min")
    choice = eligible[eligible["median_width"] <= least + 0.01 * least.abs()].groupby("target")["method"].first()
    return rows.drop(columns=["held", "median_width"]).assign(recommended=rows["method"] == rows["target"].map(choice))


def _plausible(fitted: Fitted) -> list[Mapping[str, Any]]:
    """The estimates first, then points across their 95% range."""
    data = fitted.data
    if isinstance(data, OneWayData):
        lower, upper, estimate = np.clip(np.ravel(exact(data, "icc", 0.95)), 0, 1 - 1e-12)
        iccs = [estimate, *np.linspace(lower, upper, 9 if data.layout.balanced else 4)]
        mu = np.clip(data.mean[0], *np.array([-1e8, 1e8]) * np.sqrt(data.msw[0]))
        return [{"icc": icc, "sigma2_w": data.msw[0], "mu": mu} for icc in iccs]
    if isinstance(data, TwoSampleData):
        factors = [1, *(1 / f_quantile(p, data.n1 - 1, data.n2 - 1) for p in (0.025, 0.975))]
        return [{"sigma2_1": factor * data.var1[0], "sigma2_2": data.var2[0]} for factor in factors]
    assert isinstance(data, DesignData)
    names = [f"sigma2_{key_of(term)}" for term in data.design.random]
    limits = {name: np.maximum(np.ravel(mls_interval(data.combination(name), 0.95)), 0) for name in names}
    centre = {name: limit[2] for name, limit in limits.items()} | {"sigma2_w": data.residual[0]}
    return [centre, *(centre | {name: end} for name, limit in limits.items() for end in limit[:2])]
