"""Methods written in R. Each process keeps an R session for one, and sends it one data set at a time."""

import math
import os
import re
import shutil
import subprocess
import uuid
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from coverlab.common.encodings import decoded
from coverlab.common.errors import CoverlabError, InputError
from coverlab.plugins.fingerprint import Fingerprint, digest
from coverlab.plugins.origins import content_digest
from coverlab.plugins.reads import note_read

MARK = "@coverlab "
POSITIONS = ("lower", "upper", "estimate")
KNOWN = {*POSITIONS, "se"}
ESTIMATE_LIKE = re.compile(r"est|fit|point|value|mean|median|mid|cent|coef|theta|beta|mu$|.*hat$", re.IGNORECASE)
Replies = dict[str, list[str]]  # the texts of each kind


class RError(Exception):
    pass


class REndedError(RError):
    pass


class RMessage(UserWarning):
    pass


class _Session:
    def __init__(self, function: "RFunction") -> None:
        self.token = function.token
        pipe, null = subprocess.PIPE, subprocess.DEVNULL
        command = ["Rscript", str(Path(__file__).with_name("bridge.R"))]
        self._r: Any = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=null, encoding="utf-8", errors="replace", start_new_session=True
        )
        # A busy R does not see its input close. This shell does, however we end, and kills it with all that it started.
        guard = ["sh", "-c", f"read line; kill -9 -{self._r.pid}"]
        self._guard = (
            subprocess.Popen(guard, stdin=pipe, stderr=null, start_new_session=True) if os.name == "posix" else None
        )
        try:
            self.ask(f"load_file({_literal(function.source.split(chr(10)))})")
            self.defines = self.ask(f'exists({_literal(function.name)}, globalenv(), mode = "function")')["value"] != [
                "0x0p+0"
            ]
            described = self.ask(f"describe({_literal(function.name)})")
        except RError:
            self.close()
            raise
        self.files = sorted(set(described["file"]))
        whole = digest(described["code"], described["data"], [content_digest(path) for path in self.files])
        libraries = tuple(text.partition(" ")[::2] for text in described["library"])
        self.fingerprint = Fingerprint(whole, frozenset(map(digest, described["code"])), libraries=libraries)

    @property
    def is_open(self) -> bool:
        return not self._r.stdin.closed

    def ask(self, request: str) -> Replies:
        replies: Replies = defaultdict(list)
        try:
            print(request, file=self._r.stdin, flush=True)
            for line in (line for line in self._r.stdout if line.startswith(MARK)):
                kind, _, text = line.removeprefix(MARK).strip().partition(" ")
                replies[kind].append(text)
                if kind in ("warning", "message"):
                    warnings.warn(text, UserWarning if kind == "warning" else RMessage, stacklevel=1)
                if kind == "error":
                    raise RError(text)
                if kind == "value":
                    return replies
        except BrokenPipeError:
            pass
        except KeyboardInterrupt:
            self.close()  # its late reply would be taken for the next data set's
            raise
        self.close()
        raise REndedError

    def close(self) -> None:
        if self._guard and self._guard.poll() is None:
            self._guard.communicate()
        self._r.kill()
        if self.is_open:
            self._r.communicate()


@dataclass(frozen=True)
class RFunction:
    """The file travels as text, so a cluster's workers need R but not the file."""

    file: str
    name: str
    source: str
    token: str  # a new one for each reading of a study, since what the file sources may have changed
    own_fingerprint: Fingerprint = Fingerprint("")  # noqa: RUF009
    arguments: tuple[str, ...] = ()

    _sessions: ClassVar[dict[tuple[str, str], _Session]] = {}

    def __call__(self, data: Any, target: str, level: float, content: float, **options: Any) -> Any:
        levels = _levels(data)
        columns = ", ".join(
            f"{_literal(name)} = {_column(own, levels.get(name))}" for name, own in data.table().items()
        )
        arguments = [f"data.frame({columns}, check.names = FALSE)", _literal(target), _literal(level)]
        options |= {"content": content} if target.endswith("tolerance") else {}
        arguments += [f"{_literal(name)} = {_literal(value)}" for name, value in options.items()]
        function = f'get({_literal(self.name)}, globalenv(), mode = "function")'
        replies = self._ask(f"{{set.seed({data.rng.integers(2**31)}); {function}({', '.join(arguments)})}}")
        members, present = len(data.members(target)), data.present(target)
        in_table = np.ones(members, bool) if present is None else present[0]

        def of_all_members(values: Any) -> Any:
            """R sees only the groups that have values."""
            padded = np.full((*np.shape(values)[:-1], members), np.nan)
            padded[..., in_table] = values
            return padded

        if named := _by_name(replies):
            is_by_member = {name: members and len(values) == in_table.sum() for name, values in named.items()}
            return {name: of_all_members(v) if is_by_member[name] else np.squeeze(v) for name, v in named.items()}
        values = _numbers(*replies["value"])
        for rows in map(int, replies["rows"] if in_table.sum() > 1 else ()):
            if rows not in (in_table.sum(), len(values)):  # as when a lost level has no coefficient
                raise RError(f"the matrix has {rows} rows, and {target} has {in_table.sum()} members")
        return of_all_members(np.reshape(values, (-1, in_table.sum()))) if members else values

    def has_option(self, name: str) -> bool:
        """As an argument, or taken from its `...`."""
        return name in self.arguments or bool(re.search(rf"\${name}\b|[\"']{name}[\"']", self.source))

    def session(self) -> _Session:
        session = self._sessions.get((self.file, self.name))
        if not (session and session.is_open and session.token == self.token):
            if session:
                session.close()
            session = self._sessions[self.file, self.name] = _Session(self)
        return session

    def _ask(self, request: str) -> Replies:
        for _ in range(2):  # an R that ends once may have been killed, which is not the data's fault
            try:
                session = self.session()
                if session.fingerprint.code != self.own_fingerprint.code:
                    raise CoverlabError(f"what {self.file} sources has changed since the run began; run again")
                for path in session.files:
                    note_read(path)
                return session.ask(request)
            except REndedError:
                continue
        raise RError("R ended without an answer")


def load_function(path: Path, function: str) -> RFunction:
    if not shutil.which("Rscript"):
        raise InputError("this method needs R, but Rscript is not on the PATH")
    try:
        code = RFunction(path.name, function, decoded(path.read_bytes())[0], uuid.uuid4().hex)
        session = code.session()
    except (OSError, RError) as error:
        raise InputError(f"cannot load {path.name}: {getattr(error, 'strerror', str(error) or 'R ended')}") from None
    if not session.defines:
        raise InputError(f"{path.name} defines no function {function!r}")
    arguments = session.ask(f"list_arguments({_literal(function)})")
    return replace(code, own_fingerprint=session.fingerprint, arguments=tuple(arguments["argument"]))


def _levels(data: Any) -> Mapping[str, Sequence[str]]:
    """Each factor's levels, in the order of a family's members. R's own would put 10 before 2."""
    if groups := data.members("group_mean"):
        return {"group": groups}
    levels = getattr(data, "levels", None)
    return levels if isinstance(levels, Mapping) else {}


def _column(values: list[Any], levels: Sequence[str] | None) -> str:
    if not isinstance(values[0], str):
        return _literal(values)
    seen = set(values)
    order = f", levels = {_literal([k for k in levels if k in seen])}" if levels and seen <= set(levels) else ""
    return f"factor({_literal(values)}{order})"


def _numbers(text: str) -> list[float]:
    return [float.fromhex(number) for number in text.split()]


def _by_name(replies: Replies) -> dict[str, list[float]] | None:
    """None for an answer that goes by position."""
    names, entries = replies["name"], list(map(_numbers, replies["entry"]))
    is_list = bool(replies["list"])
    if not is_list:  # c(estimate = coef(fit)[1]) is named estimate.(Intercept)
        names = [stem if (stem := name.partition(".")[0]) in KNOWN - set(names) else name for name in names]
    if not KNOWN & set(names) or "" in names or len(set(names)) < len(names):
        return None
    could_go_by_position = sum(map(len, entries)) in (2, 3) and not replies["flag"]
    if could_go_by_position and (_is_plain_list(names) if is_list else _is_plain_vector(names)):
        return None
    return dict(zip(names, entries, strict=True))


def _is_plain_vector(names: list[str]) -> bool:
    """R's arithmetic passes names along by accident, so those of a vector count only where position makes no sense."""
    return not ({"estimate", "se"} <= set(names) or (set(names) == set(POSITIONS) and names[-1] != "estimate"))


def _is_plain_list(names: list[str]) -> bool:
    """Such as list(low, upper), list(ci, estimate) or list(lower, upper, est); but not list(lower, upper, steps)."""
    if "se" in names or ("estimate" in names and names[-1] != "estimate"):
        return False
    if names[-1] == "estimate":
        return not {"lower", "upper"} & set(names)
    limits_in_place = all(names.index(name) == POSITIONS.index(name) for name in KNOWN & set(names))
    return limits_in_place and (len(names) == 2 or bool(ESTIMATE_LIKE.match(names[2])))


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
