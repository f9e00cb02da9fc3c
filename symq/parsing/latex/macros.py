"""The author's own commands: their definitions, and what they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symq import limits
from symq.parsing.latex.tokens import PARAGRAPH, Source, Stream, Token, joined, tokenize

_NEW = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand")
_PLAIN = (r"\def", r"\gdef", r"\edef")
_XPARSE = (r"\NewDocumentCommand", r"\RenewDocumentCommand", r"\DeclareDocumentCommand")
DEFINERS = (*_NEW, *_PLAIN, *_XPARSE, r"\DeclareMathOperator", r"\DeclarePairedDelimiter", r"\let")


@dataclass(frozen=True)
class Macro:
    """`endings` has an entry for each argument: the token that ends it, or "" for an ordinary one."""

    body: tuple[str, ...]
    endings: tuple[str, ...] = ()
    default: tuple[str, ...] | None = None
    opening: tuple[str, ...] = ()
    is_paired: bool = False
    is_final: bool = False
    """Made by \\let from a command of LaTeX's, which a later definition does not change."""


def define(command: str, stream: Stream, macros: dict[str, Macro]) -> None:
    """Read the definition that follows one of DEFINERS."""
    name, command = joined(stream.argument()), command.rstrip("*")
    if command in _NEW:
        count, default = joined(stream.optional() or []), stream.optional()
        endings = ("",) * (int(count) if count in tuple("123456789") else 0)
        macro = Macro(_texts(stream.argument()), endings, None if default is None else _texts(default))
        if command == r"\providecommand":
            macro = macros.get(name, macro)
    elif command in _PLAIN:
        pattern: list[list[str]] = [[]]
        while stream.ahead not in ("{", "", PARAGRAPH):
            if stream.take("#"):
                stream.pop()
                pattern.append([])
            else:
                pattern[-1].append(stream.pop().text)
        endings = tuple("".join(ending) for ending in pattern[1:])
        macro = Macro(_texts(stream.argument()), endings, opening=tuple(pattern[0]))
    elif command in _XPARSE:
        kinds, body = joined(stream.argument()), _texts(stream.argument())
        # With other kinds of argument the command stays unknown, and is refused where a checked formula uses it.
        macro = Macro(body, ("",) * len(kinds)) if set(kinds) <= {"m"} else Macro((name,), is_final=True)
    elif command == r"\let":
        stream.take("=")
        other = stream.pop().text
        macro = macros.get(other, Macro((other,), is_final=True))
    elif command == r"\DeclareMathOperator":
        macro = Macro((r"\operatorname", "{", *_texts(stream.argument()), "}"))
    else:
        left, right = _texts(stream.argument()), _texts(stream.argument())
        macro = Macro((r"\left", *left, "#", "1", r"\right", *right), ("",), is_paired=True)
    macros[name] = macro


def macros_in(preamble: str) -> dict[str, Macro]:
    stream = Stream(list(tokenize(preamble)), Source(preamble))
    macros: dict[str, Macro] = {}
    while stream:
        if (command := stream.pop().text).rstrip("*") in DEFINERS:
            define(command, stream, macros)
    return macros


def expanded(tokens: Sequence[Token], source: Source, macros: Mapping[str, Macro]) -> list[Token]:
    """The tokens without comments and macros. What comes from a macro's body has the place of the whole call."""
    stream, work = Stream([token for token in tokens if not token.text.startswith("%")], source), 0
    done: list[Token] = []
    while stream:
        token = stream.pop()
        if (macro := macros.get(token.text)) is None:
            done.append(token)
            continue
        body = called(macro, token, stream)
        if (work := work + len(body) + 1) > limits.TEXT_LENGTH:
            raise source.error(token.start, f"{token.text} expands beyond the limit of {limits.TEXT_LENGTH} tokens")
        (done.extend if macro.is_final else stream.push)(body)
    return done


def called(macro: Macro, call: Token, stream: Stream) -> list[Token]:
    if macro.is_paired and not stream.take("*"):
        stream.optional()
    if not all(map(stream.take, macro.opening)):
        raise stream.source.error(call.start, f"the use of {call.text} does not match its definition")
    arguments = []
    for number, ending in enumerate(macro.endings):
        if number == 0 and macro.default is not None:
            given = stream.optional()
            arguments.append([call._replace(text=text) for text in macro.default] if given is None else given)
        else:
            arguments.append(stream.until(ending) if ending else stream.argument())
    end, texts = max(stream.last.end, call.end), iter(macro.body)
    body: list[Token] = []
    for text in texts:
        if text != "#":
            body.append(Token(text, call.start, end))
        elif (slot := next(texts, "")) in map(str, range(1, len(arguments) + 1)):
            body += arguments[int(slot) - 1]
            limits.within(len(body), limits.TEXT_LENGTH, f"the length of what {call.text} stands for")
        else:
            raise stream.source.error(call.start, f"{call.text} has no argument #{slot}")
    return body


def _texts(tokens: Sequence[Token]) -> tuple[str, ...]:
    return tuple(token.text for token in tokens if not token.text.startswith("%"))
