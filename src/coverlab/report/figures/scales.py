"""Axes that suit their values."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from coverlab.common.formats import COVERAGES, GIVEN_WAY, OF_RETURNED, SHARES
from coverlab.measures.size import rates_in
from coverlab.measures.verdicts import DOUBT, SLACK, ErrorRate
from coverlab.numerics.arrays import Floats
from coverlab.report.digits import errors
from coverlab.report.figures import style
from coverlab.report.selection import is_numeric

ABSURD = 1e30  # times the least value: never sets a scale, however many such values there are
LOG_MEASURE, LOG_PARAMETER = 15, 6  # the ratio of greatest to least from which an axis may be logarithmic
MORE_EVEN = 0.6  # a parameter's logarithms must also be this much more evenly spaced
OUTLYING = 1e3  # times the upper quartile: off a logarithmic scale
PAD = 0.06  # of an axis's range, at each end
MOST_OWN_TICKS, LEAST_GAP = 7, 0.12  # a parameter's values are its ticks if they are few, and this share apart
LETTERS_UPRIGHT = 16  # of all categories' names, beyond which they are slanted
FEW_EVENTS = 20  # below which a share's interval is visibly lopsided
DIGIT = 0.062  # inches in a tick label
Z = 1.96  # bands are 95% Monte Carlo intervals
NOMINAL: dict[str, Any] = {"color": "0.3", "linewidth": 0.6, "zorder": 1.5, "gid": "nominal"}


class ParameterAxis:
    """Linear, logarithmic (with a place for 0) or categorical, by the spacing. One value is a category."""

    def __init__(self, column: pd.Series) -> None:
        self.name, self.categories = column.name, None
        if not is_numeric(column) or column.isna().any() or column.nunique() == 1:
            self.categories = list(dict.fromkeys(map(style.text, column)))
            return
        self.values = np.unique(column.to_numpy(float))
        positive = self.values[self.values > 0]
        self.log = self.values[0] >= 0 and len(positive) > 2 and positive[-1] > LOG_PARAMETER * positive[0]
        self.log = self.log and _unevenness(np.log(positive)) < MORE_EVEN * _unevenness(self.values)
        self.smallest = positive[0] if self.log else 0

    @property
    def margin(self) -> float:
        """Inches under the panels."""
        longest = max(map(len, self.categories or [""]))
        return 0.42 + (0.04 * min(longest, 40) if self._slanted else 0)

    @property
    def _slanted(self) -> bool:
        return sum(map(len, self.categories or [])) > LETTERS_UPRIGHT

    def positions(self, rows: pd.DataFrame) -> Floats:
        if self.categories:
            return np.array([self.categories.index(style.text(value)) for value in rows[self.name]], float)
        return np.asarray(rows[self.name], float)

    def dress(self, ax: Axes) -> None:
        if self.categories:
            slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if self._slanted else {}
            ax.set_xticks(range(len(self.categories)), self.categories, **slant)  # type: ignore[arg-type,unused-ignore]
            ax.set_xlim(-0.5, len(self.categories) - 0.5)
            return
        if self.log and self.values[0] == 0:
            ax.set_xscale("symlog", linthresh=self.smallest, linscale=0.5)
        elif self.log:
            ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        scale = ax.xaxis.get_transform()
        spots = scale.transform(self.values)
        span = spots[-1] - spots[0]
        if len(spots) <= MOST_OWN_TICKS and np.diff(spots).min() > LEAST_GAP * span:
            inches = ax.bbox.width / ax.figure.dpi / ((1 + 2 * PAD) * span)
            ax.set_xticks(_legible(self.values, spots * inches))
        elif not self.log:
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=bool((self.values % 1 == 0).all())))
        elif self.values[0] > 0:
            ax.xaxis.set_major_locator(_decades(self.values[-1] / self.values[0]))
        ax.xaxis.set_major_formatter(FuncFormatter(_number))
        ax.set_xlim(*scale.inverted().transform(np.array([spots[0] - PAD * span, spots[-1] + PAD * span])))


def nominal(measure: str, level: float) -> float | None:
    at = {"coverage": level, "coverage_unconditional": level, "power": 1 - level, "width_ratio": 1}
    at |= dict.fromkeys(["bias", "relative_bias", "model_se_error", "coverage_difference"], 0)
    return at.get(measure.removeprefix(GIVEN_WAY))


def band(rows: pd.DataFrame, measure: str) -> tuple[Floats, Floats]:
    """The ends of each value's 95% Monte Carlo interval. That of a share with few events is the exact one."""
    values, reach = rows[measure].to_numpy(float), Z * errors(rows, measure)
    with np.errstate(invalid="ignore"):  # an infinite value has no band
        low, high = values - reach, values + reach
    if measure in SHARES:
        among = 1 - rows["failure_rate"] if measure in OF_RETURNED else 1
        rate = ErrorRate.of(rows, rows[measure], rows[f"{measure}_mcse"], among)
        is_skewed = (rate.trials > 0) & (rate.trials * np.minimum(values, 1 - values) < FEW_EVENTS)
        return np.where(is_skewed, rate.at_least(DOUBT), low), np.where(is_skewed, rate.at_most(DOUBT), high)
    return low, high


def limits_of(rows: pd.DataFrame, measure: str) -> tuple[float, float, bool]:
    """They hold the bands too, since a band cut short would look complete."""
    values, ends = rows[measure].to_numpy(float), np.array(band(rows, measure))
    levels = rows["level"].unique()
    lines = [line for level in levels if (line := nominal(measure, level)) is not None]
    if measure == "power":
        usual = np.r_[0, 2 * (1 - levels)] if rates_in(rows) == "size" else [0, 1]
        return measure_range(np.r_[ends.ravel(), usual], may_log=False)
    if measure in COVERAGES:
        slack = SLACK * (1 - levels)  # always in view, so that noise does not look like a finding
        lines = [*(levels - slack), *(levels + slack)]
    low, high, log = measure_range(np.r_[values, lines], may_log=measure not in SHARES)
    shown = (low <= values) & (values <= high)
    reach = np.r_[values[shown], ends[:, shown].ravel(), lines]
    reach = reach[np.isfinite(reach)]
    if log:  # a band to 0 runs off the edge
        reach = reach[reach > 0]
    return (*_padded(reach, log), log) if len(reach) else (low, high, log)


def measure_range(values: Floats, may_log: bool) -> tuple[float, float, bool]:
    """Limits, and whether they are logarithmic. Widths a thousand times the usual would flatten all the rest."""
    values = values[np.isfinite(values)]
    if may_log and (values > 0).any():
        values = values[values / ABSURD < values[values > 0].min()]
    if not len(values):
        return 0, 1, False
    log = bool(may_log and values.min() > 0 and values.max() > LOG_MEASURE * values.min())
    if log:
        values = values[values / OUTLYING <= np.quantile(values, 0.75, method="lower")]
    return *_padded(values, log), log


def _padded(values: Floats, log: bool) -> tuple[float, float]:
    if log:
        factor = max(1.1, (values.max() / values.min()) ** PAD)
        return values.min() / factor, values.max() * factor
    pad = PAD * (np.ptp(values) or abs(values[0]) or 1)
    return values.min() - pad, values.max() + pad


def dress_measure(ax: Axes, low: float, high: float, log: bool, which: str = "y") -> None:
    axis = ax.yaxis if which == "y" else ax.xaxis
    ax.set(**{f"{which}scale": "log" if log else "linear", f"{which}lim": (low, high)})
    axis.set_major_locator(_decades(high / low) if log else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    if log:
        axis.set_major_formatter(FuncFormatter(_number))
    axis.grid(True)


def _legible(values: Floats, inches: Floats) -> list[float]:
    """The ticks whose labels do not run into the one before."""
    kept, edge = [], -np.inf
    for value, at in zip(values, inches, strict=True):
        half = DIGIT * len(_number(value, None)) / 2
        if at - half > edge:
            kept.append(value)
            edge = at + half + 0.02
    return kept


def _decades(ratio: float) -> LogLocator:
    return LogLocator(subs=(1, 3) if ratio < 200 else (1,), numticks=6)


def _number(value: float, _: int | None) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    power = mantissa == "1" and abs(int(exponent)) > 3
    return f"$10^{{{int(exponent)}}}$" if power else f"{float(f'{value:.4g}'):g}".replace("-", "−")


def _unevenness(values: Floats) -> float:
    gaps = np.diff(values)
    return float(gaps.std() / gaps.mean())
