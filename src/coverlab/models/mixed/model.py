"""A linear mixed model on any design, from its formula."""

import hashlib
import math
from collections.abc import Callable, Hashable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from coverlab.common import checks
from coverlab.common.errors import InputError, shown
from coverlab.models import base
from coverlab.models.base import MOST_VALUES, POSITIVE, Model, ParameterError, Target, Truth
from coverlab.models.distributions import Shapes
from coverlab.models.formula.design import key_of
from coverlab.models.formula.parser import Factors, Formula, Term
from coverlab.models.formula.part import NO_GAUGE, part_of
from coverlab.models.mixed.covariates import EXAMPLE, Covariate
from coverlab.models.mixed.data import MixedData
from coverlab.models.mixed.fixed_effects import MOST_COMPARED, FixedEffects
from coverlab.models.mixed.parameters import Parameters
from coverlab.models.mixed.rows import Cells, Rows
from coverlab.models.mixed.sampling import Covariates, Sampler
from coverlab.models.mixed.structure import Structure, check_roles, is_fixed
from coverlab.models.one_way.model import COEFFICIENT_OF_VARIATION
from coverlab.models.streams import Streams
from coverlab.numerics.arrays import Floats

DEPARTURES = {"missing": base.probability_of_loss, "J_cv": COEFFICIENT_OF_VARIATION}
MOST_STRUCTURES = 8  # kept at once; each holds a data set
SPACES = {"rho": (-1, 1), "icc": (0, 1), "percent": (0, 100)}
NO_COVARIATES: Mapping[str, Covariate] = MappingProxyType({})
a_correlation = checks.number("a correlation, from -1 to 1", lambda x: abs(x) <= 1)


class Mixed(Model):
    family = "formula"

    def __init__(
        self,
        text: str,
        formula: Formula,
        distributions: Mapping[str, Callable[..., Any]],
        part: str | None = None,
        covariates: Mapping[str, Covariate] = NO_COVARIATES,
        layout: Rows | None = None,
        numbers: Factors = (),
    ) -> None:
        """layout: one data set, with its own covariates, in place of the sizes and of `covariates`.

        numbers: the covariates, where a generator draws the data and this model only names the targets.
        """
        self.name, self.formula, self.layout, self.shapes = text, formula, layout, Shapes(distributions)
        self.covariates = Covariates(dict(sorted(covariates.items())), self.shapes)
        numbers = numbers or tuple(layout.covariates if layout else covariates)
        check_roles(formula, numbers)
        self.factors = tuple(name for name in formula.variables if name not in numbers)
        if formula.slopes and part is not None:
            raise InputError(f"{NO_GAUGE}, without random slopes")
        found = None if formula.slopes else part_of(formula, part, covariates=numbers)
        self.part = found.name if found else None
        self.part_term: Term | None = found.term if found else None
        self.theta = Parameters(formula, self.part_term)
        self._structures: dict[Hashable, Structure] = {}
        self._layout_digest = _digest(layout) if layout else None

        keys = [key_of(term) for term in formula.fixed]
        for term in (term for term in formula.fixed if keys.count(key_of(term)) > 1):
            raise InputError(f"the term {term.name} would share the name beta_{key_of(term)} with another; rename it")
        with_factor = [key_of(term) for term in formula.fixed if set(term.factors) - set(numbers)]
        of_factors = [key_of(term) for term in formula.fixed if not set(term.factors) & set(numbers)]
        correlations = [name for name in self.theta.names if name.startswith("rho_")]
        self._groups = {block.group: f"distribution_{'_'.join(block.group)}" for block in formula.blocks}
        self._groups[()] = "distribution_w"

        sizes = {f"n_{factor}": checks.integer(2, MOST_VALUES) for factor in self.factors}
        sizes["J"] = checks.integer(1, MOST_VALUES)
        self.parameters = {
            **({} if layout else sizes),
            **{name: a_correlation if name in correlations else base.variance for name in self.theta.names},
            "sigma2_w": base.error_variance,
            "mu": checks.number(),
            **{f"beta_{key}": _coefficients if key in with_factor else checks.number() for key in keys},
            **{f"effects_{key}": effects_list for key in of_factors},
            **dict.fromkeys(["distribution", *self.columns("distribution")], self.shapes.check),
            **{name: check for name, check in DEPARTURES.items() if name == "missing" or not layout},
        }
        self.defaults = {**({} if layout else {"J": 1}), "sigma2_w": 1.0, "mu": 0.0}
        self.defaults |= dict.fromkeys([*correlations, *(f"beta_{k}" for k in keys if k not in with_factor)], 0.0)
        self.implied = {name: 0.0 for name in DEPARTURES if name in self.parameters}
        self.list_parameters = frozenset([*(f"beta_{k}" for k in with_factor), *(f"effects_{k}" for k in of_factors)])
        self.targets = base.with_standard_deviations(
            [
                Target("mu", null=0),
                *(Target(f"beta_{key}", null=0, family="average" if key in with_factor else None) for key in keys),
                *map(self._of_variances, self.theta.quantities),
                *(Target(f"effect_{key}", null=0, only_if_named=key not in with_factor) for key in keys),
                *(Target(f"mean_{key}", family="average") for key in of_factors),
                *(Target(f"difference_{key}", null=0, family="simultaneous") for key in of_factors),
            ]
        )

    def _of_variances(self, name: str) -> Target:
        """With random slopes, a sum or a quotient of variances holds only where their covariates are 0."""
        can_be_0 = name not in ("sigma2_w", "sigma2_total", "repeatability", "gauge", "percent_rr")
        return Target(
            name,
            space=SPACES.get(name.partition("_")[0], POSITIVE),
            null=0 if can_be_0 else None,
            only_if_named=bool(self.formula.slopes) and name not in self.theta.names,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_structures": {}}

    def columns(self, parameter: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._groups.values())) if parameter == "distribution" else (parameter,)

    def hint(self, name: str) -> str:
        if base.is_reliability(name):
            return "A reliability needs a balanced design without covariates, so that every mean has the same k values"
        return "" if self.layout else covariate_hint(self.formula, self.factors, name)

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        given = {**self.defaults, **given}
        base.require(given, *(name for name in self.parameters if name.startswith(("n_", "sigma2_"))), hint=self.hint)
        for name in self.columns("distribution"):
            given.setdefault(name, given.get("distribution", "normal"))
        try:
            fixed = self.structure(given).fixed
        except InputError as error:
            raise ParameterError("", str(error)) from None
        for key, coded in fixed.by_key.items():
            self._check_count(given, f"beta_{key}", len(coded.cells), "coefficient")
            self._check_count(given, f"effects_{key}", math.prod(fixed.levels[f] for f in coded.factors), "cell")
        base.check_location("mu", given["mu"], given["sigma2_w"])
        beta = self.beta(given)
        for key, coded in fixed.by_key.items():
            largest = np.abs(beta[coded.columns] @ fixed.columns(coded, fixed.reference)).max()
            base.check_location(f"beta_{key}", largest, given["sigma2_w"])
        self.root(given)
        return {name: given[name] for name in self.parameters if name in given and name != "distribution"}

    def _check_count(self, given: dict[str, Any], name: str, count: int, what: str) -> None:
        if name in self.list_parameters and len(given.setdefault(name, (0.0,) * count)) != count:
            raise ParameterError(
                name,
                f"the term has {count} {what}{'s' * (count > 1)}, but {len(given[name])} numbers are given; "
                "for several scenarios, give a list of lists",
            )

    def identity(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        shapes = self.columns("distribution")
        own = {
            name: value for name, value in values.items() if name not in shapes and (value or name not in DEPARTURES)
        }
        design = self.formula.text, dict(self.covariates.described), self._layout_digest
        return own | self.shapes.unusual(values, shapes) | {"design": design}

    def code(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        drawn = {name: own.distribution for name, own in self.covariates.described.items() if own.distribution}
        return *self.shapes.functions(values, self.columns("distribution")), *self.shapes.functions(drawn, drawn)

    def design(self, values: Mapping[str, Any]) -> Hashable:
        return () if self.layout else (*(values[f"n_{factor}"] for factor in self.factors), self._typical_J(values))

    def _typical_J(self, values: Mapping[str, Any]) -> int:
        """Drawn sizes exceed 1 even where their mean is 1."""
        return max(int(values["J"]), 2 if values.get("J_cv") else 1)

    def structure(self, values: Mapping[str, Any]) -> Structure:
        if (design := self.design(values)) not in self._structures:
            if len(self._structures) >= MOST_STRUCTURES:
                del self._structures[next(iter(self._structures))]
            self._structures[design] = self._new_structure(values)
        return self._structures[design]

    def _new_structure(self, values: Mapping[str, Any]) -> Structure:
        if self.layout:
            return Structure(self.formula, self.layout, self.part_term)
        levels = {factor: values[f"n_{factor}"] for factor in self.factors}
        if (count := math.prod(levels.values()) * values["J"]) > MOST_VALUES:
            raise InputError(f"these are {count:,} values in a data set; the limit is {MOST_VALUES:,}")
        planned = self.covariates.planned(Cells.crossing(levels), self._typical_J(values))
        return Structure(self.formula, planned, self.part_term)

    def beta(self, values: Mapping[str, Any]) -> Floats:
        """The coefficients. Effects of cells are added as given, and so may move those of the terms inside theirs."""
        fixed = self.structure(values).fixed
        given = [
            values["mu"],
            *(values.get(f"beta_{key}", np.zeros(len(c.cells))) for key, c in fixed.by_key.items() if key),
        ]
        effects = {key: np.array(values[name]) for key in fixed.by_key if any(values.get(name := f"effects_{key}", ()))}
        return np.asarray(np.hstack(given) + fixed.coefficients_for(effects))

    def root(self, values: Mapping[str, Any]) -> Floats:
        """The lower triangular root of the random effects' covariance matrix."""
        blocks = self.theta.blocks
        numbers = np.array([values[name] for name in self.theta.names[:-1]])
        correlations = blocks.matrix(np.where(blocks.is_diagonal, 1, numbers)[None])[0]
        for block, span in zip(self.formula.blocks, blocks.spans, strict=True):
            if np.linalg.eigvalsh(correlations[span, span]).min() < -base.ROUNDING:
                names = [
                    n for n, row in zip(self.theta.names, blocks.row, strict=False) if span.start <= row < span.stop
                ]
                listed = [name for name in names if name.startswith("rho_")]
                raise ParameterError(
                    listed[-1],
                    f"the correlations of {block.text} make no covariance matrix: "
                    f"no effects can have {', '.join(f'{name} = {values[name]:g}' for name in listed)}",
                )
        return np.asarray(np.sqrt(numbers[blocks.is_diagonal])[:, None] * _cholesky(correlations))

    def undefined(self, target: str, values: Mapping[str, Any]) -> str | None:
        if target.startswith("rho_") and math.isnan(self._truth(target, values, 0)):
            return f"{target} is undefined where one of its two variances is 0"
        return too_many_pairs(self.structure(values).fixed, target) if target.startswith("difference_") else None

    def size(self, values: Mapping[str, Any], raw: bool) -> int:
        structure = self.structure(values)
        pairs = sum(min(len(coded.cells) + 1, MOST_COMPARED) ** 2 * 2 for coded in structure.fixed.terms)
        padding = 1 + 2 * values.get("J_cv", 0) / math.sqrt(structure.reference.cells.number)
        drawn = sum(bool(own.distribution) for own in self.covariates.described.values())
        rows = int(structure.reference.y.size * padding) * (1 + drawn)  # the replicates share the other columns
        return rows + pairs + structure.fixed.p**2 * (len(self.theta.names) + 2)

    def simulate(self, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> MixedData:
        sampler = Sampler(
            structure=self.structure(values),
            covariates=self.covariates,
            beta=self.beta(values),
            root=self.root(values),
            shapes={group: self.shapes[values[name]] for group, name in self._groups.items()},
            sigma2_w=values["sigma2_w"],
            missing=values.get("missing", 0),
            J=values.get("J", 1),
            J_cv=values.get("J_cv", 0),
            streams=streams,
        )
        return sampler.data(start, stop)

    def _truth(self, target: str, values: Mapping[str, Any], content: float) -> float:
        if not is_fixed(target):
            root = self.root(values)
            covariances = self.theta.blocks.point((root @ root.T)[None])[0]
            with np.errstate(all="ignore"):
                truth = float(self.theta.value(target, np.append(covariances, values["sigma2_w"])[None])[0])
            return float(values[target]) if target in values and not math.isnan(truth) else truth
        if target.startswith("effect_"):  # the mean square of its hypothesis' contrasts
            return float(np.mean(self._members(target, values) ** 2))
        return math.nan if self.targets[target].family else self._members(target, values).item()

    def drawn_truth(self, target: str, values: Mapping[str, Any], streams: Streams, start: int, stop: int) -> Truth:
        return self._members(target, values)

    def members_are(self, target: str, values: Mapping[str, Any], value: float) -> bool:
        return bool(base.same(self._members(target, values), value).all())

    def _members(self, target: str, values: Mapping[str, Any]) -> Floats:
        """(1, members). Terms that cancel must give 0, or a true null value would pass for an effect."""
        contrasts, beta = self.structure(values).fixed.contrasts(target), self.beta(values)
        members = contrasts @ beta
        return np.where(np.abs(members) > base.ROUNDING * (np.abs(contrasts) @ np.abs(beta)), members, 0.0)[None]


def too_many_pairs(fixed: FixedEffects, target: str) -> str | None:
    cells = math.prod(fixed.levels[factor] for factor in fixed.term(target).factors)
    is_refused = target.startswith("difference_") and cells > MOST_COMPARED
    return f"{target} has too many pairs; the limit is {MOST_COMPARED} cells" if is_refused else None


def covariate_hint(formula: Formula, factors: Factors, name: str) -> str:
    """For n_x or beta_x, where x counts as a factor and could be a covariate."""
    groups = {factor for block in formula.blocks for factor in block.group}
    free = [factor for factor in factors if factor not in groups]
    terms = {f"beta_{key_of(term)}": term.factors for term in formula.fixed} | {f"n_{f}": (f,) for f in free}
    meant = [factor for factor in terms.get(name, ()) if factor in free]
    if not meant:
        return ""
    return f"If {meant[0]} is a number and not a factor, describe it in `covariates`, as in {meant[0]}: {EXAMPLE}"


def effects_list(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not allowed; it must be a list with an effect for each cell")
    return tuple(
        x for item in value for x in (effects_list(item) if isinstance(item, list) else [checks.number()(item)])
    )


def _coefficients(value: Any) -> tuple[float, ...]:
    return effects_list(value if isinstance(value, list) else [value])


def _cholesky(correlations: Floats) -> Floats:
    """It may be singular. Unlike a root from eigenvectors, it is the same on every machine."""
    root = np.zeros(correlations.shape)
    for j in range(len(root)):
        left = correlations[j:, j] - root[j:, :j] @ root[j, :j]
        if left[0] > base.ROUNDING:
            root[j:, j] = left / math.sqrt(left[0])
    return root


def _digest(layout: Rows) -> str:
    """Of what decides the data: the labels do not."""
    factors = {name: codes[layout.cell].astype("<i8") for name, codes in layout.cells.codes.items()}
    numbers = {name: values.astype("<f8") for name, values in layout.covariates.items()}
    parts = (name.encode() + column.tobytes() for name, column in sorted((factors | numbers).items()))
    return hashlib.sha256(b"".join(parts)).hexdigest()
