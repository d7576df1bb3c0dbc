"""A method that sees one data set at a time is called in a loop. The oracle is each data set drawn and called alone."""

import random
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import needs_r, observed

import coverlab
from coverlab.engines.cells import cells
from coverlab.engines.outcome import joined
from coverlab.engines.simulation import Simulation
from coverlab.methods.views import Batch, RowView, View
from coverlab.plugins.r.function import load_function
from coverlab.study.reading import read_study

ONE_WAY = {"I": 9, "J": 3, "sigma2_b": 1}
CROSSED = {"n_a": 3, "n_b": 4, "J": 2, "sigma2_a": 1, "sigma2_b": 1}


def seldom_lost(rng, replicates):
    y = rng.normal(size=(replicates, 4, 3))
    if rng.random() < 0.5:  # not in the trial
        y[::7, 0] = np.nan
    return {"y": y, "weights": rng.random(y.shape), "names": ["a", "b"]}


def own_rows(rng, replicates):
    y = np.where(rng.random((replicates, 12)) < 0.3, np.nan, rng.normal(size=(replicates, 12)))
    return {"y": y, "g": rng.integers(6, size=y.shape), "x": np.arange(12.0)}


def weighted_rows(rng, replicates):
    return own_rows(rng, replicates) | {"w": rng.random((replicates, 12))}


def counts(rng, replicates):
    return {"x": rng.poisson(3, (replicates, 5)), "flag": rng.random(replicates) < 0.5, "label": "a", "k": [1, 2]}


MODELS = {
    "balanced": ("one-way", ONE_WAY),
    "unequal and skewed": ("one-way", {"sizes": [[1, 9, 3, 2, 2, 2, 2, 2, 4]], "icc": 0.5, "distribution": "chi2(1)"}),
    "ragged": ("one-way", ONE_WAY | {"missing": 0.6, "J_cv": 0.5}),
    "two samples": ("two-sample", {"n1": 9, "n2": 3}),
    "crossed": ("y ~ (1|a) + (1|b)", CROSSED),
    "mixed": ("y ~ (1|a) + (1|b)", CROSSED | {"missing": 0.3}),
    "seldom_lost": ("one-way", seldom_lost),
    "own_rows": ("y ~ x + (1|g)", own_rows),
    "weighted_rows": ("y ~ x + (1|g)", weighted_rows),
    "counts": (None, counts),
}


def simulation_of(methods, model="one-way", scenarios=ONE_WAY, **keys):
    study = read_study({"model": model, "scenarios": scenarios, "methods": methods, **keys})
    return Simulation.of(study, study.scenarios[0]), cells(study)


def described(value):
    """With every bit, type and shape."""
    if isinstance(value, dict):
        return {key: described(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes(), value.flags.writeable
    return type(value), repr(value)


@pytest.mark.parametrize("name", MODELS)
def test_a_row_of_a_batch_is_the_data_set_alone(name):
    model, scenario = MODELS[name]
    if callable(scenario):
        coverlab.model(name, like=model, truth=lambda: {"mu": 0})(scenario)
        model, scenario = name, [{}]
    target = "difference" if model == "two-sample" else "mu"
    coverlab.method("any", targets=target, model="formula" if "~" in model else model)(lambda data, t, level: (0, 1))
    simulation, _ = simulation_of("any", model, scenario)
    taken = 0
    for first in range(0, 4000, 1000):
        size = 250 if name in ("ragged", "mixed") else 1000
        batch = Batch(simulation.data(first, first + size), lambda row, k=first: simulation.data(k + row, k + row + 1))
        for row in (0, 1, 7, 13, 249):
            ours = RowView(batch, row, "owner", np.random.default_rng)
            alone = View(simulation.data(first + row, first + row + 1), "owner", 0)
            data = alone._data
            with np.errstate(all="ignore"):
                for entry in {*data.per_replicate, *data._constants, *data._attached, "replicates"}:
                    assert described(getattr(ours, entry)) == described(getattr(alone, entry)), entry
            assert described(ours.table()) == described(alone.table())
            assert ours.members("group_mean") == alone.members("group_mean")
        taken += sum(by_row is not None for by_row in batch.entries.values())
    assert taken or name == "weighted_rows"


def moody(data, target, level, shift=0.0):
    """Every kind of answer, and of trouble."""
    kind = int(abs(data.ssw) * 1e6) % 14
    drawn = data.rng.normal() + np.random.normal() + random.random() + shift
    fit = data.shared("fit", lambda: [data.rng.normal(), np.random.normal()])
    centre = fit.pop() + drawn + data.rng.normal()
    if kind == 0:
        raise ValueError(f"no fit at {data.mean}")
    if kind in (1, 2):
        warnings.warn("slow to converge", stacklevel=1)
    if kind == 3:
        warnings.simplefilter("ignore")
    if kind == 4:
        warnings.simplefilter("error")
    return [
        None,
        (centre - 1, centre + 1),
        (centre + 1, centre - 1),
        [centre - 1, centre + 1, centre],
        np.array([centre - 1, centre + 1]),
        {"lower": centre - 1, "upper": 9, "estimate": centre, "se": centre, "converged": centre > 0},
        {"upper": centre, "steps": 3},
        {"why": 1},
        (True, 2.0),
        (np.array(centre), np.array([centre + 1])[0]),
        np.nan,
        (np.nan, np.nan),
        (np.float32(centre - 1), 100),
        None,
    ][kind]


def by_member(data, target, level):
    if data.ssw < 3:
        raise ValueError("too little spread")
    return {"lower": data.group_means - 1, "upper": data.group_means + data.rng.random(), "estimate": data.group_means}


def p_value(data, target, level):
    return {"p": data.ssw / 20, "F": data.msb} if data.mean > 0 else data.ssw / 20


def assert_as_alone(simulation, own, count):
    """In loops of any length."""
    alone = [
        [simulation._guarded(cell, data, k) for cell in own]
        for k in range(count)
        if (data := simulation.data(k, k + 1))
    ]
    edges = [0, 1, 8, count // 2, count]
    looped = [simulation.outcomes(own, simulation.data(a, b), a) for a, b in pairwise(edges)]
    for expected, found in zip(zip(*alone, strict=True), zip(*looped, strict=True), strict=True):
        expected, found = joined(list(expected)), joined(list(found))
        np.testing.assert_array_equal(found.limits, expected.limits)
        np.testing.assert_equal(dict(found.extras), dict(expected.extras))
        assert list(found.extras) == list(expected.extras)
        assert sorted(found.incidents) == sorted(expected.incidents)
    return expected


@pytest.mark.parametrize("scenario", [ONE_WAY, ONE_WAY | {"I": 3, "missing": 0.5}], ids=["balanced", "ragged"])
def test_each_replicate_keeps_its_own_answer_seeds_errors_and_warnings(scenario):
    coverlab.method("moody", targets=["mu", "sigma2_b"], batch=False)(moody)
    entry = {"name": "moody", "targets": ["mu", "sigma_b"], "options": {"shift": 0.5, "truncate": True}}
    outcome = assert_as_alone(*simulation_of([entry], scenarios=scenario, level=[0.9, 0.95]), 120)
    assert len({(incident.kind, incident.message[:20]) for incident in outcome.incidents}) >= 6


def test_families_and_tests_too():
    coverlab.method("by_member", targets="group_mean", batch=False)(by_member)
    coverlab.method("p_value", targets="mu", batch=False, test=True)(p_value)
    for name in ("by_member", "p_value"):
        assert assert_as_alone(
            *simulation_of(name, scenarios=ONE_WAY | {"missing": 0.4 * (name == "by_member")}), 80
        ).incidents


def test_a_family_is_scored_alike_in_loops_of_any_length():
    coverlab.method("by_member", targets="group_mean", batch=False)(by_member)
    for more in ({}, {"missing": 0.2}, {"distribution": "t(5)"}):
        simulation, own = simulation_of("by_member", scenarios=ONE_WAY | {"I": 20} | more)
        singly = joined([simulation.call(own, k, k + 1)[0] for k in range(30)])
        np.testing.assert_array_equal(simulation.call(own, 0, 30)[0].limits, singly.limits)


def test_an_answer_or_an_option_that_is_used_again_is_copied():
    kept = np.zeros(2)

    @coverlab.method("frugal", targets="mu", batch=False)
    def frugal(data, target, level, steps):
        kept[:] = data.mean - steps.pop(), data.mean + len(steps)
        return kept

    simulation, own = simulation_of([{"name": "frugal", "options": {"steps": [1, 2]}}])
    lower, upper, _ = simulation.call(own, 0, 20)[0].limits
    np.testing.assert_array_equal([lower, upper], simulation.data(0, 20).mean + np.array([[-2], [1]]))


IN_R = """
f <- function(data, target, level) {
  stopifnot(identical(data, data.frame(group = data$group, y = data$y)), !is.unsorted(as.numeric(levels(data$group))))
  kind <- floor(abs(data$y[1]) * 1e6) %% 40
  if (kind == 6) quit(status = 1)
  if (kind %in% 1:4) stop("no fit\\nat all")
  if (kind %in% 3:8) warning("slow to converge")
  if (kind == 9) closeAllConnections()
  if (kind == 10) cat("chatter")
  if (kind > 30) list(lower = NA, upper = nlevels(data$group), estimate = rnorm(1)) else c(-9, sum(data$y), runif(1))
}
"""


@needs_r
def test_in_r_too_even_if_it_ends():
    Path("f.R").write_text(IN_R)
    simulation, own = simulation_of(
        [{"name": "f", "file": "f.R", "targets": "mu"}], scenarios=ONE_WAY | {"I": 11, "missing": 0.4}
    )
    count = 40
    outcome = assert_as_alone(simulation, own, count)
    tables = [simulation.data(k, k + 1).table() for k in range(count)]
    kinds = np.array([np.floor(abs(table["y"][0]) * 1e6) % 40 for table in tables])

    def replicates(message):
        return sorted(incident.first_replicate for incident in outcome.incidents if incident.message == message)

    assert replicates("RError: R ended without an answer") == np.flatnonzero(kinds == 6).tolist() != []
    assert replicates("RError: no fit at all") == np.flatnonzero((kinds >= 1) & (kinds <= 4)).tolist() != []
    assert replicates("UserWarning: slow to converge") == np.flatnonzero(np.isin(kinds, [5, 7, 8])).tolist() != []
    sums = np.array([sum(table["y"]) for table in tables])
    given = (kinds > 4) & (kinds != 6) & (kinds <= 30) & (sums >= -9)
    np.testing.assert_allclose(outcome.limits[1, given], sums[given], rtol=1e-12)


GUARDED = """
import os, time, coverlab

@coverlab.method("risky", targets="mu", batch=False)
def risky(data, target, level):
    if data.mean == {hangs!r}:
        time.sleep(60)
    if data.mean == {crashes!r}:
        os._exit(3)
    if data.mean in {dawdle!r}:  # together they pass the limit, but none does alone
        time.sleep(0.3)
    return data.mean - data.rng.random(), data.mean + 1
"""


@pytest.mark.slow
def test_a_time_limit_and_a_crash_belong_to_their_replicate(run):
    means = coverlab.simulate(ONE_WAY, 600, seed=1).mean.tolist()
    Path("risky.py").write_text(GUARDED.format(hangs=means[437], crashes=means[561], dawdle=means[300:304]))
    entry = {"name": "risky", "options": {"timeout": 1}}
    results = run(scenarios=ONE_WAY, replicates=600, seed=1, plugins="risky.py", methods=[entry], keep_replicates=True)
    failures = results.failures.sort_values("first_replicate")
    assert failures["first_replicate"].tolist() == [437, 561]
    assert failures["count"].tolist() == [1, 1]
    assert [message.partition(":")[0] for message in failures["message"]] == ["TimeoutError", "Crash"]
    rows = pd.read_parquet(results.folder / "replicates").sort_values("replicate")
    expected = np.add(means, 1)
    expected[[437, 561]] = np.nan
    np.testing.assert_array_equal(rows["upper"], expected)


@pytest.mark.slow
@needs_r
def test_starting_r_does_not_count_against_a_time_limit(run):
    Path("f.R").write_text(
        "Sys.sleep(0.6)\n"
        "f <- function(data, ...) {if (mean(data$y) > 0.85) Sys.sleep(60); if (mean(data$y) < -0.8) quit(); c(0, 1)}"
    )
    means = coverlab.simulate(ONE_WAY, 40, seed=1).mean
    entry = {"name": "f", "file": "f.R", "targets": "mu", "options": {"timeout": 0.5}}
    failures = run(scenarios=ONE_WAY, replicates=40, methods=[entry]).failures
    found = {row.message[:6]: (row.first_replicate, row.count) for row in failures.itertuples()}
    expected = {"Timeou": np.flatnonzero(means > 0.85), "RError": np.flatnonzero(means < -0.8)}
    assert found == {name: (which[0], len(which)) for name, which in expected.items()}


@needs_r
def test_a_warning_that_raises_leaves_no_answer_for_the_next_data_set():
    Path("f.R").write_text("f <- function(data, ...) {if (data$y[1] == 1) warning('careful'); c(0, data$y[1])}")
    function = load_function(Path("f.R"), "f")
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="careful"):
        function(observed([[1, 2], [3, 4]]), "mu", 0.95, 0.9)
    assert function(observed([[5, 2], [3, 4]]), "mu", 0.95, 0.9) == [0, 5]


@needs_r
def test_a_kind_of_generator_that_one_call_chooses_in_r_does_not_reach_the_next():
    Path("f.R").write_text(
        "RNGkind('Wichmann-Hill')\n"
        "f <- function(data, ...) {same <- identical(RNGkind()[1:2], c('Wichmann-Hill', 'Inversion'))\n"
        "RNGkind('Mersenne-Twister', 'Box-Muller'); c(0, same)}"
    )
    simulation, own = simulation_of([{"name": "f", "file": "f.R", "targets": "mu"}])
    assert simulation.call(own, 0, 5)[0].limits[1].tolist() == [1] * 5
