"""From R's reply for one data set to what a method in Python would return."""

import re
from typing import Any

import numpy as np

from coverlab.plugins.r.session import Replies, RError

POSITIONS = ("lower", "upper", "estimate")
KNOWN = {*POSITIONS, "se"}
ESTIMATE_LIKE = re.compile(r"est|fit|point|value|mean|median|mid|cent|coef|theta|beta|mu$|.*hat$", re.IGNORECASE)


def answer_from(replies: Replies, target: str, in_table: np.ndarray) -> Any:
    """in_table: for each member of a family, whether it has values. R sees only those."""
    members = len(in_table)

    def of_all_members(values: Any) -> Any:
        padded = np.full((*np.shape(values)[:-1], members), np.nan)
        padded[..., in_table] = values
        return padded

    def entry(values: list[float]) -> Any:
        if members and len(values) == in_table.sum():
            return of_all_members(values)
        return values[0] if len(values) == 1 else np.array(values)

    if named := _by_name(replies):
        return {name: entry(values) for name, values in named.items()}
    values = _numbers(*replies["value"])
    if not members:
        return values
    for rows in map(int, replies["rows"] if in_table.sum() > 1 else ()):
        if rows not in (in_table.sum(), len(values)):  # as when a lost level has no coefficient
            raise RError(f"the matrix has {rows} rows, and {target} has {in_table.sum()} members")
    return of_all_members(np.reshape(values, (-1, in_table.sum())))


def _numbers(text: str) -> list[float]:
    return [float.fromhex(number) for number in text.replace("NA", "NaN").split()]


def _by_name(replies: Replies) -> dict[str, list[float]] | None:
    """None for an answer that goes by position."""
    names, entries = replies["name"], list(map(_numbers, replies["entry"]))
    is_list = bool(replies["list"])
    if not is_list:  # c(estimate = coef(fit)[1]) is named estimate.(Intercept)
        names = [stem if (stem := name.partition(".")[0]) in KNOWN - set(names) else name for name in names]
    if not KNOWN & set(names) or "" in names or len(set(names)) < len(names):
        return None
    could_go_by_position = sum(map(len, entries)) in (2, 3) and not replies["flag"]
    if could_go_by_position and (_is_plain_list(names) if is_list else _is_plain_vector(names)):
        return None
    return dict(zip(names, entries, strict=True))


def _is_plain_vector(names: list[str]) -> bool:
    """R's arithmetic passes names along by accident, so those of a vector count only where position makes no sense."""
    return not ({"estimate", "se"} <= set(names) or (set(names) == set(POSITIONS) and names[-1] != "estimate"))


def _is_plain_list(names: list[str]) -> bool:
    """Such as list(low, upper), list(ci, estimate) or list(lower, upper, est); but not list(lower, upper, steps)."""
    if "se" in names or ("estimate" in names and names[-1] != "estimate"):
        return False
    if names[-1] == "estimate":
        return not {"lower", "upper"} & set(names)
    limits_in_place = all(names.index(name) == POSITIONS.index(name) for name in KNOWN & set(names))
    return limits_in_place and (len(names) == 2 or bool(ESTIMATE_LIKE.match(names[2])))
