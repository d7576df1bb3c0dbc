"""How estimators, standard errors, further quantities and one-sided limits are shown."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coverlab
from coverlab.common.errors import InputError
from coverlab.measures import estimators
from coverlab.report.names import symbol

PLUGIN = """
import numpy as np
import coverlab

@coverlab.method("scaled", targets="sigma2_w")
def scaled(data, target, level, extra=0, lost=0):
    df = data.I * (data.J - 1)
    estimate = data.msw * df / (df + extra)
    return {"estimate": np.where(data.rng.random(len(estimate)) < lost, np.nan, estimate), "small": data.msw < 1}

@coverlab.method("mean", targets="mu")
def mean(data, target, level, factor=1):
    return {"estimate": data.mean, "se": factor * np.sqrt(data.msb / (data.I * data.J))}
"""
SCENARIOS = {"I": [3, 4], "J": 2, "icc": 0.5}


@pytest.fixture
def own(run, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    return lambda *methods, **keys: run(**{"methods": methods, "plugins": "mine.py", "scenarios": SCENARIOS, **keys})


def variant(name, label, **options):
    return {"name": name, "label": label, "options": options}


def line_of(results, method):
    return next(line for line in repr(results).splitlines() if f" {method} " in line)


def nominal_lines(figure):
    return sorted(line.get_ydata()[0] for line in figure.axes[0].lines if line.get_gid() == "nominal")


def test_a_study_of_estimators_is_about_bias_and_rmse(own):
    # SSw/df is unbiased, and SSw/(df + 2) has the least mean squared error of all its multiples.
    results = own("scaled", variant("scaled", "shrunk", extra=2), replicates=20_000)
    assert "no bias shown " in line_of(results, "scaled")
    assert "biased in 2/2, least RMSE in 2/2" in line_of(results, "shrunk")
    assert not any(word in repr(results) for word in ("fails", "coverage", "power", "level"))
    assert "least RMSE in 2/2" in results.report(jobs=1).read_text()
    drawn = {path.name for path in (results.folder / "figures").iterdir()}
    assert drawn == {"bias-sigma2_w.png", "rmse-sigma2_w.png"}
    assert results.plot().get_supylabel().startswith("Bias")
    assert results.table(measure="extra_small").splitlines()[-1].startswith("Mean of small")
    with pytest.raises(InputError, match=r"estimators.*bias or rmse"):
        results.table()


def test_an_estimator_beside_intervals_is_no_failure(own):
    results = own("exact", "scaled", variant("scaled", "lossy", extra=2, lost=0.5), targets="sigma2_w")
    assert "scaled" not in results.table()
    assert "falls short" not in repr(results)
    assert "least RMSE" not in line_of(results, "lossy")
    assert "left out for giving no estimate" in results.table(measure="rmse")


def test_noise_is_no_finding():
    rng, n, cells = np.random.default_rng(1), 200, 2000
    errors = rng.chisquare(2, (cells, n)) - 2
    rmse = np.sqrt((errors**2).mean(axis=1))
    rows = pd.DataFrame({"scenario": np.arange(cells) // 2, "target": "t", "level": 0.95, "truth": 2.0}).assign(
        replicates=n,
        failure_rate=0.0,
        bias=errors.mean(axis=1),
        bias_mcse=errors.std(axis=1, ddof=1) / np.sqrt(n),
        rmse=rmse,
        rmse_mcse=(errors**2).std(axis=1, ddof=1) / (2 * rmse * np.sqrt(n)),
    )
    assert not estimators.biased(rows).any()
    assert not estimators.least_rmse(rows).any()


def test_a_standard_error_that_is_off(own):
    results = own("mean", variant("mean", "halved", factor=0.5), replicates=40_000)
    remark = repr(results).splitlines()[-1]
    assert "too small" in remark
    assert remark.endswith("by up to 50% for halved (mu).")
    assert nominal_lines(results.plot(measure="model_se_error")) == [0]


def test_one_sided_limits_compete_on_their_own_side(run):
    upper = variant("exact", "top", bound="upper")
    results = run(methods=["exact", upper], targets="mu", scenarios=SCENARIOS, engine="quadrature")
    assert "narrowest" not in repr(results)
    assert " upper " in line_of(results, "top")
    assert "top (upper limit)" in results.table()
    assert pd.read_csv(io.StringIO(results.table("csv")))["top (bound)"].tolist() == ["upper"] * 2
    assert results.plot().legends[0].get_texts()[1].get_text() == "top (upper limit)"
    assert nominal_lines(results.plot("tails", methods="top")) == pytest.approx([-0.05])
    assert nominal_lines(results.plot("tails")) == pytest.approx([-0.05, -0.025, 0.025])


def test_advice_is_given_for_each_side():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.repeat(range(6), 3), "y": np.repeat(rng.normal(size=6), 3) + rng.normal(size=18)})
    methods = [{"name": "exact", "targets": ["mu"]}, variant("exact", "top", bound="upper") | {"targets": ["mu"]}]
    advice = coverlab.analyze(data, "y ~ (1|g)", methods=methods, advise=True).intervals
    assert advice["recommended"].tolist() == [True, True]  # each is exact, and alone on its side


@pytest.mark.slow
def test_compare_covers_the_further_measures(own):
    old = own("mean", "scaled")
    assert old.compare(own("mean", "scaled", seed=2)).agree
    halved = own(variant("mean", "mean", factor=0.5), "scaled")
    assert set(old.compare(halved).differences["measure"]) == {"model_se", "model_se_error"}
    flipped = replace(old, summary=old.summary.assign(extra_small=1 - old.summary["extra_small"]))
    assert set(old.compare(flipped).differences["measure"]) == {"extra_small"}
    further = old.summary.filter(regex="^(relative_bias|model_se|extra_)").columns
    assert replace(old, summary=old.summary.drop(columns=further)).compare(halved).agree


def test_imported_replicates_get_relative_measures():
    fits = pd.DataFrame({"b": [1.0, 3.0, 5.0], "se": 1.0, "fit": "ols"})  # mean 3, standard deviation 2
    found = coverlab.summarize(fits, "a", truth=2, estimate="b", se="se", method="fit", report=False).summary
    assert found[["relative_bias", "model_se_error"]].iloc[0].tolist() == pytest.approx([0.5, -0.5])
    fits.loc[3] = [np.nan, np.nan, "ols"]
    alone = coverlab.summarize(fits, "b", truth=2, estimate="b", method="fit", report=False)
    assert alone.summary["failure_rate"][0] == 0.25
    assert "no bias shown" in repr(alone)


def test_symbols():
    assert symbol("sigma_a_b") == r"\sigma_{\mathrm{a{:}b}}"
    assert symbol("sigma2_w_cv") == r"\mathrm{CV}(\sigma^2_w)"
