"""An R process that has loaded a user's file. `bridge.R` is its other side."""

import os
import subprocess
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from coverlab.plugins.fingerprint import Fingerprint, digest
from coverlab.plugins.origins import content_digest
from coverlab.plugins.r.sending import literal

MARK = b"@coverlab "
FALSE = "0x0p+0"
Replies = dict[str, list[str]]  # the texts of each kind


class RError(Exception):
    pass


class REndedError(RError):
    pass


class RMessage(UserWarning):
    pass


class Session:
    def __init__(self, source: str, name: str, token: str) -> None:
        """name: of the function that it serves."""
        self.token = token
        pipe, null = subprocess.PIPE, subprocess.DEVNULL
        command = ["Rscript", str(Path(__file__).with_name("bridge.R"))]
        self._r: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=null, start_new_session=True)
        # A busy R does not see its input close. This shell does, however we end, and kills it with all that it started.
        guard = ["sh", "-c", f"read line; kill -9 -{self._r.pid}"]
        self._guard = (
            subprocess.Popen(guard, stdin=pipe, stderr=null, start_new_session=True) if os.name == "posix" else None
        )
        try:
            self.ask(f"load_file({literal(source.split(chr(10)))})")
            self.defines = self.ask(f'exists({literal(name)}, globalenv(), mode = "function")')["value"] != [FALSE]
            described = self.ask(f"describe({literal(name)})")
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

    def ask(self, expression: str) -> Replies:
        self.send(f"respond({expression})")
        return self.receive()

    def send(self, request: str, numbers: bytes = b"") -> None:
        """request: a line of R, which reads the numbers that follow it."""
        try:
            with suppress(BrokenPipeError):  # `receive` finds that R has ended
                self._r.stdin.write(f"{request}\n".encode() + numbers)
                self._r.stdin.flush()
        except KeyboardInterrupt:
            self.close()
            raise

    def receive(self) -> Replies:
        """The next response. R's warnings and its error become Python's."""
        replies: Replies = defaultdict(list)
        try:
            for line in self._r.stdout:
                if line.startswith(MARK):
                    kind, _, text = line.removeprefix(MARK).decode(errors="replace").strip().partition(" ")
                    replies[kind].append(text)
                    if kind in ("value", "error"):
                        break
            else:
                self.close()
                raise REndedError
        except KeyboardInterrupt:
            self.close()  # its late reply would be taken for the next data set's
            raise
        # Only now, since a filter can make a warning raise, and the rest of the response must not be left unread.
        for kind, category in (("warning", UserWarning), ("message", RMessage)):
            for text in replies[kind]:
                warnings.warn(text, category, stacklevel=1)
        if replies["error"]:
            raise RError(*replies["error"])
        return replies

    def close(self) -> None:
        if self._guard and self._guard.poll() is None:
            self._guard.communicate()
        self._r.kill()
        if self.is_open:
            self._r.communicate()
