"""Coverage and the other measures of one cell, as integrals over t = log(SSb/SSw).

Given t, a limit is a known number times χ^degree, so each chance and moment has a closed form.
`law_of_statistics` has that law.
"""

from typing import NamedTuple

import numpy as np

from coverlab.engines.quadrature.equivariant import Limits
from coverlab.engines.quadrature.extras import extra_measures
from coverlab.engines.quadrature.law_of_statistics import LawOfT
from coverlab.engines.quadrature.median_width import LEAST_MASS, median_width
from coverlab.numerics.adaptive import integrate
from coverlab.numerics.arrays import Bools, Floats, Ints

TOLERANCE = 3e-8  # of one panel
OF_ALPHA = 1e-5  # the tolerance of a probability, where α is so small that this is less
FINEST = 1e-15  # no sum of doubles near 1 does better
STILL_THERE = 0.9  # an integrand that keeps this share over the last tenth of the range does not die away
NEGLIGIBLE = 1e-12  # of its integral, unless it is only rounding


class Integrands(NamedTuple):
    """Expectations given t. Integrated against the density of t, they become the measures."""

    one: Floats
    failed: Floats
    # These four and `width` are 0 where no interval is returned.
    above_truth: Floats
    below_truth: Floats
    rejected: Floats
    unbounded: Floats
    estimated: Floats
    negative: Floats
    width: Floats
    error: Floats  # estimate − truth
    squared_error: Floats


CHANCES = ("one", "failed", "above_truth", "below_truth", "rejected", "unbounded")  # whose error is reported
MOMENTS = ("width", "error", "squared_error")  # which may diverge


def measures(law: LawOfT) -> dict[str, Floats]:
    """By name, one entry a scenario."""
    scoring, poles = law.method.cell.scoring, _poles(law)

    def integrand(t: Floats, s: Ints) -> Floats:
        given_t = _of_a_test(law, t, s) if scoring.test else _of_an_interval(law, t, s)
        given_t = given_t._replace(**dict.fromkeys(poles, given_t.one))  # no use in closing in on a pole
        return np.asarray(np.array(given_t, float) * law.density(t, s))

    of_a_chance = np.clip(OF_ALPHA * (1 - scoring.level), FINEST, TOLERANCE)
    tolerance = np.array([[of_a_chance if name in CHANCES else TOLERANCE] for name in Integrands._fields])
    mean, error = (Integrands(*rows) for rows in integrate(integrand, law.edges, tolerance))

    returned = np.where(mean.one - mean.failed > LEAST_MASS, mean.one - mean.failed, np.nan)
    found = {
        "failure_rate": mean.failed / mean.one,
        "quadrature_error": np.max([getattr(error, name) for name in CHANCES], axis=0) / np.nan_to_num(returned, nan=1),
    }
    if scoring.test or scoring.null is not None:
        found["power"] = mean.rejected / returned
    found |= extra_measures(law)
    if scoring.test:
        return found

    at_the_ends = [
        [Integrands(*integrand(law.log_lambda + u, law.every_scenario)) for u in pair] for pair in _ends(law)
    ]
    for name in MOMENTS:
        value = getattr(mean, name)
        value = np.where(_does_not_die_away(name, mean, at_the_ends), np.copysign(np.inf, value), value)
        mean = mean._replace(**{name: np.full(len(value), poles[name]) if name in poles else value})
    found |= _interval_measures(law, mean, returned) | _estimate_measures(law, mean, error)
    if law.method.is_estimator:
        found["failure_rate"] = np.maximum(1 - mean.estimated / mean.one, 0)
        found["coverage_unconditional"] = found["coverage"]
    if "model_se" in found:
        found["model_se_error"] = found["model_se"] / found["empirical_se"] - 1
    return found


def _of_a_test(law: LawOfT, t: Floats, s: Ints) -> Integrands:
    p = law.at_unit_chi(t, s).lower
    nothing = Integrands(*np.zeros((len(Integrands._fields), len(t))))
    return nothing._replace(
        one=np.ones(len(t)), failed=_indicator(np.isnan(p)), rejected=_indicator(p <= 1 - law.method.cell.scoring.level)
    )


def _of_an_interval(law: LawOfT, t: Floats, s: Ints) -> Integrands:
    limits = law.at_unit_chi(t, s)
    lower, upper, estimate = limits
    truth, sd_error, sd_mean = law.truth[s], law.sd_error[s], law.sd_mean[s]
    returned, estimated = lower <= upper, ~np.isnan(estimate)

    rejected = np.zeros(len(t))
    if (null := law.method.cell.scoring.null) is not None:
        at = law.standardised(null, s)
        rejected = law.chance_above(lower, at, sd_mean) + law.chance_below(upper, at, sd_mean)
    width = law.width(limits) * law.chi_mean + law.width_offset[s]
    error = estimate * law.chi_mean - truth
    squared_error = error**2 + estimate**2 * law.chi_variance + sd_error**2

    return Integrands(
        one=np.ones(len(t)),
        failed=_indicator(~returned),
        above_truth=np.where(returned, law.chance_above(lower, truth, sd_error), 0),
        below_truth=np.where(returned, law.chance_below(upper, truth, sd_error), 0),
        rejected=np.where(returned, rejected, 0),
        unbounded=_indicator(returned & ~np.isfinite(width)),
        estimated=_indicator(estimated),
        negative=np.where(estimated, law.chance_below(estimate, law.standardised(0, s), sd_mean), 0),
        width=_finite(width),
        error=_finite(error),
        squared_error=_finite(squared_error),
    )


def _interval_measures(law: LawOfT, mean: Integrands, returned: Floats) -> dict[str, Floats]:
    coverage = np.clip(1 - (mean.above_truth + mean.below_truth) / returned, 0, 1)
    return {
        "coverage": coverage,
        "above_truth": np.minimum(mean.above_truth / returned, 1),
        "below_truth": np.minimum(mean.below_truth / returned, 1),
        "coverage_unconditional": np.nan_to_num(coverage * returned / mean.one),
        "mean_width": law.unit * mean.width / (returned - mean.unbounded),
        "median_width": law.unit * median_width(law),
        "unbounded_rate": mean.unbounded / returned,
    }


def _estimate_measures(law: LawOfT, mean: Integrands, error: Integrands) -> dict[str, Floats]:
    bias, mse = mean.error / mean.estimated, mean.squared_error / mean.estimated
    # What is 0 but for the integral's own error would be printed and plotted as a finding.
    noise = error.error / mean.estimated + TOLERANCE * _typical_error(law)
    bias = np.where(np.isfinite(bias) & (np.abs(bias) <= noise), 0, bias)
    return {
        "bias": law.unit * bias,
        "empirical_se": law.unit * np.where(np.isinf(mse), np.inf, np.sqrt(np.maximum(mse - bias**2, 0))),
        "rmse": law.unit * np.sqrt(mse),
        "negative_rate": mean.negative / mean.estimated,
    }


def _typical_error(law: LawOfT) -> Floats:
    """The size of estimate − truth, a standard deviation to either side of the middle of t's law."""
    sides = law.logit_quantiles(np.array([-1.0, 1.0]))
    estimates = np.array([law.at_unit_chi(law.log_lambda + u, law.every_scenario).estimate for u in sides])
    errors = np.abs(estimates * law.chi_mean - law.truth)
    return np.asarray(np.nan_to_num(errors, posinf=0).max(axis=0) + law.sd_error)


def _poles(law: LawOfT) -> dict[str, float]:
    """The moments that diverge at one of the method's breaks, each with its infinity."""

    def estimate(limits: Limits) -> Floats:
        return limits.estimate

    quantities = {"width": law.width, "error": estimate, "squared_error": lambda limits: estimate(limits) ** 2}
    return {name: pole for name, quantity in quantities.items() if (pole := law.method.pole(quantity))}


def _ends(law: LawOfT) -> list[tuple[float, float]]:
    """Each end of the range of logit B, and the point a tenth of the way in."""
    return [(end, end + (law.method.centre - end) / 10) for end in law.ends]


def _does_not_die_away(name: str, mean: Integrands, at_the_ends: list[list[Integrands]]) -> Floats:
    found = np.zeros(len(mean.one), bool)
    for at_end, further_in in at_the_ends:
        far, nearer = np.abs(getattr(at_end, name)), np.abs(getattr(further_in, name))
        found |= (far > STILL_THERE * nearer) & (far > NEGLIGIBLE * np.abs(getattr(mean, name)))
    return np.asarray(found)


def _indicator(event: Bools) -> Floats:
    return event.astype(float)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)
