"""One data set given as an array or a list of groups. No layout is guessed."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from coverlab.analysis.one_way import one_way_data
from coverlab.common.errors import InputError, shown
from coverlab.datafiles.reader import LARGEST
from coverlab.models.formula.parser import parse
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats

FORMS = "give one (I, J) array with a row for each group, a list of groups, or what coverlab.simulate returned"


def groups_in(y: Any) -> list[Floats]:
    """The values of each group, without NaN. A group may be empty."""
    if isinstance(y, pd.DataFrame):
        raise InputError(
            "a DataFrame does not say where its groups are. If each row is a group, give frame.to_numpy(); if each "
            "column is, frame.to_numpy().T; with a row for each value, use coverlab.analyze(frame, 'y ~ (1|group)')"
        )
    if isinstance(y, Mapping):
        raise InputError("a dict does not say where its groups are. If each entry is a group, give list(y.values())")
    if isinstance(y, str | bytes) or not isinstance(y, Iterable) or getattr(y, "ndim", 1) == 0:
        raise InputError(f"{shown(y)} is not data; {FORMS}")
    groups = [_numbers(group) for group in (np.asarray(y) if isinstance(y, np.matrix) else y)]
    if any(group.ndim == 0 for group in groups):
        raise InputError(
            "a flat list of values does not say which group each is in; give a list of groups, or, for I groups of "
            "J values that follow each other, np.reshape(y, (I, J))"
        )
    if any(group.ndim > 1 for group in groups):
        raise InputError(
            "y has more than two axes, which could be replicates or further factors. For replicates, give what "
            "coverlab.simulate returned rather than its y, or one y[k] at a time; for factors, use coverlab.analyze"
        )
    groups = [group[~np.isnan(group)] for group in groups]
    if any((np.abs(group) > LARGEST).any() for group in groups):
        raise InputError(f"y has a value that is infinite or beyond {LARGEST:g}; write NaN where there is no value")
    if sum(len(group) > 0 for group in groups) < 2:
        raise InputError(f"y needs two or more groups with values; {FORMS}")
    if max(map(len, groups)) < 2:
        raise InputError("every group of y has one value, which leaves no within degrees of freedom; a row is a group")
    return groups


def _numbers(group: Any) -> Floats:
    try:
        if np.asarray(group).dtype.kind not in "biufO":
            raise TypeError
        return np.asarray(np.ma.filled(np.ma.asarray(group).astype(float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"y must hold numbers, not {shown(group)}; {FORMS}") from None


def observed(groups: list[Floats], keep_order: bool) -> OneWayData:
    """Of groups that all have values. Unless their order is kept, it is the very data that `analyze` would make."""
    values, sizes = np.concatenate(groups), np.array([len(group) for group in groups])
    if keep_order:
        return OneWayData.observed(values[None], sizes)
    labels = [str(k + 1) for k in range(len(groups))]
    frame = pd.DataFrame({"y": values, "group": pd.Categorical(np.repeat(labels, sizes), labels)})
    return one_way_data(frame, parse("y ~ (1|group)"))
