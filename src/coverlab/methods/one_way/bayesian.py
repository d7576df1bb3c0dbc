"""Bayesian intervals for the one-way model. All have a flat prior on μ, and the posterior median as their estimate."""

from typing import Any

from coverlab.common import checks
from coverlab.methods.one_way.pivotal.limits import BATCH, MOST_DRAWS, TARGETS, limits
from coverlab.methods.registry import Interval, drawing_batch, method
from coverlab.models.one_way.data import OneWayData

DRAWS = checks.integer(2, MOST_DRAWS)
PRIOR = checks.number("a number from 1e-30 to 1e6", lambda x: 1e-30 <= x <= 1e6)
GIBBS: dict[str, Any] = {
    "targets": TARGETS,
    "batch": drawing_batch("draws", numbers=2_000_000, most=200),
    "raw": False,
    "options": {
        "draws": DRAWS,
        "a": PRIOR,
        "b": PRIOR,
        "burn_in": checks.integer(0, 1e7),
        "chains": checks.integer(1, 100),
    },
}


@method(
    "bayes_jeffreys",
    reference="Box and Tiao (1973)",
    assumes="Normal effects; the prior 1/(σw² (σw² + Jσb²)).",
    fails="The lower limit for the between variance is always above 0, so a true 0 is never covered.",
    targets=TARGETS,
    batch=BATCH,
    raw=False,
    options={"draws": DRAWS},
)
def bayes_jeffreys(data: OneWayData, target: str, level: float, content: float, draws: int | None = None) -> Interval:
    """Posterior quantiles under the Jeffreys prior: the pivot, given that the between variance is positive.

        σw² | ψ ~ w/χ²(n)      μ | σw², ψ ~ N(ȳ, σw² λ/(IJ))      density of log ψ ∝ prior · λ^(−dfb/2) w^(−n/2)
        prior = ψ/λ,  w = SSw + SSb/λ,  n = N − 1

    Limits are equal-tailed quantiles, and the estimate is the median, since the mean may not exist. They are integrated
    over log ψ, to 2e-4 in tail probability; with `draws`, they are drawn directly.

    Departures: Box and Tiao mostly give highest-density intervals, by approximations.
    """
    return limits("bayes_jeffreys", data, target, level, content, draws)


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
    """Posterior quantiles under the customary vague gamma priors; with `draws`, from a Gibbs sampler.

        as `bayes_jeffreys`, with  prior = ψ^(−a),  w = SSw + SSb/λ + 2b (1 + 1/ψ),  n = N − 1 + 4a

    Departures: BUGS programs give μ a wide normal prior, not a flat one, and always sample.
    """
    return limits("bayes_gamma", data, target, level, content, draws, a=a, b=b, burn_in=burn_in, chains=chains)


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
    """Posterior quantiles under a uniform prior on the ICC; with `draws`, from a Gibbs sampler.

    as `bayes_jeffreys`, with  prior = ψ/(1 + ψ)²,  w = SSw + SSb/λ + 2b,  n = N − 1 + 2a
    """
    return limits("bayes_uniform_icc", data, target, level, content, draws, a=a, b=b, burn_in=burn_in, chains=chains)
