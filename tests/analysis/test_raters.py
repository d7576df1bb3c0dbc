"""The six ICCs of Shrout and Fleiss (1979)."""

import numpy as np
import pandas as pd
import pytest

import coverlab
from coverlab.common.errors import InputError

OWN, RANDOM, FIXED = "score ~ (1|subject)", "score ~ (1|subject) + (1|rater)", "score ~ (1|subject) + rater"


def ratings(by_rater):
    rows = [(f"s{i}", f"r{j}", y) for j, own in enumerate(by_rater) for i, y in enumerate(own)]
    return pd.DataFrame(rows, columns=["subject", "rater", "score"])


SCORES = ratings([[16, 14, 22, 24, 26, 15], [15, 12, 20, 24, 28, 16], [14, 16, 22, 22, 28, 17]])
TABLE_2 = ratings([[9, 6, 8, 7, 10, 6], [2, 1, 4, 1, 5, 2], [5, 3, 6, 2, 6, 4], [8, 2, 8, 6, 9, 7]])
TWICE = pd.concat([SCORES, SCORES.assign(score=SCORES.score + np.arange(18) % 4)])


@pytest.mark.parametrize(
    ("formula", "target", "method", "from_psych"),
    [
        (FIXED, "icc_subject", "exact", [0.93710, 0.76539, 0.99015]),
        (FIXED, "reliability_subject", "exact", [0.97812, 0.90730, 0.99669]),
        (RANDOM, "reliability_subject", "satterthwaite", [0.98042, 0.92080, 0.99702]),
        (OWN, "reliability", "exact", [0.98046, 0.92397, 0.99701]),
    ],
)
def test_limits_are_those_of_r(formula, target, method, from_psych):
    analysis = coverlab.analyze(SCORES, formula)
    row = analysis.intervals.set_index(["target", "method"]).sort_index().loc[(target, method)]
    assert [row.estimate, row.lower, row.upper] == pytest.approx(from_psych, abs=6e-6)
    assert all(str(value) in str(analysis) for value in from_psych)


@pytest.mark.parametrize(
    ("formula", "table_4"),
    [
        (OWN, {"ICC(1,1)": 0.17, "ICC(1,k)": 0.44}),
        (RANDOM, {"ICC(2,1)": 0.29, "ICC(2,k)": 0.62}),
        ("score ~ (1|rater) + (1|subject)", {"ICC(2,1)": 0.29, "ICC(2,k)": 0.62}),
        (FIXED, {"ICC(3,1)": 0.71, "ICC(3,k)": 0.91}),
    ],
)
def test_the_short_table_has_their_names_and_values(formula, table_4):
    analysis = coverlab.analyze(TABLE_2, formula)
    named = analysis.to_report.dropna(subset="shrout_fleiss").set_index("shrout_fleiss")
    assert named.estimate.round(2).to_dict() == table_4
    assert all(f": {name}" in str(analysis) for name in table_4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "formula"),
    [(SCORES[1:], OWN), (SCORES[1:], FIXED), (TWICE, FIXED), (TWICE, RANDOM), (SCORES, "score ~ (1|rater) + subject")],
)
def test_other_designs_do_not_get_the_names(frame, formula):
    analysis = coverlab.analyze(frame, formula)
    assert "shrout_fleiss" not in analysis.to_report
    assert ",k)" not in str(analysis)


def test_a_named_method_gives_both_iccs():
    printed = str(coverlab.analyze(SCORES, FIXED, methods="exact"))
    assert "icc_subject is ICC(3,1), and reliability_subject is ICC(3,k)" in printed


def test_k_is_stated_or_the_target_is_refused(run):
    row = coverlab.analyze(SCORES[1:], OWN, targets="reliability").intervals.iloc[0]
    assert "k = 2.769" in row.note  # 6/(1/2 + 5/3)
    with pytest.raises(InputError, match="needs a balanced design"):
        coverlab.analyze(SCORES[1:], FIXED, targets="reliability_subject")
    with pytest.raises(InputError, match="one value in each cell"):
        coverlab.analyze(TWICE, RANDOM, targets="reliability_subject", methods="satterthwaite")
    with pytest.raises(InputError, match="k varies"):
        run(scenarios={"I": 5, "J": 3, "icc": 0.5, "missing": 0.1}, targets="reliability", methods="exact")


def test_limits_stay_in_order_where_subjects_hardly_differ():
    frame = ratings([[1, 5, 3.1], [5, 1.2, 3]])
    rows = coverlab.analyze(frame, RANDOM, targets="reliability_subject", methods="gpq").intervals
    assert rows.lower[0] == -np.inf
    assert rows.upper[0] <= 1


DESIGN = {"n_subject": 6, "n_rater": 3, "sigma2_subject": 1, "effects_rater": [0, 2, 5]}


@pytest.mark.parametrize(
    ("model", "scenario", "truths"),
    [
        ("one-way", {"I": 5, "J": 3, "icc": 0.5}, {"reliability": 3 / 4}),
        ("one-way", {"sizes": [2, 2, 6, 6], "icc": 0.5}, {"reliability": 3 / 4}),
        (FIXED, DESIGN, {"icc_subject": 1 / 2, "reliability_subject": 3 / 4, "sigma2_w": 1}),
        (FIXED, DESIGN | {"J": 2}, {"icc_subject": 1 / 2, "reliability_subject": 6 / 7}),
    ],
)
def test_exact_covers_at_its_level(run, model, scenario, truths):
    summary = run(model=model, scenarios=scenario, targets=list(truths), methods="exact", replicates=20_000).summary
    assert dict(zip(summary.target, summary.truth, strict=True)) == pytest.approx(truths)
    assert (abs(summary.coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 20_000)).all()


def test_integrated_coverage_is_the_level():
    assert coverlab.worst({"I": 5, "J": 3}, "reliability", "exact")["coverage"] == pytest.approx(0.95, abs=1e-6)


def test_a_study_without_targets_gains_no_rows(run):
    assert set(run(methods="exact").summary.target) == {"mu", "sigma2_w", "ratio", "icc"}
    assert not run(model=FIXED, scenarios=DESIGN, methods="exact").summary.target.str.match("icc|reliability").any()


@pytest.mark.parametrize(
    ("rater", "subject", "part", "warns"),
    [("taster", "wine", None, True), ("method", "subject", None, False), ("form", "reader", "reader", False)],
)
def test_the_raters_are_not_taken_for_the_subjects(rater, subject, part, warns):
    frame = TABLE_2.rename(columns={"rater": rater, "subject": subject})
    analysis = coverlab.analyze(frame, f"score ~ (1|{rater}) + (1|{subject})", part=part)
    assert round(analysis.to_report.set_index("shrout_fleiss").estimate["ICC(2,1)"], 2) == 0.29
    assert any("Name what is rated" in note for note in analysis.notes) == warns
