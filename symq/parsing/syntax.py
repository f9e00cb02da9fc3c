"""The grammar of EXPR: a small part of Python's expressions, in which `lambda` is a name and `^` a power."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from symq import limits
from symq.errors import InputError

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w₀-₉]*)
      | (?P<string>'[^'\\]*'|"[^"\\]*")
      | (?P<mark>\*\*|[<>=!]=|[-+*/^<>=()\[\]{},:.&|])
      | (?P<end>$)""",
    re.VERBOSE,
)
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "‘": "'", "’": "'", "“": '"', "”": '"'})
_SPELT = {"≤": "<=", "≥": ">=", "≠": "!=", "∞": "oo"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "=")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Node:
    """A token, or a construct with its parts. `position` counts characters from 0."""

    kind: str
    text: str
    position: int
    parts: tuple["Node", ...] = ()


def error_at(source: str, position: int, problem: str) -> InputError:
    start = max(position - 30, 0)
    excerpt = " ".join(source[start : position + 30].split())
    return InputError(f"{problem}, at character {position + 1} of {'…' * (start > 0)}{excerpt!r}")


def parse(source: str) -> Node:
    limits.within(len(source), limits.TEXT_LENGTH, "the length of the input")
    return _Parser(source).whole()


class _Parser:
    def __init__(self, source: str) -> None:
        self._source, self._index, self._depth = source, 0, 0
        self._tokens = _tokens(source)

    def whole(self) -> Node:
        node = self._expression()
        self._expect("")
        return node

    @property
    def _next(self) -> Node:
        return self._tokens[self._index]

    def _take(self, *texts: str) -> Node | None:
        if self._next.text not in texts:
            return None
        self._index += 1
        return self._tokens[self._index - 1]

    def _expect(self, text: str) -> None:
        if not self._take(text):
            found = self._next
            if found.kind in ("name", "number") or found.text == "(":
                raise error_at(self._source, found.position, f"an operator such as * is missing before {found.text!r}")
            expected, seen = (repr(word) if word else "the end" for word in (text, found.text))
            raise error_at(self._source, found.position, f"expected {expected} but found {seen}")

    def _chain(self, kind: str, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        """Operands and operators in turn, in one flat node, so that a long sum is not deep."""
        parts = [operand()]
        while operator := self._take(*operators):
            parts += [operator, operand()]
        return parts[0] if len(parts) == 1 else Node(kind, "", parts[0].position, tuple(parts))

    def _expression(self) -> Node:
        return self._chain("or", ("or", "|"), lambda: self._chain("and", ("and", "&"), self._comparison))

    def _comparison(self) -> Node:
        return self._chain("comparison", _COMPARISONS, lambda: self._chain("sum", ("+", "-"), self._product))

    def _product(self) -> Node:
        return self._chain("product", ("*", "/"), self._signed)

    def _signed(self) -> Node:
        self._depth += 1
        limits.within(self._depth, limits.NESTING, "the nesting of the input")
        if sign := self._take("-", "+"):
            node = Node("sign", sign.text, sign.position, (self._signed(),))
        else:
            node = self._trailed()
            if power := self._take("**", "^"):
                node = Node("power", "", power.position, (node, self._signed()))
        self._depth -= 1
        return node

    def _trailed(self) -> Node:
        node, count = self._atom(), 0
        while mark := self._take("(", "[", "."):
            limits.within(count := count + 1, 4 * limits.NESTING, "the length of a chain of calls")
            if mark.text == "(":
                node = Node("call", "", node.position, (node, *self._items(")", self._argument)))
            elif mark.text == "[":
                node = Node("index", "", mark.position, (node, self._expression()))
                self._expect("]")
            elif self._next.kind == "name":
                node = Node("attribute", self._next.text, self._next.position, (node,))
                self._index += 1
            else:
                raise error_at(self._source, self._next.position, "expected the name of a method after the dot")
        return node

    def _atom(self) -> Node:
        token = self._next
        if token.kind in ("number", "name", "string") and token.text not in ("and", "or"):
            self._index += 1
            return token
        if not self._take(*_CLOSING):
            found = repr(token.text) if token.text else "the end"
            raise error_at(self._source, token.position, f"expected a value but found {found}")
        items = self._items(_CLOSING[token.text], self._pair if token.text == "{" else self._expression)
        if token.text == "(" and len(items) == 1 and self._tokens[self._index - 2].text != ",":
            return items[0]
        return Node({"(": "tuple", "[": "list", "{": "dict"}[token.text], "", token.position, tuple(items))

    def _items(self, closing: str, item: Callable[[], Node]) -> list[Node]:
        items: list[Any] = []
        while not self._take(closing):
            items.append(item())
            if not self._take(","):
                self._expect(closing)
                break
        return items

    def _pair(self) -> Node:
        key = self._expression()
        self._expect(":")
        return Node("tuple", "", key.position, (key, self._expression()))

    def _argument(self) -> Node:
        name = self._next
        if self._take("*"):
            return Node("unpacked", "", name.position, (self._expression(),))
        if name.kind == "name" and self._tokens[self._index + 1].text == "=":
            self._index += 2
            return Node("keyword", name.text, name.position, (self._expression(),))
        return self._expression()


def _tokens(source: str) -> list[Node]:
    text, position = source.translate(_LOOK_ALIKES), 0
    tokens: list[Node] = []
    while not tokens or tokens[-1].kind != "end":
        while position < len(text) and (text[position].isspace() or text[position] == "\ufeff"):
            position += 1
        if spelt := _SPELT.get(text[position : position + 1]):
            tokens.append(Node("name" if spelt == "oo" else "mark", spelt, position))
            position += 1
        elif match := _TOKEN.match(text, position):
            tokens.append(Node(match.lastgroup or "", match[0], position))
            position = match.end()
        else:
            quote = text[position] in "'\""
            problem = (
                "a string is not closed, or holds a backslash" if quote else f"{text[position]!r} has no meaning here"
            )
            raise error_at(source, position, problem)
    return tokens
