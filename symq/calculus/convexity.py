"""From a bare formula to a Convex: the conditions under which it is real and convex, and its behaviour at the ends."""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.calculus.convex import THETA, Convex, Edge
from symq.calculus.facts import Facts
from symq.calculus.limit import limit
from symq.calculus.nodes import Infimum, subexpressions, substitute
from symq.calculus.rational import factor_list
from symq.calculus.series import Expander
from symq.calculus.tidy import tidy
from symq.errors import SymqError, UndecidedError

Requirement = Callable[[Boolean, str], Facts]
"""Records a condition with its reason, and gives the facts that hold from then on."""


def require_real(
    formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts, require: Requirement, what: str
) -> Facts:
    """Require that the formula is real and finite inside the interval."""
    reason = f"{what} must be real and finite on its interval"
    for part, must_be_positive in _guards(formula):
        within = facts.on_interval(x, low, high)
        if not part.has(x):
            facts = require(sp.Gt(part, 0) if must_be_positive else sp.Ne(part, 0), reason)
        elif must_be_positive and not within.nonnegative(part):
            facts = require(nonnegative_on(part, x, low, high, facts), reason)
        elif not must_be_positive and 0 in within.signs(part) and not _is_removable(formula, part, x, facts):
            sides = (nonnegative_on(side * part, x, low, high, facts) for side in (1, -1))
            possible = [side for side in sides if facts.decide(side) is not False]
            facts = require(possible[0] if possible else sp.false, reason)
    return facts


def _is_removable(formula: sp.Expr, denominator: sp.Expr, x: sp.Symbol, facts: Facts) -> bool:
    """Whether the formula has a power series at the one zero of a factor of its denominator."""
    slope, at_origin = denominator.diff(x), substitute(denominator, {x: 0})
    if not facts.sign(slope) or (slope.has(x) and at_origin != 0):
        return False
    zero = -at_origin / slope
    h = sp.Dummy("h", real=True)
    expander = Expander(h, facts)
    try:
        return (expander.leading(expander(substitute(formula, {x: zero + h}))) or 0) >= 0
    except SymqError:
        return False


def nonnegative_on(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts) -> Boolean:
    """A condition that makes the expression non-negative on the interval: on a constant factor, if that will do."""
    within = facts.on_interval(x, low, high)
    if within.nonnegative(expr):
        return sp.true
    constant, factors = factor_list(expr)
    open_factors = []
    for factor, multiple in factors:
        if multiple % 2 and not within.nonnegative(factor):
            if within.nonnegative(-factor):
                constant = -constant
            else:
                open_factors.append(factor)
    rest = sp.sign(constant) * sp.Mul(*open_factors)
    if not rest.has(x):
        return sp.Gt(rest, 0)
    slope = (expr if not expr.diff(x).has(x) else rest).diff(x)
    if not slope.has(x):
        line = expr if not expr.diff(x).has(x) else rest
        ends = [
            sp.Gt(side * slope, 0) if end.is_infinite else sp.Ge(tidy(substitute(line, {x: end}), facts), 0)
            for side, end in ((-1, low), (1, high))
        ]
        return sp.And(*ends)
    at_ends = {end: tidy(substitute(rest, {x: end}), facts) for end in (low, high) if not end.is_infinite}
    at_ends = {end: sp.Ge(value, 0) for end, value in at_ends.items() if not value.has(sp.nan, sp.zoo, sp.I)}
    if any(facts.decide(condition) is False for condition in at_ends.values()):
        return sp.false
    least = low if within.nonnegative(slope) else high if within.nonnegative(-slope) else None
    is_monotone = least in at_ends and rest.is_polynomial(x)
    return at_ends[least] if is_monotone else sp.Ge(Infimum.of(rest, x, low, high), 0)


def as_convex(
    formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts, require: Requirement, what: str
) -> Convex:
    """A smooth formula on an interval as a Convex, once its convexity is proved or required."""
    formula = substitute(formula, {x: THETA})
    facts = require_real(formula, THETA, low, high, facts, require, what)
    bend = tidy(formula.diff(THETA, 2), facts.on_interval(THETA, low, high))
    facts = require(nonnegative_on(bend, THETA, low, high, facts), f"{what} must be convex on its interval")
    mirror = substitute(formula, {THETA: -THETA})
    return Convex(formula, _edge(mirror, -low, facts, what), _edge(formula, high, facts, what))


def _edge(formula: sp.Expr, end: sp.Expr, facts: Facts, what: str) -> Edge:
    def at_end(expr: sp.Expr) -> sp.Expr:
        found = limit(expr, THETA, end, -1, facts)
        if found is None:
            raise UndecidedError(
                f"the limit of {what} at an end of its interval could not be established; "
                "assume the signs of its parameters, or give them values"
            )
        return found

    if end != sp.oo:
        value = at_end(formula)
        return Edge.pole(end) if value == sp.oo else Edge(end, value, at_end(formula.diff(THETA)))
    slope = at_end(formula.diff(THETA))
    return Edge() if slope == sp.oo else Edge.asymptote(slope, at_end(formula - slope * THETA))


def _guards(formula: sp.Expr) -> Iterator[tuple[sp.Expr, bool]]:
    """The parts that must be positive (True), or merely not zero (False), innermost first."""
    for node in subexpressions(formula):
        if node.free_symbols <= formula.free_symbols:
            if isinstance(node, sp.log | sp.loggamma | sp.gamma) or (node.is_Pow and not node.exp.is_Integer):
                yield node.args[0], True
            elif node.is_Pow and node.exp < 0 and node.base.free_symbols:
                yield from ((factor, False) for factor, power in factor_list(node.base)[1] if power > 0)
