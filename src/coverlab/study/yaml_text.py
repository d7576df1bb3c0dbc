"""Between YAML text and a study's values."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, nodes
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from coverlab.common.encodings import decoded, read_bytes
from coverlab.common.errors import InputError, tell
from coverlab.study.document import TOO_DEEP, Mistakes, Node, check_size

MOST_BYTES, MOST_WRITTEN = 10**6, 50_000
# Text in cp932 or the like, read as Windows-1252: a byte that this lacks, or a second byte that passes for a sign.
GARBLED = re.compile(r"[\x80-\x9f]|^name:.*[^\x00-\x7f][\\|\xa0\xad]", re.MULTILINE)


class _CountingComposer(Composer):
    """Stops early: parsing a megabyte of short values would take a minute."""

    written = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.written += 1
        if self.written > MOST_WRITTEN:
            raise InputError(
                f"the study file is too long; the limit is {MOST_WRITTEN:,} keys and values. "
                "Use grids and ranges, or give coverlab.run a dict"
            )
        return super().compose_node(parent, index)


def from_file(path: Path, mistakes: Mistakes) -> Node:
    text, guessed = decoded(read_bytes(path, MOST_BYTES))
    if guessed and GARBLED.search(text):
        raise InputError(
            f"{path.name} is neither UTF-8 nor Windows-1252, but perhaps cp932 (Shift JIS); save it as UTF-8"
        )
    if guessed:
        tell(
            f"{path.name} is not UTF-8, and was read as Windows-1252; if names or labels look wrong, save it as UTF-8."
        )
    return from_text(text, path.name, mistakes)


def from_text(text: str, called: str, mistakes: Mistakes) -> Node:
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _CountingComposer
    try:
        root = yaml.compose(text)
        check_size(root, _yaml_children)
        return Node({}, "", 1) if root is None else _from_yaml(root, "", root.start_mark.line + 1, yaml, mistakes)
    except MarkedYAMLError as error:
        line = (error.problem_mark or error.context_mark).line + 1
        problem = "indent with spaces, not tabs" if "'\\t'" in str(error.problem) else error.problem
        if pasted := [k for k, typed in enumerate(text.split("\n")[:line], 1) if "\u00a0" in typed.partition("#")[0]]:
            problem = f"{problem}; line {pasted[-1]} has a no-break space, which YAML does not take for a space"
        raise InputError(f"{called}, line {line}: not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        raise InputError(f"{called} is not valid YAML: {str(error).partition(chr(10))[0]}") from None


def _yaml_children(node: Any) -> Iterable[Any]:
    if isinstance(node, nodes.MappingNode):
        return (value for _, value in node.value)
    return node.value if isinstance(node, nodes.SequenceNode) else ()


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


def to_yaml(document: Mapping[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.ignore_aliases = lambda _: True
    yaml.width = 2**30  # a line that is broken inside a key, at a space, would no longer be read
    yaml.dump(dict(document), text)
    return text.getvalue()
