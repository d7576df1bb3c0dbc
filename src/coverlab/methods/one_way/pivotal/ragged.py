"""Integrated limits for data sets whose sizes differ. Each dfw and J has a law of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coverlab.methods.one_way.pivotal import tabulated
from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.one_way.t_and_f import as_target
from coverlab.models.one_way.ragged import RaggedData
from coverlab.numerics.arrays import Floats, Ints

# Under the pivot and the Jeffreys prior, λ, σw² and √N (μ − ȳ) have laws without J. So for these targets one J's
# table serves all, rescaled.
SCALED_BY_J = ("mu", "sigma2_b", "sigma2_w", "ratio", "icc")
TABLES_J = 2.0


def limits(law: Law, data: RaggedData, target: str, level: float, content: float) -> Floats:
    """Rows lower, upper and median."""
    if tabulated.has_closed_form(law, target):
        return tabulated.limits(law, data, target, level, content)
    if law.prior in ("pivot", "jeffreys") and target in SCALED_BY_J:
        return _rescaled(law, data, target, level, content)
    found = np.empty((3, data.replicates))
    for rows in _with_the_same(data.dfw, data.J.round(12)):  # the order of the groups shows in J's last bits
        own = replace(law.of_replicate(rows[0]), tabulated=False)
        found[:, rows] = tabulated.limits(own, data.take(rows), target, level, content)
    return found


def _rescaled(law: Law, data: RaggedData, target: str, level: float, content: float) -> Floats:
    found = np.empty((3, data.replicates))
    for rows in _with_the_same(data.dfw):
        own = replace(law.of_replicate(rows[0]), J=TABLES_J, N=TABLES_J * data.I)
        found[:, rows] = tabulated.limits(own, data.take(rows), "ratio" if target == "icc" else target, level, content)
    scale = TABLES_J / data.J
    if target == "mu":
        return np.asarray(data.mean + (found - data.mean) * np.sqrt(scale))
    if target == "sigma2_w":
        return found
    return np.asarray(found * scale) if target == "sigma2_b" else as_target(found * scale, target)


def _with_the_same(*keys: Floats) -> Iterator[Ints]:
    """The rows of each distinct combination."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    yield from np.split(order, np.flatnonzero(changes) + 1)
