"""The global generators of NumPy and `random`, from which a plug-in may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

GLOBAL_GENERATORS = [getattr(draw, "__self__", None) for draw in (np.random.random, random.random)]
LOADING_SEED = 1  # while a user's module runs, so that a table which it simulates is the same in every process


def seed_global_generators(seed: int) -> None:
    """A plug-in that uses them is then reproducible too."""
    np.random.seed(seed)
    random.seed(seed)


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Give the caller's session its random state back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    with global_generators_kept():
        seed_global_generators(seed)
        yield
