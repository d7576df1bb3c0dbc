"""What a module does as it loads, beyond binding its own names: it may set a library's options, or write a file.

Any plug-in may depend on that without naming it, so such statements count in every fingerprint. They count by their
text, with that of the definitions which they use: a value such as a temporary folder's name would differ in each run.
"""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

from coverlab.plugins.catalog import home_of, is_built_in
from coverlab.plugins.fingerprint import digest, fingerprint
from coverlab.plugins.origins import is_library

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
DECORATORS = ("method", "model", "distribution")
# What the search path decides shows in the modules that are found.
HARMLESS = ("print.", "sys.path.", "sys.stdout.", "sys.stderr.", "logging.")
CONTAINERS = (list, dict, set)
CONSTANTS = (bool, int, float, str, tuple, *CONTAINERS)


def effects_of(source: str, namespace: Mapping[str, Any]) -> list[str]:
    """A digest of each such statement. namespace: the module's, once it has run."""
    module = _Module(ast.parse(source), namespace)
    return [found for statement in module.statements for found in module.effects(statement)]


class _Module:
    def __init__(self, tree: ast.Module, namespace: Mapping[str, Any]) -> None:
        self.statements, self.namespace = _AsLoaded().visit(tree).body, namespace
        self.makers: dict[str, list[ast.stmt]] = defaultdict(list)  # the statements that bind or fill each name
        for statement in self.statements:
            for name in set(_names_made(statement)):
                self.makers[name].append(statement)
        self.imported = {name for name in namespace if name not in self.makers and not name.startswith("__")}

    def effects(self, statement: ast.stmt) -> Iterator[str]:
        if not any(map(self._acts, _steps(statement))):
            return
        used = self._with_definitions(statement)
        if any(self._registers(node) for each in used for node in ast.walk(each)):
            # It registers or tries a plug-in, whose edits are none of the others' concern.
            for inner in _inner(statement):
                yield from self.effects(inner)
            return
        imported = [fingerprint(value).key for each in used for value in self._imported_by(each)]
        yield digest([ast.dump(each) for each in used], imported)

    def _registers(self, node: ast.AST) -> bool:
        value = self._value(node) if isinstance(node, ast.expr) else None
        if isinstance(node, ast.Attribute) and self._value(node.value) is sys.modules["coverlab"]:
            return node.attr in DECORATORS
        return is_built_in(value) and getattr(value, "__name__", "") in DECORATORS

    def _acts(self, step: ast.stmt) -> bool:
        """Whether it may change something that no fingerprint reaches by a name."""
        if isinstance(step, ast.Expr):
            called = (node.func for node in ast.walk(step) if isinstance(node, ast.Call))
            function = next(called, None)
            if function is None or f"{ast.unparse(function)}.".startswith(HARMLESS):
                return False
            return not (isinstance(function, ast.Attribute) and type(self._value(function.value)) in CONTAINERS)
        return any(not self._is_own(self._value(part.value)) for part in _parts_assigned(step))

    def _is_own(self, value: Any) -> bool:
        is_code = isinstance(value, FunctionType | type)
        return type(value) in CONTAINERS or not is_library(home_of(value) if is_code else type(value).__module__)

    def _imported_by(self, statement: ast.stmt) -> Iterator[Any]:
        """What it takes from the user's other modules, whose text is not here; and the libraries' functions."""
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and node.id in self.imported:
                value = self._value(node)
                if isinstance(value, FunctionType | type) or type(value) in CONSTANTS:
                    yield value
            elif isinstance(node, ast.Attribute) and isinstance(owner := self._value(node.value), ModuleType):
                value = self._value(node)
                if not (is_library(owner.__name__) or isinstance(value, ModuleType)):
                    yield value

    def _with_definitions(self, statement: ast.stmt) -> list[ast.stmt]:
        used = [statement]
        for each in used:
            for name in _names_used(each):
                used += [maker for maker in self.makers.get(name, ()) if maker not in used]
        return used

    def _value(self, node: ast.expr) -> Any:
        """Of a name, or of a module's attribute; else None."""
        if isinstance(node, ast.Name):
            return self.namespace.get(node.id)
        if isinstance(node, ast.Attribute) and isinstance(owner := self._value(node.value), ModuleType):
            return vars(owner).get(node.attr)
        return None


class _AsLoaded(ast.NodeTransformer):
    """Leaves out docstrings, and what runs only in a script."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST:
        if ast.unparse(node.test) in ("__name__ == '__main__'", "'__main__' == __name__"):
            node.body = []
        return self.generic_visit(node)


def _inner(node: ast.AST) -> Iterator[ast.stmt]:
    """The statements directly under an `if`, a loop, a `with` or a `try`."""
    for child in () if isinstance(node, DEFINITIONS) else ast.iter_child_nodes(node):
        yield from [child] if isinstance(child, ast.stmt) else _inner(child)


def _steps(statement: ast.stmt) -> Iterator[ast.stmt]:
    yield statement
    for inner in _inner(statement):
        yield from _steps(inner)


def _parts_assigned(step: ast.stmt) -> Iterator[ast.Attribute | ast.Subscript]:
    if isinstance(step, ast.Assign | ast.AugAssign | ast.AnnAssign | ast.Delete):
        for node in ast.walk(step):
            if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
                yield node


def _names_used(statement: ast.stmt) -> list[str]:
    """Apart from a function's own variables, which may be spelt like the module's."""
    nodes = list(ast.walk(statement))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    local: set[str] = set()
    if isinstance(statement, ast.FunctionDef) and not any(isinstance(node, ast.Global) for node in nodes):
        local = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return [name.id for name in names if name.id not in local]


def _names_made(statement: ast.stmt) -> Iterator[str]:
    if isinstance(statement, DEFINITIONS):
        yield statement.name
        return
    for node in ast.walk(statement):
        match node:
            case ast.Name(name, ast.Store()) | ast.FunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.Subscript(ast.Name(name), _, ast.Store()):
                yield name
