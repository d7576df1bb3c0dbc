"""The one rule by which advice, `plan`, the report and the terminal judge a method. docs/measures.md states it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from coverlab.numerics.arrays import Floats

HOLDS, FALLS_SHORT, UNDECIDED = "holds", "falls short", "undecided"

SLACK = 0.2  # of α: a 95% interval holds down to 94%, and a 99% one down to 98.8%
NEGLIGIBLE = 0.01  # of α: a coverage this near to 95% prints as 0.950
# To hold, every scenario must, so the chances of a false "holds" do not add up. One scenario is enough to fall short,
# so those of a false "falls short" do, and each must be small.
DOUBT, FALSE_ALARM = 0.025, 0.001
FALSE_DEMOTION = 0.01  # over all its scenarios, that an exact method is said to be below its level
TABLE_ERROR = 2e-4  # in tail probability, of the pivotal and Bayesian limits
TIE = 0.01  # widths that differ by less are the same
Z = float(special.ndtri(1 - DOUBT))


class ErrorRate(NamedTuple):
    """What should be at most α: the share of misses, or of rejections of a true null value. One entry a row."""

    share: Floats
    trials: Floats  # 0 where it was integrated
    integration_error: Floats
    alpha: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, share: pd.Series, mcse: pd.Series, among: pd.Series | float = 1) -> "ErrorRate":
        """among: the share of the replicates over which it was taken."""
        p, error = share.to_numpy(float), mcse.to_numpy(float)
        with np.errstate(all="ignore"):
            # A family's average is more precise than one interval a replicate: count the trials that it is worth.
            trials = np.where(error > 0, p * (1 - p) / error**2, rows["replicates"] * among)
        integration_error = rows.get("quadrature_error", pd.Series(0, rows.index)).fillna(0).to_numpy(float)
        return cls(p, trials, integration_error, 1 - rows["level"].to_numpy(float))

    def at_most(self, chance: float | Floats) -> Floats:
        """Clopper and Pearson's upper bound, which the true rate exceeds with at most this chance."""
        count = self.share * self.trials
        bound = np.where(self.share < 1, special.betaincinv(count + 1, self.trials - count, 1 - chance), 1)
        return np.where((self.trials > 0) & ~np.isnan(count), bound, self.share + self.integration_error)

    def at_least(self, chance: float | Floats) -> Floats:
        return 1 - self._replace(share=1 - self.share).at_most(chance)

    def verdicts(self) -> np.ndarray:
        allowed = (1 + SLACK) * self.alpha
        holds, falls_short = self.at_most(DOUBT) <= allowed, self.at_least(FALSE_ALARM) > allowed
        return np.select([holds, falls_short], [HOLDS, FALLS_SHORT], UNDECIDED)

    def off_alpha(self) -> np.ndarray:
        """1 where the rate is significantly above α, −1 where below, else 0."""
        noise = np.minimum(TABLE_ERROR, NEGLIGIBLE * self.alpha)
        above = (self.at_least(FALSE_ALARM) > self.alpha) & (self.share > self.alpha + noise)
        below = (self.at_most(FALSE_ALARM) < self.alpha) & (self.share < self.alpha - noise)
        return np.asarray(above.astype(int) - below)


def misses(rows: pd.DataFrame) -> ErrorRate:
    """A replicate without an interval is a miss."""
    return ErrorRate.of(rows, 1 - rows["coverage_unconditional"], rows["coverage_unconditional_mcse"])


def off_level(rows: pd.DataFrame) -> pd.Series:
    """−1 where the coverage of the returned intervals is significantly below the level, 1 where above, else 0."""
    rate = ErrorRate.of(rows, 1 - rows["coverage"], rows["coverage_mcse"], among=1 - rows["failure_rate"])
    return pd.Series(-rate.off_alpha(), rows.index)


def standings(rows: pd.DataFrame, scenarios_due: int = 0) -> pd.DataFrame:
    """For rows of one target and level: each interval method's `verdict` over its scenarios, and how well it holds.

    scenarios_due: a method that has fewer scenarios, as in imported results, is not shown to hold.
    `below`: it is shown to cover less than its level somewhere, if only within the slack.
    `said`: the verdict as it is shown, which tells of that.
    `charge`: the factor on its width for the coverage that it has not shown.
    """
    rows = rows[rows["coverage_unconditional"].notna()]
    rate = misses(rows)
    verdicts = rate.verdicts()
    scenarios = rows.groupby("method")["method"].transform("size").to_numpy(float)
    by_row = {
        "may_not_hold": (verdicts != HOLDS) | (scenarios < scenarios_due),
        "incomplete": scenarios < scenarios_due,
        "needs_replicates": (verdicts == UNDECIDED) & (rate.trials > 0),
        "falls_short": verdicts == FALLS_SHORT,
        "below": rate.at_least(FALSE_DEMOTION / scenarios) > (1 + NEGLIGIBLE) * rate.alpha,
        # A width goes as α^(−1/2) for tails as heavy as t(2)'s, and more slowly for lighter ones.
        "charge": np.sqrt(np.maximum(rate.at_most(DOUBT) / rate.alpha, 1)),
    }
    worst = pd.DataFrame(by_row, rows.index).groupby(rows["method"], sort=False).max()
    verdict = np.select([worst["falls_short"], worst["may_not_hold"]], [FALLS_SHORT, UNDECIDED], HOLDS)
    said = np.where((verdict == HOLDS) & worst["below"], f"{HOLDS} within slack", verdict)
    said = np.where((verdict == UNDECIDED) & worst["incomplete"], f"{UNDECIDED}: scenarios missing", said)
    worst["needs_replicates"] &= (verdict == UNDECIDED) & ~worst["incomplete"]
    return worst[["below", "charge", "needs_replicates"]].assign(verdict=verdict, said=said)


def charged_widths(rows: pd.DataFrame, standing: pd.DataFrame) -> pd.DataFrame:
    """Scenarios down, and across the methods among which the narrowest is chosen.

    They hold, and have a finite median width. One that is below its level is there only if all are.
    """
    holders = standing.index[standing["verdict"] == HOLDS]
    unbounded = rows.loc[~np.isfinite(rows["median_width"]), "method"]
    eligible = standing.loc[holders.difference(unbounded, sort=False)]
    eligible = eligible if eligible["below"].all() else eligible[~eligible["below"]]
    rows = rows[rows["method"].isin(eligible.index)]
    width = rows["median_width"] + Z * rows["median_width_mcse"].fillna(np.inf)
    width += width.abs() * (eligible["charge"].reindex(rows["method"]).to_numpy() - 1)
    return rows.assign(width=width).pivot(index="scenario", columns="method", values="width")[eligible.index]


def narrowest(rows: pd.DataFrame, standing: pd.DataFrame, tie: float = TIE) -> tuple[list[str], int]:
    """The methods that hold and are the narrowest in most of these rows' scenarios, and in how many.

    The rows must be of one side: a one-sided limit's width is its distance from the truth.
    """
    widths = charged_widths(rows, standing)
    least = widths.min(axis=1)
    wins = (widths.le(least + tie * least.abs(), axis=0) & np.isfinite(widths)).sum()
    return (list(wins.index[wins == wins.max()]), int(wins.max())) if wins.any() else ([], 0)


def plainly_narrowest(rows: pd.DataFrame, standing: pd.DataFrame) -> tuple[list[str], int]:
    """The same by the widths as they are, with nothing counted against them."""
    return narrowest(rows.assign(median_width_mcse=0.0), standing.assign(charge=1.0))
