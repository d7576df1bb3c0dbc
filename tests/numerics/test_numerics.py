import numpy as np
import pytest
from scipy import stats
from support import limits, statistics

from coverlab.methods.one_way import profile
from coverlab.methods.one_way.pivotal import tabulated
from coverlab.numerics.chi_normal import ChiNormal
from coverlab.numerics.quantiles import df_over_chi2, t_quantiles
from coverlab.numerics.roots import increasing_root
from coverlab.numerics.table import Table


def test_roots_are_found_where_a_bare_secant_diverges():
    roots = np.array([-300.0, -1, 0, 2, 50])
    found, _ = increasing_root(lambda x, k: np.arctan(40 * (x - roots[k])), np.zeros(5), 1.0, 1e-10)
    np.testing.assert_allclose(found, roots, atol=1e-10)


def test_an_equation_without_a_root_is_nan():
    assert np.isnan(increasing_root(lambda x, _: np.tanh(x) + 2, np.zeros(1), 1.0, 1e-10)[0]).all()


@pytest.mark.parametrize("f", [lambda x, y: np.sin(3 * x) * y, lambda x, y: np.abs(x - 0.3) + y])
def test_a_table_keeps_its_tolerance_even_at_a_kink_and_whatever_was_asked_before(f):
    def direct(points):
        return f(*points)[None], np.full((1, points.shape[1]), 1e-6)

    points = np.random.default_rng(1).normal(0, 5, (2, 3000))
    values = Table(direct, 1, [4, 4])(points)
    np.testing.assert_allclose(values[0], f(*points), atol=1e-6)
    assert (Table(direct, 1, [4, 4])(points[:, 5:9]) == values[:, 5:9]).all()


@pytest.mark.parametrize("df", [2, 3, 29, 5000])
def test_the_chi_normal_law_is_the_noncentral_t(df):
    rng = np.random.default_rng(df)
    shift = rng.normal(0, 4, 500)
    t = stats.nct.rvs(df, shift, random_state=rng)
    expected = stats.nct.cdf(t, df, shift)
    np.testing.assert_allclose(ChiNormal(df).cdf(-t / np.sqrt(df), 1.0, -shift), expected, atol=2e-4 / 5)


@pytest.mark.parametrize("p", [0.0005, 0.025, 0.5, 0.975])
def test_interpolated_quantiles_are_scipys(p):
    df = np.geomspace(0.1, 1e8, 2001)
    np.testing.assert_allclose(df_over_chi2((p,), df)[0], df / stats.chi2.ppf(p, df), rtol=2e-7)
    np.testing.assert_allclose(t_quantiles(p, df + 0.5), stats.t.ppf(p, df + 0.5), rtol=1e-5, atol=1e-12)


def test_a_vanishing_df_gives_an_infinite_limit():
    assert (df_over_chi2((0.025,), np.array([1e-3, 1e-9, 1e-30])) == np.inf).all()


@pytest.mark.parametrize("method", ["gpq", "bayes_jeffreys", "bayes_gamma", "bayes_uniform_icc", "profile"])
def test_no_bit_of_a_tabulated_limit_depends_on_which_panels_were_fitted_together(method):
    ssb = np.exp([-7, -2, 0.5, 3, 9])

    def found(parts):
        tabulated._kept_table.cache_clear()
        profile._between_table.cache_clear()
        targets = ["sigma2_b"] if method == "profile" else ["sigma2_b", "icc", "upper_tolerance"]
        return [np.hstack([limits(method, statistics(4, 3, 1, part, 2), t) for part in parts]) for t in targets]

    np.testing.assert_array_equal(found([ssb]), found(ssb))
