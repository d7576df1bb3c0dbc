"""Reading a user's file, whatever it was saved with."""

import codecs
import os
import re
import sys

from coverlab.common.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CONTROLS = re.compile("[\x01-\x08\x0e-\x1f]")
NOT_TEXT = "the file is not text, or is damaged; save data as CSV or xlsx, and a study as plain UTF-8"


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """`-` is standard input."""
    try:
        if path == "-":
            content = sys.stdin.buffer.read(most + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                content = b"" if (large := os.fstat(file.fileno()).st_size > most) else file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)!r}: {getattr(error, 'strerror', error)}") from None
    if len(content) > most or (path != "-" and large):
        raise InputError(f"{str(path)!r} is too large; the limit is {most // 10**6:,} MB")
    return content


def decoded(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page had to be guessed.

    A wrong guess misspells names, but keeps different names different and changes no number.
    """
    is_named = bool(encoding)
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except (ValueError, LookupError) as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding} text: {error}" if is_named else NOT_TEXT) from None
        undefined = set(content) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}
        text, guessed = content.decode("latin-1" if undefined else "cp1252"), True
    if "\0" in text or len(CONTROLS.findall(text[:2000])) > 2 + len(text[:2000]) / 50:
        raise InputError(NOT_TEXT)
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").removesuffix(
        "\x1a"
    ), guessed
