"""What every registered method must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import METHODS, MODEL, limits, observed

PAIRS = [(name, target) for name, method in METHODS.items() for target in method.supported(MODEL)]
LOCATIONS = ("mu", "new_observation", "lower_tolerance", "upper_tolerance", "tolerance", "group_mean")


@st.composite
def data_sets(draw):
    I, J = draw(st.sampled_from([(2, 2), (4, 3), (12, 2)]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    return 5 + rng.normal(0, draw(st.sampled_from([0, 1, 10])), (4, I, 1)) + rng.normal(size=(4, I, J))


def close(a, b, y):
    np.testing.assert_allclose(a, b, rtol=1e-5, atol=1e-6 * y.std())


@pytest.mark.parametrize(("name", "target"), PAIRS)
@settings(max_examples=3)
@given(y=data_sets(), shift=st.floats(-100, 100), scale=st.floats(0.01, 100))
def test_contract(name, target, y, shift, scale):
    found = limits(name, observed(y), target)
    assert found.shape[:2] == (3, len(y))
    lower, upper, _ = found
    assert not (lower > upper).any()
    assert (np.isnan(lower) == np.isnan(upper)).all()

    scale = 1 if name in ("bayes_gamma", "bayes_uniform_icc") else scale  # their priors have units
    shift = 0 if target == "cv" else shift
    moved = limits(name, observed(scale * y + shift), target)
    power = 0 if METHODS[name].test else 1 if target in LOCATIONS else 2 if target.startswith("sigma2") else 0
    close((moved - (shift if target in LOCATIONS else 0)) / scale**power, found, y)

    if "bootstrap" not in name:
        reversed_groups = limits(name, observed(y[:, ::-1, ::-1]), target)
        close(reversed_groups[..., ::-1] if target == "group_mean" else reversed_groups, found, y)
        close(limits(name, observed(y[2:]), target), found[:, 2:], y)

    wide = limits(name, observed(y), target, level=0.99)
    if name != "pretest":  # which changes its mind with the level
        assert not (wide[0] > lower).any()
        assert not (wide[1] < upper).any()

    if not METHODS[name].test:
        truncated = limits(name, observed(y), target, truncate=True)
        np.testing.assert_array_equal(truncated, np.clip(found, *MODEL.targets[target].space))


@pytest.mark.parametrize("name", METHODS)
def test_every_method_is_described(name):
    method = METHODS[name]
    assert all([method.description, method.reference, method.assumes])
