"""Names and prose as LaTeX. Whatever a user wrote stays text."""

import itertools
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
_SIGNS = """∞infty ≤le ≥ge ≈approx →to ×times ·cdot ±pm ≠ne ∼sim √surd ∫int ∑sum ∏prod ∂partial ∈in ∉notin ⊂subset ∪cup
    ∩cap ∅emptyset ∀forall ∃exists ←leftarrow ↑uparrow ↓downarrow ⇒Rightarrow ⇔Leftrightarrow ≪ll ≫gg ≡equiv ∝propto
    ∧wedge ∨vee ∗ast ⋅cdot ℓell ħhbar ςvarsigma ϖvarpi"""
IN_MATH = (
    {entry[0]: "\\" + entry[1:] for entry in _SIGNS.split()}
    | {letter: _COMMANDS[name] for letter, name in GREEK.items()}
    | {letter: rf"\mathbb{{{unicodedata.normalize('NFKC', letter)}}}" for letter in "ℂ𝔼ℕℙℚℝℤ"}
    | {"−": "-", "′": r"{}^{\prime}"}
)
"""The characters that TeX has in its mathematics fonts, with their commands."""

_SPECIAL = {
    **{character: "\\" + character for character in "_%&#${}"},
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
    "\u200c": "{}",
    **dict.fromkeys("\u00ad\u200b\ufeff", ""),
}
_SCRIPTED = re.compile("(.+?)([₀-₉]*)([⁰¹²³⁴-⁹]*)", re.DOTALL)


def escaped(prose: str) -> str:
    """Text in which nothing is a command. Letters beyond ASCII stay, for each renderer to set in its own way."""
    return "".join(map(_character, unicodedata.normalize("NFC", prose).replace("--", "-\u200c-")))


def text_in_math(prose: str) -> str:
    """Text as a part of a formula."""
    runs = itertools.groupby(unicodedata.normalize("NFC", prose), IN_MATH.__contains__)
    return " ".join(
        " ".join(map(IN_MATH.__getitem__, run)) if is_math else rf"\text{{{escaped(''.join(run))}}}"
        for is_math, run in runs
    )


def code_point(character: str) -> str:
    """What stands for a character that cannot be shown."""
    return f"{{[}}U+{ord(character):04X}{{]}}"


def symbol_latex(name: str) -> str:
    """lambda_1, rho_hat, theta_2_star and A_1_2 as an author writes them."""
    stem, *parts = name.split("_")
    exponent = ""
    if scripted := _SCRIPTED.fullmatch(stem):
        stem = scripted[1]
        index, exponent = (unicodedata.normalize("NFKC", digits) for digits in scripted.groups()[1:])
        parts = [index] * bool(index) + parts
    if not stem or "" in parts:
        return _word(name)
    if numbered := re.fullmatch(r"(\D+)(\d+)", stem):
        stem, parts = numbered[1], [numbered[2], *parts]
    written = _word(stem)
    for accent in (part for part in parts if part in _ACCENTS):
        written = f"{_ACCENTS[accent]}{{{written}}}"
    marks = _MARKS | {part: part for part in parts if re.fullmatch(r"\([0-9]+\)", part)}
    below = [_word(part, upright=True) for part in parts if part not in _ACCENTS and part not in marks]
    above = [marks[part] for part in parts if part in marks] + [exponent] * bool(exponent)
    return written + (f"_{{{','.join(below)}}}" if below else "") + (f"^{{{' '.join(above)}}}" if above else "")


def _word(word: str, upright: bool = False) -> str:
    if command := _COMMANDS.get(GREEK.get(word, word)):
        return command
    if word.isascii() and (word.isdigit() or (len(word) == 1 and word.isalpha())):
        return word
    if word.isascii() and word.isalnum():
        return rf"\math{'rm' if upright else 'it'}{{{word}}}"
    written = text_in_math(word)
    is_one_piece = written.count(r"\text{") == 1 and not IN_MATH.keys() & set(word)
    return written if is_one_piece else f"{{{written}}}"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isspace():
        return " "
    return character if character.isprintable() else code_point(character)
