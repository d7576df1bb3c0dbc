import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import assert_near, assert_same

import coverlab
from coverlab.models.formula.data import statistics_of
from coverlab.models.formula.parser import parse
from coverlab.models.streams import Streams
from coverlab.numerics.studentized_range import range_quantile, range_tail
from coverlab.study.reading import read_study

MIXED = "y ~ a*b + (1|c) + (1|a:c) + (1|b:c)"
SIZES = {"n_a": 3, "n_b": 2, "n_c": 5, "sigma2_c": 2, "sigma2_a_c": 0.7, "sigma2_b_c": 0.3}


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("y ~ 1 + (1|a/b/c)", "(a) (a:b) (a:b:c)"),
        ("`my y` ~ a*b + (1|`c d`:a)", "a b a:b (c d:a)"),
        ("y ~ (a + b):c + b:c", "a:c b:c"),
        ("y ~ a/(b*c)", "a a:b a:c a:b:c"),
    ],
)
def test_formulas_expand_as_in_r(text, terms):
    assert " ".join(f"({t.name})" if t.random else t.name for t in parse(text).terms) == terms


@st.composite
def formulas(draw):
    """Any set of terms that holds what two of them share; those with a random factor are random."""
    subsets = [frozenset(s) for k in (1, 2, 3) for s in itertools.combinations("abcd", k)]
    terms = set(draw(st.lists(st.sampled_from(subsets), min_size=2, max_size=6, unique=True)))
    for _ in range(2):
        terms |= {s & t for s in terms for t in terms if s & t}
    random = draw(st.sets(st.sampled_from("abcd")))
    names = {":".join(sorted(t)): bool(t & random) for t in terms}
    return "y ~ " + " + ".join(f"(1|{name})" if names[name] else name for name in sorted(names))


@pytest.mark.slow
@settings(max_examples=20)
@given(formulas(), st.integers(0, 99))
def test_mean_squares_have_the_expectations_in_the_table(text, seed):
    rng, formula, n = np.random.default_rng(seed), parse(text), 4000
    levels = {factor: int(rng.integers(2, 4)) for factor in formula.factors}
    grid, y = {f"n_{f}": k for f, k in levels.items()} | {"J": 2}, rng.normal(size=(n, *levels.values(), 2))
    for term in formula.terms:
        shape = [*(levels[f] if f in term.factors else 1 for f in levels), 1]
        if term.random:
            grid["sigma2_" + "_".join(term.factors)] = variance = rng.uniform(0, 2)
            y += rng.normal(0, np.sqrt(variance), (n, *shape))
        else:
            effects = rng.normal(size=shape)
            y += effects
            grid["effects_" + "_".join(term.factors)] = [
                effects[(*(dict(zip(term.factors, cell, strict=True)).get(f, 0) for f in levels), 0)]
                for cell in np.ndindex(*(levels[f] for f in term.factors))
            ]
    study = read_study({"model": text, "scenarios": grid, "methods": "wald"})
    model, values = study.model, study.scenarios[0].values
    design, direct = model.layout(values), model.simulate(values, Streams(seed, "s"), 0, n)
    other_shape = model.simulate(values | {"distribution_w": "uniform"}, Streams(seed, "s"), 0, n)
    raw, remade = statistics_of(design, y), statistics_of(design, direct.y)
    for k, term in enumerate(design.terms, start=1):
        df = design.df[term.name]
        expected = design.ems(term.factors) @ model.variances(values)
        expected += 0 if term.random else model.noncentrality("_".join(term.factors), values) / df
        for ms in (raw[k] / df, direct.ms[term.name], other_shape.ms[term.name]):
            assert abs(ms.mean() - expected) < 4.5 * stats.sem(ms)
        np.testing.assert_allclose(remade[k], direct.ss[term.name], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "grid"),
    [("y ~ a + (1|c) + (1|a:c)", {"n_a": 4, "n_c": 3, "J": 2, "sigma2_c": 2, "sigma2_a_c": 0.7}), (MIXED, SIZES)],
)
def test_f_tests_hold_their_size_and_tukey_its_coverage(run, model, grid):
    null = run(model=model, scenarios=grid, methods=["f_test"], replicates=40_000).summary
    assert_near(null[null.target.str.startswith("effect")], "power", 0.05)
    effects = {"effects_a": list(range(grid["n_a"]))}
    methods = [{"name": "tukey", "targets": "difference_a"}, "exact"]
    assert_near(
        run(model=model, scenarios=grid | effects, methods=methods, replicates=40_000).summary, "coverage", 0.95
    )


def test_cell_means_and_their_differences_have_the_right_variances(run):
    grid = SIZES | {"n_c": 300, "effects_a_b": [[1, 0, 0, 2, 0, 5]]}
    methods = [
        {"name": "satterthwaite", "targets": ["mean_a", "mean_a_b", "mu"]},
        {"name": "unadjusted", "targets": "difference_a_b"},
    ]
    results = run(model=MIXED, scenarios=grid, methods=methods, replicates=4000, keep_replicates=True)
    kept = pd.read_parquet(results.folder / "replicates")
    covered = kept.truth.between(kept.lower, kept.upper).groupby([kept.target, kept.of.fillna("")]).mean()
    assert len(covered) == 3 + 6 + 1 + 15
    assert (np.abs(covered - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 4000)).all()


def test_gpq_is_the_exact_interval_where_there_is_one(run):
    methods = ["exact", {"name": "gpq", "options": {"draws": 20_000}}]
    rows = run(model=MIXED, scenarios=SIZES, methods=methods, targets=["ratio_a_c", "ems_c"], replicates=50).summary
    assert rows.mean_width[1::2].tolist() == pytest.approx(rows.mean_width[::2].tolist(), rel=0.02)


def test_a_one_factor_formula_is_the_one_way_model(run):
    assert_same(run(model="y ~ (1|batch)").summary, run().summary)


@pytest.mark.parametrize(("k", "df"), [(2, 1), (3, 2.5), (6, 10), (40, 3000)])
def test_the_studentized_range_is_scipys(k, df):
    q = range_quantile(0.95, k, np.array([df], float))
    assert stats.studentized_range.cdf(q[0], k, df) == pytest.approx(0.95, abs=1e-6)
    assert range_tail(1.3 * q, k, np.array([df], float)) == pytest.approx(
        stats.studentized_range.sf(1.3 * q, k, df), rel=1e-4
    )


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "configs").glob("*.yaml")), ids=lambda path: path.stem
)
def test_the_example_studies_are_valid(path):
    if path.stem == "lme4" and not shutil.which("Rscript"):
        pytest.skip("needs R")
    assert read_study(path).uses


@pytest.mark.parametrize(
    ("model", "grid", "message"),
    [
        ("y ~ (1|a*b)", {"n_a": 2, "n_b": 2, "sigma2_a": 1, "sigma2_b": 1, "sigma2_a_b": 1}, "told from the residual"),
        (MIXED, SIZES | {"effects_a": [1, 2]}, "3 cells, but 2 effects"),
        ("y ~ (1|a:b) + (1|a:c)", {}, r"add a or \(1\|a\)"),
        ("y ~ (x|a)", {}, "a random slope needs a covariate"),
        ("y ~ __import__('os')", {}, "not evaluated"),
    ],
)
def test_bad_designs_are_named(run, model, grid, message):
    with pytest.raises(coverlab.InputError, match=message):
        run(model=model, scenarios=grid)
