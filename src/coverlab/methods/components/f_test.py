"""The F test of an ANOVA table."""

from coverlab.methods.components.combinations import MeanSquares
from coverlab.methods.designs.pivots import f_statistic
from coverlab.methods.one_way.t_and_f import p_value
from coverlab.methods.registry import CLOSED_FORM, method
from coverlab.models.one_way.data import OneWayData
from coverlab.numerics.arrays import Floats


@method(
    "f_test",
    targets={"one-way": ["sigma2_b"], "formula": ["sigma2_*", "effect_*"]},
    applies=lambda _, target: target not in ("sigma2_w", "sigma2_total"),
    test=True,
    reference="Fisher (1925); Satterthwaite (1946) for several mean squares in the denominator",
    assumes="Normal errors; in a design, normal effects too.",
    fails="Has little power with few, small groups. In a design, no test when the denominator is negative.",
    **CLOSED_FORM,
)
def f_test(data: MeanSquares, target: str, level: float) -> Floats:
    """The ANOVA F test that a variance, or a fixed term's effect, is 0.

        p = P(F(df, ν) > MS/θ̂)

    θ is what E[MS] would be without the term, in the unrestricted model, and ν = 2θ̂²/SE². In the one-way model θ̂ is
    MSw, and MS is the ordinary, weighted MSb.
    """
    return p_value(data) if isinstance(data, OneWayData) else f_statistic(data, data.term(target)).p
