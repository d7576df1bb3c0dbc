"""Figures of a real data set."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from coverlab.numerics.arrays import Floats
from coverlab.report.figures import style
from coverlab.report.figures.rendering import StyledFigure

MOST_POINTS, MOST_GROUPS, MOST_INTERVALS = 5000, 60, 60
FEW_VALUES = 12  # of a covariate: its points are then moved apart a little
BLUE, ORANGE = style.COLOURS[:2]
POINTS: dict[str, Any] = {"marker": "o", "linestyle": "none", "markerfacecolor": "none", "color": BLUE, "markersize": 3}


def _axes(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = StyledFigure(figsize=(style.WIDTHS["double"], height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def _thinned(n: int) -> Any:
    return np.unique(np.linspace(0, n - 1, min(n, MOST_POINTS)).round().astype(int))


def _name_groups(ax: Any, names: list[str]) -> None:
    step = math.ceil(len(names) / 30)
    ax.set_xticks(
        range(0, len(names), step),
        list(map(style.text, names[::step])),
        rotation=90 * (sum(map(len, names[::step])) > 70),
    )


def _sampled(n: int) -> Any:
    """At random, since rows may come in an order that has a period."""
    return np.sort(np.random.default_rng(1).permutation(n)[:MOST_POINTS])


def by_variable(
    frame: pd.DataFrame, response: str, variables: tuple[str, ...], slopes: Mapping[str, tuple[str, ...]]
) -> Figure:
    """The response against each. slopes: for a covariate with a random slope, the factors that make its groups."""
    figure, axes = _axes(len(variables), 1, 0.4 + 2 * len(variables))
    shown = frame.iloc[_sampled(len(frame))]
    for ax, name in zip(axes, variables, strict=True):
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            _by_level(ax, frame, shown, name, response)
        else:
            _by_covariate(ax, frame, shown, name, response, slopes.get(name, ()))
        ax.set(xlabel=style.text(name), ylabel=style.text(response))
    return figure


def _by_level(ax: Any, frame: pd.DataFrame, shown: pd.DataFrame, factor: str, response: str) -> None:
    ax.plot(shown[factor].cat.codes + _jitter(len(shown), 0.12), shown[response], **POINTS)
    means = frame.groupby(factor, observed=True)[response].mean()
    ax.hlines(means, np.arange(len(means)) - 0.3, np.arange(len(means)) + 0.3, color=ORANGE, zorder=3)
    _name_groups(ax, list(means.index))


def _by_covariate(
    ax: Any, frame: pd.DataFrame, shown: pd.DataFrame, name: str, response: str, group: tuple[str, ...]
) -> None:
    """With the least-squares line of all values, and of each group that has a slope of its own."""
    values = np.unique(frame[name])
    are_few = len(values) <= FEW_VALUES
    spread = 0.06 * np.diff(values).min() if are_few else 0
    ax.plot(shown[name] + _jitter(len(shown), spread), shown[response], **POINTS)
    if are_few and spread > 0.002 * np.ptp(values):
        ax.set_xticks(values)
    _line(ax, frame[name], frame[response], color=ORANGE, zorder=4)
    title = "Least-squares line, adjusted for nothing"
    if group:
        groups = frame.groupby(list(group), observed=True)
        for _, own in itertools.islice(groups, 0, None, math.ceil(groups.ngroups / MOST_GROUPS)):
            _line(ax, own[name], own[response], color="0.45", linewidth=0.5, zorder=3)
        which = "each" if groups.ngroups <= MOST_GROUPS else "some levels of"
        title += f"; in grey, within {which} {':'.join(group)}"
    ax.set_title(style.text(title))


def _jitter(n: int, spread: float) -> Floats:
    return np.random.default_rng(1).uniform(-spread, spread, n)


def _line(ax: Any, x: pd.Series, y: pd.Series, **look: Any) -> None:
    if x.nunique() > 1:
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, y.mean() + x.cov(y) / x.var() * (ends - x.mean()), **look)


def residuals(fitted: Floats, errors: Floats) -> Figure:
    figure, (left, right) = _axes(1, 2, 2.6)
    some, shown = _sampled(len(errors)), _thinned(len(errors))
    left.plot(fitted[some], errors[some], **POINTS)
    left.axhline(0, color="0.3", linewidth=0.6)
    left.set(xlabel="Fitted value", ylabel="Residual")
    right.plot(special.ndtri((shown + 0.5) / len(errors)), np.sort(errors)[shown], **POINTS)
    right.axline((0, 0), slope=errors.std(), color="0.3", linewidth=0.6)
    right.set(xlabel="Normal quantile", ylabel="Residual")
    return figure


def intervals(table: pd.DataFrame) -> Figure:
    table = table[table["lower"].notna() & (table["target"] != "group_mean")]
    parts = [(target, rows[:MOST_INTERVALS]) for target, rows in table.groupby("target", sort=False)]
    heights = [0.55 + 0.135 * max(len(rows) for _, rows in parts[k : k + 2]) for k in range(0, len(parts), 2)] or [1]
    figure, axes = _axes(len(heights), 2, sum(heights), height_ratios=heights)
    looks = style.method_styles(table["method"])
    for ax, (target, rows) in zip(axes, parts, strict=False):
        numbers = rows[["lower", "estimate", "upper"]].to_numpy()
        ends = np.where(np.abs(numbers) < 1e200, numbers, np.nan)
        low, high = np.nanmin(np.r_[ends.ravel(), np.inf]), np.nanmax(np.r_[ends.ravel(), -np.inf])
        low, high = (low, high) if low <= high else (0, 1)
        high = min(high, low + 4 * (np.median(numbers[:, 2]) - low)) if np.median(numbers[:, 2]) > low else high
        pad = 0.05 * (high - low) or 1
        for y, (method, row) in enumerate(zip(rows["method"], numbers, strict=True)):
            ax.hlines(y, *np.clip(row[::2], low - pad, high + pad), color=looks[method]["color"])
            ax.plot(row[1], y, **looks[method])
            for beyond, edge, arrow in ((row[0] < low - pad, low - pad, "<"), (row[2] > high + pad, high + pad, ">")):
                if beyond:
                    ax.plot(edge, y, arrow, color=looks[method]["color"], clip_on=False)
        names = [style.text(r.method if pd.isna(r.of) else f"{r.method}: {r.of}") for r in rows.itertuples()]
        ax.set_yticks(range(len(rows)), names)
        part = rows["part"].iloc[0] if "part" in rows else None
        title = style.label(target) + (f" (the part is {style.text(part)})" if pd.notna(part) else "")
        ax.set(title=title, ylim=(len(rows) - 0.4, -0.6), xlim=(low - pad, high + pad))
    for ax in axes[len(parts) :]:
        ax.set_visible(False)
    return figure


def shrinkage(names: list[str], observed: Floats, shrunk: Floats) -> Figure:
    figure, (ax,) = _axes(1, 1, 2.2)
    shown = np.argsort(observed)[np.unique(np.linspace(0, len(names) - 1, MOST_GROUPS).round().astype(int))]
    ax.plot([observed[shown], shrunk[shown]], [1, 0], **POINTS | {"linestyle": "-", "linewidth": 0.7})
    for rank, k in enumerate(shown if len(shown) <= 15 else ()):
        ax.annotate(
            style.text(names[k]),
            (observed[k], 1),
            (0, 4 + 8 * (rank % 2)),
            textcoords="offset points",
            ha="center",
            size=7,
        )
    ax.set_yticks([0, 1], ["Shrunk", "Observed"])
    ax.set(ylim=(-0.15, 1.35), xlabel="Group mean")
    return figure


def posteriors(samples: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Variances are on a log scale, where a prior's pull toward 0 shows."""
    figure, axes = _axes(1, 3, 2.4)
    for ax, name in zip(axes, next(iter(samples.values())), strict=True):
        values = {
            method: sample[name] if name == "mu" else np.log10(sample[name]) for method, sample in samples.items()
        }
        edges = np.histogram_bin_edges(np.quantile(np.concatenate(list(values.values())), [0.002, 0.998]), 60)
        for method, look in style.method_styles(samples).items():
            density = np.histogram(values[method], edges)[0] / len(values[method]) / np.diff(edges)
            ax.plot((edges[1:] + edges[:-1]) / 2, density, **{**look, "marker": "", "label": style.text(method)})
        ax.set(xlabel=("" if name == "mu" else r"$\log_{10}$ ") + style.label(name), ylim=(0, None))
    axes[0].set_ylabel("Posterior density")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def chains(draws: pd.DataFrame) -> Iterator[Figure]:
    """For each method with chains: traces on the left, running means on the right."""
    for method, own in draws.groupby("method", sort=False):
        figure, axes = _axes(3, 2, 4.6, sharex=True)
        for k, name in enumerate(("mu", "sigma2_b", "sigma2_w")):
            for chain, rows in own.groupby("chain"):
                values, shown = rows[name].to_numpy(), _thinned(len(rows))
                colour = style.COLOURS[chain % len(style.COLOURS)]
                axes[2 * k].plot(shown, values[shown], color=colour, linewidth=0.3, alpha=0.7)
                axes[2 * k + 1].plot(shown, (np.cumsum(values) / np.arange(1, len(values) + 1))[shown], color=colour)
            axes[2 * k].set(ylabel=style.label(name), yscale="log" if k and own[name].min() > 0 else "linear")
        axes[0].set_title(f"{style.text(method)}: trace")
        axes[1].set_title("Running mean")
        figure.supxlabel("Draw", size=8)
        yield figure
