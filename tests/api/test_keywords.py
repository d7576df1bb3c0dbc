"""The public functions' keywords are real ones, and are those of what they pass them to."""

import inspect

import pandas as pd
import pytest

import coverlab
from coverlab.datafiles.columns import read_columns
from coverlab.report.choosing import chosen
from coverlab.report.figures.request import request
from coverlab.report.figures.wishes import CHECKS
from coverlab.report.tables import table
from coverlab.study import outputs
from coverlab.study.reading import KEYS, SETTINGS

NAMING = ("labels", "math")  # a question makes no figure or table of a study
FRAME = pd.DataFrame({"g": list("aabbcc"), "y": [1.0, 2, 4, 6, 9, 8]})
QUESTIONS = {
    "plan": lambda **keys: coverlab.plan("I", {"J": 3, "icc": 0.5}, "mu", "exact", width=3, **keys).sizes,
    "worst": lambda **keys: coverlab.worst({"I": 3, "J": 2}, "mu", "exact", **keys),
}


def keywords(function):
    """With their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def test_no_public_function_hides_its_keywords():
    public = [getattr(coverlab, name) for name in coverlab.__all__]
    members = [member for owner in public for name, member in vars(owner).items() if not name.startswith("_")]
    functions = list(filter(inspect.isfunction, public + members))
    assert coverlab.Results.plot in functions
    hiding = [function.__name__ for function in functions if inspect.getfullargspec(inspect.unwrap(function)).varkw]
    assert hiding == ["interval"]  # its further keywords are the method's own options


def test_a_figure_has_the_options_of_a_studys_figure():
    offered = keywords(coverlab.Results.plot)
    assert {*offered, "kind", "file"} == {*outputs.KEYS["figures"], "ax"}
    assert {*offered, "replicates", "method_names"} == {*keywords(request), *keywords(chosen), *CHECKS}


def test_a_table_has_the_options_of_a_studys_table():
    offered = keywords(coverlab.Results.table)
    assert {*offered, "file"} == set(outputs.KEYS["tables"])
    assert offered | {"method_names": None} == keywords(table) | keywords(chosen)


def test_data_files_are_read_with_all_of_the_readers_options():
    reading = keywords(read_columns)
    assert reading.items() <= keywords(coverlab.analyze).items()
    del reading["gaps"]  # a table of replicates may always have them
    del reading["across"], reading["ignore"]  # its columns are all named
    assert reading.items() <= keywords(coverlab.summarize).items()


@pytest.mark.parametrize(
    ("function", "own"),
    [(coverlab.plan, "options power width median cost_group cost_observation"), (coverlab.worst, "options")],
)
def test_a_question_takes_the_keys_of_a_study(function, own):
    offered = keywords(function)
    assert offered.keys() - set(own.split()) == set(KEYS) - {"engine", *NAMING}
    assert all(offered[key] in (None, default) for key, (_, default) in SETTINGS.items() if key != "engine")


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize("key", sorted(set(KEYS) - {"engine", "scenarios", *NAMING}))
def test_each_key_reaches_the_study(name, key):
    with pytest.raises(coverlab.InputError, match=key):
        QUESTIONS[name](**{key: -1.5})


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_keys_without_effect_have_none(name):
    keys = {"name": "mine", "replicates": 5, "keep_replicates": False, "baseline": None, "targets": ["icc"]}
    keys |= {"scenarios": {"I": 9}, "figures": [{"file": "a.png"}], "tables": [{"file": "a.md"}]}
    assert QUESTIONS[name](**keys) == QUESTIONS[name]()


def test_a_misspelt_keyword_is_named_with_the_nearest(run):
    results = run(replicates=10)
    slips = {
        "measure": lambda: results.plot(mesure="bias"),
        "methods": lambda: results.table(method="mls"),
        "decimal": lambda: coverlab.analyze(FRAME, "y ~ (1|g)", decimals=","),
        "sheet": lambda: coverlab.summarize(FRAME, "o", truth=0, estimate="y", method="g", shet="a"),
        "null_values": lambda: QUESTIONS["plan"](null_value={"mu": 1}),
        "level": lambda: QUESTIONS["worst"](levels=0.9),
        "replicates": lambda: coverlab.run({}, replicate=5),
    }
    for meant, slip in slips.items():
        with pytest.raises(coverlab.InputError, match=f"unknown keyword .*did you mean '{meant}'") as raised:
            slip()
        assert isinstance(raised.value, TypeError)
