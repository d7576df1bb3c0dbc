"""The F test of an ANOVA table."""

from collections.abc import Mapping
from typing import Any

from coverlab.methods.designs.pivots import f_statistic
from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.methods.mixed.scope import a_formula, cannot_fit, fits_rows
from coverlab.methods.mixed.small_samples import wald_test
from coverlab.methods.one_way.t_and_f import p_value
from coverlab.methods.registry import CLOSED_FORM, Named, method
from coverlab.models.base import Data, Model
from coverlab.models.formula.data import DesignData
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats


def _applies(model: Model, target: str) -> bool:
    return target not in ("sigma2_w", "sigma2_total") and not model.targets[target].family


def _refuses(data: Data, target: str, options: Mapping[str, Any]) -> str | None:
    if not fits_rows(data, options.get("fit")):
        return None
    if target.startswith("sigma2_"):
        return "for a variance it needs a balanced design without covariates, and no `fit`; lrt does not"
    return cannot_fit(data, target, options)


@method(
    "f_test",
    targets={"one-way": ["sigma2_b"], "formula": ["sigma2_*", "effect_*", "beta_*"]},
    applies=_applies,
    refuses=_refuses,
    options={"fit": a_formula},
    test=True,
    reference="Fisher (1925); Satterthwaite (1946) for several mean squares in the denominator; "
    "Fai and Cornelius (1996), as in lmerTest",
    assumes="Normal errors; in a design, normal effects too.",
    fails="Has little power with few, small groups. In a design, no test when the denominator is negative.",
    **CLOSED_FORM,
)
def f_test(data: Data, target: str, level: float, fit: str | None = None) -> Floats | Named:
    """The ANOVA F test that a variance, a fixed term's effect or a coefficient is 0.

        p = P(F(df, ν) > MS/θ̂)

    θ is what E[MS] would be without the term, in the unrestricted model, and ν = 2θ̂²/SE². In the one-way model θ̂ is
    MSw, and MS is the ordinary, weighted MSb.

    On unbalanced data, with covariates or with `fit`, it is the type III test of the REML fit:

        p = P(F(df, ν) > (Lβ̂)′(LΦL′)⁻¹Lβ̂/df),  with ν = 2E/(E − df) and E = Σ ν_k/(ν_k − 2)

    L compares each level with the first, averaged over the other factors, where other covariates are 0. The ν_k are
    those of `reml_satterthwaite` for L's principal components; if they differ and one is at most 2, ν is 2.
    For a coefficient, L picks just that: beside `a:x`, `beta_x` is the slope at the first level of a.

    Departures: in `a/b`, lmerTest compares the levels of a at the first level of b; here b is averaged over.
    """
    if fits_rows(data, fit):
        problem = Problem(data, fit)
        p = wald_test(problem, problem.structure.contrasts(target)).p
        return {"p": p, "singular": estimates(problem, reml=True).singular}
    if isinstance(data, DesignData):
        return f_statistic(data, data.term(target)).p
    assert isinstance(data, OneWayData)
    return p_value(data)
