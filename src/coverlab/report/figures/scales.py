"""Axes that suit their values."""

from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, Formatter, Locator, LogLocator, MaxNLocator, NullLocator

from coverlab.common.errors import InputError
from coverlab.common.formats import COVERAGES, GIVEN_WAY, OF_RETURNED, SHARES
from coverlab.measures.size import rates_in
from coverlab.measures.verdicts import DOUBT, SLACK, ErrorRate
from coverlab.numerics.arrays import Floats
from coverlab.report.digits import errors
from coverlab.report.figures import style
from coverlab.report.figures.panels import Panels
from coverlab.report.figures.request import Request
from coverlab.report.figures.ticks import Decimals, Uncrowded
from coverlab.report.figures.wishes import Limits
from coverlab.report.selection import is_numeric

ABSURD = 1e30  # times the least value: never sets a scale, however many such values there are
LOG_MEASURE, LOG_PARAMETER = 15, 6  # the ratio of greatest to least from which an axis may be logarithmic
MORE_EVEN = 0.6  # a parameter's logarithms must also be this much more evenly spaced
OUTLYING = 1e3  # times the upper quartile: off a logarithmic scale
PAD = 0.06  # of an axis's range, at each end
MOST_OWN_TICKS, LEAST_GAP = 7, 0.12  # a parameter's values are its ticks if they are few, and this share apart
LEAST_LOG = 4  # the ratio of a user's limits from which a logarithmic axis stays so
MOST_LOG_REACH = 200  # so that a band's end is a number
FEW_EVENTS = 20  # below which a share's interval is visibly lopsided
Z = 1.96  # bands are 95% Monte Carlo intervals
NOMINAL: dict[str, Any] = {"color": "0.3", "linewidth": 0.6, "zorder": 1.5, "gid": "nominal"}


class ParameterAxis:
    """Linear, logarithmic (with a place for 0) or categorical, by the spacing. One value is a category."""

    def __init__(self, column: pd.Series) -> None:
        self.name, self.categories = column.name, None
        if not is_numeric(column) or column.isna().any() or column.nunique() == 1:
            each = {style.text(value): value for value in column}
            self.categories, self._each = list(each), list(each.values())
            return
        self.values = np.unique(column.to_numpy(float))
        positive = self.values[self.values > 0]
        self.log = self.values[0] >= 0 and len(positive) > 2 and positive[-1] > LOG_PARAMETER * positive[0]
        self.log = self.log and _unevenness(np.log(positive)) < MORE_EVEN * _unevenness(self.values)
        self.smallest = positive[0] if self.log else 0

    def positions(self, rows: pd.DataFrame) -> Floats:
        if self.categories:
            return np.array([self.categories.index(style.text(value)) for value in rows[self.name]], float)
        return np.asarray(rows[self.name], float)

    def dress(self, ax: Axes, panels: Panels) -> None:
        wished = panels.wishes.xlim
        if self.categories:
            if wished:
                raise InputError(f"xlim: {self.name} is on the x axis, and has no scale; select values with `where`")
            panels.name(ax.xaxis, panels.values(self.name, self._each))
            ax.set_xlim(-0.5, len(self.categories) - 0.5)
            return
        if wished and any(end is not None and end <= 0 for end in wished):
            self.log = self.log and self.values[0] == 0
        if self.log and self.values[0] == 0:
            ax.set_xscale("symlog", linthresh=self.smallest, linscale=0.5)
        elif self.log:
            ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
        scale = ax.xaxis.get_transform()
        spots = scale.transform(self.values)
        span = spots[-1] - spots[0]
        own = {
            value: panels.wording.value(self.name, value)
            for value in self.values
            if panels.wording.labels.of_value(self.name, value)
        }
        locator: Locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=bool((self.values % 1 == 0).all()))
        if own or (len(spots) <= MOST_OWN_TICKS and np.diff(spots).min() > LEAST_GAP * span and not wished):
            locator = FixedLocator(self.values.tolist())
        elif self.log:
            locator = _decades(self.values[-1] / self.values[0]) if self.values[0] else ax.xaxis.get_major_locator()
        ax.xaxis.set_major_locator(Uncrowded(locator))
        ax.xaxis.set_major_formatter(_Numbers(own, panels.wording.digits))
        low, high = scale.inverted().transform(np.array([spots[0] - PAD * span, spots[-1] + PAD * span]))
        low, high = as_wished(low, high, wished, "xlim")
        if not ((min(low, high) <= self.values) & (self.values <= max(low, high))).any():
            raise InputError(
                f"xlim: it holds no value of {self.name}, which runs from {self.values[0]:g} to {self.values[-1]:g}"
            )
        ax.set_xlim(low, high)


class _Numbers(Formatter):
    """Each with the digits that it has; or the user's label for it."""

    def __init__(self, labels: Mapping[float, str] | None = None, digits: int = 4) -> None:
        self.labels, self.digits = labels or {}, digits

    def __call__(self, x: float, pos: int | None = None) -> str:
        mantissa, exponent = f"{x:.{self.digits}e}".split("e")
        if float(mantissa) == 1 and abs(int(exponent)) > 3 and x not in self.labels:
            return f"$10^{{{int(exponent)}}}$"
        return self.labels.get(x) or f"{float(f'{x:.{self.digits}g}'):.12g}".replace("-", "−")


def as_wished(low: float, high: float, wished: Limits | None, name: str) -> tuple[float, float]:
    """The limits, with the user's in their place."""
    low, high = (usual if end is None else end for usual, end in zip((low, high), wished or (None, None), strict=True))
    if low >= high:
        raise InputError(f"{name}: all values lie beyond that limit, so give the other one too")
    return low, high


def nominal(measure: str, level: float) -> float | None:
    at = {"coverage": level, "coverage_unconditional": level, "power": 1 - level, "width_ratio": 1}
    at |= dict.fromkeys(["bias", "relative_bias", "model_se_error", "coverage_difference"], 0)
    return at.get(measure.removeprefix(GIVEN_WAY))


def band(rows: pd.DataFrame, measure: str) -> tuple[Floats, Floats]:
    """The ends of each value's 95% Monte Carlo interval. That of a share with few events is the exact one."""
    values, reach = rows[measure].to_numpy(float), Z * errors(rows, measure)
    with np.errstate(invalid="ignore"):  # an infinite value has no band
        low, high = values - reach, values + reach
        if measure == "median_width":  # it is positive, and a noisy one is skewed
            factor = np.exp(np.minimum(reach / np.where(values > 0, values, np.nan), MOST_LOG_REACH))
            return np.where(values > 0, values / factor, low), np.where(values > 0, values * factor, high)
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
    reach = reach[
        np.isfinite(reach)
        & ((measure != "median_width") | (reach < OUTLYING * high) & (reach > min(low, low / OUTLYING)))
    ]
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


def dress_measure(
    ax: Axes,
    request: Request,
    low: float,
    high: float,
    log: bool,
    which: str = "y",
    nominal: Iterable[float | None] = (),
) -> None:
    """nominal: the values that have a line, and so a tick."""
    axis, wished = (ax.yaxis, request.wishes.ylim) if which == "y" else (ax.xaxis, request.wishes.xlim)
    shared = ax.get_shared_y_axes() if which == "y" else ax.get_shared_x_axes()
    if request.wishes.ax and any(other.has_data() for other in shared.get_siblings(ax)):  # that must stay in view
        low, high = min(low, *axis.get_view_interval()), max(high, *axis.get_view_interval())
    low, high = as_wished(low, high, wished, f"{which}lim")
    log = log and low > 0 and high > LEAST_LOG * low
    ax.set(**{f"{which}scale": "log" if log else "linear", f"{which}lim": (low, high)})
    put_ticks(axis, high / low if log else None, nominal)
    axis.grid(True, color=matplotlib.rcParams["grid.color"], linewidth=matplotlib.rcParams["grid.linewidth"])


def put_ticks(axis: Axis, log_ratio: float | None, nominal: Iterable[float | None]) -> None:
    keep = [float(f"{value:.12g}") for value in nominal if value is not None]
    axis.set_major_locator(Uncrowded(_decades(log_ratio) if log_ratio else MaxNLocator(6, steps=[1, 2, 5, 10]), keep))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_Numbers() if log_ratio else Decimals(keep))


def _decades(ratio: float) -> LogLocator:
    return LogLocator(subs=(1, 3) if ratio < 200 else (1,), numticks=6)


def _unevenness(values: Floats) -> float:
    gaps = np.diff(values)
    return float(gaps.std() / gaps.mean())
