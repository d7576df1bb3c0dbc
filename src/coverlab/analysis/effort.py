"""How long the mixed-model methods take, roughly, on one slow core.

It is reckoned from the model's size and not timed, so that an analysis makes the same choices on every machine.
"""

from coverlab.methods.applying import Use
from coverlab.methods.mixed.problem import Problem
from coverlab.models.base import Data
from coverlab.models.formula.data import DesignData
from coverlab.models.mixed.data import MixedData

BY_THE_FITTER = ("reml_z", "reml_satterthwaite", "kenward_roger", "ols", "cluster_means", "sandwich")
LIKELIHOOD = ("ml_wald", "reml_wald", "profile", "lrt", "parametric_bootstrap")

# Seconds, in a batch.
PER_NUMBER = 5e-8  # of the rows: to draw it, and to sum its cross-products
PER_PARAMETER = 8e-5  # of a fit, however small its matrices
PER_PRODUCT = 1.5e-9  # of a fit's matrix algebra
ALONE = 0.009  # more for a fit that has no batch to share Python's overhead
FITS = {"profile": 8, "lrt": 2}  # for each member of a target


def needs_fitter(use: Use, data: Data) -> bool:
    """Rather than a closed form, or the one-way model's own likelihood."""
    if not use.shares_fits:
        return False
    if isinstance(data, MixedData) or use.options.get("fit"):
        return True
    return use.method.name in BY_THE_FITTER + (LIKELIHOOD if isinstance(data, DesignData) else ())


def seconds_for(use: Use, data: Data, alone: bool = False) -> float:
    """For one data set like this, and all of the use's targets. alone: it is not one of a batch."""
    problem = Problem(data, use.options.get("fit"))
    structure, rows = problem.structure, problem.rows
    first = max((g.k * rows.cells.levels(g.factors).number for g in structure.random.groupings), default=0)
    d, p, name = structure.dense, structure.fixed.p, use.method.name
    members = sum(len(data.members(target)) or 1 for target in use.targets)

    of_rows = PER_NUMBER * rows.y.size * (p + 3)
    if name == "sandwich":
        return of_rows + len(use.targets) * of_rows * p / 2 + PER_PRODUCT * first * p**2 * (members + 10 * p)
    fit = PER_PARAMETER * len(structure.random.blocks) + PER_PRODUCT * (d + 1) * (first + d) * (d + 100)
    refits = FITS.get(name, 0) * members * (fit + ALONE * alone)
    resamples = (use.method.defaults | use.arguments).get("resamples", 0)
    return float((1 + resamples) * (of_rows + fit) + refits)


def duration(seconds: float) -> str:
    count, unit = (seconds / 60, "minutes") if seconds > 100 else (seconds, "seconds")
    return f"{float(f'{count:.1g}'):,.0f} {unit}" if count < 10 else f"{float(f'{count:.2g}'):,.0f} {unit}"
