"""python vectorised.py REPLICATES: the intervals of closed.yaml in plain NumPy, from sufficient statistics.

It keeps coverage, mean width and power, without errors. It prints microseconds a replicate, and the mean coverage.
"""

import sys
import time
from itertools import product

import numpy as np
from scipy import special

MU, LOW, HIGH = 10, 0.025, 0.975
Z = special.ndtri(HIGH)


def intervals(rng, replicates, I, J, sigma2_b):
    """Each as lower, upper, truth."""
    dfb, dfw, total = I - 1, I * (J - 1), sigma2_b + 1
    msb = (1 + J * sigma2_b) / dfb * rng.chisquare(dfb, replicates)
    msw = rng.chisquare(dfw, replicates) / dfw
    mean = rng.normal(MU, np.sqrt((sigma2_b + 1 / J) / I), replicates)
    Gb, Gw = 1 - np.array([dfb, dfw]) / special.chdtri([dfb, dfw], LOW)
    Hb, Hw = np.array([dfb, dfw]) / special.chdtri([dfb, dfw], HIGH) - 1
    f_low, f_high = special.fdtri(dfb, dfw, [LOW, HIGH])

    # exact
    reach = special.stdtrit(dfb, HIGH) * np.sqrt(msb / (I * J))
    yield mean - reach, mean + reach, MU
    yield (1 - Gw) * msw, (1 + Hw) * msw, 1
    F = msb / msw
    yield (F - f_high) / (F + (J - 1) * f_high), (F - f_low) / (F + (J - 1) * f_low), sigma2_b / total

    # mls
    between, error, within = msb / J, msw / J, (1 - 1 / J) * msw
    cross_low = ((f_high - 1) ** 2 - (Gb * f_high) ** 2 - Hw**2) / f_high
    cross_high = ((1 - f_low) ** 2 - (Hb * f_low) ** 2 - Gw**2) / f_low
    below = np.sqrt(np.maximum((Gb * between) ** 2 + (Hw * error) ** 2 + cross_low * between * error, 0))
    above = np.sqrt(np.maximum((Hb * between) ** 2 + (Gw * error) ** 2 + cross_high * between * error, 0))
    yield between - error - below, between - error + above, sigma2_b
    below, above = (np.sqrt((b * between) ** 2 + (w * within) ** 2) for b, w in ((Gb, Gw), (Hb, Hw)))
    yield between + within - below, between + within + above, total

    # satterthwaite and wald
    for second, truth in ((-error, sigma2_b), (within, total)):
        theta, variance = between + second, 2 * (between**2 / dfb + second**2 / dfw)
        nu = np.where(theta > 0, 2 * theta**2 / variance, np.nan)
        yield nu * theta / special.chdtri(nu, LOW), nu * theta / special.chdtri(nu, HIGH), truth
        reach = Z * np.sqrt(variance)
        yield theta - reach, theta + reach, truth
    yield msw * (1 - Z * np.sqrt(2 / dfw)), msw * (1 + Z * np.sqrt(2 / dfw)), 1
    of_mean = (1 + 1 / I) * between
    nu = (of_mean + within) ** 2 / (of_mean**2 / dfb + within**2 / dfw)
    reach = special.stdtrit(nu, HIGH) * np.sqrt(of_mean + within)
    yield mean - reach, mean + reach, rng.normal(MU, np.sqrt(total), replicates)


replicates, rng = int(sys.argv[1]), np.random.default_rng(1)
scenarios = list(product([3, 5, 10, 30], [2, 5, 10], [0, 0.1, 0.5, 1, 4]))
began = time.perf_counter()
with np.errstate(all="ignore"):
    rows = [
        (np.mean((lower <= truth) & (upper >= truth)), np.nanmean(upper - lower), np.mean(lower > 0))
        for scenario in scenarios
        for lower, upper, truth in intervals(rng, replicates, *scenario)
    ]
print("NumPy", 1e6 * (time.perf_counter() - began) / replicates / len(scenarios), np.mean([row[0] for row in rows]))
