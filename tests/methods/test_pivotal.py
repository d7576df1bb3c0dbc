import numpy as np
import pytest
from oracles import pivotal_cdf
from support import limits, statistics

from coverlab.methods.pivotal import TARGETS

PRIORS = {"gpq": "pivot", "bayes_jeffreys": "jeffreys"}


def tails(target, level):
    one_sided = {"lower_tolerance": {0: 1 - level}, "upper_tolerance": {1: level}}
    return one_sided.get(target, {0: (1 - level) / 2, 1: (1 + level) / 2}) | {2: 0.5}


@pytest.mark.parametrize("name", PRIORS)
@pytest.mark.parametrize(
    ("I", "J", "level"), [(2, 2, 0.95), (2, 50, 0.99), (3, 6, 0.5), (30, 10, 0.999), (1000, 2, 0.9), (1000, 20, 0.95)]
)
def test_tables_are_within_2e_4_of_direct_integration(name, I, J, level):
    dfb, dfw = I - 1, I * (J - 1)
    ssb = np.r_[dfb / dfw * np.exp(np.sqrt(2 / dfb + 2 / dfw) * np.array([-1.3, 0.2, 2])), 1e-9, 1e9]
    mean = np.sqrt((ssb + 1) / (I * I * J)) * [0.3, -2.1, 30, 3, -8]  # the limits for cv take either sign
    for target in TARGETS:
        found = limits(name, statistics(I, J, mean, ssb, 1), target, level)
        for side, p in tails(target, level).items():
            direct = [
                pivotal_cdf(PRIORS[name], I, J, b, 1, m, target, q)
                for b, m, q in zip(ssb, mean, found[side], strict=True)
            ]
            np.testing.assert_allclose(direct, p, atol=2e-4, rtol=0, err_msg=target)


@pytest.mark.parametrize("name", PRIORS)
@pytest.mark.parametrize(("I", "J", "ssb"), [(4, 3, 0.6), (200, 3, 1e-4)])  # the second excludes all but 1e-300
def test_draws_agree_with_the_integral(name, I, J, ssb):
    draws, data = 20_000, statistics(I, J, 0.7, ssb, 1)
    for target in TARGETS:
        found = limits(name, data, target, 0.9, draws=draws)
        for side, p in tails(target, 0.9).items():
            direct = pivotal_cdf(PRIORS[name], I, J, ssb, 1, 0.7, target, found[side, 0])
            assert direct == pytest.approx(p, abs=4.5 * np.sqrt(p * (1 - p) / draws))
