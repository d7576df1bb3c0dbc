"""The fast algebra against the n × n formulas."""

import numpy as np
import pytest
from methods.mixed.cases import Case, layout
from scipy import optimize, special, stats

from coverlab.methods.mixed.estimates import estimates
from coverlab.methods.mixed.problem import Problem
from coverlab.models.mixed.likelihood import Likelihood

DESIGNS = {
    "y ~ x + z": layout(J=9),
    "y ~ x + (1|g)": layout(g=6, J=4, keep=0.7),
    "y ~ x*z + (1|g/h)": layout(g=4, h=3, J=3, keep=0.8),
    "y ~ x + (1|g) + (1|h) + (1|k)": layout(g=6, h=5, k=4, keep=0.35),
    "y ~ t + (t|g)": layout(g=7, J=5, keep=0.9),
    "y ~ t + (t||g)": layout(g=7, J=5, keep=0.9),
    "y ~ z + (0 + x|g)": layout(g=7, J=4),
    "y ~ x + (x + z|g)": layout(g=8, J=6),
    "y ~ x + (x|g) + (0 + z|g) + (1|h)": layout(g=8, h=6),
    "y ~ x + (1|g) + (x + z|h)": layout(g=16, h=4, keep=0.8),  # the slopes are in the dense part
    "y ~ x + (x|g) + (x|h)": layout(g=8, h=7, keep=0.85),
    "y ~ x + (x|g) + (z||h) + (0 + x + z|k)": layout(g=6, h=5, k=4, keep=0.5),
    "y ~ x + (x|g) + (z|h)": layout(g=15, h=14, keep=0.45),  # the dense part is too large to go by entries
}


@pytest.fixture(scope="module", params=DESIGNS)
def case(request):
    return Case(request.param, DESIGNS[request.param], replicates=4, sd=0.7, lost=0.08)


def some_psi(blocks, replicates):
    """The first is 0, and the second has rank 1 in each block."""
    roots = np.random.default_rng(3).normal(size=(replicates, blocks.order, blocks.order))
    roots[0], roots[1, :, 1:] = 0, 0
    return blocks.point(roots @ roots.swapaxes(1, 2))


@pytest.mark.parametrize("reml", [False, True])
def test_the_likelihood_and_its_derivatives(case, reml):
    random, (piece,) = case.structure.random, Problem(case.data, None).pieces()
    psi = some_psi(random.blocks, len(case.y))
    fast = Likelihood(piece.products, psi, reml)
    for k, theta in enumerate(random.theta(psi, np.ones(len(psi)))):
        dense = case.dense(k)
        W, _, P = dense.at(theta)
        X, Py, G = dense.X @ case.structure.fixed.transform, P @ dense.y, np.tensordot(random.to_theta, dense.G[:-1], 1)
        log_det = -np.linalg.slogdet(W)[1] + reml * np.linalg.slogdet(X.T @ W @ X)[1]
        traced = (P if reml else W) @ G
        assert fast.df[k] == len(X) - reml * X.shape[1]
        assert fast.log_det[k] == pytest.approx(log_det, abs=1e-9)
        assert fast.residual[k] == pytest.approx(dense.y @ Py)
        assert fast.traces.first[k] == pytest.approx(np.einsum("aii->a", traced))
        assert fast.traces.second[k] == pytest.approx(np.einsum("aij,bji->ab", traced, traced))
        assert fast.of_residuals.first[k] == pytest.approx(G @ Py @ Py)
        assert fast.of_residuals.second[k] == pytest.approx(G @ Py @ P @ (G @ Py).T)


def test_the_intervals_from_the_reml_fit(case):
    target = f"beta_{case.formula.fixed[0].name}"
    found = {name: case.limits(name, target) for name in ("reml_z", "reml_satterthwaite", "kenward_roger")}
    fit = estimates(Problem(case.data, None), reml=True)
    for k, theta in enumerate(fit.theta):
        dense = case.dense(k)
        (W, Phi, P), X, G = dense.at(theta), dense.X, dense.G
        estimate, Py, GWX = (Phi @ X.T @ W @ dense.y)[1], P @ dense.y, G @ W @ X
        expected = np.einsum("aij,bji->ab", P @ G, P @ G) / 2
        observed = G @ Py @ P @ (G @ Py).T - expected
        R = X.T @ W @ GWX
        inside = np.einsum("aip,biq->abpq", GWX, W @ GWX) - np.einsum("aip,bpq->abiq", R @ Phi, R)
        adjusted = Phi + 2 * Phi @ np.tensordot(np.linalg.inv(expected), inside) @ Phi
        g = (Phi @ R @ Phi)[:, 1, 1]
        nu = [2 * Phi[1, 1] ** 2 / (g @ np.linalg.solve(information, g)) for information in (observed, expected)]

        halves = {"reml_z": stats.norm.ppf(0.975) * np.sqrt(Phi[1, 1])}
        halves["kenward_roger"] = stats.t.ppf(0.975, nu[1]) * np.sqrt(adjusted[1, 1])
        if not fit.singular[k]:  # lmerTest is the judge of the others
            halves["reml_satterthwaite"] = stats.t.ppf(0.975, nu[0]) * np.sqrt(Phi[1, 1])
        for name, half in halves.items():
            assert found[name][:, k] == pytest.approx([estimate - half, estimate + half, estimate], abs=1e-5)


@pytest.mark.parametrize("reml", [False, True])
def test_the_standard_errors_of_variances_and_correlations(reml):
    case, z = (
        Case("y ~ x + (x|g) + (1|h)", layout(g=9, h=7, keep=0.9), sd=1.5),
        stats.norm.ppf(0.975) * np.array([-1, 1]),
    )
    found = {name: case.limits("reml_wald" if reml else "ml_wald", name)[:2, 0] for name in case.model.theta.quantities}
    theta, dense = estimates(Problem(case.data, None), reml).theta[0], case.dense()
    W, _, P = dense.at(theta)
    traced, GPy = (P if reml else W) @ dense.G, dense.G @ P @ dense.y
    covariance = np.linalg.inv(GPy @ P @ GPy.T - np.einsum("aij,bji->ab", traced, traced) / 2)
    scales = {  # each target on the scale of its interval, and the way back
        "sigma2_g_x": (lambda h, g, c, x, w: np.log(x), np.exp),
        "sigma2_total": (lambda h, g, c, x, w: np.log(h + g + w), np.exp),
        "icc_h": (lambda h, g, c, x, w: np.log(h / (g + w)), special.expit),
        "rho_g_x": (lambda h, g, c, x, w: np.arctanh(c / np.sqrt(g * x)), np.tanh),
    }
    for target, (scaled, back) in scales.items():
        gradient = optimize.approx_fprime(theta, lambda theta, scaled=scaled: scaled(*theta))
        assert found[target] == pytest.approx(
            back(scaled(*theta) + z * np.sqrt(gradient @ covariance @ gradient)), rel=1e-4
        )
