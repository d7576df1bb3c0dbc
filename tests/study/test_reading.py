from pathlib import Path

import pytest
from ruamel.yaml import YAML

from coverlab import InputError
from coverlab.study.reading import read_study
from coverlab.study.yaml_text import to_yaml

GRID, METHODS = "scenarios: {I: 3, J: 2, sigma2_b: 0}\n", "methods: [mls]\n"


def read(text):
    Path("s.yaml").write_text(text)
    return read_study("s.yaml")


def test_grids_unions_and_ranges():
    study = read("""
scenarios:
  - {I: {from: 2, to: 4, steps: 3}, J: 2, icc: 0.2, sigma2_w: 4}
  - {I: 2, J: 2, sigma2_b: [0, {from: 0.01, to: 1, steps: 3, scale: log}], sigma2_w: 4}
methods: mls
""")
    found = [(s.values["I"], s.values["sigma2_b"]) for s in study.scenarios]
    assert found == [(2, 1), (3, 1), (4, 1), (2, 0), (2, 0.01), (2, 0.1)]


def test_a_scenarios_id_never_changes():
    """Stored results are compared by it, and its random numbers follow from it."""
    assert read(GRID + METHODS).scenarios[0].id == "scbbe730835fb"


def test_methods_run_on_the_targets_that_they_support():
    study = read(GRID + "targets: [icc, sigma2_b]\nmethods: [mls, gpq, {name: exact, targets: mu}]")
    assert [use.targets for use in study.uses] == [("sigma2_b",), ("icc", "sigma2_b"), ("mu",)]
    assert [pair[:2] for pair in study.left_out] == [("mls", "icc")]
    assert [pair[:2] for pair in read(GRID + "methods: gpq").left_out] == [("gpq", "cv")]


def test_all_mistakes_are_reported_together_with_their_lines():
    with pytest.raises(InputError) as caught:
        read("""replicats: 10
level: [0.9, 1.5]
scenarios:
  I: [1, 3]
  J: 1
  sigma2_b:
    - 1
    - -2
seed: 1
seed: 2
methods:
  - msl
  - wald
  - wald
  - {name: gpq, options: {drows: 5}}
""")
    expected = [(1, "did you mean 'replicates'"), (2, "1.5"), (4, "at least 2"), (5, "scenarios.J: 1"), (8, "-2")]
    expected += [(10, "repeated"), (12, "did you mean 'mls'"), (14, "label 'wald'"), (15, "did you mean 'draws'")]
    for line, (number, words) in zip(str(caught.value).splitlines()[1:], expected, strict=True):
        assert f"line {number}:" in line
        assert words in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID + "targets: [cv]\nmethods: [gpq]", "line 2: .*undefined at mu = 0"),
        (GRID + METHODS + "targets: [mu]", "mls supports none of the targets"),
        (GRID + "methods: [{name: mls, targets: [icc]}]", "mls does not support icc"),
        (GRID + "methods: [{name: gpq, options: {draws: 0}}]", "draws: 0 is not allowed"),
        (GRID + "methods: [{name: mls, options: {truncate: maybe}}]", "true or false"),
        (GRID + METHODS + "null_values: {ic: 1}", "did you mean 'icc'"),
        (GRID + METHODS + "plugins: [gone.py]", "cannot read"),
        (GRID + METHODS + "name: ../up", "not a path"),
        (GRID + METHODS + "replicates: 1.5", "whole number"),
        (METHODS + "scenarios: {I: 3, J: 2, icc: 0.1, sigma2_b: 1}", "not both"),
        (METHODS + "scenarios: {I: 3, icc: 0.1}", "needs J"),
        (METHODS + "scenarios: {I: [], J: 2, icc: 0}", "empty"),
        (METHODS + "scenarios: {I: true, J: 2, icc: .nan}", "(?s)True.*nan"),
        (METHODS + "scenarios: {I: 3, J: 2, icc: {from: 0, to: 0.5, steps: 3, scale: log}}", "above 0"),
        (METHODS, "'scenarios' is missing"),
        ("- a", "must be a mapping"),
        ("a: [", "not valid YAML"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_stored_study_is_read_again_whatever_its_keys_hold():
    grid = {f"beta_my long name {k}": k for k in range(40)}
    assert YAML(typ="safe").load(to_yaml({"scenarios": grid})) == {"scenarios": grid}
