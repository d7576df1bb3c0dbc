"""Answers that are as the formula gives them, and would mislead without a word."""

import numpy as np
import pandas as pd
import pytest

import coverlab


def analysed(groups, **arguments):
    frame = pd.DataFrame([(k, y) for k, group in enumerate(groups) for y in group], columns=["g", "y"])
    return coverlab.analyze(frame, "y ~ (1|g)", **arguments)


def test_satterthwaite_just_above_0():
    done = analysed([[9, 11], [10.01, 12.01], [11.02, 13.02]], methods="satterthwaite")
    found = done.intervals.set_index("target").loc["sigma2_b"]
    assert found.estimate < found.lower
    assert "does not hold its own estimate" in found.note
    assert "0.0005 degrees of freedom" in repr(done)  # 2 · 0.0201²/(1.0201² + 1/1.5)


def test_every_interval_without_its_estimate_has_a_note_and_no_other_has_that_one():
    rng, seen = np.random.default_rng(1), set()
    for level in (0.3, 0.95) * 8:
        groups = [rng.normal(size=size) for size in (1, 1, 2, 12, 15)]
        rows = analysed(groups, methods="exact,satterthwaite,cluster_bootstrap,mls", level=level).intervals
        outside = (rows.estimate < rows.lower) | (rows.estimate > rows.upper)
        assert rows.note.fillna("").str.contains("own estimate").equals(outside)
        seen |= set(rows.note[outside & (rows.method == "exact")])
    assert any("with unequal sizes" in note for note in seen)


def test_limits_for_a_cv_when_the_mean_may_be_0():
    rows = analysed([[-1, 2], [3, 1], [-2, 0.5]], methods="gpq").intervals.set_index("target")
    assert "do not bound it" in rows.note["cv"]


def test_sums_of_squares_that_are_only_rounding_are_0():
    assert analysed([[0.1, 0.2], [0.3, 0.0], [0.25, 0.05]], methods="exact").anova.ss[0] == 0
    a, b = np.indices((4, 3)).reshape(2, -1)
    additive = pd.DataFrame({"a": a, "b": b, "y": np.round(1000 + 0.1 * a + 0.7 * b, 1)})
    done = coverlab.analyze(additive, "y ~ (1|a) + (1|b)", methods="exact")
    assert done.anova.ss.tolist() == [pytest.approx(0.15), pytest.approx(3.92), 0]
    assert "no variation" in repr(done)


def test_an_imported_empirical_se_of_skewed_estimates_has_its_true_error():
    """For χ²(1), σ = √2 and the kurtosis is 15, so the error is σ √((15 − 1)/4n)."""
    n = 200_000
    frame = pd.DataFrame({"b": np.random.default_rng(1).chisquare(1, n), "m": "m"})
    found = coverlab.summarize(frame, "o", truth=1, estimate="b", method="m", report=False).summary
    assert found.empirical_se_mcse[0] == pytest.approx(np.sqrt(2 * 14 / 4 / n), rel=0.1)


def test_an_interval_of_no_width_is_no_certainty():
    done = analysed([[1, 2, 3], [2, 1, 3], [3, 2, 1], [0, 2, 4]], methods="exact,cluster_bootstrap")
    assert "It has no width" in done.intervals.note[0]
    assert "3333333333" not in repr(done)
