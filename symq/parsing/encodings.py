"""The text of a file, however an editor or a spreadsheet saved it."""

import codecs
import os
import re
from pathlib import Path

from symq.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, or a spreadsheet or document in that format",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or document in a binary format",
    b"%PDF-": "a PDF file",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a NumPy array",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The file's text, with every line ending in a line feed.

    A file that is not Unicode is read as Windows-1252, unless `encoding` names its code page. Digits and the other
    ASCII characters are the same in all of those.
    """
    try:
        content = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        raise InputError(f"cannot read {path}: {cause.lower()}") from None
    return decode(content, str(path), encoding)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes that came from the source called `name`."""
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"{name} is not text but {kind}; save it as plain text")
    encoding = encoding or _unicode_form(content)
    try:
        text = content.decode(encoding) if encoding else _utf8_or_legacy(content)
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding") from None
    except UnicodeError as error:
        place = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(f"{name} is not valid {encoding} text{place}: it is damaged, or binary") from None
    # Files that were joined keep a mark each, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = re.sub("[\r\x85\u2028\u2029]", "\n", text.replace("\r\r\n", "\n").replace("\r\n", "\n"))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{name} is binary, not text: line {line} holds the control code {ord(control[0]):#04x}")
    return text


def _unicode_form(content: bytes) -> str | None:
    """The encoding that a mark declares, or that the zero bytes of mostly ASCII text give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE]
    zeros = tuple(2 * sample[i::4].count(0) > len(sample[i::4]) for i in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _utf8_or_legacy(content: bytes) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
