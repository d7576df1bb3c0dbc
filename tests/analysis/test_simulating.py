"""From a fit to a study, and to advice."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pilots import PILOT
from scipy import stats

import coverlab
from coverlab.analysis import allowance
from coverlab.analysis.plausible import plausible
from coverlab.study.reading import read_study

BALANCED = PILOT.assign(g=np.arange(120) // 12, a=np.tile(list("pqr"), 40), b=np.tile(list("uv"), 60)).assign(
    y=lambda f: f.y + 3 * f.g
)


def assert_truths_are_the_estimates(done, path):
    study = read_study(path)
    values = study.scenarios[0].values
    for target, rows in done.intervals.dropna(subset="estimate").groupby("target"):
        model = study.model
        truth = model._members(target, values)[0] if model.targets[target].family else model._truth(target, values, 0)
        np.testing.assert_allclose(rows.estimate, np.resize(truth, len(rows)), rtol=1e-6, err_msg=target)


@pytest.mark.parametrize(
    ("data", "formula", "covariates", "methods", "sizes"),
    [
        (PILOT, "y ~ a*x + z + (x|g) + (1|h)", "z", "reml_wald", "layout"),
        (PILOT, "y ~ a*b + (1|h) + (1|g)", None, "reml_wald", "layout"),
        (PILOT.rename(columns={"x": "my x: é"}), "y ~ z + (`my x: é`|g)", "z", "reml_wald", "layout"),
        (PILOT, "y ~ a", None, "tukey,kenward_roger", "layout"),
        (PILOT.assign(x=1.001 + np.arange(120) // 2), "y ~ x", "x", "kenward_roger", "layout"),
        (BALANCED, "y ~ b*a + (1|g)", None, "reml_wald", "n_g: 10"),
        (BALANCED, "y ~ (1|g)", None, "reml_wald", "J: 12"),
        (PILOT, "y ~ (1|g)", None, "reml_wald", "sizes"),
        (PILOT[1:], "y ~ b", None, "welch", "n1"),
    ],
)
def test_a_study_has_the_fit_for_its_truth(data, formula, covariates, methods, sizes):
    done = coverlab.analyze(data, formula, covariates=covariates, methods=methods, study="new/s.yaml")
    assert_truths_are_the_estimates(done, "new/s.yaml")
    assert sizes in Path("new/s.yaml").read_text(encoding="utf-8")
    assert Path("new/s-layout.csv").exists() == (sizes == "layout")


@pytest.mark.parametrize(
    "labels", [["low", "mid", "high"], ["=1+1", "a;b", 'c"d,'], ["1,5", "2,5", "x\ny"], [10, 9, 8]]
)
def test_a_layout_keeps_the_baseline(labels):
    data = PILOT.assign(a=pd.Categorical(PILOT.a).rename_categories(labels))
    done = coverlab.analyze(data, "y ~ a + x + (1|g)", covariates="x", methods="kenward_roger", study="s.yaml")
    assert_truths_are_the_estimates(done, "s.yaml")
    layout = pd.read_csv("s-layout.csv")
    assert sorted(layout) == ["a", "g", "x"]
    assert layout.groupby("a").x.sum().tolist() == pytest.approx(PILOT.groupby("a").x.sum().tolist())
    assert layout.a.str.match(r"\d: ").all()


def test_a_study_with_the_default_methods_runs_also_from_a_singular_fit(cli):
    PILOT.assign(y=PILOT.z).to_csv("d.csv")
    assert cli("analyze", "d.csv", "--formula", "y ~ x + (x|h)", "--covariates", "x", "--study", "s.yaml")[0] == 0
    assert cli("run", "s.yaml", "--replicates", 10, "--jobs", 1, "--no-report", "--out", "o")[0] == 0
    assert "kenward_roger" in set(coverlab.load("o").summary.method)


def test_a_mean_that_no_study_can_have_is_replaced_aloud():
    done = coverlab.analyze(PILOT.assign(y=PILOT.y + 1e12), "y ~ (1|g) + (1|h)", methods="reml_z", study="s.yaml")
    assert "the study has 0 for mu" in done.notes[-1]
    assert read_study("s.yaml").scenarios[0].values["mu"] == 0


@pytest.mark.parametrize("name", ["s.yaml", "s-layout.csv"])
def test_only_what_an_analysis_left_is_overwritten(name):
    def write(data):
        coverlab.analyze(data, "y ~ (1|g) + (1|h)", methods="reml_z", study="s.yaml")

    Path(name).write_text("mine")
    with pytest.raises(coverlab.InputError, match="will not be overwritten"):
        write(PILOT)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    Path(name).unlink()
    write(PILOT)
    write(PILOT[1:])
    assert len(pd.read_csv("s-layout.csv")) == 119
    Path(name).write_bytes(Path(name).read_bytes() + b"\n")
    with pytest.raises(coverlab.InputError, match="will not be overwritten"):
        write(PILOT)


@pytest.mark.parametrize("study", ["d.csv", "", 3])
def test_a_study_is_a_yaml_file(study):
    with pytest.raises(coverlab.InputError, match=r"such as pilot\.yaml"):
        coverlab.analyze(PILOT, "y ~ (1|g)", study=study)


@pytest.mark.parametrize("covariates", ["arm", None])
def test_advice_has_the_coverage_that_theory_gives(covariates):
    """With six equal clusters that differ much, the REML standard error makes a t with 4 degrees of freedom."""
    data = PILOT[:24].assign(g=np.arange(24) // 4, arm=np.arange(24) // 12, y=lambda f: f.z + 50 * (f.g % 3))
    target = "beta_arm" if covariates else "difference_arm"
    arguments = {"methods": "reml_z,kenward_roger", "targets": target, "advise": True}
    rows = coverlab.analyze(data, "y ~ arm + (1|g)", covariates=covariates, **arguments).intervals
    expected = [2 * stats.t.cdf(stats.norm.ppf(0.975), 4) - 1, 0.95]
    assert (np.abs(rows.coverage - expected) < 4 * rows.coverage_mcse).all()
    assert rows.verdict[0] == "falls short"
    assert rows.recommended.tolist() == [False, True]


@pytest.mark.slow
def test_advice_that_is_short_of_time_says_so(monkeypatch, capsys):
    monkeypatch.setattr(allowance, "FIRST_SECONDS", 0)
    monkeypatch.setattr(allowance, "MOST_SECONDS", 0)
    done = coverlab.analyze(PILOT, "y ~ h + (x|g)", targets="rho_g_x", advise=True)
    assert done.intervals.set_index("method").coverage.notna().to_dict() == {
        "ml_wald": True,
        "reml_wald": True,
        "profile": False,
        "lrt": False,
    }
    assert "profile has no advice" in repr(done)
    assert "at most 100 for ml_wald" in repr(done)
    assert "layout" not in capsys.readouterr().err


def test_the_plausible_range_holds_the_profile_limits():
    done = coverlab.analyze(PILOT, "y ~ x + (x|g)", methods="profile", targets="sigma2_g,sigma2_g_x,rho_g_x")
    points = pd.DataFrame(plausible(done._source.fitted).ratios)
    for row in done.intervals.itertuples():
        assert (points[row.target].min(), points[row.target].max()) == pytest.approx((row.lower, row.upper))
