"""Ways to reach a method with given data, and to compare results."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

from coverlab.methods.applying import Use, applied
from coverlab.models.one_way.data import Layout, OneWayData
from coverlab.models.one_way.model import OneWay
from coverlab.plugins.catalog import catalog, named

needs_r = pytest.mark.skipif(not shutil.which("Rscript") and not os.environ.get("CI"), reason="needs R with lme4")
MODEL = OneWay(named(catalog(), "distribution"))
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
    return applied(Use(name, METHODS[name], (target,), options), data, MODEL.targets[target], level, content).limits


def assert_same(a, b):
    """The same rows to the last bit, in any order."""
    keys = ["scenario", "level", "target", "method"]
    a, b = (frame.sort_values(keys).reset_index(drop=True) for frame in (a, b))
    pd.testing.assert_frame_equal(a, b, check_exact=True)


def assert_near(rows, measure, expected, errors=4):
    """Within Monte Carlo error."""
    assert len(rows)
    gap = np.abs(rows[measure] - expected)
    assert (gap <= errors * rows[f"{measure}_mcse"]).all(), rows.assign(expected=expected)[
        ["target", measure, "expected"]
    ]


def row(results, **where):
    rows = results.summary
    for name, value in where.items():
        rows = rows[rows[name] == value]
    assert len(rows) == 1
    return rows.iloc[0]
