"""Performance measures and their Monte Carlo errors, after Morris, White and Crowther (2019)."""

from collections.abc import Iterator, Sequence

import numpy as np

from coverlab.common.formats import ESTIMATOR, SE
from coverlab.measures import median, moments
from coverlab.measures import tally as t
from coverlab.numerics.arrays import Floats

Measure = tuple[str, Floats, Floats]  # name, value, Monte Carlo error
HEAVY_TAILS = 0.5  # of excess kurtosis, at which normal theory understates an error by a tenth
CLEAR_EXCESS = 4  # standard errors of a kurtosis or a correlation, which normal estimates seldom exceed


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
    is_estimator = np.array([ESTIMATOR in tally.extras for tally in tallies]) & (returned == 0)
    covered[is_estimator] = np.nan

    yield _share("failure_rate", n - np.where(is_estimator, error.n, np.maximum(returned, tested)), n)
    yield _share("coverage", covered, returned, total[t.SPLIT_COVERED])
    yield _share("above_truth", total[t.ABOVE], returned, total[t.SPLIT_ABOVE])
    yield _share("below_truth", total[t.BELOW], returned, total[t.SPLIT_BELOW])
    yield _share("coverage_unconditional", covered, n, total[t.SPLIT_COVERED])
    yield "mean_width", width.mean_x, width.sd_x / np.sqrt(width.n - 1)
    yield "median_width", *_median_width(tallies, width, returned)
    yield _share("unbounded_rate", returned - width.n, returned)
    yield _share("power", total[t.REJECTED], tested, total[t.SPLIT_REJECTED])
    yield "interval_score", np.where(width.n < returned, np.inf, width.mean_y), width.sd_y / np.sqrt(width.n - 1)
    bias, empirical_se, rmse = _errors(error, total[t.SCATTER])
    yield from (bias, empirical_se, rmse)
    yield _share("negative_rate", total[t.NEGATIVE], error.n, total[t.SPLIT_NEGATIVE])
    for name in sorted({name for tally in tallies for name in tally.extras} - {ESTIMATOR}):
        own = _pooled_extra(tallies, name)
        if name == SE:
            yield from _standard_errors(own, empirical_se, error.n)
        else:
            yield name, own.mean_x, own.sd_x / np.sqrt(own.n - 1)
    if paired:
        both = total[t.PAIRED]
        gain = total[t.GAINED] / both
        yield "coverage_difference", gain, np.sqrt(np.maximum(total[t.GAINED_SQUARE] / both - gain**2, 0) / both)
        yield "width_ratio", *_ratio_of_means(moments.pooled(rows[:, t.WIDTHS], starts))


def _pooled_extra(tallies: Sequence[t.Tally], name: str) -> moments.Pair:
    parts = [tally.extras[name] if len(tally.extras.get(name, ())) else np.array([moments.NONE]) for tally in tallies]
    return moments.pooled(np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])]))


def _standard_errors(squares: moments.Pair, empirical: Measure, estimates: Floats) -> Iterator[Measure]:
    """From the moments of SE², as in the paper's table 6:

    ModSE = √(mean of SE²),  with the error √(Var SE²/(4 n ModSE²))
    ModSE/EmpSE − 1,  with the error (ModSE/EmpSE) √(Var SE²/(4 n ModSE⁴) + 1/(2(n − 1)))
    """
    model_se = np.sqrt(squares.mean_x)
    mcse = np.where(model_se > 0, squares.sd_x / np.sqrt(squares.n - 1) / (2 * model_se), 0)
    yield "model_se", model_se, mcse
    _, empirical_se, from_the_data = empirical
    ratio = model_se / empirical_se
    # That takes the two for independent, as for a normal mean. A variance's SE grows with its estimate.
    are_related = np.abs(squares.correlation) > CLEAR_EXCESS / np.sqrt(squares.n)
    of_empirical_se = np.where(
        are_related, from_the_data, error_of_empirical_se(empirical_se, from_the_data, estimates)
    )
    a, b, correlation = mcse, ratio * of_empirical_se, np.where(are_related, squares.correlation, 0)
    yield "model_se_error", ratio - 1, np.sqrt(np.maximum(a * a + b * b - 2 * correlation * a * b, 0)) / empirical_se


def error_of_empirical_se(empirical_se: Floats, from_the_data: Floats, estimates: Floats) -> Floats:
    """The paper's normal-theory error, EmpSE/√(2(n − 1)), as other tools report it, unless the tails belie it."""
    with np.errstate(all="ignore"):
        normal_theory = empirical_se / np.sqrt(2 * np.maximum(estimates - 1, 0))
        kurtosis = 1 + 2 * (from_the_data / normal_theory) ** 2
    error_of_kurtosis = np.sqrt(24 / np.maximum(estimates, 1))  # for normal estimates
    is_heavy = kurtosis - 3 > np.maximum(HEAVY_TAILS, CLEAR_EXCESS * error_of_kurtosis)
    return np.where(is_heavy, from_the_data, normal_theory)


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
