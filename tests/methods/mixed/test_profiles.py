"""Profile limits and likelihood ratios against the n × n likelihood, minimised by SciPy from several starts."""

import numpy as np
import pytest
from methods.mixed.cases import Case, layout
from scipy import optimize, stats

STEP = 1e-30  # imaginary, which gives a derivative without rounding

ONE_TERM = "y ~ x + (1|g)", layout(g=4, J=4, keep=0.75)
GAUGE = "y ~ (1|part) + (1|h) + (1|part:h)", layout(part=5, h=2, J=2, keep=0.9)
SLOPE = "y ~ t + (t|g)", layout(g=6, J=5, keep=0.85)
THREE = "y ~ x + (x + z|g)", layout(g=7, J=6, keep=0.9)

# Each target as a function of θ.
OF_THETA = {
    ONE_TERM[0]: {"sigma2_g": lambda g, w: g, "sigma2_total": lambda g, w: g + w, "ratio_g": lambda g, w: g / w},
    GAUGE[0]: {
        "sigma2_h": lambda p, h, ph, w: h,
        "sigma2_total": lambda p, h, ph, w: p + h + ph + w,
        "reproducibility": lambda p, h, ph, w: h + ph,
        "gauge": lambda p, h, ph, w: h + ph + w,
        "icc_part": lambda p, h, ph, w: p / (p + h + ph + w),
        "icc_part_h": lambda p, h, ph, w: ph / (p + h + ph + w),
        "percent_rr": lambda p, h, ph, w: 100 * np.sqrt((h + ph + w) / (p + h + ph + w)),
    },
    SLOPE[0]: {
        "sigma2_g": lambda g, c, t, w: g,
        "sigma2_g_t": lambda g, c, t, w: t,
        "rho_g_t": lambda g, c, t, w: c / np.sqrt(g * t),
        "sigma2_w": lambda g, c, t, w: w,
        "icc_g": lambda g, c, t, w: g / (g + w),
    },
    THREE[0]: {"rho_g_x_z": lambda g, gx, x, gz, xz, z, w: xz / np.sqrt(x * z), "sigma2_g_x": lambda *theta: theta[2]},
}


def least_deviance(dense, function=None, value=None, coefficient=None, starts=5):
    """With a function of θ at a value, or a coefficient. The search is over Cholesky factors."""

    def jacobian(of, roots):
        return of(dense.theta(roots + STEP * 1j * np.eye(len(roots)))).imag.T / STEP

    def deviance(roots):
        found, gradient = dense.deviance(dense.theta(roots), None if coefficient is None else (coefficient, value))
        return found, jacobian(lambda theta: theta, roots) @ gradient

    def miss(theta):
        return (function(*theta) - value) / (abs(value) or 1)

    held = {"type": "eq", "fun": lambda roots: miss(dense.theta(roots)), "jac": lambda roots: jacobian(miss, roots)}
    rng, count, values = np.random.default_rng(2), len(dense.G), []
    bounds = [(-30, 30)] * (count - 1) + [(0.1, 30)]  # or a wild step makes V singular
    for k in range(starts):
        start = np.exp(rng.normal(-0.5, 0.5, count) + 2 * (np.arange(count) == k))
        found = optimize.minimize(
            deviance, start, jac=True, method="SLSQP", bounds=bounds, constraints=[held] if function else [], tol=1e-8
        )
        values += [found.fun] * found.success
    return min(values)


def rise_at(case, target, value, replicate=0, starts=5):
    dense = case.dense(replicate)
    if target in OF_THETA[case.text]:
        held = {"function": OF_THETA[case.text][target]}
    else:
        held = {"coefficient": int(target != "mu")}
    return least_deviance(dense, value=value, starts=starts, **held) - least_deviance(dense, starts=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "sd", "seed", "level", "targets"),
    [
        (ONE_TERM, 1, 0, 0.95, ["mu", "beta_x", "sigma2_g", "ratio_g"]),
        (GAUGE, (2, 1, 1), 1, 0.9, ["sigma2_h", "reproducibility", "icc_part", "percent_rr"]),
        (SLOPE, 1.5, 0, 0.8, ["beta_t", "sigma2_g", "rho_g_t", "sigma2_w", "icc_g"]),
        (THREE, 1.5, 0, 0.5, ["rho_g_x_z"]),
    ],
)
def test_the_deviance_at_each_limit(design, sd, seed, level, targets):
    case = Case(*design, sd=sd, seed=seed)
    for target in targets:
        inside = [limit for limit in case.limits("profile", target, level)[:2, 0] if limit not in (-1, 0, 1, 100)]
        assert inside, target
        rises = [rise_at(case, target, limit, starts=2) for limit in inside]
        assert rises == pytest.approx([stats.chi2.ppf(level, 1)] * len(inside), abs=1e-3), target


@pytest.mark.parametrize(
    ("design", "sd", "target"), [(THREE, 0.7, "rho_g_x"), (SLOPE, 0.5, "rho_g_t"), (GAUGE, (1000, 1, 0), "icc_part_h")]
)
def test_limits_are_found_beside_the_boundary(design, sd, target):
    lower, upper, estimate = Case(*design, replicates=30, sd=sd).limits("profile", target, 0.5)
    assert (lower < upper).all()
    assert not ((estimate < lower) | (upper < estimate)).any()
