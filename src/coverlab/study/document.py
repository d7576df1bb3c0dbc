"""A study file as plain values that remember their lines."""

import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, TypeVar

import numpy as np
from ruamel.yaml import YAML, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from coverlab.errors import InputError, shown, tell, unknown
from coverlab.files import decoded, read_bytes

T = TypeVar("T")
MOST_BYTES, MOST_NODES, MOST_DEPTH = 10**6, 500_000, 30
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

    def add(self, node: Node, message: str) -> None:
        self._found[node.line, f"{node.path}: {message}" if node.path else message] = None

    def checked(self, node: Node, check: Callable[[Any], T]) -> T | None:
        try:
            return check(node.plain)
        except (ValueError, TypeError) as error:
            self.add(node, str(error))
            return None

    def mapping(self, node: Node, what: str, keys: list[str]) -> dict[str, Node]:
        """The known keys of a mapping."""
        if not isinstance(node.value, dict):
            self.add(
                node, f"{shown(node.plain)} is not allowed; it must be a mapping with keys from: {', '.join(keys)}"
            )
            return {}
        for key in node.value.keys() - keys:
            self.add(Node(None, node.path, node.value[key].line), unknown(what, key, keys))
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


def from_file(path: Path, mistakes: Mistakes) -> Node:
    text, guessed = decoded(read_bytes(path, MOST_BYTES))
    if guessed:
        tell(f"{path.name} is not UTF-8, and was read as Windows-1252; if labels look wrong, save it as UTF-8.")
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text)
        check_size(root, _yaml_children)
        return Node({}, "", 1) if root is None else _from_yaml(root, "", root.start_mark.line + 1, yaml, mistakes)
    except MarkedYAMLError as error:
        line = (error.problem_mark or error.context_mark).line + 1
        problem = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{path.name}, line {line}: not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        raise InputError(f"{path.name} is not valid YAML: {str(error).partition(chr(10))[0]}") from None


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


def _yaml_children(node: Any) -> Iterable[Any]:
    if isinstance(node, nodes.MappingNode):
        return (value for _, value in node.value)
    return node.value if isinstance(node, nodes.SequenceNode) else ()


def python_children(value: Any) -> Iterable[Any]:
    if isinstance(value, Mapping):
        return value.values()
    return value.flat if isinstance(value, np.ndarray) else value if isinstance(value, list | tuple | range) else ()


def _from_yaml(node: Any, path: str, line: int, yaml: YAML, mistakes: Mistakes) -> Node:
    if isinstance(node, nodes.SequenceNode):
        return Node(
            [_from_yaml(item, path, item.start_mark.line + 1, yaml, mistakes) for item in node.value], path, line
        )
    if isinstance(node, nodes.ScalarNode):
        if str(node.tag).rpartition(":")[2] in ("str", "timestamp", "value"):
            return Node(node.value, path, line)
        try:
            return Node(yaml.constructor.construct_object(node), path, line)
        except (ValueError, KeyError, IndexError, TypeError, AttributeError):
            return Node(node.value, path, line)
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key_node, value_node in node.value:
        key = key_node.value if isinstance(key_node, nodes.ScalarNode) else "(a list or mapping)"
        inner = path if key == "<<" else f"{path}.{key}".lstrip(".")
        value = _from_yaml(value_node, inner, key_node.start_mark.line + 1, yaml, mistakes)
        if key == "<<" and all(isinstance(item.value, dict) for item in value.items):
            for item in value.items:
                merged = item.value | merged
        elif key in own:
            mistakes.add(value, f"this key is repeated; it is also on line {own[key].line}")
        else:
            own[key] = value
    return Node(merged | own, path, line)


def from_python(value: Any, path: str = "") -> Node:
    if isinstance(value, Mapping):
        return Node({str(k): from_python(v, f"{path}.{k}".lstrip(".")) for k, v in value.items()}, path, 0)
    if isinstance(value, np.ndarray | np.generic):
        return from_python(value.tolist(), path)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, path) for item in value], path, 0)
    return Node(str(value) if isinstance(value, PurePath) else value, path, 0)


def to_yaml(document: Mapping[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.ignore_aliases = lambda _: True
    yaml.width = 120
    yaml.dump(dict(document), text)
    return text.getvalue()
