"""Whether a row is a statistic of other rows, and the chance that an ordinary row would seem so."""

from functools import cached_property

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats

FINER = 1e-2  # a factor on the chance, if the row has more decimals than any value above it
LEAST_SHARE = 2 / 3  # of a row's cells must match: where a summary row meets a summary column, either may be meant
MOST_DECIMALS = 12
TOP_SCORE, OF_A_SCORE = 10, 0.5
AMONG_THE_VALUES = ("median", "minimum", "maximum")  # a copy of an ordinary row can be one of these


class Above:
    """The rows that a summary would be of."""

    def __init__(self, values: Floats) -> None:
        self.values = np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def statistics(self) -> dict[str, Floats]:
        """Of each column's values that are present."""
        x = self.values
        is_present = ~np.isnan(x)
        count, total = is_present.sum(axis=0), x.sum(axis=0, where=is_present)
        mean = total / count
        squares = ((x - mean) ** 2).sum(axis=0, where=is_present)
        sd = np.sqrt(squares / (count - 1))
        ordered = np.sort(x, axis=0)
        low, below, over, high = np.take_along_axis(
            ordered, np.array([0 * count, (count - 1) // 2, count // 2, count - 1]), 0
        )
        of_two = {"difference": x[0] - x[1], "reverse difference": x[1] - x[0]} if len(x) == 2 else {}
        return {
            "mean": mean,
            "sum": total,
            "SD": sd,
            "population SD": np.sqrt(squares / count),
            "range": high - low,
            "variance": sd**2,
            "standard error": sd / np.sqrt(count),
            "CV": sd / mean,
            "CV in percent": 100 * sd / mean,
            "count": count.astype(float),
            "median": (below + over) / 2,
            "minimum": low,
            "maximum": high,
            **of_two,
        }

    @cached_property
    def decimals(self) -> int:
        return _decimals(self.values[np.isfinite(self.values)])

    @cached_property
    def rounding(self) -> Floats:
        """How far each statistic may be from that of the values before they were rounded, as in a saved CSV file."""
        count = self.statistics["count"]
        half_step = 10.0**-self.decimals / 2 if self.decimals else 0  # whole numbers are taken to be scores
        of_mean = half_step * np.minimum(1, 2 / np.sqrt(count))  # 3.5 standard errors of a mean of uniform errors
        known = {"mean": of_mean, "sum": count * of_mean, "SD": 1.5 * of_mean, "range": 2 * half_step + 0 * count}
        return np.array([known.get(name, 0 * count) for name in self.statistics])

    def _spacing(self, row: Floats) -> Floats:
        """Where a column and the row lie on one grid, such as ninths, its spacing: they hit it exactly by chance."""
        gaps = np.diff(np.sort(self.values, axis=0), axis=0)
        spacing = np.where(gaps > 0, gaps, np.inf).min(axis=0)
        steps = (self.values - row) / spacing
        is_on_grid = ~(np.abs(steps - steps.round()) > 1e-6).any(axis=0) & np.isfinite(spacing)
        return np.where(is_on_grid, spacing, 0)

    @np.errstate(all="ignore")
    def chances(self, row: Floats) -> dict[str, float]:
        """For each statistic that the row matches, the chance that a row like those above would."""
        filled = np.isfinite(row) & (self.statistics["count"] >= 2)
        if not filled.any():
            return {}
        whole_row, row, names = row, row[filled], list(self.statistics)
        decimals = _decimals(row)
        step = np.maximum(10.0**-decimals, 1e-13 * np.abs(row))
        distance = np.abs(np.array(list(self.statistics.values()))[:, filled] - row)
        # Among small whole scores any one is likely, however far it lies from the few rows above.
        are_scores = self.decimals == 0 and np.nanmin(self.values) <= TOP_SCORE
        least = np.where((decimals == 0) & (np.abs(row) <= TOP_SCORE), OF_A_SCORE, 0) * are_scores
        found: dict[str, float] = {}
        for windows in (np.broadcast_to(step, distance.shape), step + 2 * self.rounding[:, filled]):
            matches = distance <= 0.501 * windows
            for k in np.flatnonzero(matches.sum(axis=1) >= LEAST_SHARE * len(row)):
                above, own = self.values[:, filled], matches[k]
                ways = special.gammaln([len(row) + 1, own.sum() + 1, (~own).sum() + 1]) @ [1, -1, -1]
                window = np.maximum(windows[k], self._spacing(whole_row)[filled])
                nearness = np.maximum(_nearness(row, above, window), least)
                chance = min(1, np.exp(ways + np.log(nearness[own]).sum()))
                if names[k] in AMONG_THE_VALUES and (above == row).all(axis=1).any():
                    chance = 1
                chance *= FINER if above.size >= 6 and decimals > self.decimals else 1
                found[names[k]] = min(float(chance), found.get(names[k], 1))
        return found


def _nearness(row: Floats, above: Floats, step: Floats) -> Floats:
    """For each cell, the chance that a value like those above would fall within a step of it."""

    def chance(values: Floats, others: Floats, step: Floats) -> Floats:
        known = np.isfinite(others)
        count = known.sum(axis=0)
        centre = np.nansum(others, axis=0) / count
        spread = np.sqrt(np.nansum((others - centre) ** 2, axis=0) / (count - 1))
        density = 0.4 * spread / (spread**2 + (values - centre) ** 2)  # the normal's peak, with Cauchy's tails
        equal = (np.abs(others - values) < step / 2).sum(axis=0)
        ties = (equal - (count > 3)) / count  # among many values, one that is equal is no sign of a common score
        least = step / (np.abs(values - centre) + step)
        smooth = np.where(spread > step / 2, step * density, least**2)
        return np.asarray(np.minimum(1, np.maximum(smooth, 2 * ties)))

    alone = chance(row, above, step)
    if len(row) > 1:  # columns that move together, as raters do, are not separate evidence
        alone[1:] = np.fmax(alone[1:], chance(np.diff(row), np.diff(above, axis=1), step[1:]))
    return alone


def _decimals(values: Floats) -> int:
    """As many as the values were written with."""
    error = 1e-14 * np.abs(values)
    enough = (places for places in range(MOST_DECIMALS) if (np.abs(values.round(places) - values) <= error).all())
    return next(enough, MOST_DECIMALS)
