"""The smallest or cheapest whole sizes that reach an aim, where more of either size is better."""

import math
from collections import deque
from collections.abc import Callable, Iterator

LARGEST = 100_000
LEAST = 2  # of I and of J
NEAR = 1.05  # along the limit on I × J, the aim is taken to change smoothly between two J with this ratio

Sizes = tuple[int, ...]


def smallest(reaches: Callable[[int], bool | None], least: int, largest: int = LARGEST) -> int:
    """The smallest size that reaches the aim; if none does, the largest that can be tried.

    `reaches` gives None for a size that is too large to try. Sizes go one by one up to 10, where a curve may not be
    monotone yet, and then double.
    """
    short, other = least - 1, least
    while reaches(other) is False:
        if other >= largest:
            return other
        short, other = other, min(largest, other + 1 if other < 10 else 2 * other)
    first = _first(lambda size: reaches(size) is not False, short, other)
    return first if reaches(first) else first - 1


def cheapest(shortfall: Callable[[int, int], float], per_group: float, per_value: float, most_values: int) -> Sizes:
    """The cheapest I and J whose shortfall is at most 0; if there are none, those that come nearest.

    By branch and bound: no design with J from a to b costs less than the best so far and reaches the aim, if the groups
    that one can afford at J = a fall short even at J = b.
    """

    def cost(I: int, J: int) -> float:
        return I * (per_group + J * per_value)

    def reaches(I: int, J: int) -> bool:
        return I >= LEAST and shortfall(I, J) <= 0

    def affordable(J: int) -> int:
        cheaper = math.ceil(cost(*best) / cost(1, J) * (1 - 1e-12)) - 1  # not as dear, whatever the rounding
        return min(cheaper, _most_groups(J, most_values))

    def rules_out(a: int, b: int) -> bool:
        if affordable(a) * b <= most_values:
            return not reaches(affordable(a), b)
        return b <= NEAR * a and not reaches(affordable(a), a) and not reaches(affordable(b), b)

    best = _any_design(shortfall, most_values)
    ranges = deque([(LEAST, LARGEST)] if reaches(*best) else [])
    while ranges:
        a, b = ranges.popleft()
        if a > b or rules_out(a, b):
            continue
        J = math.isqrt(a * b)
        if reaches(affordable(J), J):
            best = _first(lambda I, J=J: reaches(I, J), LEAST - 1, affordable(J)), J  # type: ignore[misc]
        ranges += [(a, J - 1), (J + 1, b)]
    return best


def _any_design(shortfall: Callable[[int, int], float], most_values: int) -> Sizes:
    """One that reaches the aim, tried from the small ones up, since large ones are slow to simulate; or the nearest."""
    tried: dict[Sizes, float] = {}

    def designs() -> Iterator[Sizes]:
        values = LEAST * LEAST
        while values < most_values:
            yield from ((_most_groups(J, values), J) for J in _steps(LEAST, values // LEAST, 4))
            values *= 4
        # The largest designs: all along the limit, then ever nearer around the best of them.
        low, high, ratio = LEAST, most_values // LEAST, 2.0
        while ratio > 1.001:
            yield from ((_most_groups(J, most_values), J) for J in _steps(low, high, ratio))
            J = nearest()[1]
            low, high, ratio = max(LEAST, int(J / ratio)), min(most_values // LEAST, math.ceil(J * ratio)), ratio**0.25

    def nearest() -> Sizes:
        return min(tried, key=lambda sizes: (tried[sizes], -math.prod(sizes)))

    for sizes in designs():
        tried[sizes] = shortfall(*sizes)
        if tried[sizes] <= 0:
            break
    return nearest()


def _most_groups(J: int, values: int) -> int:
    return min(LARGEST, values // J)


def _steps(low: int, high: int, ratio: float) -> list[int]:
    high = min(high, LARGEST)
    return sorted({high, *(round(low * ratio**k) for k in range(math.ceil(math.log(high / low, ratio))))})


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By halving, from a `low` for which it does not hold and a `high` for which it does."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
