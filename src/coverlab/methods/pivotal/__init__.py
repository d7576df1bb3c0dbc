"""Generalised pivotal and Bayesian intervals for the one-way model: by integration, or from draws if asked."""

from collections.abc import Mapping
from typing import Any

from coverlab import checks
from coverlab.methods.pivotal import sampled, tabulated
from coverlab.methods.pivotal.law import Law
from coverlab.methods.registry import Interval, method
from coverlab.models.one_way_data import OneWayData
from coverlab.models.streams import BLOCK

TARGETS = (
    *("mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc", "cv"),
    *("new_observation", "lower_tolerance", "upper_tolerance"),
)


def _batch(options: Mapping[str, Any]) -> int:
    return min(1000, max(1, 200_000 // int(options["draws"]))) if options["draws"] else BLOCK


DIRECT: dict[str, Any] = {
    "targets": TARGETS,
    "batch": _batch,
    "raw": False,
    "options": {"draws": checks.integer(2, 2e6)},
}


@method(
    "gpq",
    reference="Weerahandi (1993); Krishnamoorthy and Mathew (2009)",
    assumes="Normal effects.",
    fails="Limits for the between variance, the ratio and the ICC can be negative.",
    **DIRECT,
)
def gpq(data: OneWayData, target: str, level: float, content: float, draws: int | None = None) -> Interval:
    """Quantiles of the generalised pivotal quantity; the estimate is its median."""
    return _limits("pivot", data, target, level, content, draws)


@method(
    "bayes_jeffreys",
    reference="Box and Tiao (1973)",
    assumes="Normal effects; the prior 1/(σw² (σw² + Jσb²)).",
    fails="The lower limit for the between variance is always above 0, so a true 0 is never covered.",
    **DIRECT,
)
def bayes_jeffreys(data: OneWayData, target: str, level: float, content: float, draws: int | None = None) -> Interval:
    """Posterior quantiles under the Jeffreys prior: the pivot, given that the between variance is positive."""
    return _limits("jeffreys", data, target, level, content, draws)


def _limits(prior: str, data: OneWayData, target: str, level: float, content: float, draws: int | None) -> Interval:
    law = Law(prior, data.dfb, data.dfw, data.J, data.I * data.J)
    if draws:
        sample = data.shared((law, draws), lambda: sampled.direct_draws(law, data, draws))
        lower, upper, median = sampled.limits(sample, target, level, content)
    else:
        lower, upper, median = tabulated.limits(law, data, target, level, content)
    return lower, upper, median
