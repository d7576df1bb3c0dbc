"""Sweeps of a method's option."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_near, assert_same

import coverlab
from coverlab.common.errors import InputError

PLUGIN = """
import coverlab

@coverlab.method("k_se", targets="mu")
def k_se(data, target, level, kappa, shift=0, size=1):
    half = kappa * (data.msb / (data.I * data.J)) ** 0.5
    return data.mean + shift - half, data.mean + shift + half, data.mean
"""


@pytest.fixture
def swept(run, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)

    def swept(sweep, entry=None, **keys):
        methods = ["exact", {"name": "k_se", "sweep": sweep, **(entry or {})}]
        return run(**{"methods": methods, "targets": "mu", "plugins": "mine.py", **keys})

    return swept


def test_each_variant_has_its_own_value(swept):
    summary = swept({"kappa": [{"from": 1, "to": 2, "steps": 3}, 3, 1]}, baseline="k_se[kappa=2]").summary
    assert summary["method"].tolist() == ["exact", *(f"k_se[kappa={k}]" for k in (1, 1.5, 2, 3))]
    np.testing.assert_array_equal(summary["kappa"], [np.nan, 1, 1.5, 2, 3])
    assert_near(summary[1:], "coverage", 1 - 2 * stats.t.sf([1, 1.5, 2, 3], 4))
    np.testing.assert_allclose(summary["width_ratio"][1:], [0.5, 0.75, 1, 1.5])


def test_the_stored_study_reruns_and_replays(swept):
    results = swept({"kappa": [1, 2], "truncate": [True, False]})
    assert results.summary["method"][2] == "k_se[kappa=1 truncate=false]"
    assert_same(coverlab.run(results.folder / "study.yaml", "again", 1, report=False).summary, results.summary)
    replayed = results.replay(results.summary["scenario"][0], 3).intervals
    assert replayed["method"].tolist() == results.summary["method"].tolist()


def test_only_new_and_redone_variants_are_computed(tmp_path, monkeypatch):
    from coverlab.engines.simulation import Simulation

    called, call = set(), Simulation.call
    monkeypatch.setattr(
        Simulation, "call", lambda self, cells, *a: called.update(c.use.label for c in cells) or call(self, cells, *a)
    )

    def computed(draws, redo=()):
        called.clear()
        methods = ["mls", {"name": "gpq", "sweep": {"draws": draws}}]
        study = {"replicates": 50, "scenarios": {"I": 5, "J": 3, "icc": 0.5}, "targets": "sigma2_b", "methods": methods}
        coverlab.run(study, tmp_path / "out", 1, report=False, progress=False, redo=redo)
        return set(called)

    computed([100, 200])
    assert computed([100, 200, 300]) == {"gpq[draws=300]"}
    assert computed([100, 200, 300], "gpq[draws=100],mls") == {"gpq[draws=100]", "mls"}
    assert computed([100, 200], "gpq") == {"gpq[draws=100]", "gpq[draws=200]"}


@pytest.mark.parametrize(
    ("sweep", "entry", "message"),
    [
        ({"I": [3, 4]}, {"options": {"kappa": 1}}, "list its values under `scenarios`"),
        ({"size": [3, 4]}, {"options": {"kappa": 1}}, "a column of the results.*rename the option"),
        ({"kappa": [1]}, {"options": {"kappa": 1}}, "in `options` too"),
        ({"kappa": [1], "truncate": [2]}, {}, "true or false"),
        ({"kappa": [1], "shfit": [2]}, {}, "shift"),
        ({"kappa": []}, {}, "empty"),
        ({"kappa": [object()]}, {}, "a swept value is"),
        ({"kappa": {"from": 0, "to": 1, "steps": 2000}}, {}, "2,000 variants"),
        ([1, 2], {}, "an option's values"),
    ],
)
def test_mistakes(swept, sweep, entry, message):
    with pytest.raises(InputError, match=message):
        swept(sweep, entry)


@pytest.mark.slow
def test_figures_and_tables_go_along_the_option(swept):
    results = swept({"kappa": [1, 2, 3]}, scenarios={"I": [3, 9], "J": 2, "icc": 0.5}, keep_replicates=True)
    exact, *variants = results.summary.query("I == 3")["coverage"]
    for figure in (results.plot(), results.plot(x="kappa")):
        lines = {line.get_label(): line.get_xydata().T.tolist() for line in figure.axes[0].lines}
        assert lines["k_se"] == [[1, 2, 3], variants]
        assert lines["exact"] == [[1, 2, 3], [exact] * 3]
    legend = results.plot(x="I", where={"kappa": 2}).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["exact", "k_se[kappa=2]"]
    for kind in ("tails", "heatmap", "power", "lollipop", "nested-loop", "tradeoff", "estimates"):
        results.plot(kind)
        results.plot(kind, col="kappa")

    table = pd.read_csv(io.StringIO(results.table("csv", where={"I": 3}, methods="k_se")))
    assert table["kappa"].tolist() == [1, 2, 3]
    np.testing.assert_allclose(table["k_se"], variants, atol=0.005)
    assert "kappa = 1, 2, 3" in results.report(jobs=1).read_text()


def test_a_built_in_variant_is_made_again_for_its_figure(run):
    results = run(methods=[{"name": "mls", "sweep": {"truncate": [False, True]}}], targets="sigma2_b")
    assert len(results.plot("zip", col="truncate").axes) == 2


def test_a_question_about_one_method_takes_no_sweep():
    methods = [{"name": "mls", "targets": ["sigma2_b"], "sweep": {"truncate": [False, True]}}]
    with pytest.raises(InputError, match="one value in `options`"):
        coverlab.worst({"I": 5, "J": 3}, "sigma2_b", "mls", methods=methods)
