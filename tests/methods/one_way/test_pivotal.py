import numpy as np
import pytest
from oracles import pivotal_cdf
from scipy import signal
from support import limits, statistics

from coverlab.methods.one_way.pivotal import limits as pivotal
from coverlab.methods.one_way.pivotal.limits import TARGETS
from coverlab.numerics.chains import effective_size, r_hat

PRIORS = {"gpq": "pivot", "bayes_jeffreys": "jeffreys"}


def tails(target, level):
    one_sided = {"lower_tolerance": {0: 1 - level}, "upper_tolerance": {1: level}}
    return one_sided.get(target, {0: (1 - level) / 2, 1: (1 + level) / 2}) | {2: 0.5}


@pytest.mark.slow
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


@pytest.mark.parametrize("name", ["bayes_gamma", "bayes_uniform_icc"])
@pytest.mark.parametrize(("I", "J", "prior"), [(6, 3, {"a": 0.001}), (3, 4, {"a": 2, "b": 0.5})])
def test_the_gibbs_sampler_agrees_with_the_integral(name, I, J, prior):
    data = statistics(I, J, 2, 1.5, 1)
    chains = pivotal.sample(name, statistics(I, J, np.full(100, 2), 1.5, 1), 3000, burn_in=300, chains=1, **prior)
    for target in TARGETS:
        found = limits(name, data, target, 0.9, **prior)
        for side, p in tails(target, 0.9).items():
            shares = (chains.of(target, 0.9) <= found[side, 0]).mean(axis=1)  # of 100 independent chains
            assert shares.mean() == pytest.approx(p, abs=2e-4 + 4.5 * shares.std() / 10), target


def test_the_gamma_posterior_against_a_grid_over_both_variances():
    I, J, ssb, ssw, a = 5, 3, 0.9, 4.0, 0.001
    log_b, log_w = np.linspace(-14, 10, 6001)[:, None], np.linspace(-5, 4, 300)
    b, w = np.exp(log_b), np.exp(log_w)
    log_density = -(I - 1) / 2 * np.log(w + J * b) - ssb / (2 * (w + J * b)) - I * (J - 1) / 2 * log_w - ssw / (2 * w)
    mass = np.exp(log_density - a * (log_b + log_w + 1 / b + 1 / w)).sum(axis=1)
    found = limits("bayes_gamma", statistics(I, J, 0, ssb, ssw), "sigma2_b")[:, 0]
    cdf = np.interp(np.log(found), log_b[:, 0], (np.cumsum(mass) - mass / 2) / mass.sum())
    np.testing.assert_allclose(cdf, [0.025, 0.975, 0.5], atol=2e-4)


def test_diagnostics_on_autoregressive_chains():
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(4, 20_000)))
    assert effective_size(chains) == pytest.approx(chains.size * 0.2 / 1.8, rel=0.1)
    assert r_hat(chains) < 1.005
    assert r_hat(chains + np.arange(4)[:, None]) > 1.1
