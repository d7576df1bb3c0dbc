"""The smallest or cheapest whole sizes that reach an aim."""

import math
from collections.abc import Callable

LARGEST = 100_000
Search = tuple[tuple[int, ...], tuple[int, ...]]  # the answer, empty if there is none; and the largest size tried


def smallest(reaches: Callable[[int], bool | None], least: int) -> Search:
    """One by one up to 10, where a curve may not be monotone yet; then doubling, then halving.

    `reaches` gives None for a size that is too large to try.
    """
    low, high = least - 1, least
    while not reaches(high):
        low, high = high, min(LARGEST, high + 1 if high < 10 else 2 * high)
        if low >= LARGEST or reaches(high) is None:
            return (), (low,)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return (high,), (high,)


def cheapest(reaches: Callable[[int, int], bool | None], per_group: float, per_value: float) -> Search:
    """Walk the frontier: from each design that reaches the aim, to the least J that does so with fewer groups."""
    best: tuple[int, ...] = ()
    least_cost, J = math.inf, 2
    while True:
        found, tried = smallest(lambda I: reaches(I, J), 2)
        if not found:
            return best, (*tried, J)
        I = found[0]
        if I * (per_group + J * per_value) < least_cost:
            best, least_cost = (I, J), I * (per_group + J * per_value)
        # A J whose affordable number of groups falls short is passed over at the price of one integral.
        while (affordable := math.ceil(least_cost / (per_group + (J := J + 1) * per_value)) - 1) >= 2 and J <= 1000:
            if reaches(affordable, J):
                break
        else:
            return best, best
