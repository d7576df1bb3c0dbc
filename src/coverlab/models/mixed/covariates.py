"""How a study gives each covariate its values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError, shown, unknown
from coverlab.models.distributions import Shapes
from coverlab.models.formula.parser import Factors, Formula
from coverlab.models.mixed.rows import Cells
from coverlab.numerics.arrays import Floats, Ints

KEYS = ("values", "distribution", "per")
EXAMPLE = "{values: [0, 1], per: subject} or {distribution: normal}"
a_value = checks.number("a number of at most 1e60", lambda x: abs(x) <= 1e60)


class Covariate(NamedTuple):
    values: tuple[float, ...]  # dealt out in turn; none, if it is drawn
    distribution: str | None
    per: tuple[Factors, ...]  # the terms whose levels share a value; none, if each observation has its own

    def dealt(self, cells: Cells, cell: Ints, place_in_cell: Ints | None) -> Floats:
        """With several terms, each level of one starts a value further along the others, as in a Latin square."""
        turn = sum(cells.levels(term).of_cell for term in self.per) if self.per else place_in_cell
        assert turn is not None
        values = np.array(self.values)[turn % len(self.values)]
        return np.asarray(values[cell] if self.per else values)

    @property
    def sharing(self) -> Factors:
        """The term in whose levels a drawn value is the same."""
        return tuple(dict.fromkeys(factor for term in self.per for factor in term))


def read_covariate(given: Any, formula: Formula, factors: Factors, shapes: Shapes) -> Covariate:
    if not isinstance(given, Mapping) or ("values" in given) == ("distribution" in given):
        raise InputError(f"{shown(given)} is not allowed; give either values or a distribution, as in {EXAMPLE}")
    for key in given.keys() - set(KEYS):
        raise InputError(unknown("key", key, KEYS))
    values = given.get("values", [])
    if "values" in given and not (isinstance(values, list) and values):
        raise InputError(f"values: {shown(values)} is not allowed; it must be a list of numbers")
    per = given.get("per") or []
    return Covariate(
        values=tuple(float(checks.named("values", a_value, value)) for value in values),
        distribution=shapes[given["distribution"]].text if "distribution" in given else None,
        per=tuple(_term(name, formula, factors) for name in (per if isinstance(per, list) else [per])),
    )


def _term(name: Any, formula: Formula, factors: Factors) -> Factors:
    """A nested factor's levels are those of the factors that hold it too."""
    named = [name] if name in factors else [part.strip() for part in checks.named("per", checks.text, name).split(":")]
    terms = [*(term.factors for term in formula.terms), *(block.group for block in formula.slopes)]
    found: set[str] = set()
    for factor in named:
        checks.named("per", checks.choice("factor", *factors), factor)
        found |= set.intersection(*(set(term) for term in terms if factor in term))
    return tuple(factor for factor in factors if factor in found)
