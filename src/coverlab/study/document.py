"""A study as plain values that remember their lines, and the mistakes found in them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

from coverlab.common.errors import InputError, shown, unknown

T = TypeVar("T")
MOST_NODES, MOST_DEPTH = 500_000, 30
TOO_DEEP = f"the study is nested too deeply, or contains itself; the limit is {MOST_DEPTH} levels"


@dataclass(frozen=True)
class Node:
    """`value` is a scalar, a list of Nodes, or a dict of them. `line` is 0 for a study given as a dict."""

    value: Any
    path: str
    line: int

    @property
    def items(self) -> list["Node"]:
        """A single value may stand for a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    @property
    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain for key, node in self.value.items()}
        return [node.plain for node in self.value] if isinstance(self.value, list) else self.value


class Mistakes:
    """Collects a study's mistakes, so that they are reported together."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._found: dict[tuple[int, str], None] = {}

    @property
    def count(self) -> int:
        return len(self._found)

    def add(self, node: Node, message: str) -> None:
        self._found[node.line, f"{node.path}: {message}" if node.path else message] = None

    def checked(self, node: Node, check: Callable[[Any], T]) -> T | None:
        try:
            return check(node.plain)
        except (ValueError, TypeError) as error:
            self.add(node, str(error))
            return None

    def mapping(
        self, node: Node, what: str, keys: list[str], hint: Callable[[str], str] = lambda key: ""
    ) -> dict[str, Node]:
        """The known keys of a mapping."""
        if not isinstance(node.value, dict):
            self.add(
                node, f"{shown(node.plain)} is not allowed; it must be a mapping with keys from: {', '.join(keys)}"
            )
            return {}
        for key in node.value.keys() - keys:
            message = ". ".join(filter(None, [unknown(what, key, keys), hint(key)]))
            self.add(Node(None, node.path, node.value[key].line), message)
        return {key: value for key, value in node.value.items() if key in keys}

    def listed(self, node: Node) -> list[Node]:
        if not node.items:
            self.add(node, "the list is empty; give at least one value")
        return node.items

    def raise_any(self) -> None:
        if self._found:
            found = sorted(self._found)
            lines = [f"  line {line}: {text}" if line else f"  {text}" for line, text in found[:50]]
            lines += [f"  and {len(found) - 50} more"] if len(found) > 50 else []
            raise InputError("\n".join([f"{self.source} has {len(found)} mistake{'s' * (len(found) > 1)}:", *lines]))


def check_size(root: Any, children: Callable[[Any], Iterable[Any]]) -> None:
    """Count a study as its aliases would expand it, without expanding them."""
    sizes: dict[int, tuple[int, int, Any]] = {}

    def measured(node: Any, depth: int) -> tuple[int, int, Any]:
        if depth + sizes.get(id(node), (0, 0))[1] > MOST_DEPTH:
            raise InputError(TOO_DEEP)
        if id(node) not in sizes:
            count, height = 1, 0
            for child in children(node):
                size, below, _ = measured(child, depth + 1)
                count, height = count + size, max(height, below + 1)
                if count > MOST_NODES:
                    raise InputError(
                        f"the study, with its aliases expanded, is too large; the limit is {MOST_NODES:,} values"
                    )
            sizes[id(node)] = count, height, node
        return sizes[id(node)]

    measured(root, 0)


def python_children(value: Any) -> Iterable[Any]:
    if isinstance(value, Mapping):
        return value.values()
    return value.flat if isinstance(value, np.ndarray) else value if isinstance(value, list | tuple | range) else ()


def from_python(value: Any, path: str = "") -> Node:
    if isinstance(value, Mapping):
        return Node({str(k): from_python(v, f"{path}.{k}".lstrip(".")) for k, v in value.items()}, path, 0)
    if isinstance(value, np.ndarray | np.generic):
        return from_python(value.tolist(), path)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, path) for item in value], path, 0)
    return Node(str(value) if isinstance(value, PurePath) else value, path, 0)
