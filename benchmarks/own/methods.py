"""Methods that do almost nothing, so that what is timed is the way to them."""

import coverlab


@coverlab.method("single", targets="mu", batch=False)
def single(data, target, level):
    mean = data.y.mean()
    return mean - 1, mean + 1


@coverlab.method("vectorised", targets="mu")
def vectorised(data, target, level):
    mean = data.y.mean(axis=(1, 2))
    return mean - 1, mean + 1
