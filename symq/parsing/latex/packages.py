"""The notation of the physics and mathtools packages, and the usual meaning of macros whose definition is missing."""

from symq.parsing.latex.macros import Macro, macros_in
from symq.parsing.latex.tokens import Stream, Token, tokenize

USUAL: dict[str, Macro] = macros_in(
    r"""
    \def\E{\mathbb{E}} \def\EE{\mathbb{E}} \def\P{\Pr} \def\PP{\Pr} \def\Prob{\Pr} \def\prob{\Pr} \def\pr{\Pr}
    \def\Var{\operatorname{Var}} \def\var{\operatorname{Var}} \def\Cov{\operatorname{Cov}} \def\cov{\operatorname{Cov}}
    \def\d{\mathrm{d}} \def\e{\mathrm{e}} \def\ee{\mathrm{e}} \def\eps{\varepsilon} \def\half{\frac{1}{2}}
    \def\R{\mathbb{R}} \def\N{\mathbb{N}} \def\Z{\mathbb{Z}} \def\defeq{:=} \def\eqdef{:=}
    """
)
"""Only for a manuscript that is read without directions."""

_FENCES = {r"\abs": (r"\lvert", r"\rvert"), r"\absolutevalue": (r"\lvert", r"\rvert"), r"\vqty": (r"\lvert", r"\rvert")}
_FENCES |= {r"\pqty": ("(", ")"), r"\bqty": ("[", "]"), r"\Bqty": (r"\{", r"\}"), r"\order": ("O(", ")")}
_FENCES |= {r"\eval": ("[", "]"), r"\evaluated": ("[", "]")}
_DERIVATIVES = {r"\dv": r"\mathrm{d}", r"\derivative": r"\mathrm{d}", r"\odv": r"\mathrm{d}"}
_DERIVATIVES |= {r"\pdv": r"\partial", r"\partialderivative": r"\partial", r"\pderivative": r"\partial"}
_WORDS = {rf"\q{word}": word for word in ("if", "then", "else", "otherwise", "for", "and", "or", "as", "since")}
_LAST_ARGUMENT = {r"\IEEEeqnarraymulticol": 3, r"\multicolumn": 3, r"\textcolor": 2, r"\mathcolor": 2, r"\cancelto": 2}
_LAST_ARGUMENT |= {r"\colorbox": 2, r"\fcolorbox": 3}
COMMANDS = {*_FENCES, *_DERIVATIVES, *_WORDS, *_LAST_ARGUMENT}
COMMANDS |= {r"\qty", r"\quantity", r"\qq", r"\qqtext", r"\qc", r"\flatfrac", r"\splitfrac", r"\splitdfrac"}
COMMANDS |= {r"\xrightarrow", r"\MoveEqLeft"}


def in_plain_latex(command: Token, stream: Stream) -> list[Token]:
    """What one of COMMANDS stands for, with the arguments that it takes from the stream."""

    def written(text: str) -> list[Token]:
        return [command._replace(text=token.text) for token in tokenize(text)]

    def braced(tokens: list[Token]) -> list[Token]:
        return [*written("{"), *tokens, stream.last._replace(text="}")]

    name = command.text
    stream.take("*")
    if name in _FENCES:
        opening, closing = _FENCES[name]
        inner = stream.until(")") if name == r"\order" and stream.take("(") else stream.argument()
        return [*written(opening), *inner, stream.last._replace(text=closing)]
    if name in _DERIVATIVES:
        order, first = stream.optional(), stream.argument()
        top, bottom = (first, stream.argument()) if stream.ahead == "{" else ([], first)
        power, sign = [*written("^"), *braced(order)] if order else [], written(_DERIVATIVES[name])
        return [*written(r"\frac"), *braced([*sign, *power, *top]), *braced([*sign, *bottom, *power])]
    if name in _LAST_ARGUMENT:
        stream.optional()
        return [stream.argument() for _ in range(_LAST_ARGUMENT[name])][-1]
    if name in (r"\qty", r"\quantity"):
        return [*written("("), *stream.argument(), stream.last._replace(text=")")] if stream.ahead == "{" else []
    if name in (r"\qq", r"\qqtext") or name in _WORDS:
        return [*written(r"\quad\text"), *braced(written(_WORDS[name]) if name in _WORDS else stream.argument())]
    if name == r"\flatfrac":
        return [*written(r"\frac"), *braced(stream.argument()), *braced(stream.argument())]
    if name in (r"\splitfrac", r"\splitdfrac"):
        return [*stream.argument(), *stream.argument()]
    below = stream.optional()
    if name == r"\xrightarrow":
        above = stream.argument()
        return [*written(r"\underset"), *braced(below or above), *written(r"\to")]
    return written(",") if name == r"\qc" else []
