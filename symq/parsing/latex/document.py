"""A .tex file and those that it inputs, as a sequence of symq's comments and of formulas."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from symq import limits
from symq.errors import InputError
from symq.parsing.encodings import read_text
from symq.parsing.latex import commands
from symq.parsing.latex.macros import DEFINERS, Macro, called, define
from symq.parsing.latex.tokens import PARAGRAPH, Source, Stream, Token, joined, tokenize

_DIRECTIVE = re.compile(r"%+\s*symq\s*:([^%]*)", re.IGNORECASE)
_NOT_TEX = re.compile(
    r"""\\begin\{(?P<name>verbatim\*?|Verbatim|lstlisting|minted|comment|filecontents\*?)\}.*?(?:\\end\{(?P=name)\}|\Z)
      | \\verb\*?(?P<mark>[^a-zA-Z\s])[^\n]*?(?P=mark) | \\(?:url|href)\{[^}\n]*\}
      | \\iffalse(?![a-zA-Z]).*?(?:\\(?:fi|else)(?![a-zA-Z])|\Z)
      | (?P<kept>\\let\s*\\\w+\s*=?\s*\\iffalse|\\.|%[^\n]*)""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"$": "$", r"\[": r"\]", r"\(": r"\)"}
_STRUCTURE = {r"\begin", r"\end", r"\[", r"\]", r"\(", r"\)", "$"}
_FROM_THE_TEX_TREE = {"glyphtounicode", "epsf", "xy", "xypic", "amssym", "amssym.def", "pdfcolor"}
_DEEPEST_INPUT = 20
_MOST_FILES = 2000


@dataclass(frozen=True)
class Item:
    """A "directive" with its text, a "formula" with its tokens, or a "problem" with its message."""

    kind: str
    path: Path
    source: Source
    start: int
    text: str = ""
    tokens: tuple[Token, ...] = ()
    macros: dict[str, Macro] | None = None


def read_document(path: Path) -> list[Item]:
    return list(_Document(path).items(path, ()))


class _Document:
    def __init__(self, main: Path) -> None:
        self._folder, self._ended, self._files, self._expansions = main.parent, False, 0, 0
        self._macros: dict[str, Macro] = {}

    def items(self, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        self._files += 1
        limits.within(self._files, _MOST_FILES, "the number of files")
        text = re.sub(r"\r\n?", "\n", read_text(path))
        source = Source(text, is_file=True)
        stream = Stream(list(tokenize(_NOT_TEX.sub(_blanked, text))), source)
        while stream and not self._ended:
            token = stream.pop()
            if token.text == r"\endinput":
                return
            try:
                yield from self._after(token, stream, path, (*within, path.resolve()))
            except InputError as error:
                yield Item("problem", path, source, token.start, str(error))

    def _after(self, token: Token, stream: Stream, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        text = token.text
        if text[0] not in "\\%$":
            return
        if match := _DIRECTIVE.match(text):
            yield Item("directive", path, stream.source, token.start, match[1].strip(), macros=self._macros)
        elif text.rstrip("*") in DEFINERS:
            self._macros = dict(self._macros)
            define(text, stream, self._macros)
        elif text in (r"\newenvironment", r"\renewenvironment"):
            name = joined(stream.argument())
            has_arguments = stream.optional() is not None
            stream.optional()
            bodies = [Macro(tuple(t.text for t in stream.argument())) for _ in range(2)]
            if not has_arguments:
                self._macros = self._macros | {rf"\begin{{{name}}}": bodies[0], rf"\end{{{name}}}": bodies[1]}
        elif text in (r"\input", r"\include", r"\subfile", r"\usepackage"):
            yield from self._input(token, stream, path, within)
        elif self._expand(token, stream):
            pass
        elif text in (r"\begin", r"\end"):
            name = joined(stream.argument())
            if self._expand(token._replace(text=f"{text}{{{name}}}"), stream):
                pass
            elif text == r"\begin" and name in commands.DISPLAYS:
                if name.startswith(("alignat", "IEEE")):
                    stream.argument()
                yield from self._formula(token, name, stream, path)
            self._ended = text == r"\end" and name == "document" and len(within) == 1
        elif text in _CLOSERS:
            yield from self._formula(token, "$$" if text == "$" and stream.take("$") else _CLOSERS[text], stream, path)

    def _expand(self, token: Token, stream: Stream) -> bool:
        """Open up a macro that starts or ends a formula, such as \\be. The others wait until a formula is read."""
        macro = self._macros.get(token.text)
        if macro is None or macro.is_final or not _STRUCTURE & set(macro.body):
            return False
        body = called(macro, token, stream)
        self._expansions += len(body)
        limits.within(self._expansions, 10 * limits.TEXT_LENGTH, "the length of what the macros stand for")
        stream.push(body)
        return True

    def _formula(self, opening: Token, closer: str, stream: Stream, path: Path) -> Iterator[Item]:
        tokens: list[Token] = []
        depth, late = 0, []
        while stream and stream.ahead != PARAGRAPH:
            token = stream.pop()
            if token.text[0] == "%":
                if match := _DIRECTIVE.match(token.text):
                    directive = Item("directive", path, stream.source, token.start, match[1].strip())
                    if tokens and tokens[0].text != r"\label" or any(t.text in commands.RELATIONS for t in tokens):
                        late.append(directive)
                    else:
                        yield directive
            elif token.text == r"\end":
                name = stream.argument()
                if joined(name) == closer:
                    break
                if not self._expand(token._replace(text=rf"\end{{{joined(name)}}}"), stream):
                    tokens += [token, token._replace(text="{"), *name, stream.last._replace(text="}")]
            elif depth <= 0 and (token.text == closer or (closer == "$$" and token.text == "$" and stream.take("$"))):
                break
            elif not self._expand(token, stream):
                depth += (token.text == "{") - (token.text == "}")
                tokens.append(token)
        else:
            yield Item("formula", path, stream.source, opening.start, "the formula is never closed")
            yield from late
            return
        yield Item("formula", path, stream.source, opening.start, "", tuple(tokens), self._macros)
        for directive in late:
            problem = "this comment stands inside a formula: put it before the formula"
            yield Item("problem", path, stream.source, directive.start, problem)

    def _input(self, command: Token, stream: Stream, path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        is_package = command.text == r"\usepackage"
        stream.optional()
        if stream.ahead == "{":
            tokens = stream.argument()
            written = stream.source.text[tokens[0].start : tokens[-1].end] if tokens else ""
        else:
            written = re.split(r"[\s%\\]", stream.source.text[command.end : command.end + 300].lstrip())[0]
        for name in (part.strip().strip('"') for part in (written.split(",") if is_package else [written])):
            names = [name + ".sty"] if is_package else [name + ".tex", name]
            options = (folder / each for folder in (self._folder, path.parent) for each in names)
            found = next((option for option in options if _is_file(option)), None)
            if found is None and not is_package and name not in _FROM_THE_TEX_TREE:
                raise InputError(f"the file {name} was not found")
            if found is not None and (found.resolve() in within or len(within) > _DEEPEST_INPUT):
                raise InputError(f"the file {name} inputs itself, or the inputs are nested too deeply")
            if found is not None:
                yield from (item for item in self.items(found, within) if not is_package or item.kind == "directive")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _blanked(match: re.Match[str]) -> str:
    return match["kept"] or "~" * len(match[0])
