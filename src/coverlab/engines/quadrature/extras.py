"""The means of a method's standard error and further quantities, as integrals over t."""

import numpy as np

from coverlab.common.formats import SE
from coverlab.engines.quadrature.law_of_statistics import LawOfT
from coverlab.numerics.adaptive import integrate
from coverlab.numerics.arrays import Floats, Ints

TOLERANCE = 3e-8  # of one panel
SETTLED = 1e-4  # of an integral: with a larger error, or so much left at the range's ends, it has no finite value


def extra_measures(law: LawOfT) -> dict[str, Floats]:
    """Each is a mean over the data sets for which the method gives it."""
    found = {name: _mean(law, name) for name in law.method.extras}
    if SE in found:
        found["model_se"] = law.unit * np.sqrt(found.pop(SE))
    return found


def _mean(law: LawOfT, name: str) -> Floats:
    def integrand(t: Floats, s: Ints) -> Floats:
        _, extras = law.method.answers(t)
        values = extras.get(name, np.full(len(t), np.nan))
        if name == SE:  # E[SE²], with SE = its value at χ = 1, times χ^degree
            values = (values * law.scale(t, s)) ** 2 * (law.chi_mean**2 + law.chi_variance)
        is_given = ~np.isnan(values)
        return np.asarray(np.array([np.where(is_given, values, 0), is_given]) * law.density(t, s))

    # The tolerance is absolute below 1, and at a high ICC the SE of σw² is tiny in the law's unit. So measure it first.
    (rough, _), _ = integrate(integrand, law.edges, np.inf)
    size = np.where((name == SE) & (rough > 0) & np.isfinite(rough), rough, 1)

    def relative(t: Floats, s: Ints) -> Floats:
        return np.asarray(integrand(t, s) / np.array([size[s], np.ones(len(s))]))

    (total, given), (error, _) = integrate(relative, law.edges, TOLERANCE)
    at_the_ends = sum(np.abs(relative(law.log_lambda + end, law.every_scenario)[0]) for end in law.ends)
    is_settled = error + at_the_ends <= SETTLED * np.maximum(np.abs(total), 1)
    return np.where(is_settled, size * total / given, np.inf if name == SE else np.nan)
