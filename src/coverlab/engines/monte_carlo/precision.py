"""Running to a precision. Each step is a function of the tallies so far, so it cannot depend on the workers."""

import math

import numpy as np

from coverlab.engines.monte_carlo.ledger import Ledger
from coverlab.measures.performance import measures
from coverlab.numerics.arrays import Floats
from coverlab.study.study import Study


def first_total(study: Study) -> int:
    return study.replicates if study.mcse is None else min(study.replicates, _round_up(3 / study.mcse))


def next_total(ledger: Ledger, scenario: int, total: int) -> int:
    """The same total if every coverage, and every test's power, is precise enough."""
    study = ledger.study
    cells = ledger.simulated(scenario)
    if study.mcse is None or not cells:
        return total
    m = measures([ledger.tally(scenario, cell, total)[0] for cell in cells])
    returned = total * (1 - m["failure_rate"])
    mcse = np.where([ledger.cells[k].scoring.test for k in cells], m["power_mcse"], m["coverage_mcse"])
    # An estimator has no share to go by. It gets as many replicates as the least certain share, one half, would need.
    is_estimator = np.isnan(mcse) & (returned > 0)
    mcse = np.where(is_estimator, 0.5 / np.sqrt(total), mcse)
    return min(study.replicates, more_replicates(total, mcse[returned > 0], returned[returned > 0], study.mcse))


def more_replicates(total: int, mcse: Floats, returned: Floats, wanted: float) -> int:
    # As if a few more intervals had gone the other way: an observed 0 or 1 has an error of 0, but proves little.
    excess = np.max(mcse**2 + 4.5 / returned**2, initial=0) / wanted**2
    return total if excess <= 1 else _round_up(total * min(max(excess, 1.05), 100))


def _round_up(count: float) -> int:
    """To where batches end, so that no work is lost."""
    step = 100 if count <= 2000 else 1000 if count <= 10_000 else 10_000
    return step * math.ceil(count / step)
