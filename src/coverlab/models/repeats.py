"""Whether a plug-in draws the same from different seeds. Its replicates would repeat, and their error be false."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from coverlab.plugins.generators import global_generators_seeded

BEYOND_CHANCE = 1e12  # odds against a coincidence
# A first look, which clears most; the fewest that can give those odds; and enough for data that are mostly alike.
COUNTS = (2, 16, 1000)
MOST_VALUES = 10**7  # in the last look


def ignores_its_seed(draw: Callable[[np.random.Generator, int], Sequence[Hashable]], size: int = 1) -> bool:
    """draw(rng, count): so many independent rows, each made from `size` numbers.

    Discrete data can coincide. But all orders of the rows are equally likely, so the chance of drawing the same rows
    in the same order again is at most one in the number of their distinct orders.
    """

    def rows(seed: int, count: int) -> Sequence[Hashable]:
        with global_generators_seeded(seed):
            return draw(np.random.default_rng(seed), count)

    for count in (*COUNTS[:-1], min(COUNTS[-1], max(COUNTS[-2], MOST_VALUES // size))):
        first = rows(1, count)
        if first != rows(2, count):
            return False
        log_orders = math.lgamma(len(first) + 1) - sum(math.lgamma(ties + 1) for ties in Counter(first).values())
        if log_orders > math.log(BEYOND_CHANCE):
            return True
    return False
