"""A method's errors and warnings, counted."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Incident(NamedTuple):
    first_replicate: int
    kind: str  # "error" or "warning"
    message: str
    times: int


def pattern(message: str) -> str:
    return re.sub(r"0x[0-9a-f]+|[-+]?\d[\d.e+-]*", "", message)


def combined(incidents: Iterable[Incident]) -> list[Incident]:
    """Add up those whose messages differ only in their numbers, and keep the first one's words."""
    groups: dict[tuple[str, str], Incident] = {}
    for incident in sorted(incidents):
        key = incident.kind, pattern(incident.message)
        first = groups.get(key)
        groups[key] = first._replace(times=first.times + incident.times) if first else incident
    return list(groups.values())
