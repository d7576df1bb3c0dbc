"""A user's generator for any design."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import assert_near

import coverlab
from coverlab.methods.applying import applied
from coverlab.models.mixed.data import MixedData
from coverlab.study.reading import read_study

TRIAL = "y ~ arm + x + (1|school) + (1|room)"


def schools(rng, replicates):
    """The numbers of schools, rooms and pupils all differ, and no school's name comes twice."""
    rooms = rng.integers(14, 22, (replicates, 1))
    room = rng.integers(0, rooms, (replicates, rng.integers(90, 100)))
    school = np.take_along_axis(np.sort(rng.integers(0, 9, (replicates, 22))), room, 1)
    x = rng.normal(3, 1, room.shape)
    y = x + school % 2 + rng.normal(size=room.shape)
    y += sum(np.take_along_axis(rng.normal(size=(replicates, 22)), group, 1) for group in (school, room))
    y[rng.random(y.shape) < 0.1] = np.nan
    names = school + 100 * rng.integers(0, 10**9, (replicates, 1))
    arm = np.where(school % 2, "treated", "control")
    truth = {"beta_arm": np.ones((replicates, 1))}
    return {"y": y, "x": x, "arm": arm, "school": names, "room": room, "twice": 2 * x, "truth": truth}


def test_each_replicate_gets_what_its_rows_get_alone():
    coverlab.model("schools", like=TRIAL, truth=lambda: {"beta_x": 1, "sigma2_room": 1})(schools)
    data = coverlab.simulate({}, 6, model="schools")
    assert data.levels["arm"] == ["control", "treated"]
    assert len(set(data.n)) > 1
    np.testing.assert_array_equal(data.twice, 2 * data.columns["x"])
    asked = [("kenward_roger", "beta_arm"), ("reml_wald", "beta_arm"), ("sandwich", "beta_x")]
    together = {pair: np.array(coverlab.interval(pair[0], data, pair[1])) for pair in asked}
    for k in (0, 5):
        rows = {name: column[k, : data.n[k]] for name, column in data.columns.items()}
        rows["arm"] = np.array(data.levels["arm"])[rows["arm"]]
        for (method, target), limits in together.items():
            alone = fitted_alone(pd.DataFrame(rows), method, target)
            np.testing.assert_allclose(np.ravel(limits[:, k]), alone, rtol=1e-6)


def fitted_alone(frame, method, target):
    """As a layout, which takes nothing from a generator."""
    study = read_study(
        {"model": TRIAL, "layout": frame, "covariates": "x", "methods": method, "targets": target}
        | {"scenarios": {"sigma2_school": 1, "sigma2_room": 1}}
    )
    rows = replace(study.model.layout, y=frame.y.to_numpy()[None])
    data = MixedData(study.model.structure({}), 1, lambda: rows, True)
    return applied(study.uses[0], data, study.model.targets[target], 0.95, 0.9).limits.ravel()


def assert_agree(own, built_in):
    for measure in ("coverage", "mean_width", "bias"):
        error = np.hypot(own[f"{measure}_mcse"], built_in[f"{measure}_mcse"])
        assert ((own[measure] - built_in[measure]).abs() < 4 * error).all(), measure


def test_shared_rows_agree_with_the_built_in_model(run):
    formula, g, t = "y ~ t + (t||g)", np.repeat(range(8), 4), np.tile(range(4), 8)

    @coverlab.model("own", like=formula, truth=lambda: {"beta_t": 0.5, "mu": 0})
    def own(rng, replicates):
        intercepts, slopes = rng.normal(size=(2, replicates, 8))
        y = intercepts[:, g] + (0.5 + slopes[:, g]) * t + rng.normal(size=(replicates, 32))
        return {"y": np.ma.array(y, mask=rng.random(y.shape) < 0.2), "g": pd.Categorical(g), "t": t}

    study = {"methods": ["reml_satterthwaite", "ols"], "targets": ["beta_t", "mu"], "replicates": 600}
    scenario = {"n_g": 8, "J": 4, "missing": 0.2, "beta_t": 0.5, "sigma2_g": 1, "sigma2_g_t": 1}
    built_in = run(model=formula, covariates={"t": {"values": [0, 1, 2, 3]}}, scenarios=scenario, **study)
    assert_agree(run(model="own", scenarios={}, **study).summary, built_in.summary)


def crossed(rng, replicates, lost):
    y = rng.normal(size=(replicates, 6, 1, 1)) + rng.normal(size=(replicates, 6, 3, 2)) + [[0], [1], [2]]
    return {"y": np.where(rng.random(y.shape) < lost, np.nan, y), "whole": y}


def test_an_array_may_lose_values(run):
    formula = "y ~ (1|part) + rater"
    coverlab.model("own", like=formula, truth=lambda: {"mu": 1, "sigma2_w": 1})(crossed)
    study = {"methods": ["reml_satterthwaite"], "targets": ["mu", "sigma2_w"], "replicates": 600}
    scenario = {"n_part": 6, "n_rater": 3, "J": 2, "missing": 0.2, "sigma2_part": 1, "effects_rater": [0, 1, 2]}
    own = run(model="own", scenarios={"lost": 0.2}, **study)
    assert_agree(own.summary, run(model=formula, scenarios=scenario, **study).summary)
    table = own.replay({"lost": 0.2}, 3).data
    assert len(table) < 36
    assert table.y.equals(table.whole)

    with pytest.raises(coverlab.InputError, match=r"needs a balanced design.*as with lost = 0.2"):
        run(model="own", scenarios={"lost": [0.2, 0]}, methods=["mls"])
    with pytest.raises(coverlab.CoverlabError, match="so seldom lost, return rows"):
        run(model="own", scenarios={"lost": 2e-6}, methods=["mls"], replicates=200_000)


def test_rows_of_one_random_factor(run):
    @coverlab.model("own", like="y ~ (1|g)", truth=lambda: {"mu": 0})
    def own(rng, replicates):
        return {"y": rng.normal(size=(replicates, 12)), "g": list("aabbbccccddd")}

    assert_near(run(model="own", scenarios={}, methods=["ols"]).summary, "coverage", 0.95)


def test_an_entry_of_a_released_generator_keeps_its_name():
    coverlab.model("own", like="y ~ (1|a) + b", truth=lambda: {"mu": 0})(
        lambda rng, replicates: {"y": rng.normal(size=(replicates, 3, 2, 2)), "n": 7}
    )
    assert coverlab.simulate({}, 2, model="own").n == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {k: v for k, v in d.items() if k != "room"}, "it returns no 'room'"),
        (lambda d: d | {"x": d["x"][:, 1:]}, "'x' has the shape"),
        (lambda d: d | {"x": np.where(d["x"] > 4, np.nan, d["x"])}, "'x' is missing or infinite in a row"),
        (lambda d: d | {"x": d["x"][0]}, "'x' is random, so it must be an array with one row a replicate"),
        (lambda d: d | {"x": 0 * d["x"]}, "the covariate x is 0 throughout"),
        (lambda d: d | {"arm": d["school"].astype(str)}, "the fixed factor arm must have the same levels"),
        (lambda d: d | {"y": np.where(d["y"] > 5, np.inf, d["y"])}, "where there is no value, write NaN"),
        (lambda d: d | {"truth": {"mean_arm": d["x"][:, :2]}}, "mean_arm is taken at the mean of x, which is not"),
    ],
)
def test_rows_of_the_wrong_form_are_told_the_fix(run, change, message):
    @coverlab.model("own", like=TRIAL, truth=lambda: {"beta_x": 1})
    def own(rng, replicates):
        return change(schools(rng, replicates))

    with pytest.raises(coverlab.InputError, match=re.escape(message)):
        run(model="own", scenarios={}, methods=["reml_z"], targets=["beta_x", "mean_arm"])
