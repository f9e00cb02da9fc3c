"""Names and prose as LaTeX. Whatever a user wrote stays text."""

import re
import unicodedata

_SMALL = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
    psi omega"""
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    unicodedata.lookup(
        f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER {name.upper().replace('MBD', 'MD')}"
    ): name
    for name in f"{_SMALL} {_CAPITAL}".split()
} | {"µ": "mu", "ϑ": "vartheta", "ϱ": "varrho", "ϵ": "epsilon", "ϕ": "phi"}
"""The name of each Greek letter."""

_COMMANDS = {name: "\\" + name for name in (*GREEK.values(), "varepsilon", "varphi", "ell")} | {
    "epsilon": r"\varepsilon"
}
_ACCENTS = {"hat": r"\hat", "tilde": r"\tilde", "bar": r"\bar", "dot": r"\dot"}
_MARKS = {"star": "*", "prime": r"\prime", "plus": "+", "minus": "-"}
_SPECIAL = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{letter: rf"\ensuremath{{{_COMMANDS[name]}}}" for letter, name in GREEK.items()},
    **{
        character: rf"\ensuremath{{{command}}}"
        for character, command in zip(
            "∞≤≥≈→×−·±≠∼√∫∑",
            [
                r"\infty",
                r"\le",
                r"\ge",
                r"\approx",
                r"\to",
                r"\times",
                r"-",
                r"\cdot",
                r"\pm",
                r"\ne",
                r"\sim",
                r"\surd",
                r"\int",
                r"\sum",
            ],
            strict=True,
        )
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "\u00a0": "~",
}
_NOT_IN_THE_FONT = "ĦħĸĿŀŉŦŧſ"


def escaped(prose: str) -> str:
    """Text that pdfLaTeX prints as it stands. A character that its fonts lack appears as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", prose).replace("--", "-\u200c-")))


def symbol_latex(name: str) -> str:
    """lambda_1, rho_hat, theta_2_star and A_1_2 as an author writes them."""
    stem, *parts = name.split("_")
    if not stem or "" in parts:
        return _word(name)
    if numbered := re.fullmatch(r"(\D+)(\d+)", stem):
        stem, parts = numbered[1], [numbered[2], *parts]
    written = _word(stem)
    for accent in (part for part in parts if part in _ACCENTS):
        written = f"{_ACCENTS[accent]}{{{written}}}"
    marks = _MARKS | {part: part for part in parts if re.fullmatch(r"\([0-9]+\)", part)}
    below = [_word(part, upright=True) for part in parts if part not in _ACCENTS and part not in marks]
    above = [marks[part] for part in parts if part in marks]
    return written + (f"_{{{','.join(below)}}}" if below else "") + (f"^{{{' '.join(above)}}}" if above else "")


def _word(word: str, upright: bool = False) -> str:
    if command := _COMMANDS.get(GREEK.get(word, word)):
        return command
    if word.isascii() and (word.isdigit() or (len(word) == 1 and word.isalpha())):
        return word
    if word.isascii() and word.isalnum():
        return rf"\math{'rm' if upright else 'it'}{{{word}}}"
    return rf"\text{{{escaped(word)}}}"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isspace():
        return " "
    if character == "\u200c":
        return "{}"
    if character.isprintable() and ord(character) < 0x17F and character not in _NOT_IN_THE_FONT:
        return character
    return f"{{[}}U+{ord(character):04X}{{]}}"
