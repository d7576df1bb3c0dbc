"""Figures of single replicates."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coverlab.report.figures.panels import Panels, method_legend
from coverlab.report.figures.request import Request
from coverlab.report.figures.scales import NOMINAL, as_wished, put_ticks

LOOKS = {"covers": "#9ecae1", "misses": "#8c2d04"}  # light and dark, so also in grey


def zip_plot(request: Request) -> Figure:
    """Intervals less the truth, ranked by how nearly they miss it (Morris, White and Crowther 2019)."""
    legend = {name: Line2D([], [], color=colour, linewidth=3) for name, colour in LOOKS.items()}
    panels = Panels(request, list(dict.fromkeys([*request.split_by([]), "method"])), legend, height=1.6, own_x=True)
    for ax, part in panels:
        kept = request.replicates(part.iloc[0]).dropna(subset=["lower", "upper", "truth"])
        lower, upper, estimate = ((kept[name] - kept["truth"]).to_numpy() for name in ("lower", "upper", "estimate"))
        covers = (lower <= 0) & (upper >= 0)
        with np.errstate(all="ignore"):
            centre = np.where(np.isnan(estimate), (lower + upper) / 2, estimate)
            nearness = np.abs(centre) / np.abs(np.where(centre > 0, centre - lower, upper - centre))
        centile = 100 * (np.lexsort((nearness, ~covers)).argsort() + 0.5) / max(1, len(kept))
        ends = np.r_[lower, upper, 0][np.isfinite(np.r_[lower, upper, 0])]
        low, high = np.quantile(ends, [0.15, 0.85])
        low, high = max(ends.min(), min(low, 0) - (high - low)), min(ends.max(), max(high, 0) + (high - low))
        pad = 0.08 * (high - low) or 1
        left, right = as_wished(low - pad, high + pad, request.wishes.xlim, "xlim")
        pad = min(pad, 0.08 * (right - left))
        low, high = left + pad, right - pad
        for (name, colour), chosen in zip(LOOKS.items(), (covers, ~covers), strict=True):
            # An interval that lies wholly off the scale shows as a stub at that edge.
            spans = np.clip(lower[chosen], low - pad, high), np.clip(upper[chosen], low, high + pad)
            ax.hlines(centile[chosen], *spans, color=colour, linewidth=0.35, label=name)
        ax.axvline(0, **{**NOMINAL, "zorder": 3})
        ax.axhline(100 * part["level"].iloc[0], **{**NOMINAL, "zorder": 3, "linestyle": "--"})
        ax.set(xlim=(low - pad, high + pad), ylim=as_wished(0, 100, request.wishes.ylim, "ylim"))
        put_ticks(ax.xaxis, None, [0])
        put_ticks(ax.yaxis, None, 100 * request.rows["level"].unique())
    panels.note("the first replicates")
    return panels.labelled(panels.of_target("Interval less the truth"), "Centile of nearness to a miss")


def estimates(request: Request) -> Figure:
    panels = Panels(request, request.split_by([]), method_legend(request, marker=""), own_x=True)
    for ax, part in panels:
        samples = {}
        for _, row in part.iterrows():
            kept = request.replicates(row)
            # A truth that varies is taken off, so that one line still marks it.
            values = (kept["estimate"] - (kept["truth"] if np.isnan(row["truth"]) else 0)).to_numpy()
            samples[row["method"]] = values[np.isfinite(values)]
        truth = np.nan_to_num(part["truth"].iloc[0])
        low, high = np.quantile(np.concatenate([*samples.values(), [truth]]), [0.002, 0.99])
        edges = np.histogram_bin_edges([min(low, truth), max(high, truth)], 30)
        for method, values in samples.items():
            look = {key: request.styles[method][key] for key in ("color", "linestyle")}
            ax.stairs(
                np.histogram(values, edges)[0] / max(1, len(values)) / np.diff(edges), edges, label=method, **look
            )
        ax.axvline(truth, **NOMINAL)
        ax.set_yticks([])
        ax.set_xlim(*as_wished(*ax.get_xlim(), request.wishes.xlim, "xlim"))
        put_ticks(ax.xaxis, None, [])
    panels.note("the line marks the truth")
    return panels.labelled(panels.of_target("Error" if request.rows["truth"].isna().all() else "Estimate"), "Density")
