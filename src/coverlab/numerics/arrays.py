"""Array types, and numbers that may be one for all replicates or an array with one for each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def as_column(value: Any) -> Any:
    return value[:, None] if isinstance(value, np.ndarray) else value


def at_rows(value: Any, rows: Any) -> Any:
    return value[rows] if isinstance(value, np.ndarray) else value
