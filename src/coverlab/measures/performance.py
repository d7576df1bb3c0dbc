"""Performance measures and their Monte Carlo errors, after Morris, White and Crowther (2019)."""

from collections.abc import Iterator, Sequence

import numpy as np

from coverlab.measures import median, moments
from coverlab.measures import tally as t
from coverlab.numerics.arrays import Floats

Measure = tuple[str, Floats, Floats]  # name, value, Monte Carlo error


def measures(tallies: Sequence[t.Tally], paired: bool = False) -> dict[str, Floats]:
    """Columns of the summary, with one entry a tally. A measure that does not apply is NaN."""
    columns = {}
    with np.errstate(all="ignore"):
        for name, value, mcse in _measures(tallies, paired):
            columns[name], columns[f"{name}_mcse"] = value, np.where(np.isfinite(value), mcse, np.nan)
    return columns


def _measures(tallies: Sequence[t.Tally], paired: bool) -> Iterator[Measure]:
    rows = np.concatenate([tally.rows for tally in tallies])
    starts = np.cumsum([0, *(len(tally.rows) for tally in tallies[:-1])])
    total = np.add.reduceat(rows, starts).T
    n, returned, tested = total[t.REPLICATES], total[t.RETURNED], total[t.TESTED]
    covered = np.where(tested > returned, np.nan, returned - total[t.ABOVE] - total[t.BELOW])  # a test covers nothing
    width, error = moments.pooled(rows[:, t.WIDTH], starts), moments.pooled(rows[:, t.ERROR], starts)

    yield _share("failure_rate", n - np.maximum(returned, tested), n)
    yield _share("coverage", covered, returned, total[t.SPLIT_COVERED])
    yield _share("above_truth", total[t.ABOVE], returned, total[t.SPLIT_ABOVE])
    yield _share("below_truth", total[t.BELOW], returned, total[t.SPLIT_BELOW])
    yield _share("coverage_unconditional", covered, n, total[t.SPLIT_COVERED])
    yield "mean_width", width.mean_x, width.sd_x / np.sqrt(width.n - 1)
    yield "median_width", *_median_width(tallies, width, returned)
    yield _share("unbounded_rate", returned - width.n, returned)
    yield _share("power", total[t.REJECTED], tested, total[t.SPLIT_REJECTED])
    yield "interval_score", np.where(width.n < returned, np.inf, width.mean_y), width.sd_y / np.sqrt(width.n - 1)
    yield from _errors(error, total[t.SCATTER])
    yield _share("negative_rate", total[t.NEGATIVE], error.n, total[t.SPLIT_NEGATIVE])
    if paired:
        both = total[t.PAIRED]
        gain = total[t.GAINED] / both
        yield "coverage_difference", gain, np.sqrt(np.maximum(total[t.GAINED_SQUARE] / both - gain**2, 0) / both)
        yield "width_ratio", *_ratio_of_means(moments.pooled(rows[:, t.WIDTHS], starts))


def _median_width(tallies: Sequence[t.Tally], width: moments.Pair, returned: Floats) -> tuple[Floats, Floats]:
    """A median lies within a standard deviation of the mean, which makes it exact for a constant width."""
    all_finite = (width.n == returned) & np.isfinite(width.mean_x + width.sd_x)
    least = np.where(all_finite, width.mean_x - width.sd_x, -np.inf)
    most = np.where(all_finite, width.mean_x + width.sd_x, np.inf)
    value, mcse = np.array(list(map(median.median, (tally.widths for tally in tallies), least, most))).T
    return value, mcse


def _ratio_of_means(pair: moments.Pair) -> tuple[Floats, Floats]:
    """By the delta method, the ratio's squared CV is (cv_x² + cv_y² − 2 cv_x cv_y correlation)/n."""
    ratio = pair.mean_x / pair.mean_y
    cv_x, cv_y = pair.sd_x / pair.mean_x, pair.sd_y / pair.mean_y
    rounding = 1e-14 * cv_x**2  # so that a method against itself has no error
    variance = np.maximum((cv_x - cv_y) ** 2 + 2 * cv_x * cv_y * (1 - pair.correlation) - rounding, 0)
    return ratio, np.abs(ratio) * np.sqrt(variance / (pair.n - 1))


def _share(name: str, count: Floats, n: Floats, split: Floats | float = 0) -> Measure:
    """The binomial error √(p(1 − p)/n), less what a family's members average out within a replicate."""
    p = count / n
    return name, p, np.sqrt(np.maximum(p * (1 - p) - split / n, 0) / n)


def _errors(error: moments.Pair, scatter: Floats) -> Iterator[Measure]:
    """From the moments of the error e and of e², by the delta method."""
    n, bias, sd, sd_square = error.n, error.mean_x, error.sd_x, error.sd_y
    yield "bias", bias, sd / np.sqrt(n - 1)
    # Var (e − bias)² is taken from the data: variance estimates are too skewed for the normal-theory SE/√(2(n − 1)).
    slope = 2 * bias * sd
    spread = np.sqrt(np.maximum(sd_square**2 - 2 * slope * sd_square * error.correlation + slope**2, 0))
    se = np.hypot(sd * np.sqrt(n / (n - 1)), np.sqrt(np.maximum(scatter, 0) / n))
    yield "empirical_se", se, np.where(se > 0, spread / (2 * se), 0) / np.sqrt(n - 1)
    rmse = np.sqrt(error.mean_y)
    yield "rmse", rmse, np.where(rmse > 0, sd_square / (2 * rmse), 0) / np.sqrt(n - 1)
