"""Is a coverage off its nominal level by more than chance?"""

import numpy as np
import pandas as pd
from scipy import special

FALSE_ALARM = 0.001  # for one row, and one side
SLACK = 0.2  # of α: a 95% interval nearly holds its level down to 94%
NUMERICAL = 2e-4  # the tables' error in tail probability: nothing smaller is a finding


def off_level(summary: pd.DataFrame) -> pd.Series:
    """−1 where coverage is significantly below the level, 1 where above, else 0; by the exact binomial test."""
    n = (summary["replicates"] * (1 - summary["failure_rate"])).round().to_numpy(float)
    covered, level = (n * summary["coverage"]).round().to_numpy(float), summary["level"].to_numpy(float)
    with np.errstate(all="ignore"):
        # A family's average is more precise than one interval a replicate: count the intervals that it is worth.
        p = summary["coverage"].to_numpy(float)
        worth = p * (1 - p) / summary["coverage_mcse"].to_numpy(float) ** 2
        n, covered = np.where(np.isfinite(worth), (worth, worth * p), (n, covered))
        low = special.betainc(n - covered, covered + 1, 1 - level) < FALSE_ALARM
        high = special.betainc(covered, n - covered + 1, level) < FALSE_ALARM
    exact = summary["replicates"].to_numpy() == 0
    low, high = low | exact, high | exact
    gap = summary["coverage"].to_numpy(float) - level
    return pd.Series((high & (gap > NUMERICAL)).astype(int) - (low & (gap < -NUMERICAL)), summary.index)
