"""python bare.py single|vectorised REPLICATES: microseconds a replicate to draw and call, without coverlab."""

import sys
import time
from types import SimpleNamespace

import methods
import numpy as np

I, J, AT_ONCE = 10, 5, 1000
name, replicates = sys.argv[1], int(sys.argv[2])
method, rng = getattr(methods, name), np.random.default_rng(1)
batch, calls = ((), replicates) if name == "single" else ((AT_ONCE,), replicates // AT_ONCE)
of_groups, of_values = (*batch, I, 1), (*batch, I, J)

began, limits = time.perf_counter(), []
for _ in range(calls):
    y = 10 + rng.normal(size=of_groups) + rng.normal(size=of_values)
    limits.append(method(SimpleNamespace(y=y), "mu", 0.95))
print(1e6 * (time.perf_counter() - began) / replicates)
