"""The sizes of Halekoh and Højsgaard (2014), Journal of Statistical Software 59(9), Table 1, beside ours."""

import sys

import numpy as np
import pandas as pd
from common import run

PUBLISHED_REPLICATES = 20_000
ROUNDING = 0.0005  # of a published size
PUBLISHED = pd.DataFrame(
    [
        ("lrt", "mu", 0.067),
        ("lrt", "beta_t", 0.061),
        ("kenward_roger", "mu", 0.044),
        ("kenward_roger", "beta_t", 0.051),
    ],
    columns=["method", "target", "published"],
)

results = run("halekoh-hojsgaard")
both = results.summary[["method", "target", "size", "size_mcse"]].merge(PUBLISHED, how="left")
theirs = both["published"] * (1 - both["published"]) / PUBLISHED_REPLICATES + ROUNDING**2 / 3
both["z"] = (both["size"] - both["published"]) / np.sqrt(both["size_mcse"] ** 2 + theirs)
table = both.round({"size": 4, "size_mcse": 4, "z": 1}).to_string(index=False, na_rep="")
(results.folder / "sizes.txt").write_text(table + "\n", encoding="utf-8")
print(table)
if both["z"].abs().max() > 3:
    sys.exit(1)
