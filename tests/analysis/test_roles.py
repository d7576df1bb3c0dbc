"""The part of a gauge study. The expected values are from R's aov."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import row

import coverlab
from coverlab.common.roles import names_a_condition

NESTED = pd.DataFrame(
    {
        "operator": np.repeat(list("ABC"), 8),
        "part": np.repeat(range(12), 2),
        "y": [
            *(49.9, 50.2, 50.4, 50.5, 51.7, 51.6, 52.2, 52.2, 50.6, 50.7, 50.7, 50.7),
            *(49.0, 49.2, 52.0, 52.1, 48.3, 47.9, 49.4, 49.3, 51.0, 51.6, 51.2, 51.0),
        ],
    }
)
CROSSED = pd.DataFrame(
    {
        "part": np.repeat(range(4), 6),
        "operator": np.tile(np.repeat(list("AB"), 3), 4),
        "y": [
            *(12.18, 12.15, 12.25, 12.09, 12.18, 12.06, 11.34, 11.49, 11.54, 11.59, 11.55, 11.41),
            *(12.01, 11.71, 11.99, 12.04, 11.88, 12.14, 11.66, 11.76, 11.70, 11.73, 11.73, 11.62),
        ],
    }
)
SITES = pd.DataFrame(
    {
        "site": np.repeat(list("PQR"), 9),
        "day": np.tile(np.repeat([1, 2, 3], 3), 3),
        "y": [
            *(77.0, 78.3, 76.9, 78.3, 78.6, 78.2, 75.4, 76.1, 76.1, 81.0, 80.6, 80.6, 79.6, 79.6),
            *(79.5, 79.7, 80.1, 79.9, 83.8, 84.3, 82.8, 84.0, 84.2, 84.0, 83.2, 81.7, 82.2),
        ],
    }
)
OPERATOR_FIRST = "y ~ (1|operator) + (1|part) + (1|part:operator)"


def percent_rr(analysis):
    return analysis.intervals.query("target == 'percent_rr'")[["estimate", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize(
    ("name", "formula", "part"),
    [
        ("part", "y ~ (1|part) + (1|operator)", None),
        ("Part", "y ~ (1|operator/Part)", None),
        ("sample", "y ~ (1|sample) + (1|operator)", None),
        ("my item", "y ~ (1|operator/`my item`)", "My Item"),
    ],
)
def test_parts_nested_in_operators(name, formula, part):
    done = coverlab.analyze(NESTED.rename(columns={"part": name}), formula, methods="mls", part=part)
    gauge = done.gauge.set_index("source")
    assert gauge.variance[f"Part to part (operator:{name})"] == pytest.approx(1.5764, abs=5e-5)
    assert gauge.variance["Repeatability"] == pytest.approx(0.030833, abs=5e-7)
    assert gauge.percent_study["Gauge R&R"] == pytest.approx(13.85, abs=5e-3)
    assert done.part == name
    assert f"with {name} as the part" in repr(done)
    assert "Warning" not in repr(done)
    assert done.precision.empty


def test_the_order_of_the_terms_does_not_matter_and_the_two_estimates_are_explained():
    first, second = (
        coverlab.analyze(CROSSED, formula, methods="mls,gpq", options={"draws": 10**6})
        for formula in ("y ~ (1|part) + (1|operator) + (1|part:operator)", OPERATOR_FIRST)
    )
    assert second.gauge.percent_study[0] == pytest.approx(33.19, abs=5e-3)
    assert percent_rr(second)[0, 0] == pytest.approx(32.09, abs=5e-3)
    np.testing.assert_allclose(percent_rr(second)[0], percent_rr(first)[0])
    np.testing.assert_allclose(percent_rr(second)[1], percent_rr(first)[1], rtol=0.01)
    assert "gauge table counts negative components as 0 (operator)" in repr(second)


def test_a_condition_taken_for_the_part_is_warned_of(cli):
    CROSSED.rename(columns={"part": "item"}).to_csv("g.csv")
    command = ["analyze", "g.csv", "--formula", OPERATOR_FIRST.replace("part", "item"), "--methods", "mls"]
    _, out, err = cli(*command, "--out", "o")
    assert "the part is operator" in out
    assert "Warning: operator is taken for the part" in err
    assert "Warning: operator" in Path("o/report.html").read_text(encoding="utf-8")
    _, out, err = cli(*command, "--part", "item", "--json")
    assert json.loads(out)["gauge"][0]["percent_study"] == pytest.approx(33.19, abs=5e-3)
    assert "Warning" not in err


def test_names_of_conditions():
    assert all(
        map(names_a_condition, ["Operator", "lab_id", "testSite", "DAY2", "raters", "Prüfer", "lot:day", "labid"])
    )
    assert not any(map(names_a_condition, ["part", "sample", "label", "slab", "subject", "operator:item", "op_part"]))


def test_a_hierarchy_has_a_precision_table():
    done = coverlab.analyze(SITES, "y ~ (1|site/day)", methods="mls")
    assert done.precision.source.tolist() == ["Repeatability", "Within site", "Total"]
    assert done.precision.variance.tolist() == pytest.approx([0.23259, 1.06531, 10.216], rel=5e-5)
    assert done.precision.percent_cv[2] == pytest.approx(100 * 10.216**0.5 / SITES.y.mean(), rel=5e-5)
    assert done.gauge.empty
    assert "The total is what laboratories call reproducibility" in repr(done)
    assert "reproducibility" in done.intervals.target.tolist()
    assert not coverlab.analyze(SITES, "y ~ (1|site/day)", methods="mls", part="site").gauge.empty


def test_nested_fixed_factors_get_a_hint():
    assert "write (1|site/day)" in repr(coverlab.analyze(SITES, "y ~ site/day", methods="tukey"))
    assert "write (1|" not in repr(coverlab.analyze(SITES, "y ~ site*day", methods="tukey"))


@pytest.mark.parametrize(
    ("formula", "part", "message"),
    [
        (OPERATOR_FIRST, "prat", "did you mean 'part'"),
        ("y ~ operator + (1|part) + (1|part:operator)", "operator", "is fixed"),
        ("y ~ (1|part)", "part", "two or more random terms"),
    ],
)
def test_a_part_that_cannot_be_one_is_refused(run, formula, part, message):
    with pytest.raises(coverlab.InputError, match=message):
        coverlab.analyze(CROSSED, formula, part=part)
    with pytest.raises(coverlab.InputError, match=message):
        run(model=formula, part=part)


def test_a_studys_truth_and_all_that_shows_it(run, cli):
    @coverlab.method("up_to_50", targets="percent_rr", model="formula")
    def up_to_50(data, target, level):
        return np.zeros(data.replicates), np.full(data.replicates, 50)

    grid = {"n_operator": 3, "n_item": 4, "J": 2, "sigma2_operator": 1, "sigma2_operator_item": 98}
    study = {"model": "y ~ (1|operator/item)", "scenarios": grid, "targets": "percent_rr", "methods": "up_to_50"}
    guessed = run("o", **study)
    assert (row(guessed).truth, row(guessed).coverage) == (pytest.approx(99.499, abs=1e-3), 0)
    for shown in (
        repr(guessed),
        guessed.table(),
        repr(guessed.compare(guessed)),
        repr(guessed.replay(guessed.summary.scenario[0], 0)),
        guessed.report(1).read_text(encoding="utf-8"),
        " ".join(text.get_text() for text in guessed.plot().texts),
        cli("check", "o/study.yaml")[2],
    ):
        assert "Warning: operator is taken for the part" in shown
    assert guessed.table("csv").splitlines()[1].endswith(",operator")

    named = run("o", **study, part="item")  # what is stored for another part is not reused
    assert (row(named).truth, row(named).coverage, row(named).part) == (pytest.approx(100 * 0.02**0.5), 1, "item")
    assert "The part is the factor item." in named.table("latex")
    assert "part: operator -> item" in guessed.compare(named).changes
