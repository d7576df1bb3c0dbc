"""Generalised pivotal and Bayesian intervals for the one-way model: by integration, or from draws if asked."""

from typing import Any

from coverlab.common import checks
from coverlab.methods.one_way.pivotal import sampled, tabulated
from coverlab.methods.one_way.pivotal.gibbs import gibbs
from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.registry import Interval, drawing_batch, method
from coverlab.models.one_way.data import OneWayData

PRIORS = {"gpq": "pivot", "bayes_jeffreys": "jeffreys", "bayes_gamma": "gamma", "bayes_uniform_icc": "uniform_icc"}
TARGETS = (
    *("mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc", "cv"),
    *("new_observation", "lower_tolerance", "upper_tolerance"),
)


DIRECT: dict[str, Any] = {
    "targets": TARGETS,
    "batch": drawing_batch("draws", 200_000, 1000),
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
    return _limits("gpq", data, target, level, content, draws)


@method(
    "bayes_jeffreys",
    reference="Box and Tiao (1973)",
    assumes="Normal effects; the prior 1/(σw² (σw² + Jσb²)).",
    fails="The lower limit for the between variance is always above 0, so a true 0 is never covered.",
    **DIRECT,
)
def bayes_jeffreys(data: OneWayData, target: str, level: float, content: float, draws: int | None = None) -> Interval:
    """Posterior quantiles under the Jeffreys prior: the pivot, given that the between variance is positive."""
    return _limits("bayes_jeffreys", data, target, level, content, draws)


GIBBS: dict[str, Any] = DIRECT | {
    "batch": drawing_batch("draws", 2_000_000, 200),
    "options": DIRECT["options"]
    | dict.fromkeys("ab", checks.number("a number from 1e-30 to 1e6", lambda x: 1e-30 <= x <= 1e6))
    | {"burn_in": checks.integer(0, 1e7), "chains": checks.integer(1, 100)},
}


@method(
    "bayes_gamma",
    reference="Spiegelhalter, Thomas, Best and Gilks (1996); Gelman (2006)",
    assumes="Normal effects; a flat prior on the mean, and Gamma(a, b) on both precisions, with b = a unless given.",
    fails="Depends on the data's units, and pulls a small between variance toward b. Gibbs chains mix slowly there.",
    **GIBBS,
)
def bayes_gamma(
    data: OneWayData,
    target: str,
    level: float,
    content: float,
    a: float = 0.001,
    b: float | None = None,
    draws: int | None = None,
    burn_in: int = 1000,
    chains: int = 4,
) -> Interval:
    """Posterior quantiles under the customary vague gamma priors; with `draws`, from a Gibbs sampler."""
    return _limits("bayes_gamma", data, target, level, content, draws, a=a, b=b, burn_in=burn_in, chains=chains)


@method(
    "bayes_uniform_icc",
    reference="Spiegelhalter (2001)",
    assumes="Normal effects; a flat prior on the mean, Gamma(a, b) on the within precision, and a uniform ICC.",
    fails="Covers too seldom at an ICC near 0 or 1.",
    **GIBBS,
)
def bayes_uniform_icc(
    data: OneWayData,
    target: str,
    level: float,
    content: float,
    a: float = 0.001,
    b: float | None = None,
    draws: int | None = None,
    burn_in: int = 1000,
    chains: int = 4,
) -> Interval:
    """Posterior quantiles under a uniform prior on the ICC; with `draws`, from a Gibbs sampler."""
    return _limits("bayes_uniform_icc", data, target, level, content, draws, a=a, b=b, burn_in=burn_in, chains=chains)


def law_of(name: str, data: OneWayData, a: float = 0, b: float | None = None, **_: Any) -> Law:
    return Law(PRIORS[name], data.dfb, data.dfw, data.J, data.I * data.J, a, a if b is None else b)


def sample(name: str, data: OneWayData, draws: int, burn_in: int = 0, chains: int = 0, **prior: Any) -> sampled.Draws:
    """One sample serves all targets and levels."""
    law = law_of(name, data, **prior)
    return data.shared(
        (law, draws, burn_in, chains),
        lambda: gibbs(law, data, draws, burn_in, chains) if chains else sampled.direct_draws(law, data, draws),
    )


def _limits(
    name: str, data: OneWayData, target: str, level: float, content: float, draws: int | None, **options: Any
) -> Interval:
    if draws:
        lower, upper, median = sampled.limits(sample(name, data, draws, **options), target, level, content)
    else:
        lower, upper, median = tabulated.limits(law_of(name, data, **options), data, target, level, content)
    return lower, upper, median
