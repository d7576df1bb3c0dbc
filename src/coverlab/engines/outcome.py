"""A method's answers for a stretch of replicates."""

from typing import NamedTuple

import numpy as np

from coverlab.measures.incidents import Incident
from coverlab.methods.returned import NO_EXTRAS, Extras
from coverlab.numerics.arrays import Floats


class Outcome(NamedTuple):
    limits: Floats  # rows lower, upper, estimate
    incidents: list[Incident]
    extras: Extras = NO_EXTRAS

    def between(self, start: int, stop: int) -> tuple[Floats, Extras]:
        return self.limits[:, start:stop], {name: values[start:stop] for name, values in self.extras.items()}


def joined(outcomes: list[Outcome]) -> Outcome:
    if len(outcomes) == 1:
        return outcomes[0]
    limits = np.concatenate([outcome.limits for outcome in outcomes], axis=1)
    extras = {
        name: np.concatenate(
            [o.extras[name] if name in o.extras else np.full(o.limits.shape[1], np.nan) for o in outcomes]
        )
        for name in dict.fromkeys(name for outcome in outcomes for name in outcome.extras)
    }
    return Outcome(limits, [incident for outcome in outcomes for incident in outcome.incidents], extras)
