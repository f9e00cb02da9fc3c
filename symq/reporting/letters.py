"""Letters beyond ASCII for pdfLaTeX, with no fonts but Latin Modern and those of the AMS."""

import re
import string
import unicodedata
import warnings

from symq.results.tex_text import IN_MATH, code_point, escaped

_NOT_IN_THE_FONT = "ĦħĸĿŀŉŦŧſ"
_TEXT_COMMANDS = {
    "€": r"\texteuro{}",
    "„": r"\quotedblbase{}",
    "‚": r"\quotesinglbase{}",
    "‹": r"\guilsinglleft{}",
    "›": r"\guilsinglright{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "•": r"\textbullet{}",
    "‰": r"\textperthousand{}",
    "№": r"\textnumero{}",
    "™": r"\texttrademark{}",
    "ẞ": r"\SS{}",
    **dict.fromkeys("‐‑", "-"),
    **{"ʼ": "'", "ʻ": "`"},
}
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧοЇї", "ABEZHIKMNOPTXoÏï", strict=True))
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING HOOK ABOVE}": r"\symqhook",
    "\N{COMBINING HORN}": r"\symqhorn",
    "\N{COMBINING DOT BELOW}": r"\d",
    "\N{COMBINING COMMA BELOW}": r"\textcommabelow",
    "\N{COMBINING CEDILLA}": r"\c",
    "\N{COMBINING OGONEK}": r"\k",
    "\N{COMBINING MACRON BELOW}": r"\b",
}
_MATH_ACCENTS = {
    r"\`": "grave",
    r"\'": "acute",
    r"\^": "hat",
    r"\~": "tilde",
    r"\=": "bar",
    r"\.": "dot",
    r"\"": "ddot",
}
_ABOVE = 230  # Unicode's combining class.

# The positions in the AMS's Cyrillic fonts, as runs from a first one.
_CYRILLIC_RUNS = {
    0: "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁѴѲЅЯюжйёѵѳѕя",
    65: "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ",
    94: "ЬЪ",
    97: "абцдефгхијклмнопчрстувщшыз",
    126: "ьъ",
}
_CYRILLIC = {letter: place for first, run in _CYRILLIC_RUNS.items() for place, letter in enumerate(run, first)}
_MACROS = {
    r"\symqcyrillic": r"""\mbox{\edef\symqseries{\csname f@series\endcsname}\def\symqmedium{m}%
  \font\symqfont=wncy\ifx\symqseries\symqmedium r\else b\fi 10 at \csname f@size\endcsname pt\symqfont\char#1}""",
    r"\symqhook": r"\mbox{\sbox0{#1}\rlap{\raisebox{\dimexpr\ht0-0.36em}{\makebox[\wd0]{'}}}#1}",
    r"\symqhorn": r"\mbox{#1\kern-0.17em\raisebox{-0.1em}{'}\kern-0.08em}",
}
_BEYOND_ASCII = re.compile("[A-Za-z\x80-\U0010ffff][\u0300-\u036f]+|[^\x00-\x7f]")


class MissingLetterWarning(UserWarning):
    """pdfLaTeX has no glyph for a character of the report."""


class Speller:
    """Spells the letters of one document, and remembers those that it could not."""

    def __init__(self) -> None:
        self._missing: dict[str, None] = {}

    def spelled(self, latex: str) -> str:
        return _BEYOND_ASCII.sub(lambda found: self._letter(found[0]), latex)

    def finished(self, source: str) -> str:
        """The source with the macros that its letters need. Warns of the letters that are missing."""
        if self._missing:
            shown = ", ".join(f"{character} (U+{ord(character):04X})" for character in list(self._missing)[:8])
            more = " and others" * (len(self._missing) > 8)
            message = f"pdfLaTeX cannot set {shown}{more}, so the code points stand in the report; HTML has the letters"
            warnings.warn(message, MissingLetterWarning, stacklevel=4)
        used = [name for name in _MACROS if name + "{" in source]
        macros = "".join(f"\\protected\\def{name}#1{{{_MACROS[name]}}}\n" for name in used)
        start = re.search(r"^\\begin\{document\}", source, re.MULTILINE)
        place = start.start() if start else 0
        return source[:place] + macros + source[place:]

    def _letter(self, letter: str) -> str:
        """One character, with the accents that follow it."""
        command = _command(letter)
        if command is not None:
            return command
        if len(letter) > 1:
            return "".join(map(self._letter, letter))
        self._missing[letter] = None
        return code_point(letter)


def _command(letter: str) -> str | None:
    if letter in IN_MATH:
        return rf"\ensuremath{{{IN_MATH[letter]}}}"
    if len(letter) == 1 and ord(letter) < 0x17F and letter not in _NOT_IN_THE_FONT:
        return letter
    if letter in _CYRILLIC:
        return rf"\symqcyrillic{{{_CYRILLIC[letter]}}}"
    if len(letter) == 1 and unicodedata.decomposition(letter).startswith("<"):
        return _TEXT_COMMANDS.get(letter) or _variant(letter)
    return _TEXT_COMMANDS.get(letter) or _LOOKALIKES.get(letter) or _accented(letter)


def _variant(letter: str) -> str | None:
    """A raised or lowered character, a ligature or a wide form. A change of font would be lost, so it is not one."""
    kind = unicodedata.decomposition(letter).split()[0]
    plain = [_command(part) for part in escaped(unicodedata.normalize("NFKC", letter))]
    if None in plain or kind not in ("<super>", "<sub>", "<compat>", "<wide>"):
        return None
    command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
    return f"{command}{{{''.join(map(str, plain))}}}"


def _accented(letter: str) -> str | None:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    base = _LOOKALIKES.get(base, base)
    if not marks or not all(mark in _ACCENTS for mark in marks):
        return None
    # TeX can put an accent above a letter only, and not above a box, so the other marks go on last.
    marks.sort(key=lambda mark: unicodedata.combining(mark) != _ABOVE)
    accents = [_ACCENTS[mark] for mark in marks]
    if base in IN_MATH and all(accent in _MATH_ACCENTS for accent in accents):
        written = IN_MATH[base]
        for accent in accents:
            written = rf"\{_MATH_ACCENTS[accent]}{{{written}}}"
        return rf"\ensuremath{{{written}}}"
    if base not in string.ascii_letters + "ÆæØø":
        return None
    written = rf"\{base}" if base in "ij" and unicodedata.combining(marks[0]) == _ABOVE else base
    for accent in accents:
        written = f"{accent}{{{written}}}"
    return written
