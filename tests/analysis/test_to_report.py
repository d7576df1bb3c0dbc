"""The short table that leads an analysis."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import coverlab
from coverlab.cli.data import analyze_command

ONE_WAY = "y ~ (1|batch)"
BATCHES = pd.DataFrame({"batch": list("aabbcc"), "y": [1, 3, 4, 6, 7, 9]})  # MSb = 18 and MSw = 2
CROSSED = pd.DataFrame([(p, o) for p in range(5) for o in "ABC" for _ in range(2)], columns=["part", "operator"])
CROSSED["y"] = CROSSED["part"] + np.random.default_rng(1).normal(size=30) + 2 * (CROSSED["operator"] == "B")


def short(*arguments, **keywords):
    return coverlab.analyze(*arguments, **keywords).to_report.set_index("quantity")


@pytest.fixture(scope="module")
def batches():
    return coverlab.analyze(BATCHES, ONE_WAY)


def test_one_way_data_has_standard_deviations_in_words(batches):
    table = batches.to_report.set_index("quantity")
    spreads = ["Between batch: SD", "Within batch: SD", "Total: SD"]
    assert list(table.index) == ["Mean of y", *spreads, "ICC of batch", "Reliability of batch means"]
    assert table.estimate.tolist() == pytest.approx([5, 8**0.5, 2**0.5, 10**0.5, 0.8, 8 / 9])
    limits = table.loc["Within batch: SD", ["lower", "upper"]].tolist()
    assert limits == pytest.approx(np.sqrt(6 / stats.chi2.ppf([0.975, 0.025], 3)))
    assert repr(batches).startswith("What to report")
    assert "bootstrap" not in repr(batches)


def test_the_rest_is_printed_on_request_and_is_always_in_the_json(tmp_path):
    BATCHES.to_csv(tmp_path / "d.csv", index=False)

    def printed(*flags):
        return CliRunner().invoke(analyze_command, [str(tmp_path / "d.csv"), "--formula", ONE_WAY, *flags]).stdout

    assert "jackknife" in printed("--all")
    assert "What to report" not in printed("--methods", "mls") + printed("--targets", "icc")
    found = json.loads(printed("--json"))
    assert len(found["to_report"]) == 6
    assert "jackknife" in {row["method"] for row in found["intervals"]}


def test_a_plug_in_is_not_hidden(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        "import coverlab\n\n@coverlab.method('mine', targets=['mu'])\n"
        "def mine(data, target, level):\n    return data.mean - 1, data.mean + 1\n"
    )
    assert "mine" in repr(coverlab.analyze(BATCHES, ONE_WAY, plugins=plugin))


def test_a_negative_component_is_zero_and_is_told_of():
    row = short(BATCHES.assign(y=[1, 5, 2, 6, 1, 5]), ONE_WAY).loc["Between batch: SD"]
    assert (row.estimate, row.lower) == (0, 0)
    assert "estimated as -3.6667" in row.note  # (2/3 − 8)/2


def test_a_one_sided_limit_has_all_of_alpha():
    row = short(BATCHES, ONE_WAY, options={"bound": "upper"}).loc["Within batch: SD"]
    assert (row.bound, row.upper) == ("upper", pytest.approx(np.sqrt(6 / stats.chi2.ppf(0.05, 3))))


def test_two_samples_have_welchs_interval():
    first, second = [1, 2, 4], [5, 7, 6, 12]
    row = short(pd.DataFrame({"g": list("AAABBBB"), "y": first + second}), "y ~ g").loc["g: B − A"]
    assert (row.lower, row.upper) == pytest.approx(
        stats.ttest_ind(second, first, equal_var=False).confidence_interval()
    )


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 1])
def test_a_gauge_study_agrees_with_its_table_and_warns_of_few_levels(lost):
    done = coverlab.analyze(CROSSED[lost:], "y ~ (1|part) + (1|operator)")
    table, gauge = done.to_report.set_index("quantity"), done.gauge.set_index("source")
    assert table.estimate["%R&R"] == pytest.approx(gauge.percent_study["Gauge R&R"])
    assert table.estimate["Reproducibility: SD"] == pytest.approx(gauge.sd["Reproducibility"])
    assert ("too seldom" in str(table.note["Reproducibility: SD"])) == bool(lost)


def test_advice_takes_the_place_of_the_rule(monkeypatch):
    def advised(intervals, *_, **__):
        is_best = (intervals.target == "sigma2_b") & (intervals.method == "gpq")
        numbers = dict.fromkeys(["coverage_mcse", "worst_coverage_mcse", "failure_rate", "worst_failure_rate"], 0.0)
        verdict = np.where(is_best, "holds", "falls short")
        return intervals.assign(coverage=0.96, worst_coverage=0.95, verdict=verdict, recommended=is_best, **numbers), []

    monkeypatch.setattr("coverlab.api.advise.advised", advised)
    done = coverlab.analyze(BATCHES, ONE_WAY, advise=True)
    mean, between = done.to_report.iloc[0], done.to_report.iloc[1]
    assert (between.method, between.coverage, between.estimate) == ("gpq", 0.96, pytest.approx(8**0.5))
    assert np.isnan(mean.lower)
    assert "none is recommended" in repr(done)


def test_the_chosen_methods_hold_their_level(batches, tmp_path):
    chosen = batches.to_report.groupby("method")["target"].agg(list)
    study = {
        "model": "one-way",
        "replicates": 10_000,
        "seed": 1,
        "scenarios": {"sizes": [[3, 4, 5, 5, 6, 7]], "icc": [0.02, 0.5]},
        "methods": [{"name": name, "targets": targets} for name, targets in chosen.items()],
    }
    summary = coverlab.run(study, out=tmp_path / "o", jobs=1, report=False).summary
    assert len(summary) == 12
    assert summary["coverage"].min() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 10_000)


def test_the_report_shows_the_data_first_and_folds_the_rest(tmp_path):
    done = coverlab.analyze(pd.DataFrame({"<g>": list("AAABBBB"), "y": [1, 2, 4, 5, 7, 6, 9]}), "y ~ `<g>`")
    page = Path(done.report(tmp_path / "o")).read_text(encoding="utf-8")
    places = [page.index(words) for words in ("The 7 values of y", "What to report", "<details>", "pooled_t")]
    assert places == sorted(places)
    assert "<g>" not in page


def test_the_table_says_where_a_coefficient_is_taken_and_what_is_in_doubt():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"arm": np.repeat(["a", "b"], 16), "t": np.tile(range(4), 8), "s": np.repeat(range(8), 4)})
    frame["y"] = rng.normal(size=32) * np.repeat([1, 6], 16)

    def notes(formula, **keywords):
        return coverlab.analyze(frame, formula, **keywords).to_report.set_index("quantity").note.fillna("")

    growth = notes("y ~ arm*t + (1|s)", covariates="t")
    assert growth["Coefficient of t"] == "At the first level of arm."
    assert growth["arm: b − a"].startswith("Taken at the mean of t.")
    assert "--methods welch" in notes("y ~ arm")["arm: b − a"]
    frame["y"] = rng.normal(size=32)
    assert notes("y ~ arm")["arm: b − a"] == ""
    frame["rater"] = frame.t
    raters = notes("y ~ (1|rater) + (1|s)")
    assert "sounds like a condition" in raters["%R&R"]
    assert "ICC of s" in raters
