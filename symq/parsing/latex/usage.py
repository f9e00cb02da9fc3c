"""How a formula uses its names: as numbers, or as functions. That tells f(x + y) from a(x + y)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from symq.errors import InputError
from symq.parsing.latex import commands as c
from symq.parsing.latex.cursor import Cursor
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.tokens import Source, Token


@dataclass
class Usage:
    bare: set[str] = field(default_factory=set)
    applied: set[str] = field(default_factory=set)
    """Those before a bracket that no product would have, as in f(x) and f(x, y)."""
    bracketed: set[str] = field(default_factory=set)
    """Those before any other bracket."""
    constants: set[str] = field(default_factory=set)
    """The small letters that stand outside of every mean and probability, and so are not random."""


def usage_in(tokens: Sequence[Token], source: Source, scope: Scope) -> Usage:
    cursor, usage, random_until = Cursor(tokens, source, scope, 0), Usage(), -1
    while cursor.ahead:
        first = cursor.index
        is_operator = cursor.ahead in c.OF_CHANCE or (cursor.ahead in ("E", "P") and cursor.peek(1).text in c.OPENERS)
        if is_operator:
            random_until, cursor.index = max(random_until, _end_of_operand(cursor)), first + 1
            continue
        try:
            name = cursor.name() if cursor.starts_name() else None
        except InputError:
            name = None
        if name is None:
            cursor.index = first + 1
            continue
        spelt, bracket = scope.spelt(name), cursor.bracket_ahead()
        {"": usage.bare, "argument": usage.applied, "either": usage.bracketed}[bracket].add(spelt)
        if first > random_until and name.stem[0].islower():
            usage.constants.add(spelt)
    return usage


def _end_of_operand(cursor: Cursor) -> int:
    """The end of the first bracket after the operator, or of the term if none follows."""
    depth = 0
    for index in range(cursor.index + 1, len(cursor.tokens)):
        text = cursor.tokens[index].text
        depth += (text in c.BRACKETS) - (text in c.BRACKETS.values())
        if depth < 0 or (depth == 0 and (text in (")", "]", r"\}", "+", "-") or text in c.RELATIONS)):
            return index
    return len(cursor.tokens)
