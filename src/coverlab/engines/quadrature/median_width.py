"""The median width among the returned intervals: the m for which P(width ≤ m) = 1/2."""

import numpy as np
from scipy import special

from coverlab.engines.quadrature.equivariant import RATIO, Limits
from coverlab.engines.quadrature.law_of_statistics import LawOfT
from coverlab.numerics.adaptive import integrate
from coverlab.numerics.arrays import Bools, Floats, Ints
from coverlab.numerics.chi_normal import chi_normal
from coverlab.numerics.roots import increasing_root

LEAST_MASS = 1e-13  # a smaller chance of an interval is the rounding of 1 − P(failure)
ROUGH, FINE = 1e-4, 1e-6  # tolerances in probability; the second leaves four true digits
# Values of t for the rough answer. χ² smooths the sum over them, unless it is far narrower than t's law.
FEW_NODES, MANY_NODES, NARROW = 96, 1000, 50
HUGE = 1e99  # stands for an infinite width, where its square must still fit a double
RATIO_SCORES = np.linspace(-6, 6, 1201)
HALVINGS = 44  # of a double's 63 bits, which leaves it 9 digits


def median_width(law: LawOfT) -> Floats:
    return (_of_a_ratio(law) if law.degree == RATIO else _with_a_unit(law)) + law.width_offset


def _with_a_unit(law: LawOfT) -> Floats:
    """Given t, the width is a multiple of χ^degree. A sum over a few t gives a start, and the integral the answer."""
    widths, has_intervals = _widths_at_equal_steps(law)
    median = np.where(has_intervals, np.median(widths, axis=1) * law.chi_mean, np.nan)
    solved = np.flatnonzero(np.isfinite(median) & (median != 0))
    if not len(solved):
        return median
    one_sided = law.side != "both"

    def moved(y: Floats, s: Ints) -> Floats:
        """The root is sought as a relative change; a one-sided width may have either sign."""
        return np.asarray(median[s] + y * np.abs(median[s]) if one_sided else median[s] * np.exp(y))

    def rough_excess(y: Floats, which: Ints) -> Floats:
        s, chi = solved[which], chi_normal(law.nu)
        m = moved(y, s)[:, None]
        if one_sided and not law.method.is_location:
            narrower = 1 - law.chance_above(widths[s], m, law.sd_mean[s, None])
        elif one_sided:
            narrower = chi.cdf(np.clip(widths[s], -HUGE, HUGE), law.sd_mean[s, None], m)
        else:
            narrower = chi.cdf(1.0, 0.0, np.minimum(m / widths[s], HUGE) ** (1 / law.degree))
        return np.asarray(narrower.mean(axis=1) - 0.5)

    def excess(y: Floats, which: Ints) -> Floats:
        return _chance_narrower(law, moved(y, solved[which]), solved[which]) - 0.5

    rough, slope = increasing_root(rough_excess, np.zeros(len(solved)), 1.0, ROUGH)
    step = np.where((slope > 0) & np.isfinite(slope), 1 / slope, 1)
    y, _ = increasing_root(excess, np.nan_to_num(rough), step, FINE)
    median[solved] = moved(y, solved)
    return median


def _widths_at_equal_steps(law: LawOfT) -> tuple[Floats, Bools]:
    """Of probability, among the t that give an interval; at χ = 1, a row a scenario. And whether any t gives one."""
    breaks = law.method.breaks
    in_each_piece = law.method(np.r_[breaks[0] - 1e-3, (breaks[1:] + breaks[:-1]) / 2, breaks[-1] + 1e-3])
    cdf_at_edges = law.cdf(np.r_[-np.inf, breaks, np.inf])
    returned_by = np.cumsum(np.diff(cdf_at_edges, axis=1) * (in_each_piece.lower <= in_each_piece.upper), axis=1)
    returned = returned_by[:, -1:]

    count = FEW_NODES if law.nu < NARROW * law.a else MANY_NODES
    wanted = returned * (np.arange(count) + 0.5) / count
    s = law.every_scenario[:, None]
    piece = np.sum(wanted[..., None] > returned_by[:, None], axis=-1)
    cdf = cdf_at_edges[s, piece + 1] - (returned_by[s, piece] - wanted)

    scores = np.linspace(-8, 8, 801)  # interpolating between these is far quicker than inverting the Beta law
    t = np.interp(special.ndtri(cdf), scores, law.logit_quantiles(scores)) + law.log_lambda[:, None]
    widths = law.width(law.at_unit_chi(np.nan_to_num(t).ravel(), np.repeat(s, count))).reshape(t.shape)
    return np.where(np.isnan(widths), np.inf, widths), returned[:, 0] > LEAST_MASS


def _chance_narrower(law: LawOfT, m: Floats, scenarios: Ints) -> Floats:
    """P(width ≤ m) among the returned intervals, for each of these scenarios."""

    def integrand(t: Floats, which: Ints) -> Floats:
        s = scenarios[which]
        limits = law.at_unit_chi(t, s)
        width = np.fmin(law.width(limits), np.inf)  # ∞ − ∞ is NaN, but is unbounded too
        if law.side == "both":
            narrower = special.chdtr(law.nu, (m[which] / width) ** (2 / law.degree))
        else:
            narrower = 1 - law.chance_above(width, m[which], law.sd_mean[s])
        returned = limits.lower <= limits.upper
        return np.asarray(np.array([np.where(returned, narrower, 0), returned]) * law.density(t, s))

    (narrower, returned), _ = integrate(integrand, law.edges[scenarios], 10 * FINE)  # its own estimate is cautious
    return np.asarray(narrower / returned)


def _of_a_ratio(law: LawOfT) -> Floats:
    """Its width is a function of t, taken as straight between nodes that are dense in the tails too."""
    nodes = law.log_lambda[:, None] + law.logit_quantiles(RATIO_SCORES)
    beside_breaks = np.r_[law.method.breaks - 1e-9, law.method.breaks + 1e-9]
    t = np.sort(np.c_[nodes, np.clip(beside_breaks, nodes[:, :1], nodes[:, -1:])], axis=1)
    limits = Limits(*(row.reshape(t.shape) for row in law.method(t.ravel())))
    returned, width = limits.lower <= limits.upper, np.fmin(law.width(limits), np.inf)

    # For each step between two nodes:
    mass = np.diff(law.cdf(t), axis=1) * (returned[:, :-1] & returned[:, 1:])
    least, most = np.minimum(width[:, :-1], width[:, 1:]), np.maximum(width[:, :-1], width[:, 1:])

    def is_past_the_median(m: Floats) -> Floats:
        narrower = np.where(m[:, None] >= most, 1, np.fmax((m[:, None] - least) / (most - least), 0))
        return np.asarray(np.sum(mass * narrower, axis=1) >= mass.sum(axis=1) / 2)

    # A one-sided width may have a negative median. Its size is then the median of the widths' opposites.
    sign = np.where(is_past_the_median(np.full(len(t), -np.finfo(float).tiny)), -1.0, 1.0)
    least, most = np.sort(sign[:, None] * np.array([least, most]), axis=0)

    # Doubles of one sign are in the order of their bits, so halving those spans everything from 0 to infinity.
    low, high = np.full(len(t), -1), np.full(len(t), np.inf).view(np.int64)
    for _ in range(HALVINGS):
        middle = low + (high - low) // 2
        is_past = is_past_the_median(middle.view(np.float64))
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    median = np.where(low < 0, 0, high.view(np.float64))
    return np.where(mass.sum(axis=1) > LEAST_MASS, sign * median, np.nan)
