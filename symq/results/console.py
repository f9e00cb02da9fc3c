"""Text for a console that lacks some of its characters, such as one in cp1252 or ASCII."""

import functools
import sys
from collections.abc import Callable
from typing import Any

from symq.results.tex_text import GREEK

_IN_ASCII = GREEK | {
    **dict.fromkeys("–—−", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    **{"≈": "~=", "∼": "~", "≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "∞": "oo", "±": "+/-"},
    **{"×": "*", "·": "*", "…": "...", "\u00a0": " "},
}


def fitted(show: Callable[[Any], str]) -> Callable[[Any], str]:
    """Decorates `__str__`, so that `print` never fails. Where the output takes the text, it stays as it is."""

    @functools.wraps(show)
    def fitting(self: Any) -> str:
        text = show(self)
        if text.isascii() or _prints(text):
            return text
        return "".join(character if _prints(character) else _in_ascii(character) for character in text)

    return fitting


def spell_out(error: UnicodeError) -> tuple[str, int]:
    """The same spelling, as an error handler for a stream."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """Other letters are escaped, and do not lose their accents: two names must not become one."""
    return _IN_ASCII.get(character) or character.encode("ascii", "backslashreplace").decode()


def _prints(text: str) -> bool:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding, getattr(sys.stdout, "errors", None) or "strict")
    except UnicodeEncodeError:
        return False
    return True
