"""Functions and DataFrames in a study that is a dict."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coverlab
from coverlab import InputError
from coverlab.study import functions


def within(k):
    def k_se(data, target, level):
        half = k * (data.msb / (data.I * data.J)) ** 0.5
        return data.mean - half, data.mean + half

    return k_se


def assert_covers_as_t(results, ks):
    expected = 2 * stats.t.cdf(ks, 4) - 1
    assert (abs(results.summary.coverage - expected) < 4 * results.summary.coverage_mcse).all()


def test_functions_run_on_several_workers(run):
    methods = [
        within(1),
        {"name": within(2), "label": "two"},
        coverlab.method("three", targets="mu", batch=False)(within(3)),
        {"name": partial(within(0.5)), "label": "half", "targets": ["mu"]},
    ]
    results = run(methods=methods, targets="mu", jobs=2)
    assert results.summary.method.tolist() == ["k_se", "two", "three", "half"]
    assert_covers_as_t(results, [1, 2, 3, 0.5])
    again = coverlab.run(results.folder / "study.yaml", "again", 1, report=False, progress=False)
    pd.testing.assert_frame_equal(again.summary, results.summary)


def test_an_edited_function_is_recomputed(run):
    for k in (1, 2):
        assert_covers_as_t(run("out", methods=within(k), targets="mu"), k)


def test_a_function_is_never_taken_for_its_built_in_namesake(run, monkeypatch, capsys):
    def exact(data, target, level):
        return data.mean - 1, data.mean + 1

    results = run(methods=[exact], targets="mu")
    (row,) = results.replay({}, 3).intervals.itertuples()
    assert row.upper - row.lower == pytest.approx(2)
    monkeypatch.setattr(functions, "_given_before", {})  # as in another session
    assert "replicate 3" in repr(results.replay({}, 3))
    assert "left out" in capsys.readouterr().err
    with pytest.raises(InputError, match="needs a plug-in"):
        results.plot("zip")


def test_mistakes_with_functions(run):
    replaced = coverlab.method("same", targets="mu", batch=False)(within(1))
    coverlab.method("same", targets="mu")(within(2))
    for function, words in [
        (within(1), "needs targets"),
        (lambda y: y, r"\(data, target, level\)"),
        (replaced, "its own name"),
        (coverlab.method("other", targets="difference", model="two-sample")(within(1)), "for the model two-sample"),
    ]:
        with pytest.raises(InputError, match=words):
            run(methods=[function])
    with pytest.raises(InputError, match="'k_se' is repeated"):
        run(methods=[within(1), within(2)], targets="mu")


def test_a_row_is_a_scenario(run):
    rows = [{"I": 3, "J": 2, "icc": 0.5}, {"I": 4, "J": 5, "sigma2_b": 2}, {"sizes": [2, 3, 4], "icc": 0.1}]
    results = run(scenarios=pd.DataFrame(rows))
    pd.testing.assert_frame_equal(results.summary, run(scenarios=rows).summary)
    assert type(results.metadata["study"]["scenarios"][0]["I"]) is int
    again = coverlab.run(results.folder / "study.yaml", "again", 1, report=False, progress=False)
    pd.testing.assert_frame_equal(again.summary, results.summary)


def test_a_named_index_is_a_parameter_and_a_cell_is_no_grid(run):
    frame = pd.DataFrame({"I": pd.array([3, 4], "Int64"), "J": 2, "icc": 0.5, "mu": [1, np.nan]})
    assert run(scenarios=frame.set_index("mu"), targets="sigma2_b").summary.mu.tolist() == [1, 0]
    with pytest.raises(InputError, match="is not allowed"):
        run(scenarios=pd.DataFrame([{"I": [3, 4], "J": 2, "icc": 0.5}]))
