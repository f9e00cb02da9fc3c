"""A closed form against its definition, in numbers: at fixed admissible points, and at those that it suggests."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, subexpressions
from symq.calculus.rational import TooLarge, factor_list
from symq.errors import SymqError

Point = dict[sp.Basic, sp.Expr]

_DIGITS = 10
_TOLERANCE = sp.Rational(1, 10**8)
_PLAIN_POINTS = 2
_MOST_SPECIAL_POINTS = 3


def confirmed(closed: sp.Expr, definition: sp.Expr, facts: Facts) -> bool:
    """False if the two differ at a point where the definition has a value. It guards a derivation; it is no proof."""
    symbols = closed.free_symbols | definition.free_symbols
    return closed == definition or _confirmed(closed, definition, _bearing_on(symbols, facts.conditions))


def first_confirmed(candidates: Iterable[sp.Expr], definition: sp.Expr, facts: Facts) -> sp.Expr:
    """The first candidate that equals the definition, and else the definition."""
    return next((closed for closed in candidates if confirmed(closed, definition, facts)), definition)


@lru_cache(maxsize=2048)
def _confirmed(closed: sp.Expr, definition: sp.Expr, conditions: tuple[Boolean, ...]) -> bool:
    symbols, facts = closed.free_symbols | definition.free_symbols, Facts(conditions)
    points = [*facts.samples(symbols, _PLAIN_POINTS)] if symbols else [{}]
    points += islice(_special_points(closed, symbols, facts), _MOST_SPECIAL_POINTS)
    return not any(_differ(closed, definition, point) for point in points)


def _differ(closed: sp.Expr, definition: sp.Expr, point: Point) -> bool:
    try:
        wanted = Implicit.evaluator(definition, _DIGITS, point)
    except SymqError:
        return False
    try:
        found = Implicit.evaluator(closed, _DIGITS, point)
    except SymqError:
        return True
    return found != wanted and (wanted.is_infinite or bool(abs(found - wanted) > _TOLERANCE * abs(wanted)))


def _special_points(closed: sp.Expr, symbols: set[sp.Basic], facts: Facts) -> Iterator[Point]:
    """Where a denominator or a radicand vanishes, or a case changes."""
    for boundary in dict.fromkeys(_boundaries(closed)):
        is_polynomial = boundary.free_symbols and boundary.free_symbols <= symbols and boundary.is_polynomial()
        if is_polynomial and 0 in facts.signs(boundary):
            yield from facts.given(sp.Eq(boundary, 0)).samples(symbols, 1, tries=3)


def _boundaries(expr: sp.Expr) -> Iterator[sp.Expr]:
    for node in subexpressions(expr):
        if node.is_Relational and not node.has(sp.oo, -sp.oo):
            yield node.lhs - node.rhs
        elif isinstance(node, sp.sign | sp.Abs) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            try:
                yield from (factor for factor, _ in factor_list(node.args[0])[1])
            except (TooLarge, ZeroDivisionError):
                continue


def _bearing_on(symbols: set[sp.Basic], conditions: tuple[Boolean, ...]) -> tuple[Boolean, ...]:
    """The conditions that are linked to these symbols, directly or through others."""
    while True:
        linked = tuple(condition for condition in conditions if condition.free_symbols & symbols)
        reached = symbols.union(*(condition.free_symbols for condition in linked))
        if reached == symbols:
            return linked
        symbols = reached
