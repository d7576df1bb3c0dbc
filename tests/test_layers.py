"""Each folder imports only those below it, no modules import in a circle, and start-up stays light."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import pytest

import coverlab

SOURCE = Path(coverlab.__file__).parent
LAYERS = {  # from the bottom up, each with the others that it may import; and all may import `common`
    "common": "",
    "numerics": "",
    "plugins": "",
    "datafiles": "numerics",
    "models": "numerics plugins",
    "methods": "numerics plugins models",
    "study": "plugins datafiles models methods",
    "measures": "numerics models",
    "storage": "numerics plugins models measures",
    "engines": "numerics plugins models methods study measures storage",
    "report": "numerics measures",
    "analysis": "numerics plugins datafiles models methods study measures storage report",
    "api": "numerics plugins datafiles models methods study measures storage engines report analysis",
    "cli": "methods study engines report api",
}
USERS = {  # the layers that may use each library; workers and `--help` stay quick because the others do not
    "distributed": "engines",
    "joblib": "engines",
    "matplotlib": "report analysis api",
    "openpyxl": "datafiles",
    "pandas": "datafiles study measures storage engines report analysis api",
    "pyarrow": "datafiles storage engines",
}
# Slow to import. SciPy's subpackages and Parquet's reader load apart from their libraries, so each counts by itself.
HEAVY = {*USERS, "numpy", "scipy", "pyarrow.parquet"}
HEAVY |= {f"scipy.{part}" for part in ("integrate", "interpolate", "linalg", "optimize", "sparse", "special", "stats")}


class Import(NamedTuple):
    name: str  # the dotted name of what is imported: a module, or something in one
    in_function: bool
    for_types: bool  # under TYPE_CHECKING


def imports_in(node, in_function=False, for_types=False):
    if isinstance(node, ast.Import):
        yield from (Import(alias.name, in_function, for_types) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (Import(f"{node.module}.{alias.name}", in_function, for_types) for alias in node.names)
    in_function |= isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    for_types |= isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child, in_function, for_types)


def prefixes(name):
    """Of a.b.c: a, a.b and a.b.c."""
    words = name.split(".")
    return [".".join(words[: k + 1]) for k in range(len(words))]


class Package:
    def __init__(self, texts):
        """texts: the source of each module, by its dotted name."""
        self.imports = {module: list(imports_in(ast.parse(text))) for module, text in texts.items()}

    def home(self, name):
        """The module of this package that an imported name is, or is in; None for a library's."""
        return next((module for module in reversed(prefixes(name)) if module in self.imports), None)

    def imported_by(self, folder):
        own = [module for module in self.imports if folder in prefixes(module)]
        return {each.name for module in own for each in self.imports[module]}

    def circle(self):
        """The modules of one circle, if there is any. Every import counts, wherever it stands."""
        graph = {module: {self.home(each.name) for each in own} - {None} for module, own in self.imports.items()}
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            return set(error.args[1])
        return set()

    def heavy_libraries(self, name):
        """Those that load when the name is imported."""
        found, seen, waiting = set(), set(), [name]
        while waiting:
            name = waiting.pop()
            found |= HEAVY.intersection(prefixes(name))
            if (module := self.home(name)) and module not in seen:
                seen.add(module)
                waiting += [each.name for each in self.imports[module] if not (each.in_function or each.for_types)]
        return found

    def needlessly_deferred(self):
        """The imports inside functions that load no heavy library beyond those which their module loads anyway."""
        return [
            (module, each.name)
            for module, own in self.imports.items()
            for each in own
            if each.in_function and self.heavy_libraries(each.name) <= self.heavy_libraries(module)
        ]


def module_name(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


COVERLAB = Package({module_name(path): path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py")})


def inside(names, package):
    return {name.removeprefix(f"{package}.").partition(".")[0] for name in names if name.startswith(f"{package}.")}


def loaded_by(code):
    """The words that a new interpreter prints, and then its modules."""
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LAYERS)
    assert {path.name for path in SOURCE.glob("*.py")} == {"__init__.py", "__main__.py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    names, allowed = COVERLAB.imported_by(f"coverlab.{layer}"), set(LAYERS[layer].split())
    assert allowed <= set(list(LAYERS)[: list(LAYERS).index(layer)])
    assert inside(names, "coverlab") - {layer, "common", "__version__"} == allowed
    libraries = {name.partition(".")[0] for name in names}
    assert [library for library in USERS.keys() & libraries if layer not in USERS[library].split()] == []


def test_no_modules_import_in_a_circle():
    assert COVERLAB.circle() == set()


@pytest.mark.parametrize(
    "closing",
    ["import p.a", "from p import a", "def f():\n    from p.a import x", "if TYPE_CHECKING:\n    from p.a import X"],
)
def test_a_circle_is_found_however_it_closes(closing):
    chain = {"p": "", "p.a": "from p.b import y", "p.b": "import p.c", "p.c": ""}
    assert Package(chain).circle() == set()
    assert Package(chain | {"p.c": closing}).circle() == {"p.a", "p.b", "p.c"}


def test_an_import_inside_a_function_keeps_a_heavy_library_out():
    assert COVERLAB.needlessly_deferred() == []


def test_a_needless_import_inside_a_function_is_found():
    deferring = "def f():\n    import p.tables"
    texts = {"p.tables": "import pandas", "p.light": deferring, "p.heavy": f"import pandas\n{deferring}"}
    assert Package(texts).needlessly_deferred() == [("p.heavy", "p.tables")]


def test_the_engines_know_no_particular_method():
    allowed = {"applying", "answers", "returned", "slips", "views"}
    assert inside(COVERLAB.imported_by("coverlab.engines"), "coverlab.methods") == allowed


def test_help_loads_no_numerical_library():
    words = loaded_by("from coverlab.cli.main import main; main(['--help'])")
    assert "Usage:" in words
    assert not HEAVY & words


@pytest.mark.parametrize("module", ["engines.monte_carlo.worker", "engines.monte_carlo.probes", "api.run"])
def test_simulating_loads_no_library_for_tables_or_figures(module):
    words = loaded_by(f"import coverlab.{module}, coverlab.methods.built_in")
    assert "numpy" in words
    assert not {"pandas", "pyarrow", "matplotlib"} & words


def test_the_order_of_the_methods_does_not_depend_on_what_was_imported_first():
    listing = "from coverlab.methods.listing import listing; print('>'.join(m['name'] for m in listing()))"
    orders = [loaded_by(first + listing) for first in ("", "import coverlab.methods.mixed.least_squares; ")]
    plain, other = ({word for word in words if ">" in word} for words in orders)
    assert plain == other != set()


def test_every_public_name_loads():
    assert all(callable(getattr(coverlab, name)) for name in coverlab.__all__)
