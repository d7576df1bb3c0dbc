"""What counts as a change of a plug-in's code. No method is called here, so this holds for its rarest branch."""

from pathlib import Path

import pytest
from support import needs_r

from coverlab.engines.monte_carlo.ledger import code_of
from coverlab.study.reading import read_study

HEAD = """
import dataclasses, enum, functools, threading
import numpy as np, pandas as pd, coverlab
from scipy import stats
from coverlab.methods.components.mls import mls
from coverlab.methods.components.wald import wald
def one(): return 1
def two(): return 2
"""
METHOD = "\n@coverlab.method('m', targets='mu')\ndef m(data, target, level):\n    {}\n"

# The file's top, the method's body, and other files. Each @ is first the one value and then the other.
EDITS = {
    "an import inside": ("", "from beside import half; return half()", {"beside.py": "def half(): return @"}),
    "a module imported inside": ("", "import beside; return beside.K", {"beside.py": "K = @"}),
    "a module's attribute": ("import beside", "return beside.half()", {"beside.py": "def half(): return @"}),
    "a package": (
        "",
        "from kit.a import f; f()",
        {"kit/__init__.py": "", "kit/a.py": "def f():\n from .b import K", "kit/b.py": "K = @"},
    ),
    "a dict entry": ("BOTH = one, two\nPICK = {'k': BOTH[@ - 1]}", "return BOTH, PICK['k']()", {}),
    "a name looked up": ("def half(): return @", "return globals()['ha' + 'lf']()", {}),
    "a multivariate law": ("LAW = stats.multivariate_normal([0, 0], [[@, 0], [0, 1]])", "return LAW", {}),
    "a discrete law": ("LAW = stats.rv_discrete(values=([0, @], [0.5, 0.5]))", "return LAW", {}),
    "a frozen law's method": ("ppf = stats.t(@).ppf", "return ppf(0.9)", {}),
    "a slots dataclass": (
        "from beside import S",
        "return S.k",
        {"beside.py": "import dataclasses\n@@dataclasses.dataclass(slots=True)\nclass C:\n k: int\nS = C(@)"},
    ),
    "a class's constant": ("class A:\n k = @\nclass B(A): pass", "return B.k", {}),
    "a static method": ("class A:\n @@staticmethod\n def f(): return @", "return A.f()", {}),
    "a cached property": ("class A:\n @@functools.cached_property\n def f(self): return @", "return A().f", {}),
    "an enum": ("class E(enum.Enum):\n K = @", "return E.K.value", {}),
    "a wrapped built-in": ("@@functools.wraps(mls)\ndef f(*a): return @", "return f()", {}),
    "another built-in": ("f = [mls, wald][@ - 1]", "return f(data, target, level)", {}),
    "a cache": ("@@functools.cache\ndef f(): return @", "return f()", {}),
    "a cache filled from a file": (
        "@@functools.cache\ndef f(): return np.loadtxt('k.txt')\nK = f()",
        "return f()",
        {"k.txt": "@"},
    ),
    "a bounded cache filled from a file": (
        "@@functools.lru_cache\ndef f(name): return np.loadtxt(name)\nK = f(name='k.txt')",
        "return f(name='k.txt')",
        {"k.txt": "@"},
    ),
    "a vectorised function": ("f = np.vectorize(lambda x: x + @)", "return f(1)", {}),
    "a universal function": ("f = np.frompyfunc(lambda x: x + @, 1, 1)", "return f(1)", {}),
    "an implementation for a type": (
        "f = functools.singledispatch(lambda x: 0)\n@@f.register\ndef _(x: str): return @\ndel _",
        "return f(target)",
        {},
    ),
    "a subclass": ("class A: pass\nclass B(A):\n k = @", "return A.__subclasses__()[0].k", {}),
    "a partial": ("f = functools.partial(max, @)", "return f(1)", {}),
    "a function's attribute": ("one.k = @", "return one.k", {}),
    "the order of arguments": (
        "a = 'def f(%s): return %s' % [('x, y', 'x'), ('y, x', 'y')][@ - 1]\nexec(a)",
        "f(x=1, y=2)",
        {},
    ),
    "a data frame": ("T = pd.DataFrame({'a': ['x'], 'b': [@]})", "return T", {}),
    "a masked array": ("T = np.ma.array([1, 2], mask=[0, @ - 1])", "return T", {}),
    "a set of functions": ("S = {[one, two][@ - 1]}", "return S", {}),
    "a library's setting": ("import decimal\nK = @\ndecimal.Context().prec = K", "return 0", {}),
    "a patched library": ("import this_is as so\ndef b(): return @\nso.f = b", "return 0", {"this_is.py": ""}),
    "a file written": ("with open('t.txt', 'w') as file:\n file.write('@')", "return open('t.txt')", {}),
    "a call that sets up": ("def start(): np.savetxt('t.txt', [@])\nstart()", "return 0", {}),
    "another file's call": ("import beside\nbeside.start()", "return 0", {"beside.py": "def start(): return @"}),
    "another file's constant": ("from beside import K\nnp.savetxt('t.txt', [K])", "return 0", {"beside.py": "K = @"}),
    "a package's setting": ("import kit", "return 0", {"kit/__init__.py": "import numpy\nnumpy.savetxt('t', [@])"}),
    "a generator's seed": ("rng = np.random.default_rng(@)", "return rng.random()", {}),
    "what cannot be described": ("it = (x for x in [@])", "return next(it)", {}),
}


def code(top, body, files, value=1):
    for name, text in {"p.py": HEAD + top, **files}.items():
        text = "@".join(part.replace("@", str(value)) for part in text.split("@@"))
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text + METHOD.format(body) * (name == "p.py"))
    study = read_study({"plugins": "p.py", "scenarios": {"I": 3, "J": 2, "icc": 0}, "methods": "m"})
    return code_of(study, study.uses[0])


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_noticed_and_its_undoing_too(edit, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    first, second, again = (code(*EDITS[edit], value) for value in (1, 2, 1))
    assert first == again != second


@pytest.mark.parametrize(
    "parts",
    [
        ("# @", "return one()", {}),
        ("def other(): return @\nUNUSED = @", "return one()", {}),
        ("def f():\n 'Note @.'\n return 0", "return f()", {}),
        ("import beside", "return beside.f()", {"beside.py": "def f(): return 0\ndef g(): return @"}),
        ("print(@)\nif __name__ == '__main__':\n np.seterr(@)", "return one()", {}),
        ("import tempfile, os\nos.rmdir(D := tempfile.mkdtemp())\ndef other(): return @", "return one()", {}),
        ("T = {}\nT['a'] = @\nT.update(b=@)\ntwo.k = @", "return one()", {}),
        ("coverlab.method('other', targets='mu')(lambda d, t, l: @)", "return one()", {}),
        ("def add(k): coverlab.method(k, targets='mu')(lambda d, t, l: @)\nfor k in 'ab': add(k)", "return one()", {}),
        ("LAW = stats.t(3)\nX = LAW.rvs(@)", "return LAW.ppf(0.9), np.random.normal()", {}),
    ],
)
def test_what_it_does_not_use_is_no_edit(parts):
    assert code(*parts, 1) == code(*parts, 2)


def test_a_method_that_wraps_a_built_in_is_not_taken_for_it():
    def code_with(stretch):
        Path("p.py").write_text(
            f"{HEAD}@coverlab.method('m', targets='sigma2_b')\n@functools.wraps(mls)\ndef m(*a): return {stretch}"
        )
        study = read_study({"plugins": "p.py", "scenarios": {"I": 3, "J": 2, "icc": 0}, "methods": "m"})
        return code_of(study, study.uses[0])

    assert code_with(1) != code_with(2)


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize(
    ("main", "beside", "noticed"),
    [
        ("source('b.R'); m <- function(...) half()", "half <- function() @", True),
        ("m <- function(...) {source('b.R'); half()}", "half <- function() @", True),
        ("k <- list(f = function() @); m <- function(...) k$f()", "", True),
        ("make <- function(k) {force(k); function(...) k}; m <- make(@)", "", True),
        ("confint.mine <- function(x) @; m <- function(x, ...) confint(x)", "", True),
        (
            "k <- function() @; A <- setRefClass('A', methods = list(f = function() k())); m <- function(...) A$new()",
            "",
            True,
        ),
        (
            "setGeneric('g', function(x) 0); k <- function(x) @; setMethod('g', 'numeric', k); m <- function() g(1)",
            "",
            True,
        ),
        ("init <- function() options(k = @); init(); m <- function(...) 0", "", True),
        ("source('b.R'); m <- function(...) 0", "kk <- function(...) @; registerS3method('summary', 'a', kk)", True),
        ("kk <- function(n) @; options(contrasts = c('kk', 'contr.poly')); m <- function(...) 0", "", True),
        ("kk <- function(y) @; m <- function(...) as.formula('kk(y) ~ 1')", "", True),
        ("kk <- function(y) @; text <- 'kk(y) ~ 1'; m <- function(...) as.formula(text)", "", True),
        ("`kk<-` <- function(x, value) @; m <- function(z, ...) kk(z[, 1]) <- 2", "", True),
        ("m <- function(...) cat(1, file = 'b.R', append = TRUE)", "@", False),
        ("log <- 'b.R'; m <- function(...) {write(1, log); file('b.R', 'a'); cat(); write(1)}", "@", False),
        ("m <- function(...) {write(1, 'b.R'); scan('b.R')}", "@", True),
        ("other <- function() @; if (interactive()) other(); m <- function(...) 0", "", False),
        ("options(digits = @); m <- function(...) 0", "", True),
        ("source('b.R'); m <- function(...) half() # @", "half <- function() 1; other <- function() @", False),
    ],
)
def test_edits_in_r(main, beside, noticed):
    def code_with(value):
        Path("m.R").write_text(main.replace("@", value))
        Path("b.R").write_text(beside.replace("@", value))
        methods = [{"name": "m", "file": "m.R", "targets": "mu"}]
        study = read_study({"scenarios": {"I": 3, "J": 2, "icc": 0}, "methods": methods})
        return code_of(study, study.uses[0])

    first, second, again = map(code_with, "121")
    assert (first != second, first) == (noticed, again)
