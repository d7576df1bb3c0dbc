import numpy as np

import coverlab


@coverlab.method("range", targets=["mu"], batch=False)
def group_range(data, target, level, stretch=1.0):
    if data.ssb < data.ssw / 20:
        raise ValueError("the groups are too alike")
    half = stretch * np.ptp(data.group_means) / 2
    return data.mean - half, data.mean + half, data.mean


@coverlab.model("counts", truth=lambda rate: {"rate": rate})
def counts(rng, replicates, size, rate):
    return {"x": rng.poisson(rate, (replicates, size))}


@coverlab.method("normal", targets="rate", model="counts")
def normal(data, target, level):
    mean = data.x.mean(axis=1)
    half = 2 * np.sqrt(mean / data.x.shape[1])
    return mean - half, mean + half, mean
