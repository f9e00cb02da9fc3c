"""LaTeX source as TeX sees it: commands and single characters, each with its place."""

import bisect
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from symq.errors import InputError
from symq.parsing.latex.commands import BRACKETS

_TOKEN = re.compile(
    r"""\\(?:operatorname|tag|hspace|vspace|(?:re)?newcommand|providecommand|DeclareMathOperator)\*
      | \\[A-Za-z]+ | \\. | %[^\n]* | (?P<blank>\s+) | .""",
    re.VERBOSE | re.DOTALL,
)
_END_OF_PROSE = re.compile(r"[\\%$\x01]")
PARAGRAPH = r"\par"


class PlacedError(InputError):
    """An error whose message says where in the source it is."""


class Token(NamedTuple):
    """`start` and `end` count characters from 0. `spaced` says that a command such as \\, stands before it."""

    text: str
    start: int
    end: int
    spaced: bool = False


@dataclass(frozen=True)
class Source:
    """A formula, or the file that holds it."""

    text: str
    is_file: bool = False
    numbers: tuple[int, ...] = ()
    """The number of each line, if the text was taken out of a larger file."""

    @cached_property
    def _line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    def line(self, position: int) -> int:
        index = bisect.bisect_left(self._line_ends, position)
        return self.numbers[index] if self.numbers else index + 1

    def whole_line(self, position: int) -> str:
        end = self.text.find("\n", position)
        return self.text[self.text.rfind("\n", 0, position) + 1 : end if end >= 0 else None]

    def column(self, position: int) -> int:
        return position - self.text.rfind("\n", 0, position)

    def place(self, position: int) -> str:
        if self.is_file:
            return f"line {self.line(position)}, column {self.column(position)}"
        return f"character {position + 1}"

    def excerpt(self, start: int, end: int) -> str:
        return " ".join(self.text[start:end].split())

    def error(self, position: int, problem: str) -> InputError:
        ahead = self.excerpt(position, position + 24)
        return PlacedError(f"{problem}, at {self.place(position)}" + (f": `{ahead}`" if ahead else ", the end"))


def tokenize(text: str, start: int = 0) -> Iterator[Token]:
    """Comments are tokens too, and a blank line is \\par."""
    for match in _TOKEN.finditer(text, start):
        if not match["blank"]:
            yield Token("\\ " if match[0][1:].isspace() else match[0], *match.span())
        elif match[0].count("\n") > 1:
            yield Token(PARAGRAPH, *match.span())


def joined(tokens: Sequence[Token]) -> str:
    return "".join(token.text for token in tokens)


def outside_brackets(tokens: Sequence[Token]) -> Iterator[tuple[int, str]]:
    """The tokens that no bracket encloses, the outermost brackets among them."""
    depth, closers = 0, set(BRACKETS.values())
    for k, token in enumerate(tokens):
        depth -= token.text in closers
        if depth <= 0:
            yield k, token.text
        depth += token.text in BRACKETS


class Stream:
    """Tokens to be read in order. What a macro stands for is pushed back in front."""

    def __init__(self, tokens: Sequence[Token], source: Source) -> None:
        self._rest, self.source = list(reversed(tokens)), source
        self.last = Token("", 0, 0)

    def __bool__(self) -> bool:
        return bool(self._rest)

    @property
    def ahead(self) -> str:
        return self._rest[-1].text if self else ""

    def pop(self) -> Token:
        if not self:
            raise self.source.error(self.last.start, "something is missing after this")
        self.last = self._rest.pop()
        return self.last

    def take(self, text: str) -> bool:
        return self.ahead == text and bool(self.pop())

    def push(self, tokens: Sequence[Token]) -> None:
        self._rest += reversed(tokens)

    def argument(self) -> list[Token]:
        """One token, or what stands between braces."""
        while self.ahead.startswith("%"):
            self.pop()
        return self.until("}") if self.take("{") else [self.pop()]

    def optional(self) -> list[Token] | None:
        return self.until("]") if self.take("[") else None

    def rest_of_group(self) -> list[Token]:
        """What a declaration such as \\rm acts on."""
        found, depth = [], 0
        while self and (depth or self.ahead != "}"):
            found.append(token := self.pop())
            depth += (token.text == "{") - (token.text == "}")
        return found

    def until(self, closing: str) -> list[Token]:
        opening, depth = self.last, 0
        found: list[Token] = []
        while self:
            if (token := self.pop()).text == closing and depth == 0:
                return found
            depth += (token.text == "{") - (token.text == "}")
            found.append(token)
        self.push(found)
        raise self.source.error(opening.start, f"{opening.text} is never closed")


class FileStream(Stream):
    """Makes tokens only as they are asked for, so that prose can be passed over."""

    def __init__(self, text: str, source: Source) -> None:
        super().__init__((), source)
        self.text, self._tokens, self._position = text, tokenize(text), 0

    def __bool__(self) -> bool:
        if not self._rest and (token := next(self._tokens, None)):
            self._rest, self._position = [token], token.end
        return bool(self._rest)

    def skip_prose(self) -> None:
        if not self._rest:
            mark = _END_OF_PROSE.search(self.text, self._position)
            self._tokens = tokenize(self.text, mark.start() if mark else len(self.text))
