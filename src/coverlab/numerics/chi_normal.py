"""The law of aχ + bZ, of which the χ², t and noncentral t probabilities are all special cases."""

from functools import lru_cache

import numpy as np
from scipy import special

from coverlab.numerics.arrays import Floats

MIXES, REACH, PER_UNIT = 256, 8, 80  # rows from normal to χ; standard deviations each way; columns in one


class ChiNormal:
    """P(aχ + bZ ≤ c) for independent χ(df) and standard normal Z, to 2e-5 or so.

    Once standardised, the law depends only on the mix of the two parts, so one grid serves every a, b and c.
    """

    def __init__(self, df: float) -> None:
        self.mean = np.sqrt(2) * special.poch(df / 2, 0.5)
        self.sd = np.sqrt(df - self.mean**2 if df < 1e5 else 0.5 - 1 / (8 * df))  # the difference cancels
        fine = np.linspace(-REACH, REACH, 20_001)
        chi_cdf = special.chdtr(df, np.maximum(self.mean + self.sd * fine, 0) ** 2)

        mix = np.linspace(0, 1, MIXES + 1)[1:, None]
        chi_part, normal_part = np.array([mix, 1 - mix]) / np.hypot(mix, 1 - mix)
        u = np.linspace(-REACH, REACH, 2 * REACH * PER_UNIT + 1)
        mass = np.diff(np.interp(u / chi_part, fine, chi_cdf), axis=1)
        omega = 2 * np.pi * np.fft.rfftfreq(mass.shape[1], 1 / PER_UNIT)
        mass = np.fft.irfft(np.fft.rfft(mass) * np.exp(-0.5 * (normal_part * omega) ** 2))  # add the normal part
        rows = np.pad(np.cumsum(mass, axis=1), ((0, 0), (1, 0)))
        grid = np.vstack([1 - rows[::-1, ::-1], special.ndtr(u), rows])  # a < 0 mirrors a > 0
        grid = np.pad(grid, ((0, 1), (0, 1)), mode="edge")
        self._columns, self._grid = grid.shape[1], grid.astype(np.float32).ravel()

    def cdf(self, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
        chi_sd = a * self.sd
        y = np.asarray((chi_sd / (np.abs(chi_sd) + b) + 1) * MIXES)
        x = (c - a * self.mean) * (PER_UNIT / np.sqrt(chi_sd * chi_sd + b * b)) + REACH * PER_UNIT
        np.clip(x, 0, 2 * REACH * PER_UNIT, out=x)
        row, column = y.astype(np.intp), x.astype(np.intp)
        x -= column
        column += row * self._columns
        near = self._between(column, x)
        if y.ndim == 0 and y == row:
            return near
        column += self._columns
        return np.asarray(near + (y - row) * (self._between(column, x) - near))

    def _between(self, index: np.ndarray, fraction: Floats) -> Floats:
        left = self._grid.take(index, mode="clip")
        return np.asarray(left + fraction * (self._grid[1:].take(index, mode="clip") - left))


chi_normal = lru_cache(maxsize=8)(ChiNormal)
