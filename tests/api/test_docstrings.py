"""Everything public has a docstring in NumPy's style, whose example runs in an empty folder."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import pytest

import coverlab
from coverlab.api.interval import Interval
from coverlab.api.plan import Plan
from coverlab.api.replay import Replay
from coverlab.measures.comparing import Comparison

NAMED = {name: getattr(coverlab, name) for name in coverlab.__all__}
NAMED |= {returned.__name__: returned for returned in (Interval, Plan, Replay, Comparison)}
PUBLIC = NAMED | {
    f"{owner.__name__}.{name}": method
    for owner in filter(inspect.isclass, NAMED.values())
    for name, method in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}


def sections(value):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(value), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names of its entries, which are its lines without indentation."""
    entries = re.findall(r"^(\w[\w, ]*?) : ", section, flags=re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_a_function_describes_its_parameters_and_its_result(name):
    found = sections(PUBLIC[name])
    assert described(found.get("Parameters", "")) == inspect.signature(PUBLIC[name]).parameters.keys() - {"self"}
    assert found["Returns"].strip()


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if is_dataclass(value)])
def test_a_class_describes_its_attributes(name):
    properties = [key for key, _ in inspect.getmembers(PUBLIC[name], lambda member: isinstance(member, property))]
    attributes = [*properties, *(field.name for field in fields(PUBLIC[name]))]
    assert described(sections(PUBLIC[name])["Attributes"]) == {key for key in attributes if not key.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(
        sections(PUBLIC[name])["Examples"], {"__name__": "example"}, name, None, 0
    )
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
