"""Methods written in R. Each process keeps one R session for a file, and sends it one data set at a time."""

import math
import shutil
import subprocess
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coverlab.errors import InputError
from coverlab.methods.registry import Method

MARK = "@coverlab "
_sessions: dict[str, "subprocess.Popen[str]"] = {}


class RError(Exception):
    pass


@dataclass(frozen=True)
class RFunction:
    """The file travels as text, so a cluster's workers need R but not the file."""

    file: str
    name: str
    source: str

    @property
    def code_text(self) -> str:
        return f"{self.name}\n{self.source}"

    def __call__(self, data: Any, target: str, level: float, content: float, **options: Any) -> Any:
        columns = ", ".join(
            f"{_literal(name)} = {'factor' if isinstance(column[0], str) else 'identity'}({_literal(column)})"
            for name, column in data.table().items()
        )
        arguments = [f"data.frame({columns}, check.names = FALSE)", _literal(target), _literal(level)]
        options |= {"content": content} if target.endswith("tolerance") else {}
        arguments += [f"{_literal(name)} = {_literal(value)}" for name, value in options.items()]
        values = self.ask(
            f"{{set.seed({data.rng.integers(2**31)}); get({_literal(self.name)})({', '.join(arguments)})}}"
        )
        members = len(data.members(target))
        return np.reshape(values, (-1, members)) if members else values

    def ask(self, request: str) -> list[float]:
        if self.source not in _sessions:
            command, pipe = ["Rscript", str(Path(__file__).with_name("bridge.R"))], subprocess.PIPE
            _sessions[self.source] = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, encoding="utf-8", errors="replace"
            )
            try:
                self.ask(f"{{eval(parse(text = {_literal(self.source.splitlines())})); 0}}")
            except RError:
                _close(self.source)
                raise
        session = _sessions[self.source]
        assert session.stdin
        assert session.stdout
        try:
            print(request, file=session.stdin, flush=True)
            for line in session.stdout:
                kind, _, text = (
                    line.removeprefix(MARK).strip().partition(" ") if line.startswith(MARK) else ("", "", "")
                )
                if kind == "value":
                    return [float.fromhex(number) for number in text.split()]
                if kind == "error":
                    raise RError(text)
                if kind == "warning":
                    warnings.warn(text, stacklevel=1)
        except BrokenPipeError:
            pass
        except KeyboardInterrupt:
            _close(self.source)  # its late reply would be taken for the next data set's
            raise
        _close(self.source)
        raise RError("R ended without an answer")


def r_method(name: str, path: Path, function: str, model: str, targets: Iterable[str]) -> Method:
    if not shutil.which("Rscript"):
        raise InputError("this method needs R, but Rscript is not on the PATH")
    try:
        code = RFunction(path.name, function, path.read_text(encoding="utf-8-sig"))
        if not code.ask(f'exists({_literal(function)}, mode = "function")')[0]:
            raise InputError(f"{path.name} defines no function {function!r}")
    except (OSError, UnicodeError, RError) as error:
        raise InputError(f"cannot load {path.name}: {getattr(error, 'strerror', error)}") from None
    return Method(name, code, model, tuple(targets), False, True, False, {}, "", "", "", None)


def _close(source: str) -> None:
    if session := _sessions.pop(source, None):
        session.kill()
        session.communicate()


def _literal(value: Any) -> str:
    """A value as R code. Text is escaped character by character, and numbers keep every bit."""
    if isinstance(value, str):
        return '"' + "".join(c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in value) + '"'
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{_literal(k)} = {_literal(v)}' for k, v in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_literal, value))})"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return float(value).hex() if math.isfinite(value) else {"inf": "Inf", "-inf": "-Inf"}.get(str(value), "NA")
