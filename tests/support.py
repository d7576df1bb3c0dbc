"""Ways to reach a method with given data."""

import numpy as np

from coverlab.methods.applying import Use, apply
from coverlab.models.one_way import OneWay
from coverlab.models.one_way_data import Layout, OneWayData
from coverlab.plugins.catalog import catalog, named

MODEL = OneWay()
METHODS = {name: m for name, m in named(catalog(), "method", "one-way").items() if m.built_in}


def statistics(I, J, mean, ssb, ssw):
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in (mean, ssb, ssw)))
    return OneWayData(Layout(np.full(I, J)), tuple(columns), None, None)


def observed(y):
    """From an array (I, J) or (replicates, I, J)."""
    y = np.asarray(y, float)
    I, J = y.shape[-2:]
    return OneWayData.observed(y.reshape(-1, I * J), np.full(I, J))


def limits(name, data, target, level=0.95, content=0.9, **options):
    data.reseed(lambda: np.random.default_rng(7))
    return apply(Use(name, METHODS[name], (target,), options), data, MODEL.targets[target], level, content)
