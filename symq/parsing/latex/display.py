"""Tokens as LaTeX again, for KaTeX, with marks on some relation signs."""

from collections.abc import Mapping, Sequence

from symq.errors import InputError
from symq.parsing.latex import commands as c
from symq.parsing.latex import packages
from symq.parsing.latex.tokens import Source, Stream, Token

_DROPPED = {r"\nonumber", r"\notag", r"\qedhere", r"\par", r"\limits", r"\xspace", r"\displaybreak", r"\ensuremath"}
_DROPPED_WITH_ARGUMENT = {r"\label", r"\tag", r"\tag*", r"\intertext", r"\shortintertext", r"\index", r"\footnote"}
_REFERENCES = {r"\ref", r"\eqref", r"\cref", r"\cite"}
_UNSAFE = {r"\def", r"\gdef", r"\edef", r"\xdef", r"\let", r"\newcommand", r"\renewcommand", r"\rule", r"\raisebox"}
_SPELLINGS = {c.AT: "|_", r"\mbox": r"\text", r"\mathds": r"\mathbb", r"\mathbbm": r"\mathbb", r"\dd": r"\,\mathrm{d}"}
_ENVIRONMENTS = {"split": "aligned", "multlined": "gathered"}
_SIGNS = {*c.RELATIONS, *c.ARROWS, ":", c.NOT_OF_NUMBERS}


def typesettable(tokens: Sequence[Token], source: Source, marks: Mapping[int, tuple[int, str]]) -> str:
    """`marks` gives a number and a colour for the sign at each of some places. Empty if an argument is missing."""
    try:
        return _typesettable(tokens, source, marks)
    except InputError:
        return ""


def _typesettable(tokens: Sequence[Token], source: Source, marks: Mapping[int, tuple[int, str]]) -> str:
    stream, waiting, depth = Stream(tokens, source), dict(marks), 0
    parts: list[str] = []
    in_this_row, is_aligned = 0, any(token.text == "&" for token in tokens)
    while stream:
        token = stream.pop()
        text = token.text
        depth += text.startswith(r"\begin") - text.startswith(r"\end")
        in_this_row = 0 if text == r"\\" else in_this_row + (text == "&" and depth == 0)
        if text in packages.COMMANDS and stream:
            stream.push(packages.in_plain_latex(token, stream))
        elif (text in _DROPPED_WITH_ARGUMENT or text in _REFERENCES) and stream:
            stream.argument()
            parts += [r"\text{(ref)}"] * (text in _REFERENCES)
        elif text in (r"\begin", r"\end") and stream:
            name = "".join(part.text for part in stream.argument())
            parts.append(f"{text}{{{_ENVIRONMENTS.get(name, name)}}}")
        elif token.start in waiting and c.SYNONYMS.get(text, text) in _SIGNS:
            number, colour = waiting.pop(token.start)
            sign = text + "=" if text == ":" and stream.take("=") else text
            parts.append(rf"\;\textcolor{{{colour}}}{{\mathop{{{sign}}}\limits^{{\textsf{{({number})}}}}}}\;")
        elif text.startswith(c.WORD) and len(text) > 1:
            parts.append(rf"\text{{ {text[1:]} }}")
        elif text not in _DROPPED and text not in _UNSAFE and not (text == "&" and depth == 0 and in_this_row > 1):
            has_space = text[-1].isalpha() and len(text) > 1 or source.text[token.end : token.end + 1].isspace()
            parts.append(_SPELLINGS.get(text, text) + " " * has_space)
    layout = "aligned" if is_aligned else "gathered"
    return rf"\displaystyle\begin{{{layout}}}{{}}{''.join(parts)}\end{{{layout}}}"
