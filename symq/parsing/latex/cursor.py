"""The lowest layer of the grammar: moving through tokens, and reading numbers and names."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symq import limits
from symq.errors import InputError
from symq.parsing.latex import commands as c
from symq.parsing.latex.nodes import PowerOfTen
from symq.parsing.latex.scope import Name, Scope
from symq.parsing.latex.tokens import Source, Token, joined, outside_brackets
from symq.parsing.latex.tree import Tree, leaf

DIGITS = frozenset("0123456789")
_PROSE = ("if", "for", "when", "and", "or", "otherwise", "else", "forall", "elsewhere")
_COMMAND_WORDS = {text[1:] for text in (*c.FUNCTIONS, *c.LETTERS)} | {"sqrt", "frac", "infty"}


class Cursor:
    def __init__(self, tokens: Sequence[Token], source: Source, scope: Scope, end: int) -> None:
        self.tokens, self.source, self.scope, self.index = list(tokens), source, scope, 0
        self._end = Token("", end, end)

    def peek(self, offset: int = 0) -> Token:
        return self.tokens[self.index + offset] if self.index + offset < len(self.tokens) else self._end

    @property
    def ahead(self) -> str:
        return self.peek().text

    def pop(self) -> Token:
        token = self.peek()
        self.index += 1
        return token

    def take(self, *texts: str) -> bool:
        return self.ahead in texts and bool(self.pop())

    def error(self, problem: str, token: Token | None = None) -> InputError:
        return self.source.error((token or self.peek()).start, problem)

    def node(self, kind: str, first: int, parts: Sequence[Tree] = (), data: Any = None) -> Tree:
        """The construct that runs from the token at `first` to the last one read."""
        ends = (self.tokens[first], self.tokens[min(self.index, len(self.tokens)) - 1])
        return Tree(kind, tuple(parts), data, min(token.start for token in ends), max(token.end for token in ends))

    def raw_argument(self) -> list[Token]:
        """TeX's argument, unread: one token, or what stands between braces."""
        if (opening := self.pop()).text != "{":
            if opening.text in ("", "}", "^", "_"):
                raise self.error("an argument is missing", opening)
            if opening.text in DIGITS and self.ahead in DIGITS and self.peek().start == opening.end:
                raise self.error("TeX takes only the first digit here: put braces around the number", opening)
            return [opening]
        first, depth = self.index, 1
        while depth:
            if not (text := self.pop().text):
                raise self.error("{ is never closed", opening)
            depth += (text == "{") - (text == "}")
        return self.tokens[first : self.index - 1]

    def raw_bracket(self) -> list[Token]:
        """What stands in the bracket ahead, unread."""
        first, opening = self.index, self.peek()
        if (end := self._end_of_bracket(first)) is None:
            raise self.error(f"{opening.text} is never closed", opening)
        self.index = end + 1
        return self.tokens[first + 1 : end]

    def _end_of_bracket(self, start: int) -> int | None:
        marks = outside_brackets(self.tokens[start:])
        return next((start + k for k, _ in marks if k), None)

    def bracket_ahead(self) -> str:
        """After a name: "argument" for a bracket that no product would have, "either" for another, "" for none."""
        start = self.index
        if self.ahead == "^":
            start = (self._end_of_bracket(start + 1) or start) + 1 if self.peek(1).text == "{" else start + 2
        if self.peek(start - self.index).text not in ("(", "[") or (end := self._end_of_bracket(start)) is None:
            return ""
        inner = self.tokens[start + 1 : end]
        marks = {text for _, text in outside_brackets(inner)}
        lone = Cursor(inner, self.source, self.scope, self.peek().start)
        try:
            is_lone = lone.starts_name() and bool(lone.name()) and not lone.ahead
        except InputError:
            is_lone = False
        if is_lone or re.fullmatch(r"\d+|\\infty|\\cdot", joined(inner)) or marks & {",", ";", r"\mid", *c.RELATIONS}:
            return "argument"
        return "either" if start == self.index else ""

    def number(self) -> Tree:
        first, digits = self.index, ""
        while self.ahead in DIGITS or (self.ahead == "." and "." not in digits and self.peek(1).text in DIGITS):
            if digits and self.peek().spaced and not self._three_digits(0) and "." not in digits:
                raise self.error(r"two numbers stand side by side: write \cdot between them")
            is_apart = digits and not self.peek().spaced and self.peek().start > self.peek(-1).end
            is_grouped = (
                all(self.peek(k).text in DIGITS for k in range(3)) and self.peek(2).end - self.peek().start == 3
            )
            if is_apart and not (self.scope.is_lenient and is_grouped):
                raise self.error(r"two numbers stand side by side: write \cdot between them")
            digits += self.pop().text
            if joined(self.tokens[self.index : self.index + 3]) == "{,}":
                if "." in digits or not self._three_digits(3) or digits[0] == "0":
                    raise self.error("write the decimal point as a full stop")
                self.index += 3
        limits.within(len(digits), limits.NUMBER_DIGITS, "the length of a number")
        number = self.node("number", first, data=digits)
        if "." in digits and (scale := self._power_of_ten()) is not None:
            return self.node("product", first, [number, leaf(scale)])
        if self.ahead == "e" and re.match(r"e\d", joined(self.tokens[self.index : self.index + 2])):
            raise self.error(r"write a power of ten as \cdot 10^{...}")
        return number

    def _power_of_ten(self) -> sp.Expr | None:
        """The e-8 of 1.2e-8, if it is typed without a space."""
        if self.ahead not in ("e", "E", c.EULER) or self.ahead in self.scope:
            return None
        rest = self.tokens[self.index + 1 : self.index + 24]
        if not (match := re.match(r"[-+]?\d{1,18}(?![\d.])|\{[-+]?\d{1,18}\}", joined(rest))):
            return None
        typed = self.tokens[self.index - 1 : self.index + 1 + match.end()]
        if any(later.start > earlier.end for earlier, later in itertools.pairwise(typed)):
            return None
        self.index += 1 + match.end()
        return PowerOfTen(int(match[0].strip("{}")))

    def _three_digits(self, offset: int) -> bool:
        return [self.peek(offset + k).text in DIGITS for k in range(4)] == [True, True, True, False]

    def starts_name(self, offset: int = 0) -> bool:
        text = self.peek(offset).text
        if text.startswith(c.WORD) and self.scope.is_lenient:
            return text[1:].isalpha() and text.isascii() and text not in c.OF_CHANCE and text[1:] not in _PROSE
        if text.startswith(c.WORD):
            return text[1:] in self.scope or self.scope.spelt(Name(text[1:])) in self.scope or self._is_indexed(text)
        return text in c.LETTERS or text in c.ACCENTS or (len(text) == 1 and text.isascii() and text.isalpha())

    def _is_indexed(self, word: str) -> bool:
        return any(name.startswith(word[1:] + "_") for name in (*self.scope.parameters, *self.scope.definitions))

    def name(self) -> Name:
        """A letter with its accents, indices, stars and primes. An exponent among them is left to be read next."""
        name = self._letter()
        exponent: list[Token] = []
        while self.ahead in ("_", "^", "'"):
            first = self.index
            if (mark := self.pop()).text == "'":
                name = name.marked("prime")
            elif mark.text == "_":
                if name.indices:
                    raise self.error("a name has two subscripts", mark)
                name = replace(name, indices=self._indices(self.raw_argument(), mark))
            elif exponent:
                raise self.error("a name has two superscripts", mark)
            else:
                name, exponent = self._superscript(name, first)
        self.index -= len(exponent)
        self.tokens[self.index : self.index + len(exponent)] = exponent
        return name

    def _letter(self) -> Name:
        token = self.pop()
        if token.text in c.ACCENTS:
            inner = Cursor(
                self.raw_argument() if self.ahead == "{" else [self.pop()], self.source, self.scope, token.end
            )
            limits.within(sum(t.text in c.ACCENTS for t in inner.tokens), limits.NESTING, "the number of accents")
            if not inner.starts_name() or (name := inner.name(), inner.ahead)[1]:
                raise self.error(f"{token.text} must stand on one letter", token)
            return name.marked(c.ACCENTS[token.text])
        if len(token.text) == 1:
            length = 0
            while len(self.peek(length).text) == 1 and self.peek(length).text.isalpha() and length < 20:
                if self.peek(length).start != self.peek(length - 1).end:
                    break
                length += 1
            word = token.text + joined(self.tokens[self.index : self.index + length])
            if length and word in _COMMAND_WORDS and not all(letter in self.scope for letter in word):
                raise self.error(f"{word} needs a backslash, or spaces if it is a product", token)
            if length and (word in self.scope or self._is_indexed(c.WORD + word)):
                if all(letter in self.scope for letter in word):
                    raise self.error(f"{word} is both a name and a product: write \\mathit{{{word}}} or spaces", token)
                self.index += length
                return Name(word)
        return Name(c.LETTERS.get(token.text, token.text.lstrip(c.WORD)))

    def _indices(self, tokens: Sequence[Token], mark: Token) -> tuple[tuple[str, ...], ...]:
        indices: list[list[str]] = [[]]
        for token in tokens:
            text = {c.EULER: "e", c.DIFFERENTIAL: "d", r"\star": "*", "_": ""}.get(token.text, token.text)
            if text == ",":
                indices.append([])
            elif text in DIGITS and indices[-1] and indices[-1][-1].isdigit():
                indices[-1][-1] += text
            elif text in c.LETTERS or text in (r"\min", r"\max", r"\infty") or text.startswith(c.WORD):
                indices[-1].append(text[1:])
            elif text.isalnum() or text in ("+", "-", "*"):
                indices[-1].append(text)
            elif text not in ("{", "}", ""):
                raise self.error(f"{token.text} cannot stand in the subscript of a name", token)
        if not all(indices):
            raise self.error("a subscript is empty", mark)
        return tuple(map(tuple, indices))

    def _superscript(self, name: Name, first: int) -> tuple[Name, list[Token]]:
        """The name with the marks that stand raised, and the tokens of the exponent that is left."""
        if self.ahead == r"\frac":
            self.pop()
            for _ in range(2):
                self.raw_argument() if self.ahead == "{" else self.pop()
            return name, self.tokens[first : self.index]
        if self.ahead == r"\sqrt" or self.ahead in c.ACCENTS:
            raise self.error("put braces around this exponent")
        raised = self.raw_argument()
        count = next((k for k, token in enumerate(raised) if token.text not in c.MARKS), len(raised))
        name, written = name.marked(*(c.MARKS[token.text] for token in raised[:count])), joined(raised[count:])
        if written in ("+", "-"):
            signed = name.marked("plus" if written == "+" else "minus")
            if self.scope.spelt(signed) in self.scope or self.scope.spelt(name) not in self.scope:
                return signed, []
        if re.fullmatch(r"\(\d{1,3}\)", written):
            numbered, spelt = name.marked(written), self.scope.spelt(name)
            if self.scope.spelt(numbered) not in self.scope and spelt in self.scope.parameters:
                raise self.error(f"^{{{written}}} may be a power or part of a name: drop its brackets", raised[count])
            return numbered, []
        whole = self.tokens[first : self.index]
        return name, whole[:2] + whole[2 + count :] if written or not count else []
