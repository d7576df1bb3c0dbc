"""Study files as people type them, and as nobody should."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coverlab import InputError
from coverlab.models.formula.parser import parse
from coverlab.study.reading import KEYS, read_study

BASE = "scenarios: {I: 3, J: 2, icc: 0}\nmethods: mls\n"


def read(text, encoding="utf-8"):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return read_study("s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_people_type_them(encoding):
    study = read((BASE + "name: été\nreplicates: 1e5\nseed: 10_000\nlevel: 95%\n").replace("\n", "\r\n"), encoding)
    assert (study.name, study.replicates, study.seed, study.levels) == ("été", 100_000, 10_000, (0.95,))


MISTAKES = {
    "write 0.95": BASE + "level: 95",
    "spaces, not tabs": "scenarios:\n\tI: 3",
    "line 1 has a no-break space": "seed:\u00a01\n" + BASE,
    "aliases expanded": "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12)),
    "contains itself": "a: &a [*a]",
    "nested too deeply": "a: " + "[" * 500,
    "limit is 1 MB": BASE + "#" * 10**6,
    "50,000 keys and values": "a: [" + "1," * 400_000,
    "limit is 100,000": "methods: mls\nscenarios: {I: &r {from: 2, to: 9001, steps: 9000}, J: *r, sigma2_b: *r}",
    "values in a data set": "methods: mls\nscenarios: {I: 1e6, J: 1e6, icc: 0}",
}


@pytest.mark.slow
@pytest.mark.parametrize("message", MISTAKES)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        read(MISTAKES[message])


WORDS = st.sampled_from(
    ["I", "J", "icc", "sizes", "mls", "name", "options", "from", "to", "steps", "mcse", "file", "y ~ a"]
)
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.integers(-2, 5) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2), st.dictionaries(WORDS, VALUES, max_size=1))
def test_only_our_own_errors_come_out_of_a_dict(changes, grid):
    with contextlib.suppress(InputError):
        assert read_study({"scenarios": {"I": 3, "J": 2, "icc": 0} | grid, "methods": "mls"} | changes).scenarios


@settings(max_examples=200)
@given(st.text(" \t\n:-[]{},&*!|>?%\"'<ab1", max_size=20), st.text(" ()|~+*/:`ab1", max_size=14))
def test_only_our_own_errors_come_out_of_text(yaml, formula):
    with contextlib.suppress(InputError):
        assert read(BASE + "level: " + yaml).scenarios
    with contextlib.suppress(InputError):
        assert parse("y ~ " + formula).terms
