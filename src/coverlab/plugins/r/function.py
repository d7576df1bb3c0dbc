"""A user's R function as a method. Each process keeps an R session for it, and sends it many data sets at once."""

import re
import shutil
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from coverlab.common.encodings import decoded
from coverlab.common.errors import CoverlabError, InputError
from coverlab.plugins.fingerprint import Fingerprint
from coverlab.plugins.r.answers import answer_from
from coverlab.plugins.r.sending import Frame, columns_literal, frame_of, literal
from coverlab.plugins.r.session import REndedError, RError, Session
from coverlab.plugins.reads import note_read

TRIES = 2  # an R that ends once may have been killed, which is not the data's fault


@dataclass(frozen=True)
class RFunction:
    """The file travels as text, so a cluster's workers need R but not the file."""

    file: str
    name: str
    source: str
    token: str  # a new one for each reading of a study, since what the file sources may have changed
    own_fingerprint: Fingerprint = Fingerprint("")  # noqa: RUF009
    arguments: tuple[str, ...] = ()

    _sessions: ClassVar[dict[tuple[str, str], Session]] = {}

    def __call__(self, data: Any, target: str, level: float, content: float, **options: Any) -> Any:
        calls = self.calls(target, level, options | {"content": content})
        calls.add(data)
        with calls:
            return calls.next_answer()

    def calls(self, target: str, level: float, keywords: Mapping[str, Any]) -> "Calls":
        """keywords: the options, and `content`."""
        given = {name: value for name, value in keywords.items() if name != "content" or target.endswith("tolerance")}
        arguments = [
            "data",
            literal(target),
            literal(level),
            *(f"{literal(k)} = {literal(v)}" for k, v in given.items()),
        ]
        call = f'function(data) get({literal(self.name)}, globalenv(), mode = "function")({", ".join(arguments)})'
        return Calls(self, call, target)

    def has_option(self, name: str) -> bool:
        """As an argument, or taken from its `...`."""
        return name in self.arguments or bool(re.search(rf"\${name}\b|[\"']{name}[\"']", self.source))

    def session(self) -> Session:
        session = self._sessions.get((self.file, self.name))
        if not (session and session.is_open and session.token == self.token):
            if session:
                session.close()
            session = self._sessions[self.file, self.name] = Session(self.source, self.name, self.token)
        return session


class Waiting(NamedTuple):
    frame: Frame
    seed: int
    in_table: np.ndarray  # for each member of a family, whether it has values


class Calls:
    """Add the data sets. Then, in a `with` block, take their answers in the same order."""

    def __init__(self, function: RFunction, call: str, target: str) -> None:
        self._function, self._call, self._target = function, call, target
        self._waiting: deque[Waiting] = deque()
        self._session: Session | None = None  # that is at work on them

    def add(self, data: Any) -> None:
        members = len(data.members(self._target))
        present = data.present(self._target) if members else None
        in_table = np.ones(members, bool) if present is None else present[0]
        self._waiting.append(Waiting(frame_of(data), int(data.rng.integers(2**31)), in_table))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._waiting and self._session:
            self._session.close()  # its other replies would be taken for later data sets'

    def next_answer(self, aside: Callable[[], AbstractContextManager[object]] = nullcontext) -> Any:
        """aside: the context in which R is started and gets the data, which is no part of a call's time."""
        try:
            for _ in range(TRIES):
                try:
                    if not self._session:
                        with aside():
                            self._session = self._sent()
                    return answer_from(self._session.receive(), self._target, self._waiting[0].in_table)
                except REndedError:
                    self._session = None
            raise RError("R ended without an answer")
        finally:
            self._waiting.popleft()

    def _sent(self) -> Session:
        """All that are waiting."""
        function, session = self._function, self._function.session()
        if session.fingerprint.code != function.own_fingerprint.code:
            raise CoverlabError(f"what {function.file} sources has changed since the run began; run again")
        for path in session.files:
            note_read(path)
        kinds = {columns: k + 1 for k, columns in enumerate(dict.fromkeys(w.frame.columns for w in self._waiting))}
        headings = np.array([(w.seed, kinds[w.frame.columns], w.frame.rows) for w in self._waiting], float)
        numbers = b"".join([headings.tobytes(), *(w.frame.numbers for w in self._waiting)])
        columns = ", ".join(map(columns_literal, kinds))
        session.send(f"respond_to_each({self._call}, {len(self._waiting)}, list({columns}))", numbers)
        return session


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
    arguments = session.ask(f"list_arguments({literal(function)})")
    return replace(code, own_fingerprint=session.fingerprint, arguments=tuple(arguments["argument"]))
