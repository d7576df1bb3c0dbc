"""Someone else's study, as plug-ins. Give it a CSV file of the published coverages, and it compares them."""

import sys

import numpy as np
import pandas as pd
from common import ranges, run
from scipy import stats

PUBLISHED_REPLICATES = 20_000

results = run("meta-analysis")
ranges(results, ["method"], "coverage", "model_se_error")

for path in sys.argv[1:]:  # with the columns k, large, I2, interval, tau2 and coverage
    ours = results.summary.assign(interval=results.summary["sweep"])
    both = pd.read_csv(path).merge(ours, on=["k", "large", "I2", "interval", "tau2"], suffixes=("_published", ""))
    theirs = both["coverage_published"]
    z = (both["coverage"] - theirs) / np.sqrt(both["coverage_mcse"] ** 2 + theirs * (1 - theirs) / PUBLISHED_REPLICATES)
    limit = stats.norm.isf(0.025 / len(z))
    print(f"{len(z)} coverages: mean z² {np.mean(z**2):.2f}, largest |z| {z.abs().max():.2f}, allowed {limit:.2f}")
    if z.abs().max() > limit:
        sys.exit(1)
