import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import needs_r

import coverlab

CROSSED = "y ~ (1|a) + (1|b) + (1|a:b)"


def frame(seed=0, sd=(2, 1, 0.5)):
    rng = np.random.default_rng(seed)
    y = sum(
        rng.normal(0, s, shape) for s, shape in zip((*sd, 1), [(5, 1, 1), (1, 3, 1), (5, 3, 1), (5, 3, 2)], strict=True)
    )
    a, b, _ = np.indices(y.shape).reshape(3, -1) + 1
    return pd.DataFrame({"a": a, "b": b, "y": y.ravel()})


@pytest.mark.slow
@needs_r
def test_reml_agrees_with_lme4_also_on_the_boundary():
    cases = [
        (f, frame(seed, sd))
        for f in (CROSSED, "y ~ (1|a/b)", "y ~ b + (1|a) + (1|a:b)")
        for seed, sd in enumerate([(2, 1, 1), (0, 0, 0), (1, 0, 0)])
    ]
    script = "library(lme4)\n"
    for k, (formula, data) in enumerate(cases):
        data.to_csv(f"{k}.csv")
        script += f"""v <- as.data.frame(VarCorr(lmer({formula}, transform(read.csv("{k}.csv"), b = factor(b)),
            control = lmerControl(optimizer = "bobyqa")))); cat(v$vcov[order(nchar(v$grp), v$grp)], "\\n")\n"""
    lines = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    found = [coverlab.analyze(data, formula, methods="exact").components.reml for formula, data in cases]
    for ours, line in zip(found, lines, strict=True):
        assert ours.tolist() == pytest.approx(list(map(float, line.split())), abs=1e-4)
    assert sum((ours == 0).any() for ours in found) >= 3


def test_nesting_is_recognised_whether_labels_repeat_or_not():
    repeated = frame()
    unique = repeated.assign(b=10 * repeated.a + repeated.b).sample(frac=1, random_state=1)
    expected = coverlab.analyze(repeated, "y ~ (1|a/b)", methods="mls")
    assert expected.anova.df.tolist() == [4, 10, 15]
    for formula in ("y ~ (1|a/b)", "y ~ (1|b) + (1|a)"):
        pd.testing.assert_frame_equal(
            coverlab.analyze(unique, formula, methods="mls", part="a").intervals, expected.intervals
        )


def test_tukey_is_scipys_for_one_fixed_factor():
    data = frame()
    theirs = stats.tukey_hsd(*(group.y for _, group in data.groupby("b")))
    ours = coverlab.analyze(data, "y ~ b", methods="tukey").intervals.set_index("of").loc["3 - 1"]
    assert (ours.lower, ours.p) == pytest.approx(
        (theirs.confidence_interval().low[2, 0], theirs.pvalue[2, 0]), rel=1e-5
    )


def test_the_icc_of_shrout_and_fleiss():
    """Their 1979 example: ICC(2,1) = 0.29, with limits 0.0188 and 0.761."""
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])
    data = pd.DataFrame([(*place, y) for place, y in np.ndenumerate(ratings)], columns=["a", "b", "y"])
    found = (
        coverlab.analyze(data, "y ~ (1|a) + (1|b)", methods="satterthwaite").intervals.set_index("target").loc["icc_a"]
    )
    assert [found.estimate, found.lower, found.upper] == pytest.approx([0.29, 0.0188, 0.761], abs=5e-4)


def test_the_printed_tables():
    done = coverlab.analyze(frame(sd=(9, 9, 3)), CROSSED, methods="mls")
    assert done.anova.ems[0] == "Var(Residual) + 2 Var(a:b) + 6 Var(a)"
    assert done.anova.error_term[:3].tolist() == ["a:b", "a:b", "Residual"]
    assert done.gauge.percent_study[0] == pytest.approx(done.intervals.set_index("target").estimate["percent_rr"])
    assert all(words in repr(done) for words in ("REML", "Gauge R&R", "treated as a factor"))


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (frame()[::2], CROSSED, "a:b cannot be told from the residual"),
        (frame().assign(b=1), CROSSED, "only one level"),
        (frame().assign(b=lambda f: -f.a), CROSSED, "same groups"),
        (frame().assign(b=lambda f: -f.a).drop(3), CROSSED, "same groups"),
        (frame()[::2].drop(2), CROSSED, r"a:b\) cannot be told from the residual"),
    ],
)
def test_a_design_that_cannot_be_estimated_is_refused(data, formula, message):
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.analyze(data, formula)


@pytest.mark.parametrize(
    ("lost", "formula", "where"),
    [
        ([3], CROSSED, "the fullest cell has 2 values, but a=1, b=2 has 1."),
        ([28, 29], CROSSED, "the fullest cell has 2 values, but a=5, b=3 has 0."),
        ([28, 29], "y ~ (1|a/b)", "the fullest a has 3 levels of b, but a=5 has 2."),
        ([0, 2, 4, 6, 8], CROSSED, "a=1, b=3 has 1; and 2 more are short."),
    ],
)
def test_a_note_says_where_the_data_is_unbalanced(lost, formula, where):
    note = coverlab.analyze(frame().drop(lost), formula, methods="kenward_roger").notes[0]
    assert note.startswith("The data is unbalanced")
    assert note.endswith(where)


def test_the_mixed_methods_serve_balanced_data_when_named():
    """Inside the boundary, Kenward and Roger's interval is then the exact one."""
    data, formula = frame(sd=(9, 9, 3)), "y ~ b + (1|a) + (1|a:b)"
    done = coverlab.analyze(data, formula, methods="unadjusted,kenward_roger", targets="difference_b")
    exact, fitted = (rows for _, rows in done.intervals.groupby("method", sort=False))
    np.testing.assert_allclose(fitted[["lower", "upper"]], exact[["lower", "upper"]], rtol=1e-6)
    assert exact.p.notna().all()
    assert fitted.p.isna().all()
    assert done.coefficients.empty
    assert "kenward_roger" not in set(coverlab.analyze(data, formula, targets="mu").intervals.method)
