"""A pivotal or Bayesian method's limits: by integration, or from draws if those are asked for."""

from typing import Any

from coverlab.methods.one_way.pivotal import ragged, sampled, tabulated
from coverlab.methods.one_way.pivotal.gibbs import gibbs
from coverlab.methods.one_way.pivotal.law import Law
from coverlab.methods.registry import Interval, drawing_batch
from coverlab.models.one_way.data import OneWayData
from coverlab.models.one_way.ragged import RaggedData

PRIORS = {"gpq": "pivot", "bayes_jeffreys": "jeffreys", "bayes_gamma": "gamma", "bayes_uniform_icc": "uniform_icc"}
TARGETS = (
    *("mu", "sigma2_b", "sigma2_w", "sigma2_total", "ratio", "icc", "cv"),
    *("new_observation", "lower_tolerance", "upper_tolerance"),
)
MOST_DRAWS = 2e6
BATCH = drawing_batch("draws", numbers=200_000, most=1000)


def law_of(name: str, data: OneWayData, a: float = 0, b: float | None = None, **_: Any) -> Law:
    return Law(PRIORS[name], data.dfb, data.dfw, data.J, data.I * data.J, a, a if b is None else b)


def sample(name: str, data: OneWayData, draws: int, burn_in: int = 0, chains: int = 0, **prior: Any) -> sampled.Draws:
    """One sample serves all targets and levels."""
    law = law_of(name, data, **prior)
    return data.shared(
        (name, law.a, law.b, draws, burn_in, chains),
        lambda: gibbs(law, data, draws, burn_in, chains) if chains else sampled.direct_draws(law, data, draws),
    )


def limits(
    name: str, data: OneWayData, target: str, level: float, content: float, draws: int | None, **options: Any
) -> Interval:
    if draws:
        lower, upper, median = sampled.limits(sample(name, data, draws, **options), target, level, content)
    elif isinstance(data, RaggedData):
        lower, upper, median = ragged.limits(law_of(name, data, **options), data, target, level, content)
    else:
        lower, upper, median = tabulated.limits(law_of(name, data, **options), data, target, level, content)
    return lower, upper, median
